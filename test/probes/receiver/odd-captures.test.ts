import { expect, test } from 'vitest';
import { run, verifyProbes } from '../../../src/index.js';
import { inPackage } from '../../support/files.js';
import { collector } from '../../support/run.js';

async function through(options) {
  const output = collector();
  const result = await run({ profile: inPackage('cap2/dns.yaml'), duration: 1, format: 'pcapng', ...options, output });
  return { ...result, found: await verifyProbes({ received: output.bytes() }) };
}

test('the IP id of a learning packet makes no flow_stats group', async () => {
  const { found } = await through({ multiplier: 600, learnMode: 1, probeRate: 10 });
  expect([found.passed, found.groups]).toEqual([true, undefined]);
});

test('damaged probes neither make ports up nor shift the latency of the others', async () => {
  const { receiver, found } = await through({ probeRate: 1000, probeMode: 1, impair: 'delay 1ms corrupt 10%' });
  expect(found.sameClock).toBe(true);
  expect(found.ports.map(({ counters }) => counters)).toEqual(receiver.ports.map(({ counters }) => counters));
  expect(found.ports[1].latency.p50).toBeCloseTo(0.001, 4);
});

test('a capture of one side gets a warning, and one of both does not', async () => {
  const [one, both] = await Promise.all([{ only: 'client' }, {}].map((side) => through({ rxCheck: 1, ...side })));
  expect(one.found.notices).toMatchObject([{ message: expect.stringContaining('only one direction') }]);
  expect(both.found.notices).toEqual([]);
});
