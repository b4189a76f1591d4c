import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { TimeHeap } from '../../src/base/time-heap.js';
import { checkProfile, loadProfile, run } from '../../src/index.js';
import { inStreamOrder } from '../../src/streams/profile/profile.js';
import { afterPeriods, SYNC, Sync } from '../../src/streams/schedule/core.js';
import { batch, burst, marks, send, stream, udp } from '../support/streams.js';

/** Each packet as its stream's name and its time in milliseconds. */
const timeline = async (data, options = {}) =>
  (await send(data, options)).map(({ template, time }) => `${template}${Number((1000 * time).toFixed(3))}`).join(' ');

describe('bursts and chains', () => {
  test("no interval follows a burst's last packet", async () => {
    const bursts = { type: 'multi_burst', pkts_per_burst: 2, count: 2, ibg: 5000 };
    const streams = [
      stream({ name: 'a', mode: bursts, isg: 500, next: 'b' }),
      burst(2, { name: 'b', self_start: false }),
    ];
    expect(await timeline(streams)).toBe('a0.5 a1.5 a6.5 a7.5 b7.5 b8.5');
    expect(await timeline(streams, { multiplier: 2 })).toBe('a0.5 a1 a6 a6.5 b6.5 b7');
  });

  test('action_count ends a loop, and a running stream is not started again', async () => {
    expect(await timeline([burst(1, { name: 'a', next: 'a', isg: 1000, action_count: 3 })], { limit: 0 })).toBe(
      'a1 a2 a3',
    );
    expect(await timeline([burst(1, { name: 'a', next: 'b', isg: 500 }), burst(2, { name: 'b' })])).toBe('b0 a0.5 b1');
  });

  test('dummies and paused streams take turns and send nothing', async () => {
    const streams = [
      burst(3, { flags: 8, next: 'b' }),
      stream({ name: 'b', self_start: false }),
      stream({ start_paused: true }),
    ];
    expect(await timeline(streams, { limit: 6 })).toBe('b2 b3');
  });

  test('a duration ends the run, and -d overrides a batch', async () => {
    const calls = batch([stream({ name: 'a' })], { duration: 0.0025 });
    expect(await timeline(calls)).toBe('a0 a1 a2');
    expect(await timeline(calls, { duration: 0, limit: 4 })).toBe('a0 a1 a2 a3');
  });

  test('a run that cannot end is refused even when only the meeting of two chains shows it', async () => {
    const loop = burst(1, { name: 'loop', next: 'loop', isg: 10, action_count: 2 });
    await expect(send([loop, burst(1, { isg: 1000, next: 'loop' })], { limit: 0 })).rejects.toThrow(
      /"loop": it never ends.*limit/,
    );
  });
});

describe('rates', () => {
  const secondAt = async (streams, options = {}) => (await send(streams, { limit: 2, ...options }))[1].time;
  const at = (type, value) => stream({ frame: udp(96), mode: { pps: undefined, rate: { type, value } } });

  test('all four types, and all units of -m', async () => {
    for (const each of [at('pps', 100), at('bps_L2', 80_000), at('bps_L1', 96_000), at('percentage', 96e-5)])
      expect(await secondAt([each])).toBeCloseTo(0.01, 12);
    for (const rate of ['2kpps', '1.6mbps', '1.92mbpsl1', '0.0192%'])
      expect(await secondAt([at('pps', 1)], { rate }), rate).toBeCloseTo(0.0005, 12);
  });

  const factor = async (data, options) =>
    (await run({ profile: await loadProfile(data), limit: 8, summary: true, ...options })).summary.settings.multiplier;

  test('a total is reached at the peak, with latency streams as they are', async () => {
    const chain = [burst(1000, { next: 'b', mode: { pps: 300 } }), burst(1000, { name: 'b', self_start: false })];
    expect(await factor([...chain, stream({ mode: { pps: 500 } }), stream(marks('latency'))], { rate: '4kpps' })).toBe(
      2,
    );
  });

  test('short bursts count as 1 pps beside other streams, and always under compat', async () => {
    expect(await factor([burst(5)], { rate: '2kpps' })).toBe(2);
    expect(await factor([burst(5)], { rate: '2kpps', compat: 'v3' })).toBe(2000);
    expect(await factor([burst(5), stream()], { rate: '2002pps' })).toBe(2);
  });

  test('the line rate draws a warning, and is a limit without force', async () => {
    const calls = (value, force) => batch([at('percentage', 50)], { force, mul: { type: 'raw', value, op: 'abs' } });
    const { notices } = await run({ profile: await loadProfile(calls(3, true)), limit: 1 });
    expect(notices).toMatchObject([{ level: 'warning', message: expect.stringMatching(/15 Gbit.*line rate/) }]);
    expect(await factor(calls(2.0001, false))).toBe(2);
    await expect(factor(calls(2.001, false))).rejects.toThrow(/force is false/);
  });
});

