// With NAT learning the servers answer to translated addresses, so both directions are translated.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { loadProfile, run, verify } from '../../../src/index.js';
import { DNS, HTTP, inPackage, profileData } from '../../support/files.js';
import { collector } from '../../support/run.js';
import { countsOf, impairmentWith, maybe } from './delivery.js';

const RUNS = Number(process.env.BP_SIM_VERIFY_RUNS ?? 25);
const TEMPLATES = [
  { name: DNS, cps: 300 },
  { name: HTTP, cps: 30 },
  { name: inPackage('avl/delay_10_smtp_0.pcap'), cps: 30 },
];

const IMPAIRMENT = impairmentWith('delay 2ms', 'delay 9ms 2ms', 'delay 3ms reorder 10%');
const NAT = fc
  .constantFrom(false, true, 'both')
  .map((randomize_seq) => ({ nat: { addresses: '203.0.113.1-203.0.113.2', randomize_seq } }));
const STAGES = fc
  .tuple(
    IMPAIRMENT,
    NAT,
    maybe({ router: {} }, { router: { mtu: 1000 } }, { firewall: { max_flows: 100 } }),
    maybe({ link: { rate: '4mbit', queue: 20 } }, { link: { rate: '1gbit', delay: '1ms' } }),
  )
  .map((stages) => stages.filter(Boolean))
  .chain((stages) => fc.shuffledSubarray(stages, { minLength: stages.length }));
const MARKS = fc.record({ learnMode: fc.constantFrom(1, 2, 3), rxCheck: maybe(3) });

test("verify recovers the device's own counts through a NAT that was learnt", { timeout: 300_000 }, async () => {
  let answered = 0;
  const property = fc.asyncProperty(
    fc.subarray(TEMPLATES, { minLength: 1, maxLength: 2 }),
    fc.constantFrom(1, 3, 255),
    STAGES,
    MARKS,
    fc.nat(1000),
    async (templates, servers, stages, marks, seed) => {
      const profile = await loadProfile(profileData(templates, { generator: { servers_end: `48.0.0.${servers}` } }));
      const [sent, output] = [collector(), collector()];
      const { device } = await run({ profile, sent, output, device: { device: stages }, seed, ...marks });
      const result = await verify({ sent: sent.bytes(), received: output.bytes() });
      expect(result).toMatchObject({ ...countsOf(device), foreign: 0, sameClock: true });
      expect(result.directions.map(countsOf)).toEqual([device.forward, device.back].map(countsOf));
      if (result.changed.addresses > device.forward.arrived) answered++;
    },
  );
  await fc.assert(property, { seed: 14, numRuns: RUNS, endOnFailure: true });
  expect(answered).toBeGreaterThan(RUNS / 2);
});
