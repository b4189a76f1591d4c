import { describe, expect, test } from 'vitest';
import type { RunningScript } from '../../src/hosts/connection.js';
import { Payload } from '../../src/hosts/payload.js';
import type { Command } from '../../src/hosts/script.js';
import { sumOfBytes } from '../../src/wire/checksum.js';
import { bytesOf, drain, feedOf, outline, Path, run, send, streamOf, TestConnection, tcp, udp } from './rig.js';

const CONNECT: Command = { name: 'connect' };
const LEAVE: Command = { name: 'leave' };
const AWAIT_FIN: Command = { name: 'awaitFin' };
const HANDSHAKE = ['c S', 's S.', 'c .'];
const receive = (amount: number, clears = false): Command => ({ name: 'receive', amount, clears });
const pause = (seconds: number): Command => ({ name: 'pause', seconds });

function talk(client: Command[], server: Command[], role = {}, rig = {}) {
  const connection = new TestConnection(tcp(client, { delay: 0.005, ...role }), tcp(server, { delay: 0.005, ...role }));
  const rows = run([connection], rig);
  expect(connection.ends).toBe(1);
  return { connection, rows, packets: outline(rows) };
}

describe('TCP', () => {
  test('a host answers after its delay, and its packets follow each other at 10 Gbit/s', () => {
    const { connection, rows, packets } = talk(
      [CONNECT, send(100), receive(2000)],
      [receive(100), send(2000), AWAIT_FIN],
    );
    expect(packets).toEqual([...HANDSHAKE, 'c P. 100', 's . 1448', 's P. 552', 'c .', 'c F.', 's F.', 'c .']);
    expect(rows.map(({ time }) => Math.round(time * 1000))).toEqual([0, 5, 10, 10, 15, 15, 20, 20, 25, 30]);
    expect(rows[5].time - rows[4].time).toBeCloseTo(((1514 + 24) * 8) / 10e9, 12);
    expect(connection).toMatchObject({ failure: undefined, startedAt: 0, connectedAt: 0.01, packets: 10, bytes: 2100 });
    expect(connection.firstByteAt).toBeCloseTo(0.02, 5);
  });

  test('with blocking sends the client closes first, since the server awaits its ACK', () => {
    const { packets } = talk([send(47), receive(140)], [receive(47), send(140)], { startsBlocking: true });
    expect(packets).toEqual(['c S', 's S.', 'c P. 47', 's P. 140', 'c F.', 's F.', 'c .']);
  });

  test.each<[string, Command[], Command[], string[]]>([
    [
      'a RST',
      [CONNECT, send(5), { name: 'flush' }, { name: 'reset' }],
      [receive(5), LEAVE],
      [...HANDSHAKE, 'c P. 5', 's .', 'c R.'],
    ],
    ['silence', [CONNECT, send(5), LEAVE], [receive(5), LEAVE], [...HANDSHAKE, 'c P. 5', 's .']],
    ['one FIN', [CONNECT, { name: 'close' }, LEAVE], [AWAIT_FIN, LEAVE], [...HANDSHAKE, 'c F.', 's .']],
    ['a refusal', [CONNECT], [{ name: 'refuse' }], ['c S', 's R.']],
    ['no answer', [LEAVE], [{ name: 'ignore' }], ['c S']],
    ['no answer to three SYNs', [pause(2.5), LEAVE], [{ name: 'ignore' }], ['c S', 'c S', 'c S']],
  ])('a script that ends with %s has completed', (_, client, server, expected) => {
    const { connection, packets } = talk(client, server);
    expect(packets).toEqual(expected);
    expect(connection.failure).toBeUndefined();
  });

  test("pieces share segments, and a flow's own are sent and expected at their own length", () => {
    const request: Command[] = [send('GET /', true), { name: 'send', payload: 0, continues: true }, send(' HTTP')];
    const roles = [tcp(request), tcp([{ name: 'expect', send: 2 }, send('ok')], { compares: true })];
    const connection = new TestConnection(roles[0], roles[1]);
    connection.own = [new Payload(Buffer.from('own'))];
    const rows = run([connection], { network: new Path() });
    expect(streamOf(rows, true).toString()).toBe('GET /own HTTP');
    expect(outline(rows).filter((packet) => packet.includes('P'))).toEqual(['c FP. 13', 's P. 2']);
    expect(connection.failure).toBeUndefined();
  });

  test('a receive that clears drops the surplus, so that the next one is stuck, and its end resets', () => {
    const { connection, packets } = talk([send(30), AWAIT_FIN], [receive(10), receive(10, true), receive(10)]);
    expect(connection).toMatchObject({ failure: 'reset', stuckAt: [['client', 1]] });
    expect(packets.at(-1)).toBe('c R.');
    expect(talk([send(30)], [receive(31)]).connection.stuckAt).toEqual([['server', 0]]);
  });

  test('a stream may be longer than its sequence numbers', () => {
    const payload = Payload.repeating(new Uint8Array(0), bytesOf(256), 2 ** 32 + 100_000);
    const [client, server] = [[receive(payload.length)], [{ name: 'send', payload } as const]].map((commands) =>
      tcp(commands, {}, { mss: 60_000 }),
    );
    const connection = new TestConnection(client, server);
    for (const feed = feedOf([connection], { longestFrame: 61_000 }); feed.advance(); );
    expect(connection).toMatchObject({ failure: undefined, bytes: payload.length, retransmitted: 0 });
  });

  test('a pause at one end is progress for both, however long it is', () => {
    expect(talk([send(1), receive(1)], [pause(100), send(1)]).connection.failure).toBeUndefined();
  });

  test('a send that does not block waits only for a full buffer', () => {
    const times: number[] = [];
    const signal: Command = { name: 'signal', value: 0 };
    const client = tcp([CONNECT, send(600), signal, send(600), signal], { delay: 0.005 }, { sendBuffer: 1000 });
    const connection = new TestConnection(client, tcp([], { delay: 0.005 }));
    connection.signal = (_host, _value, time) => times.push(Math.round(time * 1000)) < 0;
    run([connection]);
    expect(times).toEqual([10, 20]);
  });

  test('a signal can start another connection, and wait for it', () => {
    const parent = new TestConnection(tcp([{ name: 'signal', value: 7 }, send(1)]), tcp([receive(1)]));
    const child = Object.assign(new TestConnection(tcp([pause(50)]), tcp([])), { flow: 2, clientPort: 1 });
    const feed = feedOf([parent]);
    parent.signal = (host: RunningScript, value, time) => {
      child.clientEnded = () => host.resume();
      feed.open(child, time + value);
      return true;
    };
    const rows = drain(feed);
    expect(child.startedAt).toBe(7);
    expect(rows[outline(rows).indexOf('c P. 1')].time).toBeCloseTo(57, 3);
    expect([parent.failure, child.failure]).toEqual([undefined, undefined]);
  });
});

