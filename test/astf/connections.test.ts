// The connections that an ASTF profile makes: when, between whom, and with which bytes.
import { expect, test } from 'vitest';
import { stringify } from 'yaml';
import { Slice } from '../../src/astf/addresses.js';
import { checkProfile, loadProfile } from '../../src/index.js';
import { scratch } from '../support/files.js';
import {
  ANSWER,
  ASK,
  astf,
  delay,
  EMPTY,
  FLAG,
  LONG,
  POOLS,
  pool,
  rx,
  rxMsg,
  said,
  simulateAstf,
  tx,
  txMsg,
  UDP,
} from './support.js';

const IPV4_TTL_AT = 22;
const column = (items, key) => items.map((item) => item[key]);
const starts = (connections) => connections.map(({ start }) => Number(start.toFixed(6)));
const texts = (connection) => [true, false].map((side) => said(connection, side).toString());
const resets = (sent) => sent.filter(({ flags }) => flags & FLAG.reset);
const tupleOf = ({ client, clientPort, server, serverPort }) => `${client}:${clientPort} ${server}:${serverPort}`;

test("ticks begin at 0.11 s, and clients take TRex's ports in turn", async () => {
  const { connections, sent } = await simulateAstf({ cps: 5 }, {}, { multiplier: 2, duration: 0.85 });
  expect(starts(connections)).toEqual([0.11, 0.21, 0.31, 0.41, 0.51, 0.61, 0.71, 0.81]);
  expect([0, 1, 2, 7].map((at) => tupleOf(connections[at]))).toEqual([
    '198.18.0.1:41668 198.19.0.1:80',
    '198.18.0.2:59073 198.19.0.2:80',
    '198.18.0.3:10942 198.19.0.3:80',
    '198.18.0.1:41669 198.19.0.3:80',
  ]);
  expect([texts(connections[7]), sent.every(({ isSound }) => isSound)]).toEqual([['ask', 'answer'], true]);
  expect(sent.find(({ flags }) => flags & FLAG.fin).fromClient).toBe(true);
});

test('the draw follows the rates whatever the seed, and a tick at a limit is lost', async () => {
  const templates = [{ ...UDP, cps: 600 }, { ...UDP, cps: 300 }, { ...UDP, cps: 100, limit: 7 }, { limit: 0 }];
  const [one, other] = await Promise.all([1, 2].map((seed) => simulateAstf(templates, {}, { seed, duration: 1.1 })));
  const counts = [80, 81, 82, 83].map((port) => one.connections.filter(({ serverPort }) => serverPort === port).length);
  expect([Math.round(counts[0] / 100), Math.round(counts[1] / 100), ...counts.slice(2)]).toEqual([6, 3, 7, 0]);
  expect(column(other.connections, 'serverPort')).toEqual(column(one.connections, 'serverPort'));
});

test('a spent limit ends a run of any duration, and a ramp raises the rate by the second', async () => {
  expect((await simulateAstf({ cps: 1e6, limit: 3 }, {}, { duration: 1e5 })).connections).toHaveLength(3);
  const { connections } = await simulateAstf(
    { cps: 3 },
    { c_glob_info: { scheduler: { rampup_sec: 3 } } },
    { duration: 2.5 },
  );
  expect(starts(connections)).toEqual([0.11, 0.86, 1.61, 2.11, 2.443333]);
});

test('under cont, a TCP connection holds its place until its client has ended', async () => {
  const template = { client: [delay(250_000)], server: [{ name: 'nc' }], cps: 10, limit: 1, cont: true };
  expect(starts((await simulateAstf(template, {}, { duration: 0.95 })).connections)).toEqual([0.11, 0.41, 0.71]);
});

