import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { EventQueue } from '../../../src/stateful/engine/event-queue.js';
import { exactInterval } from '../../../src/stateful/engine/interval.js';
import { udpFrame } from '../../../tools/templates/packets.js';
import { pcap } from '../../support/containers.js';
import { HTTP, UDP } from '../../support/files.js';
import { replay, simulate } from '../../support/run.js';

const microseconds = (sent) => sent.map(({ time }) => Math.round(time * 1e6));
const gaps = (sent) =>
  microseconds(sent)
    .slice(1)
    .map((time, index) => time - microseconds(sent)[index]);

test('the event queue gives the order of a plain sorted list, whatever lanes it is told', () => {
  const push = fc.record({ gap: fc.constantFrom(0, 0.25, 0.5, 1, 1, 3, 0.1), lane: fc.option(fc.nat(2)) });
  const property = fc.property(fc.array(fc.array(push, { maxLength: 3 }), { maxLength: 300, size: 'max' }), (steps) => {
    const queue = new EventQueue(1);
    const [plain, free] = [[], []];
    let [now, order, events] = [0.25, 0, 0];
    const popBoth = () => {
      const first = plain.sort((a, b) => a.time - b.time || b.order - a.order).shift();
      now = queue.firstTime();
      expect([now, queue.pop()]).toEqual([first.time, first.event]);
      free.push(first.event);
    };
    for (const pushes of steps) {
      for (const { gap, lane } of pushes) {
        const event = free.pop() ?? events++;
        queue.push(event, now + gap, lane ?? Math.round(20 * gap) + 3, now);
        plain.push({ event, time: now + gap, order: order++ });
      }
      if (plain.length > 0) popBoth();
    }
    while (plain.length > 0) popBoth();
    expect(queue.firstTime()).toBe(Number.POSITIVE_INFINITY);
  });
  fc.assert(property, { numRuns: 150 });
});

test('the period is rounded once', () => {
  expect([exactInterval(1, 10 / 1000), exactInterval(1, 1 / 1000), exactInterval(3, 0.5)]).toEqual([
    0.09999999999999999, 1, 0.006,
  ]);
});

describe('gaps', () => {
  test('rtt is for a change of direction and ipg for the rest, and each defaults to the other', async () => {
    const first = async (keys, top = {}) =>
      gaps(await simulate({ name: HTTP, ...keys }, { cap_ipg: false, ...top })).slice(0, 5);
    expect(await first({ ipg: 7, rtt: 900 })).toEqual([900, 900, 7, 900, 7]);
    expect(await first({ rtt: 900 })).toEqual([900, 900, 900, 900, 900]);
    expect(await first({ ipg: 7, rtt: 900 }, { cap_override_ipg: 50 })).toEqual([50, 50, 50, 50, 50]);
    expect(await first({ cap_ipg: true })).toEqual([11029, 11023, 9, 11077, 13]);
  });

  test('short captured gaps are overridden only when both keys are set', async () => {
    const first = async (top) => gaps(await simulate({ name: HTTP }, top)).slice(2, 5);
    expect(await first({ cap_ipg_min: 10, cap_override_ipg: 5 })).toEqual([5, 11077, 13]);
    expect(await first({ cap_ipg_min: 10, cap_override_ipg: 200 })).toEqual([200, 11077, 200]);
    expect(await first({ cap_override_ipg: 200 })).toEqual([9, 11077, 13]);
  });

  test('nanoseconds of a recent date are subtracted exactly, and a negative gap becomes 0 with a warning', async () => {
    const frame = udpFrame({ address: '192.0.2.1', port: 1 }, { address: '192.0.2.2', port: 2 }, 'x');
    const { sent, notices } = await replay(
      pcap(
        [5, 12, 9].map((fraction) => ({ frame, seconds: 1.7e9, fraction })),
        { nanoseconds: true },
      ),
    );
    expect(sent.map(({ time }) => time)).toEqual([0.01, 0.01 + 7e-9, 0.01 + 7e-9]);
    expect(notices).toEqual([expect.stringMatching(/first at packet 3; those negative gaps become 0/)]);
  });

  test('--active-flows stretches them to keep that many flows open', async () => {
    const sent = await simulate({ cps: 100 }, { duration: 0 }, { activeFlows: 50 });
    expect(gaps(sent)).toEqual([500_000]);
  });
});

describe('the end of a run', () => {
  const slow = [{ ipg: 400_000, cps: 10 }, { cap_ipg: false }];

  test('open flows finish, unless --nc cuts them off', async () => {
    expect(microseconds(await simulate(...slow)).at(-1)).toBe(910_000);
    expect(microseconds(await simulate(...slow, { cutOff: true })).at(-1)).toBe(510_000);
  });

  test('repeating flows send nothing more', async () => {
    expect(microseconds(await simulate({ ...slow[0], limit: 1 }, slow[1], { duration: 0.7 }))).toEqual([
      10_000, 410_000, 510_000,
    ]);
  });

  test('cps 0 and limit 0 start nothing', async () => {
    expect(await simulate([{ cps: 0 }, { limit: 0 }])).toEqual([]);
    expect(await simulate({ cps: 0 })).toEqual([]);
  });
});

test('-m multiplies the rates', async () => {
  expect(microseconds(await simulate({ name: UDP }, {}, { multiplier: 10 }))).toEqual([
    10_000, 210_000, 310_000, 410_000, 510_000,
  ]);
});

test('threads start a period apart, at the next template, with their number in the flow id and a share of each limit', async () => {
  const sent = await simulate(
    [
      { name: UDP, cps: 50, limit: 4 },
      { cps: 50, limit: 1 },
    ],
    { duration: 1 },
    { cores: 3 },
  );
  const firsts = [...new Map(sent.toReversed().map((packet) => [packet.flow, packet])).values()].sort(
    (a, b) => a.time - b.time,
  );
  expect(firsts.map(({ flow, clientIp }) => [flow, clientIp]).slice(0, 3)).toEqual([
    ['1', '16.0.0.1'],
    ['100000000000001', '16.0.0.86'],
    ['200000000000001', '16.0.0.171'],
  ]);
  expect(microseconds(firsts).slice(0, 3)).toEqual([10_000, 20_000, 30_000]);
  expect(firsts.filter(({ template }) => template === UDP)).toHaveLength(4);
  expect(firsts).toHaveLength(5);
  const unlimited = await simulate([{ name: UDP }, {}], { duration: 0 }, { cores: 2 });
  expect(unlimited.map(({ template }) => template === UDP)).toEqual([true, false, false]);
});