describe('variables and clocks', () => {
  const sent = (commands: Command[]) => run([new TestConnection(udp(commands), udp([]))]);

  test('a loop runs as often as its variable says', () => {
    const loop: Command[] = [
      { name: 'setVariable', id: 4, value: 3n },
      send(1),
      { name: 'countDown', id: 4, offset: -1 },
    ];
    expect(sent(loop)).toHaveLength(3);
  });

  test('variables wrap at 64 bits, and compare without a sign', () => {
    const below: Command = { name: 'addToVariable', id: 0, value: -1n };
    expect(sent([below, { name: 'jumpIf', id: 0, is: 'eq', value: 2n ** 64n - 1n, offset: 2 }, send(1)])).toHaveLength(
      0,
    );
    expect(sent([below, { name: 'jumpIf', id: 0, is: 'lt', value: 5n, offset: 2 }, send(1)])).toHaveLength(1);
  });

  test('a loop by the clock ends in time, even if it only sends', () => {
    const within = (offset: number, seconds: number): Command => ({ name: 'jumpWithin', id: 1, seconds, offset });
    expect(sent([{ name: 'setClock', id: 1 }, send(1), pause(0.25), within(-2, 1)])).toHaveLength(4);
    expect(sent([send(1400), within(-1, 0.002)]).at(-1)?.time).toBeLessThan(0.004);
  });

  test('random pauses lie in their range, and follow the seed', () => {
    const script: Command[] = [{ name: 'pauseRandomly', least: 0.1, most: 0.2 }, send(1)];
    const timeBy = (seed: number) => run([new TestConnection(udp(script), udp([]))], { seed })[0].time;
    const times = [1, 2, 3, 4, 5, 1].map(timeBy);
    expect(times.every((time) => time >= 0.1 && time < 0.2)).toBe(true);
    expect(new Set(times).size).toBe(5);
  });

  test('a loop that neither sends nor waits is reported', () => {
    const connection = new TestConnection(udp([{ name: 'jump', offset: 0 }]), udp([]));
    connection.loops = () => {
      throw new Error('loop');
    };
    expect(() => run([connection])).toThrow('loop');
  });
});

describe('UDP', () => {
  test('a server that answers once and ends answers every datagram', () => {
    const connection = new TestConnection(udp([send(1), send(2), send(3), receive(3)]), udp([receive(1), send(9)]));
    expect(outline(run([connection], { network: new Path() }))).toEqual(['c 1', 'c 2', 'c 3', 's 9', 's 9', 's 9']);
    expect(connection.failure).toBeUndefined();
  });

  test('a host ends at its idle limit, even within a pause, and sending may not count', () => {
    const ticking = [send(1), pause(0.4), send(1), pause(0.4), send(1), pause(0.4), send(1), pause(1.5), send(2)];
    const count = (commands: Command[]) => run([new TestConnection(udp(commands), udp([]))]).length;
    expect(count(ticking)).toBe(4);
    expect(count([{ name: 'limitIdle', seconds: 1, onlyReceivingCounts: true }, ...ticking])).toBe(3);
    expect(count([{ name: 'limitIdle', seconds: 2, onlyReceivingCounts: false }, ...ticking])).toBe(5);
  });

  test('a lost request is not answered, and not tried again', () => {
    const connection = new TestConnection(udp([send(1), receive(1)]), udp([send(9)]));
    expect(outline(run([connection], { network: new Path(() => []) }))).toEqual(['c 1']);
    expect(connection.failure).toBe('no_answer');
  });
});

test('a payload gives the bytes and the sum of any part, also far into a repeating fill', () => {
  const [head, pattern] = [bytesOf(77, 1), bytesOf(256, 2)];
  const payload = Payload.repeating(head, pattern, 2 ** 33);
  const bytes = new Uint8Array(2000);
  for (const offset of [0, 1, 76, 77, 334, 2 ** 32 + 5, 2 ** 33 - 1448]) {
    for (const length of [1, 47, 48, 1447, 1448]) {
      const expected = Uint8Array.from({ length }, (_, at) => head[offset + at] ?? pattern[(offset + at - 77) % 256]);
      const part = payload.part(offset, length);
      bytes.set(expected, 3);
      expect(part.sum).toBe(sumOfBytes(expected, 0, length));
      expect([part.bytes.length, part.isAt(bytes, 3)]).toEqual([length, true]);
      bytes[2 + length] ^= 1;
      expect(part.isAt(bytes, 3)).toBe(false);
    }
  }
});
