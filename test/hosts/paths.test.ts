import { describe, expect, test } from 'vitest';
import { Random } from '../../src/base/random.js';
import type { Call } from '../../src/hosts/connection.js';
import { Payload } from '../../src/hosts/payload.js';
import type { Command, Role } from '../../src/hosts/script.js';
import { Frame } from '../../src/net/network.js';
import type { Memory } from '../../src/traffic/record-copy.js';
import { read16, read32, write16, write32 } from '../../src/wire/bytes.js';
import { checksumOf, fold, sumOfBytes } from '../../src/wire/checksum.js';
import { setIpv4Checksum } from '../../src/wire/ipv4.js';
import {
  CLIENT,
  IP,
  outline,
  Path,
  payloadOf,
  run,
  send,
  streamOf,
  TestConnection,
  TRANSPORT,
  tcp,
  udp,
} from './rig.js';

const expectSend = (index: number): Command => ({ name: 'expect', send: index });
const OWN: Command = { name: 'send', payload: 0 };
const OWN_ANSWER: Command = { name: 'send', payload: 1 };

function download(role: Partial<Role> = {}) {
  const all = { compares: true, ...role };
  return new TestConnection(
    tcp([send(20), expectSend(0)], all),
    tcp([expectSend(0), send(5000), { name: 'awaitFin' }], all),
  );
}

function mendChecksums({ bytes, length }: Frame) {
  const at = TRANSPORT + (bytes[IP + 9] === 6 ? 16 : 6);
  write16(bytes, at, 0);
  write16(bytes, at, checksumOf(sumOfBytes(bytes, IP + 12, length) + bytes[IP + 9] + length - TRANSPORT));
  setIpv4Checksum(bytes, IP);
}

/** Connections to one server, each with a request and an answer of its own. */
function crowd(count: number, client: Role, server: Role) {
  return Array.from({ length: count }, (_, index) => {
    const own = [`ask ${index};`, `tell ${index};`].map((text) => new Payload(Buffer.from(text)));
    return Object.assign(new TestConnection(client, server), { flow: index + 1, clientPort: 1000 + index, own });
  });
}

describe('causes', () => {
  test.each<[string, (frame: Frame) => number[]]>([
    ['no_answer', () => []],
    ['timed_out', (frame) => (frame.length > 1000 ? [] : [0.01])],
    [
      'wrong_bytes',
      (frame) => {
        if (frame.length > 1000) frame.bytes[500]++;
        mendChecksums(frame);
        return [0.01];
      },
    ],
    [
      'reset',
      (frame) => {
        if (frame.length > 1000) frame.bytes[TRANSPORT + 13] |= 4;
        mendChecksums(frame);
        return [0.01];
      },
    ],
  ])('%s', (failure, way) => {
    const connection = download({ timeout: 5 });
    const rows = run([connection], { network: new Path(way) });
    expect(connection).toMatchObject({ failure, ends: 1 });
    expect(rows.at(-1)?.time).toBeLessThan(6);
  });

  test('refused, where no role answers', () => {
    const connection = download();
    expect(outline(run([connection], { findRole: () => undefined }))).toEqual(['c S', 's R.']);
    expect(connection.failure).toBe('refused');
  });

  test('cut_off, with no packet after the end', () => {
    const connections = [0, 0.08].map((startsAt) => Object.assign(download({ delay: 0.005 }), { startsAt }));
    const rows = run(connections, { cutsOffAt: 0.1 });
    expect(connections.map(({ failure, ends }) => [failure, ends])).toEqual([
      [undefined, 1],
      ['cut_off', 1],
    ]);
    expect(rows.at(-1)?.time).toBeLessThanOrEqual(0.1);
  });

  test('a packet that comes in by another port has not arrived, unless any port counts', () => {
    const failureWith = (anyPort: boolean) => {
      const connection = download();
      run([connection], {
        anyPort,
        network: new Path((frame) => [Object.assign(frame, { port: frame.port + 2 }).port / 100]),
      });
      return connection.failure;
    };
    expect([failureWith(false), failureWith(true)]).toEqual(['no_answer', undefined]);
  });
});

test('an ICMP error lowers the path MTU without a timeout', () => {
  const network = new Path((frame, path) => {
    if (frame.length - IP <= 1000) return [0.01];
    const error = Object.assign(new Frame(new Uint8Array(120)), { captured: 70, length: 70, port: frame.port ^ 1 });
    error.bytes.set([8, 0, 0x45, 0, 0, 56, 0, 0, 0, 0, 64, 1], 12);
    error.bytes.set([3, 4, 0, 0, 0, 0, 1000 >> 8, 1000 & 0xff, ...frame.bytes.subarray(IP, IP + 28)], TRANSPORT);
    write16(error.bytes, TRANSPORT + 2, checksumOf(sumOfBytes(error.bytes, TRANSPORT, 70)));
    setIpv4Checksum(error.bytes, IP);
    path.inject(error, 0.001);
    return [];
  });
  const connection = download();
  const rows = run([connection], { network });
  expect(connection).toMatchObject({ failure: undefined, timeouts: 0, bytes: 5020 });
  expect(outline(rows)).toContain('s . 948');
});

