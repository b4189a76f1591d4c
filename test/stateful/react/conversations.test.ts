import { expect, test } from 'vitest';
import { be16, be32, bytes, CLIENT, inTimeOrder, ipFrame, SERVER } from '../../../tools/templates/packets.js';
import { DNS, inPackage, UDP } from '../../support/files.js';
import { dissect } from '../../support/frames.js';
import { datagrams, dropping, HANDSHAKE, react, talk } from './support.js';

const texts = ({ said }) => said.map(([, , text]) => text).join(' ');
const failures = ({ connections }) => Object.entries(connections.failed).filter(([, count]) => count > 0);
const TURNS = datagrams([
  [0, 'c', 'ask'],
  [20, 's', 'wait'],
  [30, 's', 'answer'],
  [35, 'c', 'thanks'],
]);

test('without a device, datagrams keep their captured times', async () => {
  const { said, rows } = await react(TURNS);
  expect(said.map(([ms]) => ms)).toEqual([0, 20, 30, 35]);
  expect(rows.map(({ outcome, connectTime, completionTime }) => [outcome, connectTime, completionTime])).toEqual([
    ['completed', null, 0.035],
  ]);
});

test.each([
  [dropping([1], 'forward'), 'ask', 'no_answer'],
  [dropping([2], 'back'), 'ask wait answer', 'timed_out'],
  [{ impair: 'corrupt 100%' }, 'ask', 'no_answer'],
])('an answer is left out when its request is lost, and nothing is tried again', async (device, expected, failure) => {
  const result = await react(TURNS, device);
  expect([texts(result), failures(result)]).toEqual([expected, [[failure, 1]]]);
});

test('an answer waits for its request to arrive, and a duplicate gets no second one', async () => {
  const { said } = await react(TURNS, { impair: 'delay 100ms duplicate 100%' });
  expect(said.map(([ms]) => ms)).toEqual([0, 120, 130, 235]);
});

test('ping goes on after a lost request', async () => {
  const echo = (type, sequence) => bytes([type, 0, 0, 0], be16(9, sequence), `n${sequence}`);
  const capture = [1, 2, 3].flatMap((sequence) => [
    { time: 1e6 * sequence, frame: ipFrame(CLIENT, SERVER, 1, echo(8, sequence)) },
    { time: 1e6 * sequence + 5000, frame: ipFrame(SERVER, CLIENT, 1, echo(0, sequence)) },
  ]);
  const { said } = await react(capture, dropping([2], 'forward'));
  expect(said.map((each) => each.join(' '))).toEqual(['0 c n1', '5 s n1', '1000 c n2', '2000 c n3', '2005 s n3']);
});

test('RTP keeps its own time and bears loss, but the server waits until it has heard its client', async () => {
  const rtp = (count, source) => bytes([0x80, 0], be16(count), be32(160 * count, source), 'sound');
  const capture = datagrams(
    [0, 1, 2, 3].flatMap((count) => [
      [20 * count, 's', rtp(count, 2)],
      [20 * count + 1, 'c', rtp(count, 1)],
    ]),
  );
  const { said, rows } = await react(capture, dropping([1, 3], 'forward'));
  const timesOf = (side) => said.filter(([, from]) => from === side).map(([ms]) => ms);
  expect([timesOf('c'), timesOf('s'), rows[0].outcome]).toEqual([[0, 20, 40, 60], [20, 40, 60, 80], 'completed']);
});

test.each([
  ['cs', 3],
  ['ccs', 90],
])('of a long conversation that repeats %s, a loss lets %i datagrams leave', async (pattern, count) => {
  const capture = datagrams(Array.from({ length: 90 }, (_, index) => [index, pattern[index % pattern.length], 'data']));
  expect((await react(capture, dropping([2], 'forward'))).sent).toHaveLength(count);
});

test('an answer waits for every fragment of its request', async () => {
  const [request, answer] = datagrams([
    [0, 'c', 'q'.repeat(1400)],
    [5, 's', 'answer'],
  ]);
  request.frame[20] = 0;
  const device = (...more) => ({ device: { device: [{ router: { mtu: 600 } }, ...more] } });
  expect((await react([request, answer], device())).connections.completed).toBe(1);
  expect((await react([request, answer], device({ drop: { packets: [2] } }))).sent).toHaveLength(1);
});

test('behind a NAT, each of many equal requests gets its own answer', async () => {
  const device = [{ impair: 'loss 20% delay 30ms' }, { nat: { addresses: '203.0.113.1' } }];
  const template = { cps: 400, one_app_server: true, server_addr: '48.0.0.9' };
  const { rows, sent, connections } = await react(DNS, { template, device: { device } });
  expect(rows.filter(({ outcome, lost }) => (outcome === 'completed') !== (lost === 0))).toEqual([]);
  expect(connections.completed).toBeGreaterThan(100);
  expect(
    new Set(sent.filter(({ side }) => side === 's').map(({ destination, isSound }) => `${destination} ${isSound}`)),
  ).toEqual(new Set(['203.0.113.1 true']));
});

