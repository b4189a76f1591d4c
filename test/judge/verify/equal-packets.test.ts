import { expect, test } from 'vitest';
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
