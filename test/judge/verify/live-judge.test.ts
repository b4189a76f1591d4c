import { expect, test } from 'vitest';
import { NoticeLog } from '../../../src/base/errors.js';
import { describeVerification } from '../../../src/judge/verify/describe.js';
import { LiveJudge } from '../../../src/judge/verify/live-judge.js';
import { withDoubt } from '../../../src/judge/verify/verdict.js';
import { Frame } from '../../../src/net/network.js';
import { be16, bytes } from '../../../tools/templates/packets.js';
import { byTime, counts, frameOf, host, icmpFrame, mix, routed, said, without } from './lab.js';

const SENT = mix().map((packet) => ({ ...packet, port: Number(packet.isBack), isSent: true }));
const ARRIVED = routed(mix()).map((packet) => ({ ...packet, port: Number(!packet.isBack) }));

async function pushed(received, options = {}) {
  const judge = await LiveJudge.open({ portNames: ['left', 'right'], ...options }, new NoticeLog(undefined));
  for (const packet of byTime(SENT, received)) {
    const built = frameOf(packet);
    const frame = Object.assign(new Frame(built), {
      captured: built.length,
      length: built.length,
      port: packet.port,
      time: packet.time / 1e6,
    });
    judge[packet.isSent ? 'send' : 'receive'](frame);
    built.fill(0);
  }
  return judge;
}

test('it counts as the frames come, and gives a table by port', async () => {
  const judge = await pushed(without(ARRIVED, 13));
  expect(judge.counts()).toMatchObject({ sent: 260, arrived: 240, lost: 0, awaited: 20 });
  await judge.advance(3);
  expect(judge.counts()).toMatchObject({ lost: 20, awaited: 0 });
  const { ports, ...result } = await judge.finish();
  expect(result).toMatchObject({ ...counts(260, { lost: 20 }), conclusive: true, translates: false });
  expect(ports).toMatchObject([
    { name: 'left', sent: 140, received: ports[1].arrived },
    { name: 'right', sent: 120 },
  ]);
});

test('a packet that comes in by the wrong port has not arrived, unless any port will do', async () => {
  const bounced = ARRIVED.map((packet) => ({ ...packet, port: 0 }));
  expect(await (await pushed(bounced)).finish()).toMatchObject({
    ...counts(260, { lost: 140 }),
    misrouted: 140,
    failures: ['140 packets lost', '140 packets came in by the wrong port, 0 (left)'],
  });
  expect(await (await pushed(bounced, { anyPort: true })).finish()).toMatchObject({ ...counts(260), passed: true });
});

test('it says that the device translates, names foreign packets by kind, and takes a doubt', async () => {
  const masqueraded = ARRIVED.map((packet, index) =>
    packet.isBack ? packet : { ...packet, from: host('198.19.255.1', 2000 + index) },
  );
  const error = (time, header) => ({
    time,
    port: 0,
    frame: icmpFrame('198.18.255.1', '198.18.0.1', bytes(header, frameOf(SENT[0]).subarray(14, 42))),
  });
  const arp = { time: 3, port: 1, frame: bytes(Buffer.alloc(12, 0xff), be16(0x0806), Buffer.alloc(46)) };
  const foreign = [error(1, [3, 4, 0, 0, 0, 0, ...be16(1400)]), error(2, [11, 0, 0, 0, 0, 0, 0, 0]), arp];
  const result = await (await pushed([...masqueraded, ...foreign])).finish((own) =>
    withDoubt(own, 'the link went down'),
  );
  expect(result).toMatchObject({ ...counts(260, { foreign: 3 }), translates: true, passed: false, conclusive: false });
  expect(describeVerification(result)).toMatch(
    /foreign: ARP 1, ICMP fragmentation needed \(MTU 1400\) 1, ICMP time exceeded 1.*Inconclusive: the link went down\./s,
  );
  expect(said(result)).toContain('--mtu 1400');
});
