// The link and the processor, held to queueing theory.
import { expect, test } from 'vitest';
import { udpFrame } from '../../tools/templates/packets.js';
import { client, mean, poisson, SERVER, sized, spaced, through, withIp } from './rig.js';

const FRAMES = [60, 101, 590, 1514].map((length) => sized(length));
/** It takes 1 ms at 1 Mbit/s. */
const MILLISECOND = sized(101);
const anySize = (_, random) => ({ frame: FRAMES[random.nextWord() & 3], port: random.nextWord() & 3 });

test("every departure follows Lindley's recursion, on each port apart", () => {
  const sent = poisson(20_000, 8000, anySize);
  const { arrivals } = through([{ link: { rate: '10mbit', delay: '3ms', queue: 'unlimited' } }], sent);
  const previous = [];
  const expected = sent.map(({ time, frame, port }) => {
    const last = previous[port] ?? { time, wait: 0, service: 0 };
    const wait = Math.max(0, last.wait + last.service - (time - last.time));
    previous[port] = { time, wait, service: ((frame.length + 24) * 8) / 1e7 };
    return time + wait + previous[port].service + 0.003;
  });
  expect(arrivals.length).toBe(sent.length);
  const wrong = ({ time, number, port }, index) =>
    Math.abs(time - expected[number]) > 1e-10 || port !== (sent[number].port ^ 1) || time < arrivals[index - 1]?.time;
  expect(arrivals.filter(wrong)).toEqual([]);
});

test.each([
  ['link', { rate: '1mbit', queue: 'unlimited' }],
  ['processor', { clock: '1MHz', cycles_per_packet: 192, cycles_per_byte: 8, queue: 'unlimited' }],
])('the mean wait at a %s is that of M/D/1', (kind, settings) => {
  const load = 0.7;
  const { summary } = through(
    [{ [kind]: settings }],
    poisson(150_000, 1000 * load, () => ({ frame: MILLISECOND })),
  );
  const wait = (load / (2 * (1 - load))) * 0.001;
  expect(Math.abs((summary.latency.mean - 0.001) / wait - 1)).toBeLessThan(0.04);
  expect(summary.stages[0].utilisation).toBeCloseTo(load, 2);
});

test.each([
  [3, 4],
  [0, 1],
  ['303b', 4],
  ['302b', 3],
  ['1kb', 11],
])('a queue of %s takes %i of a burst, the frame being sent included', (queue, taken) => {
  const { fates } = through(
    [{ link: { rate: '1mbit', queue } }],
    spaced(20, 0, () => ({ frame: MILLISECOND })),
  );
  expect(fates).toEqual(fates.map((_, index) => (index < taken ? 'arrived' : 'link:queue_full')));
});

test('at equal times a departure comes before an arrival, also between two links', () => {
  const link = { link: { rate: '1mbit', queue: 0 } };
  const lost = (gap) =>
    through(
      [link, link],
      spaced(5000, gap, () => ({ frame: MILLISECOND })),
    ).summary.lost;
  expect([lost(0.001), lost(0.000_999_999)]).toEqual([0, 2500]);
});

test('the peak backlog of an unlimited queue is the smallest buffer that loses nothing', () => {
  const sent = poisson(5000, 7000, anySize);
  const summaryWith = (queue) => through([{ link: { rate: '10mbit', queue } }], sent).summary;
  const { packets, bytes } = summaryWith('unlimited').stages[0].peakBacklog;
  const sizes = [packets, packets - 1, `${bytes}b`, `${bytes - 1}b`];
  expect(sizes.map((queue) => summaryWith(queue).lost > 0)).toEqual([false, true, false, true]);
});

/** Three classes that always have packets, each of its own size. Gives the origins of the first departures. */
function saturated(discipline, weights) {
  const classes = ['a', 'b', 'c'].map((template, index) => ({ template, weight: weights[index] }));
  const sent = spaced(30_000, 0, (index) => ({ origin: index % 3, frame: FRAMES[1 + (index % 3)] }));
  const { arrivals } = through([{ link: { rate: '1gbit', queue: 'unlimited', discipline, classes } }], sent);
  return arrivals.slice(0, 9000).map(({ number }) => number % 3);
}

test("drr shares bytes by weight, within Shreedhar and Varghese's bound at every departure", () => {
  const weights = [1, 2, 5];
  const served = [0, 0, 0];
  let widest = 0;
  for (const origin of saturated('drr', weights)) {
    served[origin] += FRAMES[1 + origin].length / weights[origin];
    widest = Math.max(widest, Math.max(...served) - Math.min(...served));
  }
  expect(widest).toBeLessThanOrEqual(3 * 1514);
  expect(Math.min(...served)).toBeGreaterThan(100 * 1514);
});

test('round-robin shares packets by weight, priority serves the first class, and fifo keeps the order', () => {
  const first = (discipline) => saturated(discipline, [1, 2, 3]).slice(1, 13).join('');
  expect(['round-robin', 'priority', 'fifo'].map(first)).toEqual(['112220112220', '000000000000', '120120120120']);
});

test('classes choose by DSCP and VLAN, and report their shares, drops and longest waits', () => {
  const tagged = Buffer.concat([sized(97).subarray(0, 12), Buffer.from([0x81, 0, 0xe0, 7]), sized(97).subarray(12)]);
  const voice = withIp(MILLISECOND, { 1: (46 << 2) | 1 });
  const classes = [
    { name: 'voice', dscp: ['ef', 'af41'], queue: 1 },
    { name: 'guests', vlan: 7 },
  ];
  const frames = [MILLISECOND, MILLISECOND, tagged, voice, voice];
  const { arrivals, summary } = through(
    [{ link: { rate: '1mbit', discipline: 'priority', classes } }],
    frames.map((frame) => ({ frame })),
  );
  expect(arrivals.map(({ number }) => number)).toEqual([0, 3, 2, 1]);
  expect(summary.stages[0].classes).toMatchObject([
    { name: 'voice', share: 0.25, dropped: 1, longestWait: 0.001 },
    { name: 'guests', share: 0.25, dropped: 0, longestWait: 0.002 },
    { name: 'other', share: 0.5, dropped: 0, longestWait: 0.003 },
  ]);
});

test('both directions of a conversation share a core, and only its first packet pays for the flow', () => {
  const processor = { cores: 64, clock: '1MHz', cycles_per_packet: 1000, cycles_per_flow: 5000 };
  for (const port of [1, 80, 5000, 65_535]) {
    const sent = [{ frame: sized(60, port) }, { frame: udpFrame(SERVER, client(port), 'answer'), port: 1 }];
    expect(through([{ processor }], sent).arrivals.map(({ time }) => time)).toEqual([0.006, 0.007]);
  }
});

test('cores share many conversations evenly, until their memory is the bottleneck', () => {
  const sent = spaced(8000, 0, (index) => ({ frame: sized(60, 1024 + index) }));
  const processor = { cores: 4, clock: '1MHz', cycles_per_packet: 1000, queue: 'unlimited' };
  const times = (more) => through([{ processor: { ...processor, ...more } }], sent).arrivals.map(({ time }) => time);
  expect(mean(times({}))).toBeCloseTo(1, 2);
  expect(times({ memory: { clock: '1MHz', cycles_per_packet: 2000 } }).at(-1)).toBeCloseTo(16, 1);
});