test('threads share the rate, the limit and the pools, and a shard is its part of the whole', async () => {
  const template = {
    cps: 20,
    limit: 6,
    client: [{ name: 'delay_rnd', min_usec: 0, max_usec: 90_000 }, tx(ASK), rx(6)],
  };
  const { connections, sent } = await simulateAstf(template, {}, { ports: 4, cores: 2 });
  expect(starts(connections)).toEqual([0.11, 0.16, 0.21, 0.26, 0.31, 0.36]);
  expect(column(connections, 'client')).toEqual(
    ['0.1', '1.2', '0.4', '1.6', '0.1', '1.3'].map((end) => `198.18.${end}`),
  );
  expect(column(connections, 'server')).toEqual(
    ['0.1', '1.2', '0.3', '1.4', '0.1', '1.2'].map((end) => `198.19.${end}`),
  );
  expect(connections[1].clientPort).toBe(1025 + (((214013 * 11213 + 2531011) % 65536) % 62976));
  const shard = await simulateAstf(template, {}, { ports: 4, cores: 2, coreIndex: 1 });
  expect(shard.sent).toEqual(sent.filter((packet) => [1, 5].some((at) => connections[at].sent.includes(packet))));
  const byPair = { ip_gen_dist_list: POOLS.map((each) => ({ ...each, per_core_distribution: 'seq' })) };
  const { connections: paired } = await simulateAstf(template, byPair, { ports: 4, cores: 2 });
  expect(column(paired.slice(0, 4), 'client')).toEqual(['198.18.0.1', '198.18.1.1', '198.18.0.4', '198.18.1.4']);
  await expect(simulateAstf({}, {}, { cores: 6 })).rejects.toThrow('pool 1: ip_start to ip_end has 5');
});

test('--nc cuts off a program that has no end, at the stop', async () => {
  const client = [txMsg(ASK), delay(100_000), { name: 'jmp_cmp', offset: -2 }];
  const { sent } = await simulateAstf({ ...UDP, client }, {}, { cutOff: true, duration: 0.45 });
  expect(sent.filter(({ fromClient }) => fromClient).map(({ time }) => time.toFixed(2))).toEqual([
    '0.11',
    '0.21',
    '0.31',
    '0.41',
  ]);
});

test('a client whose ports are all in use fails the run', async () => {
  const ip_gen_dist_list = [pool('c', '198.18.0.1', '198.18.0.1'), POOLS[1]];
  const template = { ...UDP, client: [delay(900_000)], cps: 100_000 };
  await expect(simulateAstf(template, { ip_gen_dist_list })).rejects.toThrow(
    '198.18.0.1 has all its 62,976 ports in use',
  );
});

test('min_bytes is a running total of the text, and variables wrap in 64 bits', async () => {
  const server = [rx(3), rx(6, true), tx(ANSWER), rx(3), tx(ANSWER)];
  const wraps = [
    { name: 'add_var', id: 4, val: -1 },
    { name: 'add_stats', stats_id: 0, val: 1 },
    { name: 'jmp_cmp', id: 4, cmp_op: 'eq', cmp_val: 2n ** 64n - 1n, offset: 2 },
    tx(LONG),
  ];
  const { sent, notices } = await simulateAstf({
    client: [...wraps, tx(ASK), tx(ASK), rx(6), tx(ASK), rx(12)],
    server,
  });
  expect([
    column(sent, 'payload')
      .filter(({ length }) => length)
      .join(' '),
    notices,
  ]).toEqual(['ask ask answer ask answer', []]);
});

test.each([
  [{ client: [tx(ASK), rx(7)] }, true, 'its client would wait for ever at rx (program 0, command 1)'],
  [{ client: [rx(1)] }, true, 'its client would wait for ever at rx (program 0, command 0)'],
  [{ client: [tx(ASK)], server: [rx(4)] }, false, 'its server would wait for ever at rx (program 1, command 0)'],
])('the end that waits in vain resets, with one warning: %#', async (programs, byClient, message) => {
  const { sent, notices } = await simulateAstf({ ...programs, cps: 2 });
  expect(column(resets(sent), 'fromClient')).toEqual([byClient, byClient]);
  expect(notices).toEqual([expect.stringContaining(`template 0: ${message}`)]);
});

test('a reset follows what a send without blocking could put on the wire', async () => {
  const client = [{ name: 'connect' }, { name: 'tx_mode', flags: 1 }, tx(LONG), { name: 'reset' }];
  const { connections, sent } = await simulateAstf({ client, server: [rx(5000)], glob_info: { tcp: { initwnd: 1 } } });
  expect([said(connections[0], true).length, resets(sent).at(0).fromClient]).toEqual([1448, true]);
});