test.each([1, 3])(
  'an ICMP error waits for the datagram that it quotes, and passes a NAT (%i of them)',
  async (count) => {
    const requests = datagrams(Array.from({ length: count }, (_, index) => [100 * index, 'c', 'anybody?']));
    const capture = requests.flatMap(({ time, frame }) => [
      { time, frame },
      { time: time + 1000, frame: ipFrame(SERVER, CLIENT, 1, bytes([3, 3, 0, 0], be32(0), frame.subarray(14))) },
    ]);
    const device = [{ impair: 'delay 30ms' }, { nat: { addresses: '203.0.113.1' } }];
    const { sent, connections } = await react(capture, { device: { device } });
    const errors = sent.filter(({ side }) => side === 's');
    expect([connections.completed, errors.length, errors[0].ms]).toEqual([2, count, 31]);
    for (const { destination, fate, isSound, payload } of errors) {
      const quote = dissect(Buffer.concat([requests[0].frame.subarray(0, 14), payload]));
      expect([destination, fate, isSound]).toEqual(['203.0.113.1', 'arrived', true]);
      expect([quote.source, quote.isSound]).toEqual(['203.0.113.1', true]);
    }
  },
);

const LOOKUP_THEN_FETCH = inTimeOrder(
  datagrams([
    [0, 'c', 'where'],
    [20, 's', 'there'],
  ]),
  talk([
    [50, 'c', 'S'],
    [50, 's', 'S.'],
    [50, 'c', 'P.', 'get'],
  ]),
);

test('a later conversation starts when what came before it has happened', async () => {
  const { sent } = await react(LOOKUP_THEN_FETCH, { impair: 'delay 100ms' });
  expect(sent.find(({ flags }) => flags === 'S').ms).toBe(250);
});

test('a later conversation does not start if what came before it failed', async () => {
  const result = await react(LOOKUP_THEN_FETCH, dropping([1], 'back'));
  expect([texts(result), result.connections.attempted, result.connections.skipped]).toEqual(['where there', 1, 1]);
});

test('a control connection goes on only when the data connection that it saw end has ended', async () => {
  const control = talk([...HANDSHAKE, [11, 'c', 'P.', 'RETR'], [90, 's', 'P.', '226']], { serverPort: 21 });
  const data = talk(
    [
      [20, 's', 'S'],
      [21, 'c', 'S.'],
      [30, 's', 'FP.', 'file'],
      [31, 'c', 'F.'],
      [40, 's', '.'],
    ],
    { clientPort: 40_001, serverPort: 20 },
  );
  const result = await react(inTimeOrder(control, data), {
    ...dropping([1], 'back', 'data'),
    template: { cap_ipg: false, rtt: 1000 },
  });
  expect([texts(result), result.connections.completed]).toEqual(['RETR file file 226', 2]);
});

test.each([
  [
    'datagrams',
    datagrams(
      [
        [0, 's', 'go'],
        [50, 's', 'done'],
        [60, 'c', 'thanks'],
      ],
      { clientPort: 7001 },
    ),
  ],
  ['TCP', talk([...HANDSHAKE, [11, 's', 'P.', 'go'], [50, 's', 'P.', 'done']], { clientPort: 7001 })],
])('%s that await a conversation which needs their lost message give up', async (kind, parent) => {
  const capture = inTimeOrder(
    datagrams([[0, 'c', 'hello']]),
    parent,
    datagrams([[20, 'c', 'child']], { clientPort: 7002 }),
  );
  const lost = Array.from({ length: 40 }, (_, index) => index + 1);
  const { connections } = await react(capture, dropping(lost, 'back', kind === 'TCP' ? 'data' : 'all'));
  expect([connections.attempted, connections.completed, connections.skipped]).toEqual([2, 1, 1]);
});

test('a repeating flow makes a new connection each time, on the same ports', async () => {
  const capture = talk([...HANDSHAKE, [11, 'c', 'FP.', 'bye'], [21, 's', 'F.'], [21, 'c', '.']]);
  const { sent, rows } = await react(capture, { template: { limit: 1, cps: 10 } });
  const syns = sent.filter(({ flags }) => flags === 'S');
  expect([
    rows.length,
    new Set(syns.map(({ body }) => body.readUInt32BE(4))).size,
    new Set(rows.map((row) => row.clientPort)).size,
  ]).toEqual([4, 4, 1]);
});

test('a repeating flow that expects no answer keeps its rate when packets are lost', async () => {
  const result = await react(UDP, { template: { limit: 1, cps: 100 }, ...dropping([2, 3], 'forward') });
  expect([result.sent.length, failures(result)]).toEqual([50, [['no_answer', 2]]]);
});

test('the media of a call follow its signalling', async () => {
  const call = { template: { plugin: 'sip' } };
  const whole = await react(inPackage('cap2/sip_short.pcap'), call);
  const lost = await react(inPackage('cap2/sip_short.pcap'), { ...call, ...dropping([1], 'forward') });
  expect([whole.sent.length, failures(whole), lost.sent.length]).toEqual([27, [], 1]);
});
