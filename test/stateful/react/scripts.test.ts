import { expect, test } from 'vitest';
import { run } from '../../../src/index.js';
import { ipFrame } from '../../../tools/templates/packets.js';
import { HANDSHAKE, MSS, optionsFor, react, talk } from './support.js';

const CLOSE = [
  [100, 'c', 'F.'],
  [110, 's', 'F.'],
  [110, 'c', '.'],
];
const SET_GAPS = { template: { cap_ipg: false, rtt: 20_000 } };
const FULL = 'x'.repeat(1460);
const textOf = (said, side) => said.flatMap(([, from, text]) => (from === side ? text : [])).join('');

test('retransmissions, reordering, pure ACKs and keepalives go, and messages keep their packets', async () => {
  const capture = talk([
    ...HANDSHAKE,
    [11, 'c', 'P.', 'one'],
    [12, 'c', 'P.', 'three', { seq: 6 }],
    [13, 'c', '.', 'two', { seq: 3 }],
    [14, 'c', 'P.', 'onetwo', { seq: 0 }],
    [21, 's', '.'],
    [50, 'c', '.', '?', { seq: 10 }],
    [60, 's', 'P.', 'answer'],
    ...CLOSE,
  ]);
  const { said, sent, connections, notices } = await react(capture, SET_GAPS);
  expect(said.map(([, side, text]) => `${side} ${text}`)).toEqual(['c one', 'c two', 'c three', 's answer']);
  expect(sent.every(({ isSound }) => isSound)).toBe(true);
  expect([connections.completed, connections.retransmitted, notices]).toEqual([1, 0, []]);
});

test('a host answers after half the round trip, and without cap_ipg it never pauses', async () => {
  const capture = talk([...HANDSHAKE, [500, 'c', 'P.', 'ask'], [900, 's', 'P.', 'answer'], [950, 'c', 'P.', 'more']]);
  const { said } = await react(capture, SET_GAPS);
  expect(said).toEqual([
    [20, 'c', 'ask'],
    [30, 's', 'answer'],
    [40, 'c', 'more'],
  ]);
});

test('a write waits for what it acknowledged, and for no more', async () => {
  const capture = talk([
    ...HANDSHAKE,
    [11, 'c', 'P.', 'a'],
    [21, 's', 'P.', 'A'],
    [22, 'c', 'P.', 'b', { ack: 0 }],
    [23, 'c', 'P.', 'c'],
  ]);
  expect((await react(capture, SET_GAPS)).said.map(([ms, , text]) => `${text} ${ms}`)).toEqual([
    'a 20',
    'b 20',
    'A 30',
    'c 40',
  ]);
});

test('under cap_ipg, idle time is a pause and the round trip is not', async () => {
  const capture = talk([...HANDSHAKE, [110, 'c', 'P.', 'ask'], [150, 's', 'P.', 'answer'], [350, 's', 'P.', 'push']]);
  expect((await react(capture)).said).toEqual([
    [110, 'c', 'ask'],
    [145, 's', 'answer'],
    [345, 's', 'push'],
  ]);
});

test('under cap_ipg, a wait for the window is no pause', async () => {
  const lines = [...HANDSHAKE, [10, 'c', 'P.', FULL], [10, 'c', 'P.', FULL], [90, 's', '.'], [90, 'c', 'P.', FULL]];
  expect((await react(talk(lines))).said.map(([ms]) => ms)).toEqual([10, 10, 10]);
});

test('a hole and a cut packet are filled with zeros, with a warning', async () => {
  const capture = talk([...HANDSHAKE, [11, 'c', 'P.', 'ab'], [12, 'c', 'P.', 'e'.repeat(20), { seq: 4 }], ...CLOSE]);
  capture[4].frame = capture[4].frame.subarray(0, -10);
  const { said, notices } = await react(capture);
  expect(textOf(said, 'c')).toBe(`ab\0\0${'e'.repeat(10)}${'\0'.repeat(10)}`);
  expect(
    notices.filter(({ message }) => /lacks 12 bytes/.test(message)).map(({ location }) => location.packet),
  ).toEqual([5]);
});

test('a capture of one side, without a handshake, gets both hosts and is like Linux', async () => {
  const { sent, said, connections } = await react(talk([[0, 'c', 'P.', 'hello']]), {
    template: { vlan: { server: 7 } },
  });
  expect(sent.slice(0, 3).map(({ side, flags }) => side + flags)).toEqual(['cS', 'sS.', 'c.']);
  expect(sent[0].body.toString('hex', 20, 28)).toBe('020405b40402080a');
  expect([sent[1].source, sent[1].destination, sent[1].ports[0], sent[1].vlans]).toEqual([
    '48.0.0.1',
    '16.0.0.1',
    80,
    [7],
  ]);
  expect([textOf(said, 'c'), connections.completed]).toEqual(['hello', 1]);
});

