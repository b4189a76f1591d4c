import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Neighbours } from '../../src/net/neighbours.js';
import { Frame, Wire } from '../../src/net/network.js';
import { parseIpv6Address } from '../../src/wire/address-text.js';
import { pcapFile } from '../../tools/templates/packets.js';
import { scratch } from '../support/files.js';
import { testWith, tshark, UNSOUND } from '../support/tools.js';

const ADDRESSES = {
  4: (host) => Uint8Array.of(198, 18, 0, host),
  6: (host) => parseIpv6Address(`2001:db8::${host}`),
};

/** Two stations at the ends of a wire. `frames` has all that they send. */
function pair(version, vlans = [undefined, undefined]) {
  const wire = new Wire();
  const neighbours = new Neighbours(wire);
  const frames = [];
  wire.attach({ receive: ({ bytes, at, captured }) => frames.push(Buffer.from(bytes.slice(at, at + captured))) });
  wire.attach(neighbours);
  const stations = vlans.map((vlan, port) => ({
    port,
    vlan,
    address: ADDRESSES[version](port + 1),
    mac: 2 ** 41 + port,
  }));
  for (const station of stations) neighbours.add(station);
  const resolve = (host) => {
    const answers = [];
    neighbours.resolve(stations[0], ADDRESSES[version](host), (mac) => answers.push([mac, wire.clock.now]));
    wire.clock.runUntil(10);
    return answers;
  };
  return { neighbours, stations, frames, resolve };
}

test.each([4, 6])('over IPv%d a neighbour is found at once, and learns who asked', (version) => {
  const { neighbours, stations, resolve } = pair(version, [7, 7]);
  expect(resolve(2)).toEqual([[stations[1].mac, 0]]);
  expect(neighbours.macOf(stations[1], stations[0].address)).toBe(stations[0].mac);
});

test.each([4, 6])('over IPv%d nobody answers for another address, or in another VLAN', (version) => {
  const alone = pair(version);
  expect([alone.resolve(9), alone.frames.length]).toEqual([[[undefined, 3]], 6]);
  expect(pair(version, [7, 8]).resolve(2)).toEqual([[undefined, 3]]);
});

testWith('tshark')('tshark reads the announcements, the question and the answer', () => {
  const linesOf = (version) => {
    const { neighbours, frames, resolve } = pair(version, [7, 7]);
    neighbours.announce();
    resolve(2);
    const file = scratch()('all.pcap', pcapFile(frames.map((frame, time) => ({ time, frame }))));
    return tshark(file, `vlan.id == 7 and not (${UNSOUND})`, ['eth.dst', '_ws.col.Info']).map((row) => row.join(' '));
  };
  expect(linesOf(4).slice(1)).toEqual([
    'ff:ff:ff:ff:ff:ff ARP Announcement for 198.18.0.2',
    'ff:ff:ff:ff:ff:ff Who has 198.18.0.2? Tell 198.18.0.1',
    '02:00:00:00:00:00 198.18.0.2 is at 02:00:00:00:00:01',
  ]);
  expect(linesOf(6).slice(1)).toEqual([
    '33:33:00:00:00:01 Neighbor Advertisement 2001:db8::2 (ovr) is at 02:00:00:00:00:01',
    '33:33:ff:00:00:02 Neighbor Solicitation for 2001:db8::2 from 02:00:00:00:00:00',
    '02:00:00:00:00:00 Neighbor Advertisement 2001:db8::2 (sol, ovr) is at 02:00:00:00:00:01',
  ]);
});

test.each([4, 6])('over IPv%d a cut question is not answered, and a damaged one does no harm', (version) => {
  const { neighbours, frames, resolve } = pair(version);
  resolve(2);
  const [question] = frames;
  const isTaken = (bytes, captured) => neighbours.take(Object.assign(new Frame(bytes), { captured, port: 1 }));
  const whole = version === 4 ? 42 : question.length;
  expect([...question.keys(), question.length].findIndex((length) => isTaken(question, length))).toBe(whole);
  const damage = fc.array(fc.tuple(fc.nat(question.length - 1), fc.nat(255)), { maxLength: 4 });
  const survives = (changes) => {
    const bytes = Uint8Array.from(question);
    for (const [at, byte] of changes) bytes[at] = byte;
    isTaken(bytes, bytes.length);
  };
  fc.assert(fc.property(damage, survives), { seed: 1, numRuns: 500 });
});
