import { expect, test } from 'vitest';
import { Random } from '../../../src/base/random.js';
import { LatencyHistogram } from '../../../src/record/delivery/latency.js';

function histogramOf(values) {
  const histogram = new LatencyHistogram();
  for (const value of values) histogram.add(value);
  return histogram;
}

test.each([1e-6, 1e-3, 1, 1e6])('percentiles of latencies around %d s are within the stated error', (scale) => {
  const random = new Random(1, 0, 0);
  const values = Array.from({ length: 20_000 }, () => scale * Math.exp(random.normal()));
  const histogram = histogramOf(values);
  values.sort((a, b) => a - b);
  for (const share of [0.001, 0.1, 0.5, 0.9, 0.99, 0.999])
    expect(Math.abs(histogram.percentile(share) / values[Math.ceil(share * values.length) - 1] - 1)).toBeLessThan(
      0.004,
    );
});

test('the extremes and the mean are exact, and the jitter is that of RFC 3550', () => {
  // The differences are 16 ms and 17 ms, so the estimate goes to 1 ms and then to 2 ms.
  expect(histogramOf([0.02, 0.036, 0.019]).figures()).toMatchObject({
    min: 0.019,
    mean: 0.025,
    max: 0.036,
    jitter: 0.002,
  });
  expect(histogramOf([0, 0, 0, 1]).figures()).toMatchObject({ p50: 0, p99: 1 });
  expect(histogramOf([]).figures()).toBeNull();
});