test.each([
  ['c F., s F.', ['cF', 'sF']],
  ['s F., c F.', ['sF', 'cF']],
  ['c F.', ['cF']],
  ['c R', ['cR']],
  ['s R.', ['sR']],
  ['c F., s R.', ['cF', 'sR']],
  ['s F., s R.', ['sF', 'sR']],
  ['c F., s F., c R', ['cF', 'sF']],
  ['c .', []],
])('a connection that ended with %s does so again, and completes', async (last, expected) => {
  const lines = last.split(', ').map((line, index) => [40 + 10 * index, ...line.split(' ')]);
  const { ending, said, rows } = await react(
    talk([...HANDSHAKE, [11, 'c', 'P.', 'ask'], [21, 's', 'P.', 'answer'], ...lines]),
  );
  expect([ending, said.length, rows[0].outcome]).toEqual([expected, 2, 'completed']);
});

test.each([
  [
    'refused',
    [
      [0, 'c', 'S'],
      [10, 's', 'R.'],
    ],
    ['cS', 'sR.'],
  ],
  ['never answered', [[0, 'c', 'S']], ['cS']],
  [
    'repeated in vain',
    [
      [0, 'c', 'S'],
      [1000, 'c', 'S'],
    ],
    ['cS', 'cS'],
  ],
])('a SYN that was %s is so again, which counts as completed', async (_, lines, expected) => {
  const { sent, connections } = await react(talk(lines));
  expect(sent.map(({ side, flags }) => side + flags)).toEqual(expected);
  expect([connections.established, connections.completed]).toEqual([0, 1]);
});

test('each host keeps its TTL, DSCP and options', async () => {
  const windows = [2, 4, 4, 0, 1, 3, 3, 8, 1, 1, 4, 2];
  const capture = talk([
    [0, 'c', 'S', '', { options: windows }],
    [10, 's', 'S.', '', { options: [4, 2, 1, 1, ...MSS] }],
    ...CLOSE,
  ]);
  capture[0].frame[22] = 128;
  capture[1].frame[15] = 0xb8;
  const { sent } = await react(capture);
  expect(sent.slice(0, 2).map(({ body }) => [...body.subarray(20)])).toEqual([windows, [4, 2, 1, 1, ...MSS]]);
  expect(new Set(sent.map(({ side, ip }) => `${side} ${ip[8]} ${ip[1]}`))).toEqual(new Set(['c 128 0', 's 64 184']));
});

test.each([
  [{ top: { tcp: { mss: 500 } } }, 500],
  [{ top: { tcp: { mss: 500, timestamps: true } }, template: { tcp: { mss: 900 } } }, 888],
  [{ mtu: 600 }, 560],
  [{ mtu: 600, ipv6: true }, 540],
])('with %j a full segment has %i bytes', async (settings, length) => {
  const { said } = await react(talk([...HANDSHAKE, [11, 'c', '.', FULL], [11, 'c', 'P.', FULL], ...CLOSE]), settings);
  expect([said.slice(0, 3).map(([, , text]) => text.length), textOf(said, 'c')]).toEqual([
    [length, length, length],
    FULL + FULL,
  ]);
});

test('replace changes the bytes of each flow, also in segments that overlap', async () => {
  const capture = talk([
    ...HANDSHAKE,
    [11, 'c', 'P.', 'USER bob '],
    [12, 'c', 'P.', 'bob and bob', { seq: 5 }],
    [21, 's', 'P.', 'hi bob'],
    ...CLOSE,
  ]);
  const { sent, connections } = await react(capture, {
    template: { cps: 10, replace: [{ find: 'bob', with: '{user}' }] },
    top: { values: { user: ['x', 'annabelle'] } },
    count: 2,
  });
  const texts = ['1', '2'].map((id) => sent.flatMap(({ flow, text }) => (flow === id ? text : [])).join(''));
  expect([texts, connections.completed]).toEqual([['USER x and xhi x', 'USER annabelle and annabellehi annabelle'], 2]);
});

test.each([
  [talk([...HANDSHAKE, [11, 'c', 'P.', 'far', { seq: 2 ** 30 }]]), /packet 4: the sequence number lies 1.07 GB beyond/],
  [[{ time: 0, frame: ipFrame('192.0.2.1', '192.0.2.2', 6, Buffer.alloc(8, 1)) }], /packet 1: the TCP header ends/],
])('a template that cannot become a script is refused with its packet and the way out', async (capture, cause) => {
  const refusal = run(await optionsFor(capture));
  await expect(refusal).rejects.toThrow(cause);
  await expect(refusal).rejects.toThrow(/set react: false on it/);
  expect((await run(await optionsFor(capture, { template: { react: false }, react: true }))).totals.packets).toBe(
    capture.length,
  );
});

test.each([
  ['its peer', [], {}],
  ['the key tcp', [1, 1, 4, 2], { tcp: { sack: false } }],
])('an option that %s rules out leaves no padding behind', async (_, offered, template) => {
  const capture = talk([
    [0, 'c', 'S', '', { options: [...MSS, ...offered] }],
    [10, 's', 'S.', '', { options: [...MSS, 1, 3, 3, 8, 1, 1, 4, 2] }],
    [10, 'c', 'P.', 'get'],
  ]);
  const syns = (await react(capture, { template })).sent.filter(({ flags }) => flags.includes('S'));
  expect(syns.map(({ body }) => [...body.subarray(20)])).toEqual([MSS, MSS]);
});