test.each([
  [[{ name: 'reset' }], [rx(1)], true],
  [[tx(ASK), rx(6)], [{ name: 'reset' }], false],
  [[tx(ASK), delay(300_000), { name: 'nc' }], [rx(3)], undefined],
])('a program may reset before the handshake, or reach nc after the FIN: %#', async (client, server, byClient) => {
  const { sent } = await simulateAstf({ client, server });
  const fins = sent.filter(({ flags }) => flags & FLAG.fin);
  expect([resets(sent).at(0)?.fromClient, fins.length]).toEqual([byClient, byClient === undefined ? 2 : 0]);
  expect(column(resets(sent), 'fromClient')).not.toContain(!byClient);
});

test('a loop that neither sends nor waits fails the run and the check', async () => {
  const template = { server: [rx(3), { name: 'jmp_cmp', offset: 0 }] };
  const message = 'program 1, command 1: a loop runs 10,000,000 commands';
  await expect(simulateAstf(template)).rejects.toThrow(message);
  await expect(checkProfile({ profile: await loadProfile(astf(template)) })).rejects.toThrow(message);
});

test('waits longer than the timeout end no connection, and an idle limit does', async () => {
  const patient = { name: 'keepalive', msec: 100_000 };
  const late = {
    ...UDP,
    client: [patient, txMsg(EMPTY), rxMsg(1), txMsg(ASK)],
    server: [patient, delay(90e6), txMsg(ANSWER)],
  };
  expect(texts((await simulateAstf(late)).connections[0])[0]).toBe('ask');
  expect(texts((await simulateAstf({ ...late, client: late.client.slice(1) })).connections[0])).toEqual(['', 'answer']);
  expect(texts((await simulateAstf({ server: [rx(3), delay(400e6), tx(ANSWER)] })).connections[0])).toEqual([
    'ask',
    'answer',
  ]);
});

test("a child has its parent's client, ignores limit and stop, and hands its choice back", async () => {
  const [choose, execute] = [(tg_id) => ({ name: 'set_template', tg_id }), { name: 'exec_template' }];
  const { connections } = await simulateAstf([
    { client: [execute, delay(2e6), choose(1), execute, execute, tx(ASK), rx(6)] },
    { ...UDP, client: [...UDP.client, choose(2)], cps: undefined, limit: 0, tg_id: 1 },
    { cps: undefined, tg_id: 2 },
  ]);
  expect(connections.map(tupleOf)).toEqual([
    '198.18.0.1:41668 198.19.0.1:80',
    '198.18.0.1:41669 198.19.0.2:81',
    '198.18.0.1:41670 198.19.0.3:82',
  ]);
  expect([starts(connections), texts(connections[0])]).toEqual([
    [0.11, 2.11, 2.12],
    ['ask', 'answer'],
  ]);
});

test('the server is found by address and by first bytes, and a map wins', async () => {
  const serving = (buffer, rule) => ({ port: 80, cps: undefined, server: [rx(1), tx(buffer)], rule });
  const near = { ip_start: '198.19.0.1', ip_end: '198.19.0.2' };
  const { connections, notices } = await simulateAstf([
    { ...serving(ANSWER, { ip_end: '198.19.0.3' }), client: [tx(ASK), rx(1)], cps: 4 },
    serving(LONG, { ...near, l7_map: { offset: [0, 2], mask: [0xdf], value: [65, 0] } }),
    serving(ASK, { ...near, l7_map: { offset: [0, 2], mask: [0xdf], value: [65, 107] } }),
  ]);
  expect(connections.map((connection) => texts(connection)[1])).toEqual(['ask', 'ask', 'answer', '']);
  expect(column(resets(connections[3].sent), 'fromClient')).toEqual([false]);
  expect(notices).toEqual([expect.stringMatching(/^template 0: no rule .* TCP port 80 of 198.19.0.4, which is reset/)]);
});