describe('cores', () => {
  test('together they send what one core does', async () => {
    const bursts = { type: 'multi_burst', pkts_per_burst: 11, count: 3, ibg: 4000 };
    const streams = [
      stream({ name: 'a', mode: bursts, next: 'b' }),
      burst(9, { name: 'b', self_start: false, isg: 700 }),
    ];
    for (const cores of [2, 3, 8]) expect(await timeline(streams, { cores })).toBe(await timeline(streams));
  });

  test('a merge that outlasts many batches is in order and whole', async () => {
    const times = (await send([stream({ mode: { pps: 1e6 } })], { cores: 2, limit: 20_000 })).map(({ time }) =>
      Math.round(1e6 * time),
    );
    expect(times.every((time, index) => time === index) && times.length).toBe(20_000);
  });

  test('the first busy core takes all that is left over of the limit', async () => {
    const counts = [0, 1, 2].map(
      async (coreIndex) => (await send([stream()], { cores: 3, coreIndex, limit: 11 })).length,
    );
    expect(await Promise.all(counts)).toEqual([5, 3, 3]);
  });

  test('core_id counts within the mask, and latency streams stay on core 0', async () => {
    const calls = batch([stream({ name: 'pinned', core_id: 1 }), stream({ name: 'probe', ...marks('latency') })], {
      core_mask: 0b1010,
    });
    const senders = [0, 1, 2, 3].map((coreIndex) => timeline(calls, { cores: 4, coreIndex, limit: 4 }));
    expect(await Promise.all(senders)).toEqual(['probe0 probe1', '', '', 'pinned0 pinned1']);
  });
});

test.each([
  ['a limit', [stream(), stream({ mode: { pps: 333 } })], { limit: 4000, cores: 3 }],
  [
    'a duration',
    [stream({ mode: { type: 'multi_burst', pkts_per_burst: 10, count: 0, ibg: 3000 } })],
    { duration: 1.0005 },
  ],
  [
    'a loop',
    [
      burst(7, { name: 'a', next: 'b' }),
      burst(3, { name: 'b', next: 'a', self_start: false, isg: 50, action_count: 40 }),
    ],
    {},
  ],
  ['silent turns', [stream({ core_id: 0 }), stream()], { cores: 2, coreIndex: 1, limit: 3000 }],
])('check foresees a run with %s', async (_, streams, options) => {
  const profile = await loadProfile(streams);
  const [{ expected }, { totals }] = [await checkProfile({ profile, ...options }), await run({ profile, ...options })];
  expect(Math.abs(expected.packets - totals.packets)).toBeLessThanOrEqual(2);
  expect(expected.seconds).toBeCloseTo(totals.seconds, 2);
});

test('stream order is that of a list built stream by stream', () => {
  const slowly = (ids) => {
    const sizes = [13, 29, 59, 127, 257];
    let list = [];
    const add = (id) =>
      list.splice(
        Math.max(
          0,
          list.findIndex((other) => other % sizes[0] === id % sizes[0]),
        ),
        0,
        id,
      );
    for (const id of ids) {
      if (list.length === sizes[0]) {
        const old = list;
        list = [];
        sizes.shift();
        old.forEach(add);
      }
      add(id);
    }
    return list;
  };
  fc.assert(
    fc.property(fc.uniqueArray(fc.nat(999), { maxLength: 140, size: 'max' }), (ids) => {
      expect(inStreamOrder(ids.map((id) => ({ id }))).map(({ id }) => id)).toEqual(slowly(ids));
    }),
  );
});

describe('skipping idle syncs', () => {
  test('gives the time that adding them up does', () => {
    fc.assert(
      fc.property(fc.double({ min: 0.001, max: 4e9, noNaN: true }), fc.nat(50_000), (from, count) => {
        let time = from;
        for (let step = 0; step < count; step++) time += 0.001;
        expect(afterPeriods(from, count)).toBe(time);
      }),
    );
  });

  test('leaves ties as they would fall', () => {
    const order = (intervals, skips) => {
      const heap = new TimeHeap();
      const sync = new Sync(heap);
      const turns = [];
      for (const event of intervals.keys()) heap.push(event, 0);
      heap.push(SYNC, 0.001);
      while (turns.length < 4 * intervals.length) {
        const [time, event] = [heap.firstTime(), heap.pop()];
        if (event !== SYNC) turns.push(event);
        if (event === SYNC && skips) sync.repeat(time);
        else heap.push(event, time + (intervals[event] ?? 0.001));
      }
      return turns;
    };
    fc.assert(
      fc.property(
        fc.array(fc.constantFrom(0.5, 0.5, 1, 1.5), { minLength: 1, maxLength: 40, size: 'max' }),
        (intervals) => {
          expect(order(intervals, true)).toEqual(order(intervals, false));
        },
      ),
    );
  });

  test('lets a run last for decades', async () => {
    expect((await send([stream({ mode: { pps: 1e-8 } })], { limit: 11 })).at(-1).time).toBeCloseTo(1e9, 3);
  });
});
