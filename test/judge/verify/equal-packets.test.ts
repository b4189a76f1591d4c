import { expect, test } from 'vitest';
import { Random } from '../../../src/base/random.js';
import { byTime, counts, host, judge, lookup, routed, text, without } from './lab.js';

/** Three clients ask the same question again and again. */
const repeated = (rounds, gap = 8000) =>
  byTime(
    ...Array.from({ length: 3 * rounds }, (_, index) =>
      lookup(host(`198.18.0.${(index % 3) + 1}`, 1024), host('198.19.0.1', 53), (index * gap) / 3),
    ),
  );

/** A queue with room for `room` packets, of which each takes `service` µs. */
function shaped(packets, service, room) {
  let free = 0;
  return packets.flatMap((packet) => {
    if (free - packet.time > room * service) return [];
    free = Math.max(free, packet.time) + service;
    return [{ ...packet, time: free }];
  });
}

test('time says which of equal packets were lost, so the latency does not grow', async () => {
  const sent = repeated(100);
  const result = await judge(sent, without(routed(sent), 23));
  expect(result).toMatchObject(counts(600, { lost: 26 }));
  expect(result.firstLosses.map(({ packet }) => packet / 23)).toEqual([1, 2, 3, 4, 5, 6, 7, 8, 9, 10]);
  expect(result.latency.max).toBeLessThan(30e-6);
});

test('a copy does not stand in for an equal packet that was lost', async () => {
  const sent = repeated(100);
  const arrived = without(routed(sent), 23);
  const copies = arrived
    .filter((_, index) => index % 50 === 49)
    .map((packet) => ({ ...packet, time: packet.time + 2 }));
  expect(await judge(sent, [...arrived, ...copies])).toMatchObject(counts(600, { lost: 26, duplicated: 11 }));
});

test.each([1400, 2000, 2667, 4000, 10_000])(
  'a queue that takes %i µs a packet shows no copies or overtaking',
  async (service) => {
    const sent = repeated(200);
    const received = shaped(routed(sent), service, 30);
    expect(await judge(sent, received)).toMatchObject(counts(1200, { lost: 1200 - received.length }));
  },
);

test('a device that stalls and then catches up has lost nothing', async () => {
  const flow = { from: host('198.18.0.1', 1024), to: host('198.19.0.1', 9), id: 1 };
  const sent = Array.from({ length: 300 }, (_, index) => ({
    ...flow,
    time: 1000 * index,
    payload: text(20, index % 2),
  }));
  const stalled = routed(sent).map((packet, index) =>
    index >= 100 && index <= 120 ? { ...packet, time: 120_020 + index - 100 } : packet,
  );
  expect(await judge(sent, stalled)).toMatchObject(counts(300));
});

test('a run of losses longer than --max-delay leaves the pairing right', async () => {
  const sent = repeated(300, 20_000);
  const received = routed(sent).filter(({ time }) => time < 1e6 || time > 4e6);
  const result = await judge(sent, received);
  expect(result).toMatchObject(counts(1800, { lost: 1800 - received.length }));
  expect(result.latency.max).toBeLessThan(30e-6);
});

const stream = (count, gap, port = 1024) =>
  Array.from({ length: count }, (_, index) => ({
    from: host('198.18.0.1', port),
    to: host('198.19.0.1', 9),
    id: 0,
    time: gap * index,
    payload: text(20),
  }));

/** Through a device whose latency is 5 ms, give or take `jitter` µs. */
function jittered(packets, jitter) {
  const random = new Random(1, 0, 0);
  return packets.map((packet) => ({ ...packet, time: packet.time + 5000 + jitter * (2 * random.uniform() - 1) }));
}

/** One is lost and a later one is duplicated, so that as many arrive as were sent. */
const cancelled = (packets, lost, copied) => [...packets.toSpliced(lost, 1), packets[copied]];

test('a duplicate does not cancel a loss while there is silence between the arrivals', async () => {
  const sent = stream(200, 4000);
  expect(await judge(sent, jittered(sent, 1200))).toMatchObject({ passed: true });
  expect(await judge(sent, jittered(sent.toSpliced(50, 1), 1200))).toMatchObject({ conclusive: true, lost: 1 });
  expect(await judge(sent, jittered(cancelled(sent, 50, 120), 1200))).toMatchObject({ conclusive: false });
});

test('duplicates do not cancel losses when other packets show what the latency was', async () => {
  const equal = stream(400, 500);
  const others = stream(100, 2000, 1025).map((packet, index) => ({ ...packet, id: index + 1 }));
  const sent = byTime(equal, others);
  const faulty = [...equal.toSpliced(60, 6), ...equal.slice(250, 256)];
  expect(await judge(sent, jittered(sent, 400))).toMatchObject({ passed: true });
  expect(await judge(sent, jittered([...faulty, ...others], 400))).toMatchObject({ conclusive: false });
});

test('equal packets that a late sent capture missed do not stand in for the last ones', async () => {
  const all = stream(80, 500);
  expect(await judge(all.slice(20), jittered(all.slice(0, -2), 0))).toMatchObject({ conclusive: false });
});

test('one tuple that both sides send has an order for each side', async () => {
  const macs = (isBack) => (frame) => frame.fill(isBack ? 2 : 4, 0, 6).fill(isBack ? 4 : 2, 6, 12);
  const sent = stream(40, 500).map((packet, index) => ({ ...packet, id: index + 1, edit: macs(index % 2) }));
  const delayed = (extra) =>
    sent.map((packet, index) => ({ ...packet, time: packet.time + (index % 2 ? 100 : 3000) + (extra[index] ?? 0) }));
  expect(await judge(sent, delayed({}))).toMatchObject(counts(40));
  expect(await judge(sent, delayed({ 10: 1500, 21: 1500 }))).toMatchObject(counts(40, { reordered: 2 }));
});

test('a duplicate in one burst does not cancel a loss in another', async () => {
  const sent = stream(100, 500).map((packet, index) => ({
    ...packet,
    time: packet.time + 30_000 * Math.floor(index / 10),
  }));
  expect(await judge(sent, jittered(sent, 600))).toMatchObject({ passed: true });
  expect(await judge(sent, jittered(cancelled(sent, 35, 64), 600))).toMatchObject({ passed: false });
});
