import fc from 'fast-check';
import { expect, test } from 'vitest';
import { run } from '../../../src/index.js';
import { inTimeOrder } from '../../../tools/templates/packets.js';
import { datagrams, optionsFor, talk } from './support.js';

const time = fc.nat(3000);
const side = fc.constantFrom('c', 's');
const number = fc.option(fc.nat(40), { nil: undefined, freq: 2 });
const flags = fc.constantFrom('S', 'S.', '.', '.', 'P.', 'P.', 'P.', 'F.', 'FP.', 'R', 'R.');
const payload = fc.constantFrom('', '', 'x', 'ten bytes.', 'y'.repeat(1460));
const byTime = (lines) => lines.toSorted(([a], [b]) => a - b);
const segments = fc.array(fc.tuple(time, side, flags, payload, fc.record({ seq: number, ack: number })), {
  maxLength: 12,
});
const exchange = fc.array(fc.tuple(time, side, payload), { maxLength: 5 });
const capture = fc
  .tuple(segments, segments, exchange, exchange)
  .map(([first, second, third, fourth]) =>
    inTimeOrder(
      talk(byTime(first)),
      talk(byTime(second), { clientPort: 40_001 }),
      datagrams(byTime(third)),
      datagrams(byTime(fourth), { clientPort: 40_002, serverPort: 53 }),
    ),
  )
  .filter(({ length }) => length > 0);

test('whatever was captured, all connections complete without a device, and with one the run ends', async () => {
  const property = fc.asyncProperty(capture, fc.boolean(), async (frames, usesCapturedGaps) => {
    const options = await optionsFor(frames, { template: usesCapturedGaps ? {} : { cap_ipg: false, rtt: 5000 } });
    const signal = AbortSignal.timeout(60_000);
    const clean = (await run({ ...options, signal })).connections;
    expect([clean.completed, clean.skipped, clean.attempted > 0]).toEqual([clean.attempted, 0, true]);
    const lossy = (await run({ ...options, signal, impair: 'loss 20% delay 5ms 4ms duplicate 10%' })).connections;
    const failed = Object.values(lossy.failed).reduce((sum, count) => sum + count);
    expect([lossy.completed + failed + lossy.skipped, lossy.failed.wrong_bytes, lossy.failed.cut_off]).toEqual([
      clean.attempted,
      0,
      0,
    ]);
  });
  await fc.assert(property, { seed: 22, numRuns: 30, endOnFailure: true });
});
