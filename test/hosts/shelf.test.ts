import { expect, test } from 'vitest';
import { fitsShelf, Shelf } from '../../src/hosts/shelf.js';
import { CROWD } from '../../src/hosts/tcp-host.js';
import { Flight, Sent, Write } from '../../src/tcp/flight.js';
import { LINUX_TCP } from '../../src/tcp/settings.js';
import { Recovery, Tcb, type TcpUser } from '../../src/tcp/tcb.js';
import { Path, run, send, TestConnection, tcp } from './rig.js';

const USER = {} as TcpUser;

/** Gives each number a value of its own, so that a field which the shelf lacks shows. */
function numbered<T extends object>(object: T, first: number): T {
  const keys = Object.keys(object).filter((key) => typeof object[key as keyof T] === 'number');
  return Object.assign(object, Object.fromEntries(keys.map((key, index) => [key, first + index])));
}

function resting(): Tcb {
  return numbered(new Tcb(USER, LINUX_TCP, 0), 1);
}

function sending(): Tcb {
  const tcb = resting();
  tcb.flight = Object.assign(numbered(new Flight(), 100), { out: 0, lost: 0 });
  tcb.flight.add(Object.assign(new Sent(tcb.sndUna, tcb.sndNxt, 0.1), { isResent: true }));
  tcb.flight.queue(Object.assign(new Write(true), { start: 1, end: 99 }));
  return tcb;
}

test('the shelf gives back every field of a block', () => {
  const shelf = new Shelf();
  const blocks = [resting(), resting(), sending()];
  blocks[1].congestionControl(3);
  expect(blocks.every(fitsShelf)).toBe(true);
  const remnants = blocks.map((tcb, index) => shelf.put(4095 + index, tcb));
  expect(remnants.map((remnant, index) => shelf.take(4095 + index, remnant, USER, LINUX_TCP))).toEqual(blocks);
});

test.each<[string, (tcb: Tcb) => unknown]>([
  ['a loss', (tcb) => Object.assign(tcb, { recovery: new Recovery() })],
  ['a long stream', (tcb) => Object.assign(tcb, { rcvNxt: 2 ** 31 })],
  ['two segments', (tcb) => tcb.flight?.add(new Sent(tcb.sndNxt, ++tcb.sndNxt, 0))],
  ['two writes', (tcb) => tcb.flight?.queue(new Write(true))],
  ['a segment and a congestion window', (tcb) => tcb.congestionControl(0)],
])('a block with %s stays off the shelf', (_, change) => {
  const tcb = sending();
  change(tcb);
  expect(fitsShelf(tcb)).toBe(false);
});

test('a connection sends the same frames in a crowd as alone', () => {
  const framesAmong = (others: number) => {
    const watched = new TestConnection(
      tcp([send(100), { name: 'receive', amount: 30_000 }, { name: 'pause', seconds: 0.1 }, send(7)]),
      tcp([{ name: 'receive', amount: 100 }, send(30_000), { name: 'awaitFin' }]),
    );
    const silent = tcp([{ name: 'connect' }]);
    const crowd = Array.from({ length: others }, (_, index) =>
      Object.assign(new TestConnection(silent, silent), { flow: 2, clientPort: 1 + index }),
    );
    const network = new Path((frame) => (frame.flow === 1 ? [0.01] : []));
    const rows = run([watched, ...crowd], { network, cutsOffAt: 0.9 });
    expect(watched.failure).toBeUndefined();
    return rows.filter(({ flow }) => flow === 1);
  };
  expect(framesAmong(CROWD)).toEqual(framesAmong(0));
});