test('under a map, the handshake has the tunables of the server that will be chosen', async () => {
  const { connections } = await simulateAstf([
    { port: 80, serverInfo: { ip: { ttl: 11 } } },
    { port: 80, cps: undefined, serverInfo: { ip: { ttl: 22 } }, rule: { l7_map: { offset: [0], value: [0] } } },
  ]);
  const answers = connections[0].sent.filter(({ fromClient }) => !fromClient);
  expect([texts(connections[0])[1], ...new Set(answers.map(({ frame }) => frame[IPV4_TTL_AT]))]).toEqual([
    'answer',
    11,
  ]);
});

test('a timed loop makes as many passes in every connection, whatever the rounding of its delays', async () => {
  const again = { name: 'jmp_dp', id: 0, offset: -2, duration: 0.2 };
  const client = [{ name: 'set_tick_var', id: 0 }, txMsg(ASK), delay(20_000), again];
  const { connections } = await simulateAstf({ ...UDP, client, cps: 7 }, {}, { duration: 3 });
  expect(new Set(connections.map((connection) => texts(connection)[0]))).toEqual(new Set(['ask'.repeat(10)]));
});

test('a client whose first port is 64000 goes on at 1024', () => {
  const slice = new Slice({ first: 0, last: 0xffff, pairOffset: 0 }, { pairs: 1, threads: 1 }, 0);
  expect([slice.takePort(29_420), slice.takePort(29_420)]).toEqual([64_000, 1024]);
});

test("tunables shape each side, and the profile's IPv6 prefix wins", async () => {
  const prefix = (last) => [0x20, 1, 0xd, 0xb8, 0, 0, 0, 0, 0, 0, 0, last, 9, 9, 9, 9];
  const own = { ip: { ttl: 200 }, tcp: { initwnd: 2 }, ipv6: { enable: 1, src_msb: prefix(1), dst_msb: prefix(2) } };
  const { sent } = await simulateAstf(
    { client: [tx(LONG)], server: [rx(5000)], glob_info: own, serverInfo: { tcp: { mss: 512 } } },
    { c_glob_info: { ip: { ttl: 9, tos: 0x83 }, ipv6: { enable: 0, src_msb: prefix(3) } }, rtt: 50_000 },
  );
  const headerOf = ({ ip, source }) => [source, ip[7], (ip.readUInt16BE(0) >> 4) & 0xff];
  expect(sent.slice(0, 2).map(headerOf)).toEqual([
    ['20010db80000000000000003c6120001', 127, 0x82],
    ['20010db80000000000000002c6130001', 64, 0],
  ]);
  const firstFlight = sent.filter(({ payload, time }) => payload.length > 0 && time < 0.17);
  expect([firstFlight.map(({ payload }) => payload.length), sent.every(({ isSound }) => isSound)]).toEqual([
    [500, 500],
    true,
  ]);
});

test.each([
  [{ mss: 10 }, 10],
  [{ rxbufsize: 7 }, 7],
  [{ mss: 9216, rxbufsize: 2 ** 30, txbufsize: 2 ** 30 }, 5000],
])("the server's %o lets segments of %i bytes through", async (tcp, longest) => {
  const { connections, sent } = await simulateAstf(
    { client: [tx(LONG)], server: [rx(5000)], glob_info: { tcp: { mss: 9216 } } },
    { s_glob_info: { tcp } },
  );
  expect([said(connections[0], true).length, Math.max(...sent.map(({ payload }) => payload.length))]).toEqual([
    5000,
    longest,
  ]);
});

test("a platform file gives each port's MACs and tag", async () => {
  const mac = (last) => `02:00:00:00:00:0${last}`;
  const port_info = [
    { src_mac: mac(1), dest_mac: mac(2), vlan: 7 },
    { src_mac: mac(3), dest_mac: mac(4) },
  ];
  const { sent } = await simulateAstf({}, {}, { platformFile: scratch()('ports.yaml', stringify([{ port_info }])) });
  expect(sent.slice(0, 2)).toMatchObject([
    { sourceMac: '020000000001', destinationMac: '020000000002', vlans: [7], isSound: true },
    { sourceMac: '020000000003', destinationMac: '020000000004', vlans: [], isSound: true },
  ]);
});
