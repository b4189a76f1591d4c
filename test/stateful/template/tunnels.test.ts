import { expect, test } from 'vitest';
import { udpFrame } from '../../../tools/templates/packets.js';
import { scratch } from '../../support/files.js';
import { dissect } from '../../support/frames.js';
import { captureOf, replay } from '../../support/run.js';
import { BAD_CHECKSUM, testWith, tshark } from '../../support/tools.js';
import { CLIENT, connection, copies, fragmented, ipOf, SERVER, TUNNELS } from '../vary/support.js';

const WEB = connection([
  [true, 'GET / HTTP/1.1\r\nHost: 198.51.100.2\r\n\r\n'],
  [false, `HTTP/1.1 200 OK\r\nContent-Length: 700\r\n\r\n${'x'.repeat(700)}`],
]);
const { vxlan, gtp, gtpWithSequence, gre, ipInIp } = TUNNELS;
const WRAPS = {
  ...TUNNELS,
  nested: (frame) => vxlan(gre(gtp(ipInIp(frame)))),
  mixed: (frame, index) => [gtp, gtpWithSequence, (bare) => bare][index % 3](frame),
};

test.each(Object.keys(WRAPS))('tunnel: inner makes of %s what the bare packets become', async (name) => {
  for (const options of [{}, { ipv6: true }]) {
    const template = { plugin: 'http', vary: 'all' };
    const bare = (await copies(WEB, template, options)).flows.flat().map(ipOf);
    const { flows, notices } = await copies(WEB.map(WRAPS[name]), { ...template, tunnel: 'inner' }, options);
    expect(flows.flat().map((frame, index) => ipOf(frame).subarray(-bare[index].length))).toEqual(bare);
    expect(dissect(flows[2][0]).source).toBe('203.0.113.1');
    expect(notices).toEqual([]);
  }
});

testWith('tshark')('every layer has valid lengths and checksums, whichever header is rewritten', async () => {
  const runs = [
    [{ tunnel: 'inner', plugin: 'http' }, {}],
    [
      { tunnel: 'inner', plugin: 'http' },
      { ipv6: true, mtu: 600 },
    ],
    [{ tunnel: 'inner' }, {}],
    [{ tunnel: 'outer' }, {}],
  ];
  const frames = [];
  for (const wrap of Object.values(WRAPS))
    for (const [template, options] of runs)
      frames.push(...(await copies(WEB.map(wrap), { ...template, vary: 'all' }, options, 1)).flows[0]);
  const file = scratch()('all.pcap', captureOf(frames));
  const lengths = '_ws.expert.group == "Malformed" or _ws.expert.message contains "ength"';
  expect(tshark(file, `${BAD_CHECKSUM} or gre.checksum.status == 0 or _ws.malformed or ${lengths} or !tcp`)).toEqual(
    [],
  );
});

test('tunnel: outer is the default without its warning', async () => {
  const [plain, outer] = [await replay(WEB.map(gtp)), await replay(WEB.map(gtp), { tunnel: 'outer' })];
  expect(outer.frames).toEqual(plain.frames);
  expect([plain.notices.length, outer.notices.length]).toEqual([1, 0]);
});

test("a tunnel's fragments are put together", async () => {
  const frame = gtp(udpFrame(CLIENT, SERVER, Buffer.alloc(100)));
  const { frames, notices } = await replay(fragmented(frame, 64).toReversed(), { tunnel: 'inner' });
  expect(frames.map((each) => [dissect(each).isSound, dissect(each, 50).isSound, dissect(each, 50).source])).toEqual([
    [true, true, '16.0.0.1'],
  ]);
  expect(notices.join()).toContain('put together');
});
