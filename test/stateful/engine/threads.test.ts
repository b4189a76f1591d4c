import fc from 'fast-check';
import { expect, test } from 'vitest';
import { EventQueue } from '../../../src/stateful/engine/event-queue.js';
import { NO_FLOW, Ticks } from '../../../src/stateful/engine/ticks.js';
import { HTTP, UDP } from '../../support/files.js';
import { simulate } from '../../support/run.js';

test('at a tie the queue gives the lower thread first, and within a thread the later push', () => {
  const push = fc.record({
    gap: fc.constantFrom(0, 0.5, 1, 1, 2),
    lane: fc.nat(1),
    thread: fc.constantFrom(0, 1, 255),
  });
  const property = fc.property(fc.array(fc.array(push, { maxLength: 4 }), { maxLength: 150, size: 'max' }), (steps) => {
    const queue = new EventQueue(1);
    const plain = [];
    let [now, events] = [0.25, 0];
    for (const pushes of [...steps, ...steps.flat().map(() => [])]) {
      for (const { gap, lane, thread } of pushes) {
        queue.push(events, now + gap, lane, now, thread);
        plain.push({ event: events++, time: now + gap, thread });
      }
      const first = plain.sort((a, b) => a.time - b.time || a.thread - b.thread || b.event - a.event).shift();
      if (!first) continue;
      now = queue.firstTime();
      expect([now, queue.pop()]).toEqual([first.time, first.event]);
    }
  });
  fc.assert(property);
});

test('threads that share the queue send what each sends alone, merged by time and then by thread', async () => {
  // Powers of two make many times tie exactly.
  const template = fc.record(
    {
      name: fc.constantFrom(UDP, HTTP),
      cps: fc.constantFrom(8, 16, 64),
      ipg: fc.constantFrom(0, 15_625, 125_000),
      limit: fc.nat(7),
    },
    { requiredKeys: ['name', 'cps', 'ipg'] },
  );
  const options = fc.record({ cores: fc.integer({ min: 2, max: 5 }), cutOff: fc.boolean() });
  const property = fc.asyncProperty(
    fc.array(template, { minLength: 1, maxLength: 3 }),
    options,
    async (templates, flags) => {
      const sent = (coreIndex?) => simulate(templates, { cap_ipg: false, duration: 0.25 }, { ...flags, coreIndex });
      const key = ({ time, flow, flowPacket, clientIp, clientPort }) =>
        [time, flow, flowPacket, clientIp, clientPort].join();
      const shards = (await Promise.all(Array.from({ length: flags.cores }, (_, thread) => sent(thread)))).flat();
      expect((await sent()).map(key)).toEqual(shards.sort((a, b) => a.time - b.time).map(key));
    },
  );
  await fc.assert(property, { numRuns: 30 });
});

test('ticks admit as a cursor would that looked at every template', () => {
  const template = fc.record({
    rate: fc.constantFrom(1, 3, 40),
    limit: fc.constantFrom(0, 1, 4, Number.POSITIVE_INFINITY),
  });
  const property = fc.property(fc.array(template, { minLength: 1, maxLength: 8 }), fc.nat(), (templates, first) => {
    let cursor = first % templates.length;
    const ticks = new Ticks(
      templates.map(({ rate }) => rate / 1000),
      templates.map(({ limit }) => limit),
      cursor,
    );
    const buckets = templates.map(({ rate, limit }) => ({
      rate: (rate / 1000) * 1000,
      left: limit,
      level: 0,
      noted: 0,
    }));
    const admit = (now) => {
      for (const _ of buckets) {
        const [index, bucket] = [cursor, buckets[cursor]];
        cursor = (cursor + 1) % buckets.length;
        if (bucket.left === 0) continue;
        const { noted } = bucket;
        bucket.noted = now;
        if (noted > 0) bucket.level = Math.min(100, bucket.level + (now - noted) * bucket.rate);
        if (noted > 0 && bucket.level <= 1) continue;
        if (noted > 0) bucket.level--;
        bucket.left--;
        return index;
      }
      return NO_FLOW;
    };
    const times = Array.from({ length: 100 }, (_, tick) => 0.01 + tick / 20);
    expect(times.map((now) => ticks.admit(now))).toEqual(times.map(admit));
  });
  fc.assert(property, { numRuns: 200 });
});