test('IPv6 within VXLAN: every length and checksum around it follows', () => {
  const outer = '4500 0064 0000 0000 4011 0000 0a000001 0a000002 c000 12b5 0050 0001 08000000 00000100';
  const addresses = ['01', '02'].map((last) => `20010db8${'00'.repeat(11)}${last}`);
  const connection = download();
  connection.writeHeaders = (isClient: boolean, { bytes }: Memory) => {
    const inner = `${'02'.repeat(12)} 86dd 60000000 000a 06 40 ${(isClient ? addresses : addresses.toReversed()).join('')}`;
    const headers = Buffer.from(`${'02'.repeat(12)} 0800 ${outer} ${inner}`.replaceAll(' ', ''), 'hex');
    bytes.set(headers);
    return headers.length;
  };
  connection.readTuple = (tuple) => {
    tuple.addresses.set(Buffer.from(addresses.join(''), 'hex'));
    Object.assign(tuple, { addressLength: 16, clientPort: 5, serverPort: 80 });
  };
  const rows = run([connection], { network: new Path() });
  expect(connection).toMatchObject({ failure: undefined, bytes: 5020 });
  for (const { frame } of rows) {
    const { length } = frame;
    expect([16, 38, 68].map((at) => read16(frame, at))).toEqual([length - 14, length - 34, length - 104]);
    const sums = [sumOfBytes(frame, 26, length) + 17 + length - 34, sumOfBytes(frame, 72, length) + 6 + length - 104];
    expect([sumOfBytes(frame, 14, 34), ...sums.map(fold)]).toEqual([0xffff, 0xffff, 0xffff]);
  }
});

describe('behind a NAT that loses and reorders', () => {
  function nat(shift: number) {
    const random = new Random(1, 0, 0);
    return new Path((frame) => {
      const { bytes } = frame;
      const isOut = frame.port === 1;
      const [addressAt, portAt, seqAt] = isOut ? [12, 0, 4] : [16, 2, 8];
      if (!isOut && read32(bytes, IP + 16) !== CLIENT + 99) return [];
      write32(bytes, IP + addressAt, isOut ? CLIENT + 99 : CLIENT);
      write16(bytes, TRANSPORT + portAt, 2099 - read16(bytes, TRANSPORT + portAt));
      if (shift) write32(bytes, TRANSPORT + seqAt, read32(bytes, TRANSPORT + seqAt) + (isOut ? shift : -shift));
      mendChecksums(frame);
      return random.uniform() < 0.1 ? [] : [0.05 * random.uniform()];
    });
  }

  test.each([0, 12_345])("with sequence numbers shifted by %i, each server says its own flow's bytes", (shift) => {
    const roles = [tcp([OWN, expectSend(0)], { compares: true }), tcp([expectSend(0), OWN_ANSWER], { compares: true })];
    const connections = crowd(100, roles[0], roles[1]);
    run(connections, { network: nat(shift) });
    expect(connections.filter(({ failure, ends }) => failure || ends !== 1)).toEqual([]);
  });

  test('so does the server of datagrams, even when the first is lost', () => {
    const connections = crowd(100, udp([OWN, OWN, OWN]), udp([OWN_ANSWER]));
    const answers = run(connections, { network: nat(0) }).filter((row) => !row.isClient);
    expect(new Set(answers.map(({ flow }) => flow)).size).toBeGreaterThan(95);
    for (const { frame } of answers)
      expect(Buffer.from(payloadOf(frame)).toString()).toBe(`tell ${1099 - read16(frame, TRANSPORT + 2)};`);
  });

  test('a proxy keeps no mark, so the first bytes tell whose call it is', () => {
    const roles = [tcp([OWN, expectSend(0)], { compares: true }), tcp([expectSend(0), OWN_ANSWER], { compares: true })];
    const connections = crowd(20, roles[0], roles[1]);
    const network = new Path((frame) => {
      const { bytes } = frame;
      const isOut = frame.port === 1;
      const [seqAt, port] = isOut ? [4, read16(bytes, TRANSPORT)] : [8, 0];
      write32(bytes, TRANSPORT + seqAt, read32(bytes, TRANSPORT + seqAt) ^ (1 << 31));
      write16(bytes, IP + 4, 0);
      mendChecksums(frame);
      return [isOut ? (1030 - port) / 1000 : 0.001];
    }, true);
    run(connections, { network });
    expect(connections.filter(({ failure, ends }) => failure || ends !== 1)).toEqual([]);
  });
});

describe('finding the server', () => {
  test('by the port that was called, and then by the first bytes', () => {
    const calls: [number, string | undefined][] = [];
    const findRole = (call: Call) => {
      const bytes = call.firstBytes();
      calls.push([call.tuple.serverPort, bytes && Buffer.from(bytes).toString()]);
      return bytes ? tcp([send('chosen')]) : tcp([send('never')], { awaitsBytes: true });
    };
    const connection = new TestConnection(tcp([{ name: 'connect' }, send('GET')]), tcp([]));
    const rows = run([connection], { findRole });
    expect(calls).toEqual([
      [80, undefined],
      [80, 'GET'],
    ]);
    expect(streamOf(rows, false).toString()).toBe('chosen');
  });

  test('a tuple is used again as soon as its connection has ended', () => {
    const connections = [0, 0.2].map((startsAt) => Object.assign(download(), { startsAt }));
    run(connections, { network: new Path() });
    expect(connections.map(({ failure, retransmitted }) => failure ?? retransmitted)).toEqual([0, 0]);
  });
});
