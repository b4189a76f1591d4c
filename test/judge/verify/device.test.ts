// The simulated device counts what it does. verify must find the same from its two captures alone.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { loadProfile, run, verify } from '../../../src/index.js';
import { DNS, HTTP, inPackage, profileData, UDP } from '../../support/files.js';
import { collector } from '../../support/run.js';
import { countsOf, impairmentWith, maybe } from './delivery.js';

const RUNS = Number(process.env.BP_SIM_VERIFY_RUNS ?? 40);
const TEMPLATES = [
  { name: DNS, cps: 400 },
  { name: HTTP, cps: 40 },
  { name: inPackage('cap2/udp_10_pkts.pcap'), cps: 100 },
  { name: inPackage('avl/delay_10_smtp_0.pcap'), cps: 30 },
];

const IMPAIRMENT = impairmentWith('delay 5ms', 'delay 10ms 2ms', 'delay 20ms 5ms', 'delay 10ms reorder 10%');
const NAT = fc.record({
  addresses: fc.constant('203.0.113.1-203.0.113.2'),
  randomize_seq: fc.constantFrom(false, true, 'both'),
  only: fc.constant('forward'),
});
const STAGES = fc
  .tuple(
    IMPAIRMENT,
    fc.option(
      NAT.map((nat) => ({ nat })),
      { nil: undefined, freq: 2 },
    ),
    maybe({ router: {} }, { router: { mtu: 1000 } }, { firewall: { max_flows: 100 } }),
    maybe({ link: { rate: '2mbit', queue: 20 } }, { link: { rate: '1gbit', delay: '1ms' } }),
  )
  .map((stages) => stages.filter(Boolean))
  .chain((stages) => fc.shuffledSubarray(stages, { minLength: stages.length }));

async function throughDevice(templates, top, options) {
  const profile = await loadProfile(profileData(templates, top));
  const [sent, output] = [collector(), collector()];
  const { device } = await run({ profile, sent, output, ...options });
  return { profile, device, sent: sent.bytes(), received: output.bytes() };
}

test("verify recovers the device's own counts, through NAT too", { timeout: 300_000 }, async () => {
  let translated = 0;
  const property = fc.asyncProperty(
    fc.subarray(TEMPLATES, { minLength: 1, maxLength: 2 }),
    fc.constantFrom(1, 3, 255),
    STAGES,
    fc.constantFrom('pcap', 'pcapng', 'erf'),
    fc.nat(1000),
    async (templates, servers, stages, format, seed) => {
      const top = { generator: { servers_end: `48.0.0.${servers}` } };
      const { device, sent, received } = await throughDevice(templates, top, {
        device: { device: stages },
        format,
        seed,
      });
      const result = await verify({ sent, received });
      expect(result).toMatchObject({ ...countsOf(device), foreign: 0, sameClock: true });
      expect(result.directions.map(countsOf)).toEqual([device.forward, device.back].map(countsOf));
      if (result.changed.addresses > 0) translated++;
      // pcap rounds both times to the microsecond.
      else if (device.latency) expect(Math.abs(result.latency.mean - device.latency.mean)).toBeLessThan(1e-6);
    },
  );
  await fc.assert(property, { seed: 14, numRuns: RUNS, endOnFailure: true });
  expect(translated).toBeGreaterThan(RUNS / 4);
});

test('with a profile, it gives the counts of each template', async () => {
  // IPv6 has no id, without which the ten UDP packets would be equal.
  const templates = TEMPLATES.toSpliced(2, 1);
  const impair = 'loss 5% duplicate 2% corrupt 2% delay 10ms 2ms';
  const { profile, device, received } = await throughDevice(templates, {}, { impair, multiplier: 2, ipv6: true });
  const result = await verify({ profile, multiplier: 2, ipv6: true, received });
  expect(result.templates.map(({ name }) => name)).toEqual(templates.map(({ name }) => name));
  expect(result.templates.map(countsOf)).toEqual(device.templates.map(countsOf));
});

test.each(['loss 5% delay 3ms', 'loss 2% delay 10ms 2ms', 'corrupt 2% duplicate 2%', 'rate 500kbit limit 40'])(
  'flows that repeat one packet keep their totals under "%s"',
  async (impair) => {
    const { device, sent, received } = await throughDevice(
      { name: UDP, cps: 2000, limit: 5, ipg: 1000 },
      {},
      { impair },
    );
    expect(await verify({ sent, received })).toMatchObject({ ...countsOf(device), reordered: 0, foreign: 0 });
  },
);

test('more conversations than are kept still give each its direction and its row', async () => {
  const top = { duration: 4, generator: { servers_end: '48.0.255.255' } };
  const { device, sent, received } = await throughDevice({ cps: 20_000 }, top, {
    impair: 'loss 1% delay 1ms',
    format: 'pcap',
  });
  const flows = collector();
  for (const options of [{}, { flows }]) {
    const { directions } = await verify({ sent, received, ...options });
    expect(directions.map(countsOf)).toEqual([device.forward, device.back].map(countsOf));
  }
  const rows = flows.bytes().toString().trim().split('\n').slice(1);
  expect([rows.length, rows.reduce((sum, row) => sum + Number(row.split(',')[13]), 0)]).toEqual([
    device.sent / 2,
    device.lost,
  ]);
});
