import fc from 'fast-check';
import { expect, test } from 'vitest';
import { udpFrame } from '../../tools/templates/packets.js';
import { client, fragmentable, poisson, SERVER, through } from './rig.js';

const STAGES = [
  { impair: 'loss 10% duplicate 20% corrupt 10%' },
  { impair: 'delay 3ms 2ms limit 30' },
  { impair: 'delay 2ms reorder 30% rate 8mbit', only: 'back' },
  { link: { rate: '3mbit', queue: 8 } },
  { link: { rate: '3mbit', queue: '6kb', discipline: 'drr', classes: [{ template: 'a', weight: 3 }] } },
  { processor: { cores: 2, clock: '1MHz', cycles_per_packet: 700, cycles_per_flow: 900, queue: 4 } },
  { router: { mtu: 600 } },
  { router: { mtu: 300, only: 'forward' } },
  { router: { mtu: 500, icmp: true } },
  { tbf: 'rate 3mbit burst 3kb latency 5ms' },
  { link: { rate: '2mbit', queue: 40, discipline: 'fq_codel', target: '1ms', interval: '10ms' } },
  { firewall: { max_flows: 5, timeout: '8ms' } },
  { nat: { addresses: '203.0.113.0/30', timeout: '5ms' }, only: 'forward' },
];

const trafficOf = (seed) =>
  poisson(
    300,
    1500,
    (index, random) => {
      const [port, own] = [random.nextWord() & 1, client(5000 + (random.nextWord() & 7))];
      const payload = Buffer.alloc(20 + (random.nextWord() & 1023), index);
      const frame = fragmentable(port ? udpFrame(SERVER, own, payload, index) : udpFrame(own, SERVER, payload, index));
      return { port, origin: index % 2, frame, conversation: `${port} ${own.port}` };
    },
    seed,
  );

/** The packets that came whole, in that order: a receiver's view, by the fragments' offsets alone. */
function reassemble(arrivals, sent) {
  const covered = sent.map(({ frame }) => new Uint8Array(frame.readUInt16BE(16) - 20));
  const whole = new Map();
  for (const { frame, number, time } of arrivals) {
    const offset = 8 * (frame.readUInt16BE(20) & 0x1fff);
    covered[number].fill(1, offset, offset + frame.readUInt16BE(16) - 20);
    if (!whole.has(number) && !covered[number].includes(0)) whole.set(number, time);
  }
  return whole;
}

test('through any chain of stages, every packet arrives or has a named cause', () => {
  const causes = new Set();
  const traffics = [1, 2, 3].map(trafficOf);
  const property = fc.property(fc.array(fc.constantFrom(...STAGES), { maxLength: 5 }), fc.nat(), (stages, seed) => {
    const sent = traffics[seed % 3];
    const { arrivals, fates, summary } = through(stages, sent, seed);
    const drops = summary.stages.flatMap(({ name, drops }) =>
      Object.entries(drops).flatMap(([cause, count]) => new Array(count).fill(`${name}:${cause}`)),
    );
    expect([...fates].sort()).toEqual([...new Array(summary.arrived).fill('arrived'), ...drops].sort());
    expect([fates.length, summary.lost, summary.forward.lost + summary.back.lost]).toEqual([
      300,
      drops.length,
      drops.length,
    ]);
    expect(
      arrivals.filter(({ time, number }, index) => time < sent[number].time || time < arrivals[index - 1]?.time),
    ).toEqual([]);
    for (const drop of drops) causes.add(drop.split(':')[1]);

    // Two copies that each lose another fragment would still add up at a receiver.
    if (summary.stages.some(({ kind }) => kind === 'router') && stages.includes(STAGES[0])) return;
    const whole = reassemble(arrivals, sent);
    const highest = {};
    const late = [...whole.keys()].filter((number) => {
      const { conversation } = sent[number];
      highest[conversation] = Math.max(highest[conversation] ?? 0, number);
      return number < highest[conversation];
    });
    expect([summary.arrived, summary.reordered]).toEqual([whole.size, late.length]);
    expect(summary.latency?.max ?? 0).toBeCloseTo(
      Math.max(0, ...[...whole].map(([number, time]) => time - sent[number].time)),
      8,
    );
  });
  fc.assert(property, { numRuns: 80, seed: 13 });
  expect([...causes].sort()).toEqual(['codel', 'loss', 'no_entry', 'queue_full', 'stray_fragment', 'table_full']);
});
