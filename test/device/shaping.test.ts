// The token bucket, CoDel and its fair form.
import { expect, test } from 'vitest';
import { dissect } from '../support/frames.js';
import { mean, sized, spaced, through, withIp } from './rig.js';

const millisecondsOf = ({ arrivals }) => arrivals.map(({ time }) => Math.round(time * 1e6) / 1e3);
const burstAt = (time, count, length = 1000) => spaced(count, 0, () => ({ time, frame: sized(length) }));

test('tbf lets a burst through at once, then keeps its rate, and saves no more than a burst', () => {
  const result = through([{ tbf: 'rate 8mbit burst 2500 limit 3000' }], [...burstAt(0, 6), ...burstAt(1, 3)]);
  expect(millisecondsOf(result)).toEqual([0, 0, 0.5, 1.5, 2.5, 1000, 1000, 1000.5]);
  expect(result.summary.stages[0]).toMatchObject({ drops: { queue_full: 1 }, peakBacklog: { bytes: 3000 } });
});

test('a peak rate spaces a burst, and mpu and overhead raise what a frame costs', () => {
  const peaked = { rate: '8mbit', burst: 3000, limit: '9kb', peakrate: '80mbit', mtu: 1000 };
  expect(millisecondsOf(through([{ tbf: peaked }], burstAt(0, 5)))).toEqual([0, 0.1, 0.2, 1, 2]);
  const costly = { rate: '8mbit', burst: 500, limit: '9kb', mpu: 200, overhead: 100 };
  const sent = [...burstAt(0, 1, 400), ...burstAt(0, 1, 60), ...burstAt(0, 1, 300), ...burstAt(0, 1, 401)];
  const result = through([{ tbf: costly }], sent);
  expect([millisecondsOf(result), result.fates[3]]).toEqual([[0, 0.2, 0.6], 'tbf:too_big']);
  expect(result.warnings).toEqual([expect.stringContaining('raise burst to 501')]);
});

/** A frame of 1000 bytes takes 1 ms. */
const linkWith = (keys) => [{ link: { rate: '8mbit', overhead: 0, ...keys } }];

/** Gives the time of each drop, which is when the next packet that survives starts on the line. */
function dropTimes({ arrivals }) {
  return arrivals.flatMap(({ number, time }, index) =>
    index > 0 && number > arrivals[index - 1].number + 1 ? Math.round(time * 1e3) - 1 : [],
  );
}

test('codel drops after an interval above its target, and then ever sooner, by the control law', () => {
  const result = through(linkWith({ discipline: 'codel', target: '4.5ms', interval: '99.5ms' }), burstAt(0, 700));
  // The wait passes the target at 5 ms, so the first drop falls on the departure after 104.5 ms.
  const expected = [105];
  for (let count = 1; count < 8; count++) expected.push(expected.at(-1) + 99.5 / Math.sqrt(count));
  expect(dropTimes(result).slice(0, 8)).toEqual(expected.map(Math.ceil));
  expect(result.summary.stages[0].drops).toEqual({ codel: result.summary.lost });
});

test('codel spares a burst that drains within an interval, and with ecn it marks where it can', () => {
  const bursts = [0, 0.1, 0.2].flatMap((time) => burstAt(time, 90));
  expect(through(linkWith({ discipline: 'codel' }), bursts).summary.lost).toBe(0);
  const capable = burstAt(0, 500).map(({ frame }) => ({ frame: withIp(frame, { 1: 2 }) }));
  const { arrivals, summary } = through(linkWith({ discipline: 'codel', ecn: true }), capable);
  const marked = arrivals.filter(({ frame }) => frame[15] === 3 && dissect(frame).isSound);
  expect([summary.lost, summary.stages[0].marked, marked.length > 5]).toEqual([0, marked.length, true]);
  expect(through(linkWith({ discipline: 'codel', ecn: true }), burstAt(0, 500)).summary.lost).toBeGreaterThan(5);
  expect(through(linkWith({ discipline: 'codel', queue: 9 }), burstAt(0, 12)).fates.lastIndexOf('arrived')).toBe(9);
});

test('fq_codel sends a sparse conversation first, shares bytes evenly, and sheds from the fullest', () => {
  const [large, small, voice] = [sized(1000, 1), sized(250, 2), sized(100, 3)];
  const sent = [
    ...spaced(2000, 5e-4, () => ({ frame: large })),
    ...spaced(4000, 2.5e-4, () => ({ frame: small })),
    ...spaced(50, 0.02, () => ({ frame: voice })),
  ].sort((a, b) => a.time - b.time);
  const waitsUnder = (discipline) => {
    const { arrivals } = through(linkWith({ discipline, queue: 200 }), sent);
    const of = (length) => arrivals.filter(({ wireLength, time }) => wireLength === length && time < 1);
    const waits = of(100).map(({ number, time }) => time - sent[number].time);
    return { waits, share: (1000 * of(1000).length) / (250 * of(250).length) };
  };
  const [fair, fifo] = [waitsUnder('fq_codel'), waitsUnder('fifo')];
  expect(fair.waits.length).toBe(50);
  expect(Math.max(...fair.waits.slice(1))).toBeLessThan(0.00111);
  expect(fair.share).toBeCloseTo(1, 1);
  expect(mean(fifo.waits)).toBeGreaterThan(0.04);
});
