import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { FrameSlabs } from '../../../src/capture/frame-slabs.js';
import { encodeIndex, markOf } from '../../../src/capture/sessions/session-index.js';
import { LookalikeFinder } from '../../../src/stateful/template/lookalikes.js';
import { PlainSessions } from '../../../src/stateful/template/plain-sessions.js';
import { TemplatePacket } from '../../../src/stateful/template/template.js';
import { viewOf } from '../../../src/wire/bytes.js';
import { parseIp } from '../../../src/wire/ip.js';
import { be16, be32, bytes, pcapFile, tcpFrame, udpFrame } from '../../../tools/templates/packets.js';
import { inFragments, phoneCall, web } from '../../import/support.js';
import { scratch } from '../../support/files.js';
import { replay } from '../../support/run.js';
import { ACK, at, errorAbout, FIN, RESET, SYN, SYN_ACK } from './support.js';

const mostly = (usual, ...rare) =>
  fc.oneof({ weight: 8, arbitrary: fc.constant(usual) }, { weight: 1, arbitrary: fc.constantFrom(...rare) });
const timestamps = (value, echo) => [1, 1, 8, 10, ...be32(value, echo)];
const RPC_CALL = be32(0x8000_0028, 7, 0, 2, 100_005, 3, 0, 0, 0, 0, 0);
const SIP = 'INVITE sip:b@example.com SIP/2.0\r\nCall-ID: abcdef\r\n\r\n';
const PAIRS = [
  [at(1, 40_000), at(2, 80)],
  [at(2, 900), at(1, 20_048)],
  [at(3, 20_000), at(2, 30_000)],
  [at('2001:db8::1', 40_000), at('2001:db8:1::2', 5004)],
  [at(1, 40_001), at(4, 53)],
  [at(1, 2152), at('192.0.2.255', 2152)],
  [at(1, 5004), at('192.0.2.255', 5004)],
];

/** Each gives the frames that stand for one. */
const MISHAPS = {
  none: (frame) => [frame],
  cut: (frame) => [frame.subarray(0, frame.length - 3)],
  trailer: (frame) => [bytes(frame, [1, 2, 3, 4, 5, 6, 7])],
  tagged: (frame) => [bytes(frame.subarray(0, 12), be16(0x8100, 7), frame.subarray(12))],
  broadcast: (frame) => [frame.fill(0xff, 0, 6)],
  quoted: (frame) => [
    frame,
    frame[12] === 8 ? errorAbout(frame, 9, [11, 0]) : errorAbout(frame, '2001:db8::9', [3, 0]),
  ],
  fragmented: (frame) => (frame[12] === 8 && frame.length > 140 ? inFragments(frame, 5) : [frame]),
  offloaded: (frame) => [frame[12] === 8 ? frame.fill(0, 16, 18) : frame],
  unsummed: (frame) => [frame[12] === 8 ? frame.fill(0, 40, 42) : frame.fill(0, 60, 62)],
};

const PACKET = fc.record({
  pair: fc.nat(1),
  isAnswer: fc.boolean(),
  flags: mostly(ACK, SYN, SYN_ACK, FIN, RESET, 0x18, 0x18, 0),
  options: mostly(undefined, [], timestamps(0, 1), timestamps(1, 0), [1, 1, 5, 10, ...be32(1, 2)]),
  text: mostly(undefined, '', '', '', RPC_CALL, SIP),
  rtp: mostly([0x80, 96, 1], [0x80, 0, 2], [0x81, 96, 1], [0x90, 8, 1], [0x80, 200, 1], [0x16, 0xfe, 1]),
  payload: fc.oneof(fc.uint8Array({ maxLength: 9 }), fc.uint8Array({ minLength: 120, maxLength: 150 })),
  mishap: fc.oneof(mostly('none', ...Object.keys(MISHAPS)), fc.constant('none')),
  gap: mostly(1000, 0, 7, -500),
});
const CONVERSATION = fc.record({ ends: fc.constantFrom(...PAIRS), isUdp: fc.boolean(), hasClocks: fc.boolean() });

function framesOf(conversations, { pair, isAnswer, flags, options, text, rtp, payload, mishap }, index) {
  const { ends, isUdp, hasClocks } = conversations[pair];
  const [from, to] = isAnswer ? ends.toReversed() : ends;
  const header = { sequence: 100 * index, acknowledgement: 7 * index, flags };
  const frame = isUdp
    ? udpFrame(from, to, bytes(rtp.slice(0, 2), be16(index), be32(160 * index, rtp[2]), payload), index)
    : tcpFrame(
        from,
        to,
        { ...header, options: options ?? (hasClocks ? timestamps(index, 5) : []) },
        text ?? payload,
        index,
      );
  return MISHAPS[mishap](frame);
}

test('a template gives the same bytes and warnings with lookalikes as without', async () => {
  const property = fc.asyncProperty(
    fc.tuple(CONVERSATION, CONVERSATION),
    fc.array(PACKET, { minLength: 1, maxLength: 40, size: 'max' }),
    fc.record(
      {
        vary: fc.constantFrom('all', 'all', 'seq', 'none'),
        keep_hosts: fc.boolean(),
        keep_src_port: fc.boolean(),
        cap_ipg: fc.boolean(),
        ipg: fc.constant(100),
        rtt: fc.constant(700),
        captured_vlan: fc.constant('strip'),
        plugin: mostly(undefined, 'sip', 'rtsp'),
      },
      { requiredKeys: ['ipg', 'vary'] },
    ),
    fc.boolean(),
    async (conversations, drawn, keys, pad) => {
      let time = 1e6;
      const timed = drawn.flatMap((packet, index) => {
        time += packet.gap;
        return framesOf(conversations, packet, index).map((frame) => ({ time, frame }));
      });
      const call = keys.plugin ? phoneCall().map((frame) => ({ time: 0, frame })) : [];
      const outcomeWith = async (options) => {
        const { sent, notices } = await replay(
          pcapFile([...call, ...timed]),
          keys,
          { duration: 2 },
          { pad, ...options },
        );
        return { notices, sent: sent.map(({ time, port, frame }) => `${time} ${port} ${frame.toString('hex')}`) };
      };
      // An MTU that splits nothing has every packet prepared as an object.
      expect(await outcomeWith({})).toEqual(await outcomeWith({ mtu: 65_535 }));
    },
  );
  await fc.assert(property, { numRuns: Number(process.env.BP_SIM_MUTATIONS ?? 120) });
});

