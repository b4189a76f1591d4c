import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { loadProfile, run, verify, verifyProbes } from '../../../src/index.js';
import { bytes } from '../../../tools/templates/packets.js';
import { inPackage, scratch } from '../../support/files.js';
import { cli, collector } from '../../support/run.js';
import { batch, burst, marks, tcp, udp } from '../../support/streams.js';

const MARKED = {
  profile: inPackage('cap2/dns_and_http.yaml'),
  multiplier: 20,
  probeRate: 200,
  probeMode: 1,
  rxCheck: 2,
};
const ROUGH = 'loss 3% duplicate 2% delay 5ms 3ms';

async function through(options) {
  const output = collector();
  return { ...(await run({ ...options, output })), received: output.bytes() };
}

test("it finds in a capture what the run's receiver found", async () => {
  const options = { ...MARKED, ports: 4 };
  const { receiver, received } = await through({ ...options, impair: ROUGH, format: 'pcapng' });
  expect(receiver.rxCheck.errors).toBeGreaterThan(10);
  expect(await verifyProbes({ ...options, received })).toMatchObject({ ...receiver, passed: false, sameClock: true });
  const alone = await verifyProbes({ received });
  expect(alone.rxCheck).toEqual({ ...receiver.rxCheck, sent: null, verification: null });
  expect(alone.ports).toEqual(receiver.ports.map((port) => ({ ...port, m_tx_pkt_ok: null })));
});

test('with another clock, latencies are those above the least', async () => {
  const options = { ...MARKED, impair: 'delay 5ms 10us', startTime: '2031-03-04T05:06:07.8Z', format: 'pcap-ns' };
  const { receiver, received } = await through(options);
  const { sameClock, ports, rxCheck, notices } = await verifyProbes({ received });
  expect([sameClock, rxCheck.latency.min, notices]).toEqual([false, 0, []]);
  expect(rxCheck.latency.max).toBeCloseTo(receiver.rxCheck.latency.max - receiver.rxCheck.latency.min, 8);
  const least = Math.min(...receiver.ports.map(({ latency }) => latency.min));
  expect(ports[1].latency.max).toBeCloseTo(receiver.ports[1].latency.max - least, 8);
});

test('the command, with a capture for each port', async () => {
  const file = scratch();
  for (const onlyPort of [0, 1])
    await run({ ...MARKED, onlyPort, impair: 'delay 1ms', output: file(`${1 - onlyPort}.pcap`) });
  const captures = [file('0.pcap'), file('1.pcap')];
  const passed = await cli(['verify', '--probes', ...captures, '--report', file('r.html')]);
  expect([passed.code, passed.out]).toEqual([0, expect.stringMatching(/^Passed.* 1 \| +-, +200,/s)]);
  expect(readFileSync(file('r.html'), 'utf8')).toContain('Latency histogram');
  const slow = await cli(['verify', '--probes', ...captures, '--max-latency', '900us', '--json']);
  expect([slow.code, JSON.parse(slow.out).faults]).toEqual([1, [expect.stringContaining('--max-latency')]]);
  const halved = await cli(['verify', '--probes', captures[1]]);
  expect([halved.code, halved.out]).toEqual([1, expect.stringContaining('m_err_aged')]);

  await run({ profile: 'dns.yaml', output: file('plain.pcap') });
  for (const [flags, message] of [
    [[file('plain.pcap')], /holds no probe/],
    [[file('empty', '')], /is empty/],
    [[captures[0], '--flows', file('f.csv')], /--flows: the marks alone/],
    [[captures[0], '-l', 5], /add -f PROFILE/],
    [[captures[0], '-f', 'dns.yaml'], /sends no marked packet/],
  ])
    expect(await cli(['verify', '--probes', ...flags])).toMatchObject({ code: 2, err: expect.stringMatching(message) });
});

test('verify -f judges marked traffic like any other, and refuses learning', async () => {
  const { device, received } = await through({ ...MARKED, impair: 'loss 3% delay 1ms' });
  expect(await verify({ ...MARKED, received })).toMatchObject({ sent: device.sent, lost: device.lost, foreign: 0 });
  await expect(verify({ ...MARKED, received, learnMode: 1 })).rejects.toThrow(/--learn-mode: .*depends on the device/);
});

test("each group of streams has the device's own counts, in the run and from its capture", async () => {
  const outer = udp(140);
  const inVxlan = bytes(outer.subarray(0, 40), Buffer.alloc(10), udp(90));
  const profile = await loadProfile(
    batch([
      burst(500, marks('stats', 7)),
      burst(300, { frame: udp(80, 6), ...marks('stats', 7) }),
      burst(400, { frame: tcp(100), ...marks('latency', 9) }),
      burst(200, { frame: inVxlan, ...marks('stats', 11, { vxlan: true }) }),
      burst(100),
    ]),
  );
  const { device, receiver, received } = await through({ profile, impair: 'loss 5% delay 5ms 3ms', format: 'pcapng' });
  const [first, second, timed, tunnelled] = device.templates;
  expect(receiver.groups).toMatchObject([
    { id: 7, type: 'stats', sent: 800, lost: first.lost + second.lost, latency: null },
    { id: 9, type: 'latency', sent: 400, lost: timed.lost, reordered: timed.reordered, duplicated: 0 },
    { id: 11, sent: 200, lost: tunnelled.lost },
  ]);
  expect(timed.lost * timed.reordered * tunnelled.lost).toBeGreaterThan(0);
  expect(receiver.groups[1].latency.mean).toBeCloseTo(timed.latency.mean, 8);
  expect((await verifyProbes({ profile, received })).groups).toEqual(receiver.groups);
  expect((await verifyProbes({ received })).groups).toMatchObject([
    { id: null, counter: 0, received: tunnelled.arrived, lost: null },
    { counter: 1, received: first.arrived + second.arrived },
    { type: 'latency', reordered: timed.reordered },
  ]);

  const doubled = await run({ profile, impair: 'duplicate 10% loss 5%' });
  const { lost, duplicated } = doubled.device.templates[2];
  expect(doubled.receiver.groups[1]).toMatchObject({ lost, duplicated });
  for (const compat of [undefined, 'v3'])
    expect((await run({ profile, compat })).receiver.groups.map((group) => group.lost)).toEqual([0, 0, 0]);
});
