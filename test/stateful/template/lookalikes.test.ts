import fc from 'fast-check';
import { expect, test } from 'vitest';
import { FrameSlabs } from '../../../src/capture/frame-slabs.js';
import { LookalikeFinder } from '../../../src/stateful/template/lookalikes.js';
import { TemplatePacket } from '../../../src/stateful/template/template.js';
import { parseIp } from '../../../src/wire/ip.js';
import { be16, be32, bytes, pcapFile, tcpFrame, udpFrame } from '../../../tools/templates/packets.js';
import { inFragments, phoneCall, web } from '../../import/support.js';
import { replay } from '../../support/run.js';
import { ACK, at, errorAbout, FIN, RESET, SYN, SYN_ACK } from './support.js';

const mostly = (usual, ...rare) =>
  fc.oneof({ weight: 8, arbitrary: fc.constant(usual) }, { weight: 1, arbitrary: fc.constantFrom(...rare) });
const timestamps = (value, echo) => [1, 1, 8, 10, ...be32(value, echo)];
const RPC_CALL = be32(0x8000_0028, 7, 0, 2, 100_005, 3, 0, 0, 0, 0, 0);
const SIP = 'INVITE sip:b@example.com SIP/2.0\r\nCall-ID: abcdef\r\n\r\n';
const PAIRS = [
  [at(1, 40_000), at(2, 80)],
  [at(2, 900), at(1, 20_048)],
  [at(3, 20_000), at(2, 30_000)],
  [at('2001:db8::1', 40_000), at('2001:db8:1::2', 5004)],
  [at(1, 40_001), at(4, 53)],
  [at(1, 2152), at('192.0.2.255', 2152)],
  [at(1, 5004), at('192.0.2.255', 5004)],
];

/** Each gives the frames that stand for one. */
const MISHAPS = {
  none: (frame) => [frame],
  cut: (frame) => [frame.subarray(0, frame.length - 3)],
  trailer: (frame) => [bytes(frame, [1, 2, 3, 4, 5, 6, 7])],
  tagged: (frame) => [bytes(frame.subarray(0, 12), be16(0x8100, 7), frame.subarray(12))],
  broadcast: (frame) => [frame.fill(0xff, 0, 6)],
  quoted: (frame) => [
    frame,
    frame[12] === 8 ? errorAbout(frame, 9, [11, 0]) : errorAbout(frame, '2001:db8::9', [3, 0]),
  ],
  fragmented: (frame) => (frame[12] === 8 && frame.length > 140 ? inFragments(frame, 5) : [frame]),
  offloaded: (frame) => [frame[12] === 8 ? frame.fill(0, 16, 18) : frame],
  unsummed: (frame) => [frame[12] === 8 ? frame.fill(0, 40, 42) : frame.fill(0, 60, 62)],
};

const PACKET = fc.record({
  pair: fc.nat(1),
  isAnswer: fc.boolean(),
  flags: mostly(ACK, SYN, SYN_ACK, FIN, RESET, 0x18, 0x18, 0),
  options: mostly(undefined, [], timestamps(0, 1), timestamps(1, 0), [1, 1, 5, 10, ...be32(1, 2)]),
  text: mostly(undefined, '', '', '', RPC_CALL, SIP),
  rtp: mostly([0x80, 96, 1], [0x80, 0, 2], [0x81, 96, 1], [0x90, 8, 1], [0x80, 200, 1], [0x16, 0xfe, 1]),
  payload: fc.oneof(fc.uint8Array({ maxLength: 9 }), fc.uint8Array({ minLength: 120, maxLength: 150 })),
  mishap: fc.oneof(mostly('none', ...Object.keys(MISHAPS)), fc.constant('none')),
  gap: mostly(1000, 0, 7, -500),
});
const CONVERSATION = fc.record({ ends: fc.constantFrom(...PAIRS), isUdp: fc.boolean(), hasClocks: fc.boolean() });

function framesOf(conversations, { pair, isAnswer, flags, options, text, rtp, payload, mishap }, index) {
  const { ends, isUdp, hasClocks } = conversations[pair];
  const [from, to] = isAnswer ? ends.toReversed() : ends;
  const header = { sequence: 100 * index, acknowledgement: 7 * index, flags };
  const frame = isUdp
    ? udpFrame(from, to, bytes(rtp.slice(0, 2), be16(index), be32(160 * index, rtp[2]), payload), index)
    : tcpFrame(
        from,
        to,
        { ...header, options: options ?? (hasClocks ? timestamps(index, 5) : []) },
        text ?? payload,
        index,
      );
  return MISHAPS[mishap](frame);
}

test('a template gives the same bytes and warnings with lookalikes as without', async () => {
  const property = fc.asyncProperty(
    fc.tuple(CONVERSATION, CONVERSATION),
    fc.array(PACKET, { minLength: 1, maxLength: 40, size: 'max' }),
    fc.record(
      {
        vary: fc.constantFrom('all', 'all', 'seq', 'none'),
        keep_hosts: fc.boolean(),
        keep_src_port: fc.boolean(),
        cap_ipg: fc.boolean(),
        ipg: fc.constant(100),
        rtt: fc.constant(700),
        captured_vlan: fc.constant('strip'),
        plugin: mostly(undefined, 'sip', 'rtsp'),
      },
      { requiredKeys: ['ipg', 'vary'] },
    ),
    fc.boolean(),
    async (conversations, drawn, keys, pad) => {
      let time = 1e6;
      const timed = drawn.flatMap((packet, index) => {
        time += packet.gap;
        return framesOf(conversations, packet, index).map((frame) => ({ time, frame }));
      });
      const call = keys.plugin ? phoneCall().map((frame) => ({ time: 0, frame })) : [];
      const outcomeWith = async (options) => {
        const { sent, notices } = await replay(
          pcapFile([...call, ...timed]),
          keys,
          { duration: 2 },
          { pad, ...options },
        );
        return { notices, sent: sent.map(({ time, port, frame }) => `${time} ${port} ${frame.toString('hex')}`) };
      };
      // An MTU that splits nothing has every packet prepared as an object.
      expect(await outcomeWith({})).toEqual(await outcomeWith({ mtu: 65_535 }));
    },
  );
  await fc.assert(property, { numRuns: Number(process.env.BP_SIM_MUTATIONS ?? 120) });
});

test('of a download, only the handshake and the first segment each way become objects', () => {
  const objectsAmong = (frames) => {
    const finder = new LookalikeFinder(new FrameSlabs(), () => false);
    const objects = [];
    finder.begin('all');
    for (const [number, frame] of frames.entries()) {
      const ip = parseIp(frame, 14, frame.length);
      if (finder.take({ frame, ip }, { seconds: 0, nanoseconds: 0 }, number)) continue;
      objects.push(new TemplatePacket(number, 0, 0, frame, ip));
      finder.offer(objects.at(-1));
    }
    finder.finish((packet) => objects.push(packet));
    return objects.length;
  };
  const download = web(40_000, 50_000);
  expect(objectsAmong(download)).toBe(4);
  expect(objectsAmong([...download, errorAbout(download[5], 9, [11, 0])])).toBe(download.length + 1);
});