const QUERY = bytes(be16(0x1234, 0x0100, 1, 0, 0, 0), [1, 97, 0], be16(1, 1));
const SESSION = fc.record({
  ends: fc.oneof(
    fc.constantFrom(PAIRS[0], PAIRS[3], PAIRS[4], [at('2001:db8::7', 50_000), at('2001:db8:1::9', 53)]),
    fc.constantFrom([at(8, 41_000), at(9, 443)], [at(8, 41_001), at(9, 53)], ...PAIRS),
    fc.constantFrom(
      [at(1, 20), at(2, 40_000)],
      [at(1, 53), at(2, 53)],
      [at(1, 137), at(2, 53)],
      [at(1, 2152), at(2, 53)],
      [at(1, 40_000), at(1, 80)],
      [at('0.0.0.0', 40_000), at(2, 53)],
      [at(1, 40_000), at('224.0.0.251', 53)],
    ),
  ),
  hasClocks: fc.boolean(),
  opening: mostly([SYN, SYN_ACK], [SYN], [SYN, SYN], [SYN_ACK], [], [SYN, RESET]),
  synOptions: mostly(undefined, [2, 4, 5, 180, 4, 2, ...timestamps(9, 0).slice(2)], [8, 10, 0, 1], [5, 2, 5, 2]),
  packets: fc.array(PACKET, { minLength: 1, maxLength: 4 }),
});

/** Its datagrams are mostly DNS, and a connection mostly begins with its handshake. */
function framesOfSession({ ends, hasClocks, opening, synOptions, packets }) {
  const isUdp = ends[1].port === 53;
  const handshake = opening.map((flags, index) => ({
    ...packets[0],
    ...{ isAnswer: index > 0, flags, options: synOptions, text: '', mishap: 'none' },
  }));
  return [...(isUdp ? [] : handshake), ...packets].flatMap((packet, index) => {
    if (!isUdp) return framesOf([{ ends, hasClocks }], { ...packet, pair: 0 }, index);
    const [from, to] = packet.isAnswer ? ends.toReversed() : ends;
    return MISHAPS[packet.mishap](udpFrame(from, to, packet.text ?? bytes(QUERY, packet.payload), index));
  });
}

test('plain sessions give the same bytes and warnings as when each is prepared', async () => {
  const take = vi.spyOn(PlainSessions.prototype, 'take');
  const property = fc.asyncProperty(
    fc.array(SESSION, { minLength: 60, maxLength: 60 }),
    fc.record({ vary: fc.constantFrom('all', 'all', 'seq', 'timestamps', 'none'), cap_ipg: fc.boolean() }),
    async (drawn, keys) => {
      let time = 1e6;
      const sessions = drawn.map((session) =>
        framesOfSession(session).map((frame, index) => {
          time += session.packets[index % session.packets.length].gap;
          return { time, frame };
        }),
      );
      const entries = sessions.map((timed) => {
        const file = pcapFile(timed);
        return { bytes: file.length - 24, packets: timed.length, mark: markOf(viewOf(file), 24) };
      });
      const index = scratch()('sessions.index', encodeIndex(entries));
      const outcomeWith = async (options) => {
        const template = { ...keys, index, ipg: 100, rtt: 700 };
        const { sent, notices } = await replay(pcapFile(sessions.flat()), template, { duration: 1.5 }, options);
        return { notices, sent: sent.map(({ time, port, frame }) => `${time} ${port} ${frame.toString('hex')}`) };
      };
      expect(await outcomeWith({})).toEqual(await outcomeWith({ mtu: 65_535 }));
    },
  );
  try {
    await fc.assert(property, { numRuns: Number(process.env.BP_SIM_MUTATIONS ?? 40), endOnFailure: true });
    const taken = take.mock.results.filter(({ value }) => value !== undefined);
    expect(taken.length).toBeGreaterThan(take.mock.results.length / 10);
  } finally {
    take.mockRestore();
  }
});

test('of a download, only the handshake and the first segment each way become objects', () => {
  const objectsAmong = (frames) => {
    const finder = new LookalikeFinder(new FrameSlabs(), () => false);
    const objects = [];
    finder.begin('all');
    for (const [number, frame] of frames.entries()) {
      const ip = parseIp(frame, 14, frame.length);
      if (finder.take({ frame, ip }, 0, { seconds: 0, nanoseconds: 0 }, number)) continue;
      objects.push(new TemplatePacket(number, 0, 0, frame, ip));
      finder.offer(objects.at(-1));
    }
    finder.finish((packet) => objects.push(packet));
    return objects.length;
  };
  const download = web(40_000, 50_000);
  expect(objectsAmong(download)).toBe(4);
  expect(objectsAmong([...download, errorAbout(download[5], 9, [11, 0])])).toBe(download.length + 1);
});
