import { expect, test } from 'vitest';
import { tcpFrame } from '../../tools/templates/packets.js';
import { dissect } from '../support/frames.js';
import { client, mean, SERVER, sized, spaced, through, withIp } from './rig.js';

const FRAME = sized(100);
const impaired = (impair, count, gap = 1, seed?) =>
  through(
    [{ impair }],
    spaced(count, gap, () => ({ frame: FRAME })),
    seed,
  );
const lossesOf = (words) => impaired(words, 100_000).fates.map((fate) => Number(fate !== 'arrived'));
const delaysOf = (words) => impaired(words, 40_000).arrivals.map(({ time, number }) => 1000 * (time - number));

function deviation(values) {
  return Math.sqrt(mean(values.map((value) => value ** 2)) - mean(values) ** 2);
}

function correlation(values) {
  return (
    (mean(values.slice(1).map((value, index) => value * values[index])) - mean(values) ** 2) / deviation(values) ** 2
  );
}

test.each([
  ['loss 5%', 0.05, 0],
  ['loss random 5% 40%', 0.05, 0.4],
  // Gilbert and Elliott: the bad state has p / (p + r) of the time, and the states' correlation is 1 - p - r.
  ['loss gemodel 5%', 0.05, 0],
  ['loss gemodel 2% 18%', 0.1, 0.8],
  ['loss gemodel 2% 18% 70% 1%', 0.1 * 0.7 + 0.9 * 0.01, (0.8 * 0.09 * 0.69 ** 2) / (0.079 * 0.921)],
  ['loss state 2% 18%', 0.1, 0.8],
  // The balance equations give the states 1 to 4 the weights 100, 5, 10 and 3.
  ['loss state 2% 20% 25% 50% 3%', 13 / 118, (5.5 / 118 - (13 / 118) ** 2) / ((13 / 118) * (105 / 118))],
])('%s loses the share that its model gives, in bursts to match', (words, rate, burstiness) => {
  const losses = lossesOf(words);
  expect(Math.abs(mean(losses) / rate - 1)).toBeLessThan(0.07);
  expect(Math.abs(correlation(losses) - burstiness)).toBeLessThan(0.025);
});

test.each([
  ['delay 100ms 10ms', 100, 10, 0],
  ['delay 100ms 10ms 50%', 100, 10, 0.5],
  ['delay 100ms 10ms distribution uniform', 100, 10 / Math.sqrt(3), 0],
])('%s has its mean, deviation and correlation', (words, ...expected) => {
  const delays = delaysOf(words);
  expect(Math.abs(mean(delays) - expected[0])).toBeLessThan(0.25);
  expect(Math.abs(deviation(delays) / expected[1] - 1)).toBeLessThan(0.02);
  expect(Math.abs(correlation(delays) - expected[2])).toBeLessThan(0.02);
});

test('pareto has the median of its shape 3, and no delay is negative', () => {
  const delays = delaysOf('delay 100ms 10ms distribution pareto').sort((a, b) => a - b);
  expect(delays[20_000]).toBeCloseTo(100 + (40 / 3) * (Math.cbrt(2) - 1.5), 0);
  expect(delays.at(-1)).toBeCloseTo(140, 6);
  expect(Math.min(...delaysOf('delay 1ms 10ms distribution paretonormal'))).toBe(0);
});

test('"reorder 100% gap 5" sends every fifth packet at once, and those that it passes are reordered', () => {
  const { arrivals, summary } = impaired('delay 2500us reorder 100% gap 5', 10, 0.001);
  expect(arrivals.map(({ number }) => number)).toEqual([0, 1, 4, 2, 3, 5, 6, 9, 7, 8]);
  expect(summary.reordered).toBe(4);
});

test('overtaking another conversation, or the other direction, is no reordering', () => {
  const sent = spaced(1000, 0.0001, (index) => ({ frame: sized(60, 1024 + (index >> 1)), port: index & 1 }));
  expect(through([{ impair: 'delay 10ms 3ms' }], sent).summary.reordered).toBe(0);
});

test("rate takes the manual's cells, and limit counts what is delayed", () => {
  // 100 bytes less 50 are two cells of 48 + 5.
  expect(impaired('rate 8kbit -50 48 5 delay 1s', 2, 0).arrivals.map(({ time }) => time.toFixed(9))).toEqual([
    '1.106000000',
    '1.212000000',
  ]);
  expect(impaired('delay 10ms limit 3', 5, 0.001).summary.stages[0].drops).toEqual({ queue_full: 2 });
});

test('corrupt flips one bit, which breaks the checksum, and duplicate makes equal copies', () => {
  const bare = tcpFrame(client(), SERVER, { sequence: 1, acknowledgement: 2, flags: 16 }, '');
  const sent = spaced(2000, 1, (index) => ({ frame: index & 1 ? FRAME : bare }));
  const { arrivals, summary } = through([{ impair: 'corrupt 20%' }, { impair: 'duplicate 10%' }], sent);
  const flipped = ({ frame, number }) =>
    [...frame]
      .map((byte, at) => (byte ^ sent[number].frame[at]).toString(2))
      .join('')
      .replaceAll('0', '').length;
  expect(arrivals.filter((arrival) => flipped(arrival) !== Number(!dissect(arrival.frame).isSound))).toEqual([]);
  expect(new Set(arrivals.filter(flipped).map(({ number }) => number)).size).toBe(summary.damaged);
  expect(arrivals.length).toBe(2000 + summary.duplicated);
  expect([Math.round(summary.damaged / 200), Math.round(summary.duplicated / 200)]).toEqual([2, 1]);
});

test('ecn marks what takes part in it, and drops the rest', () => {
  const { arrivals, fates } = through(
    [{ impair: 'loss 100% ecn' }],
    [{ frame: FRAME }, { frame: withIp(FRAME, { 1: 2 }) }],
  );
  expect(fates).toEqual(['impair:loss', 'arrived']);
  expect(arrivals[0].frame.equals(withIp(FRAME, { 1: 3 }))).toBe(true);
});

test('the seed decides the losses, and another impairment does not move them', () => {
  const fates = (words, seed) => impaired(words, 300, 1, seed).fates.join();
  expect(fates('loss 20% delay 5ms 1ms corrupt 5%', 1)).toBe(fates('loss 20%', 1));
  expect(fates('loss 20%', 2)).not.toBe(fates('loss 20%', 1));
});
