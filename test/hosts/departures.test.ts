import { expect, test } from 'vitest';
import { Random } from '../../src/base/random.js';
import { NO_FRAME } from '../../src/device/core/frame-store.js';
import { Packets } from '../../src/device/core/packets.js';
import { type Departure, Departures } from '../../src/hosts/departures.js';
import type { Sender } from '../../src/hosts/headers.js';
import { Wire } from '../../src/net/network.js';
import { run, send, TestConnection, tcp } from './rig.js';

test('departures leave by time, and at a tie in the order in which they were added, as a stable sort has them', () => {
  for (let seed = 1; seed <= 50; seed++) {
    const random = new Random(seed, 0, 0);
    const departures = new Departures<Sender>();
    const waiting: Departure[] = [];
    for (let step = 0; step < 400 || waiting.length > 0; step++) {
      if (step < 400 && (waiting.length === 0 || random.uniform() < 0.6)) {
        const departure = departures.create({} as Sender);
        departure.time = Math.floor(step / 20 + random.uniform() * seed);
        departures.add(departure);
        waiting.push(departure);
      } else {
        const [first] = waiting.sort((one, other) => one.time - other.time).splice(0, 1);
        expect(departures.firstTime()).toBe(first.time);
        expect(departures.takeFirst() === first).toBe(true);
        if (step % 2) departures.recycle(first);
      }
    }
    expect(departures.firstTime()).toBe(Number.POSITIVE_INFINITY);
  }
});

test('hosts that are given recipes send what they send when an endpoint needs the bytes', () => {
  const rowsWith = (takesRecipes: boolean) => {
    const network = new Wire();
    const seen = new Set<boolean>();
    network.attach({ takesRecipes, receive: ({ recipe }) => seen.add(recipe !== undefined) });
    const connections = Array.from({ length: 40 }, (_, index) => {
      const settings = { timestamps: index % 2 === 0, ecn: index % 3 === 0, mss: 501 + index };
      const client = tcp([send(7, true), send(900), { name: 'receive', amount: 20_001 }], { delay: 0.004 }, settings);
      const server = tcp([{ name: 'receive', amount: 907 }, send(20_001)], { delay: 0.003 }, settings);
      return Object.assign(new TestConnection(client, server), { clientPort: 2000 + index, startsAt: index / 1000 });
    });
    const rows = run(connections, { network });
    expect([...seen]).toEqual([takesRecipes]);
    expect(connections.map(({ bytes }) => bytes)).toEqual(Array(40).fill(20_908));
    return rows.map(({ time, frame }) => `${time} ${Buffer.from(frame).toString('hex')}`);
  };
  expect(rowsWith(true)).toEqual(rowsWith(false));
});

test('a device forgets the recipe of a packet that has left, and takes only so many', () => {
  const packets = Packets.forRun(10);
  const recipe = { build() {} };
  const admit = () => {
    const packet = packets.allocate();
    packets.frameAt[packet] = NO_FRAME;
    packets.keepRecipe(packet, recipe);
    return packet;
  };
  const packet = admit();
  const copy = packets.derive(packet, 60);
  packets.free(packet);
  expect([packets.recipeOf(packet), packets.recipeOf(copy)]).toEqual([undefined, recipe]);
  expect(packets.hasRoomForRecipes()).toBe(true);
  for (let count = 0; count < 60_000; count++) admit();
  expect(packets.hasRoomForRecipes()).toBe(false);
});
