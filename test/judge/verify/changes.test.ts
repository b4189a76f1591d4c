import { expect, test } from 'vitest';
import { verify } from '../../../src/index.js';
import { setIpv4Checksum } from '../../../src/wire/ipv4.js';
import { be16, bytes } from '../../../tools/templates/packets.js';
import {
  ACK,
  capture,
  changesOf,
  counts,
  fragmented,
  frameOf,
  host,
  icmpFrame,
  judge,
  mix,
  RST,
  routed,
  SYN,
  said,
  text,
  without,
} from './lab.js';

const SENT = mix();
const later = (packets) => packets.map((packet) => ({ ...packet, time: packet.time + 50 }));
const flipped = (at) => (frame) => {
  frame[at < 0 ? frame.length + at : at] ^= 0x04;
  return frame;
};
const withoutDontFragment = (frame) => {
  frame[20] = 0;
  setIpv4Checksum(frame, 14);
  return frame;
};
const withRouterAlert = (frame) => {
  const longer = bytes(frame.subarray(0, 34), [148, 4, 0, 0], frame.subarray(34));
  longer[14]++;
  longer.writeUInt16BE(frame.readUInt16BE(16) + 4, 16);
  setIpv4Checksum(longer, 14);
  return longer;
};

test.each([
  ['nothing', () => ({}), {}],
  ['MACs and the TTL', () => ({ ttl: 60, isRouted: true }), { macs: 260, ttl: 260, checksums: 260 }],
  ['DSCP', () => ({ tos: 0x28 }), { dscp: 260, checksums: 260 }],
  ['ECN', () => ({ tos: 3 }), { ecn: 260, checksums: 260 }],
  ['the IP id', (_, index) => ({ id: 9000 + index }), { ipId: 260, checksums: 260 }],
  ['the IP id, to 0', () => ({ id: 0 }), { ipId: 260, checksums: 260 }],
  ['the IP flags', () => ({ edit: withoutDontFragment }), { ipFlags: 260, checksums: 260 }],
  ['IP options', () => ({ edit: withRouterAlert }), { ipOptions: 260, checksums: 260 }],
  [
    'a tag',
    () => ({ edit: (frame) => bytes(frame.subarray(0, 12), be16(0x8100, 7), frame.subarray(12)) }),
    { tags: 260 },
  ],
  [
    'a label',
    () => ({ edit: (frame) => bytes(frame.subarray(0, 12), be16(0x8847, 1, 0x140), frame.subarray(14)) }),
    { tags: 260 },
  ],
  ['padding', () => ({ edit: (frame) => frame.subarray(0, 14 + frame.readUInt16BE(16)) }), { padding: 140 }],
  ['the MSS', ({ flags }) => (flags & SYN ? { options: [2, 4, ...be16(1200)] } : {}), { mss: 40, checksums: 40 }],
  [
    'the UDP checksum, to none',
    ({ flags }) => (flags ? {} : { edit: (frame) => frame.fill(0, 40, 42) }),
    { checksums: 40 },
  ],
])('a device may change %s', async (_, change, changed) => {
  const result = await judge(SENT, later(SENT.map((packet, index) => ({ ...packet, ...change(packet, index) }))));
  expect(result).toMatchObject({ ...counts(260), passed: true, latency: { min: 50e-6, max: 50e-6, sameClock: true } });
  expect(changesOf(result)).toEqual(changed);
});

test('loss, copies, overtaking and damage are each counted, in all and by part', async () => {
  const arrived = routed(SENT);
  const [first, second, third] = arrived
    .filter(({ payload }) => payload.length === 1400)
    .filter((_, index) => index % 8 === 0);
  const query = arrived.find(({ to }) => to.port === 53);
  const received = [...arrived.filter((packet) => packet !== query), { ...first, time: first.time + 9000 }];
  second.time += 5000;
  third.edit = flipped(-1);
  const result = await judge(SENT, received);
  expect(result).toMatchObject({
    ...counts(260, { lost: 1, duplicated: 1, reordered: 1, damaged: 1 }),
    failures: ['1 packet lost', '1 packet duplicated', '1 packet reordered', '1 packet damaged'],
    directions: [
      { name: 'to_server', sent: 140, lost: 1, damaged: 0 },
      { name: 'to_client', sent: 120, lost: 0, duplicated: 1, reordered: 1, damaged: 1 },
    ],
    services: [
      { name: 'tcp/80', sent: 220, lost: 0, duplicated: 1 },
      { name: 'udp/53', sent: 40, lost: 1 },
    ],
    firstLosses: [
      { packet: 2, time: 111e-6, protocol: 'udp', source: '198.18.0.1:1025', destination: '198.19.0.1:53', length: 73 },
    ],
  });
});

test.each([
  ['TTL', 22],
  ['source address', 29],
  ['destination port', 37],
  ['sequence number', 41],
  ['TCP flags', 47],
  ['window', 49],
  ['checksum', 51],
])('a flipped bit in the %s is damage, and no more', async (_, at) => {
  const received = routed(SENT).map((packet, index) =>
    packet.flags && index % 10 === 3 ? { ...packet, edit: flipped(at) } : packet,
  );
  expect(await judge(SENT, received)).toMatchObject(
    counts(260, { damaged: received.filter(({ edit }) => edit).length }),
  );
});

test('a payload that was rewritten under a sound checksum is damage, whatever its length', async () => {
  const rewrite = (packet, index) =>
    packet.from.port === 53 ? { ...packet, payload: text(47 + (index % 2), 9) } : packet;
  expect(await judge(SENT, routed(SENT).map(rewrite))).toMatchObject(counts(260, { damaged: 20 }));
});

test('a checksum that was bad when it was sent is no damage', async () => {
  const sent = SENT.map((packet) => (packet.flags ? { ...packet, edit: flipped(51) } : packet));
  expect(await judge(sent, routed(sent))).toMatchObject(counts(260));
});

test("the device's own ARP, ICMP errors and resets are foreign, and hide no loss", async () => {
  const refused = SENT.filter(({ to }) => to.address === '198.19.0.3');
  const answers = refused.flatMap((packet) => [
    {
      time: packet.time + 9,
      frame: icmpFrame(
        '198.18.255.1',
        packet.from.address,
        bytes([3, 13, 0, 0, 0, 0, 0, 0], frameOf(packet).subarray(14, 42)),
      ),
    },
    {
      time: packet.time + 9,
      isBack: true,
      isRouted: true,
      from: packet.to,
      to: packet.from,
      id: 0,
      flags: RST | ACK,
      sequence: packet.acknowledgement ?? 0,
      acknowledgement: 0,
      payload: text(0),
    },
  ]);
  const arp = { time: 5, frame: bytes(Buffer.alloc(12, 0xff), be16(0x0806), Buffer.alloc(46)) };
  const result = await judge(
    [arp, ...SENT],
    [arp, ...answers, ...routed(SENT.filter((packet) => !refused.includes(packet)))],
  );
  expect(result).toMatchObject(counts(260, { lost: 7, foreign: 15 }));
  expect(said(result)).toBe('left out 1 sent frame without an IP packet');
});

test('a packet that takes longer than --max-delay is lost, and known when it comes', async () => {
  const received = routed(SENT).map((packet) =>
    packet.to.port === 53 ? { ...packet, time: packet.time + 30_000 } : packet,
  );
  expect(await judge(SENT, received, { maxDelay: 0.02 })).toMatchObject({ ...counts(260, { lost: 20 }), late: 20 });
  expect(await judge(SENT, received, { maxDelay: 0.04 })).toMatchObject({ ...counts(260), late: 0 });
});

test('IPv6 is matched, and its ends are named', async () => {
  const sent = mix(20, ['2001:db8::', '2001:db8:1::']);
  const result = await judge(sent, routed(sent).slice(1));
  expect(result).toMatchObject({ ...counts(260, { lost: 1 }), changed: { ttl: 259 } });
  expect(result.firstLosses[0]).toMatchObject({ source: '[2001:db8::1]:1024', destination: '[2001:db8:1::1]:80' });
});

const inFragments = (packets, size = 552) => packets.flatMap((packet) => fragmented(packet, size));

test('fragments arrive in any order, and a packet that lacks one is lost', async () => {
  const backwards = routed(SENT).flatMap((packet) =>
    fragmented(packet, 552).map((part) => ({ ...part, time: 2 * packet.time - part.time })),
  );
  expect(await judge(SENT, backwards)).toMatchObject({ ...counts(260), changed: { fragmented: 60 } });
  const parts = inFragments(routed(SENT));
  const missing = parts.filter(({ frame }) => frame).filter((_, index) => index % 16 === 1);
  const result = await judge(
    SENT,
    parts.filter((part) => !missing.includes(part)),
  );
  expect(result).toMatchObject(counts(260, { lost: 10 }));
  expect(said(result)).toContain('fragments never made a whole packet');
});

test('a copy of a fragment, and a copy of all fragments of a packet, each count once', async () => {
  const arrived = routed(SENT);
  const [first, second] = arrived.filter(({ payload }) => payload.length === 1400);
  const copies = [...later(fragmented(first, 552)), fragmented(second, 552)[1]];
  expect(await judge(SENT, [...inFragments(arrived), ...copies])).toMatchObject(counts(260, { duplicated: 2 }));
});

test('fragments that were sent may pass, be put together, or be cut again', async () => {
  const sent = inFragments(SENT, 1000);
  const passed = inFragments(routed(SENT), 1000);
  expect(await judge(sent, without(passed, 10))).toMatchObject(counts(300, { lost: 30 }));
  expect(await judge(sent, routed(SENT))).toMatchObject({ ...counts(300), changed: { merged: 80 } });
  expect(await judge(sent, inFragments(passed))).toMatchObject(counts(300));
  expect(await judge(sent, inFragments(routed(SENT)))).toMatchObject(counts(300));
});

/** Each session's answer in segments of this size, as an offload would cut it. */
function resegmented(packets, size) {
  const isAnswer = ({ from, payload }) => from.port === 80 && payload.length > 0;
  const ends = packets.filter((packet) => isAnswer(packet) && packet.payload.length === 700);
  const segments = ends.flatMap((last) => {
    const whole = bytes(
      ...packets.filter((packet) => isAnswer(packet) && packet.to === last.to).map(({ payload }) => payload),
    );
    return Array.from({ length: Math.ceil(whole.length / size) }, (_, index) => ({
      ...last,
      id: 201 + index,
      time: last.time + 10 * index,
      sequence: 5001 + index * size,
      payload: whole.subarray(index * size, (index + 1) * size),
    }));
  });
  return [...packets.filter((packet) => !isAnswer(packet)), ...segments];
}

test('TCP segments may be merged or split, and their bytes are still compared', async () => {
  const merged = routed(resegmented(SENT, 3500));
  expect(await judge(SENT, merged)).toMatchObject({ ...counts(260), changed: { merged: 60, split: 0 } });
  const split = routed(resegmented(SENT, 501));
  expect(await judge(SENT, split)).toMatchObject({ ...counts(260), changed: { merged: 0, split: 60 } });
  expect(await judge(resegmented(SENT, 3500), routed(resegmented(SENT, 1400)))).toMatchObject({
    ...counts(220),
    changed: { split: 20 },
  });

  merged.at(-1).edit = flipped(2000);
  expect(await judge(SENT, merged)).toMatchObject(counts(260, { damaged: 1 }));
  expect(await judge(SENT, split.slice(0, -1))).toMatchObject(counts(260, { lost: 1 }));
});

test.each([
  [65_535, 96],
  [54, 128],
  [64, 64],
])('captures cut at %i and %i bytes are compared as far as both go', async (sentSnap, snap) => {
  const result = await verify({
    sent: capture(SENT, { snap: sentSnap }),
    received: capture(without(routed(SENT), 13), { snap }),
  });
  expect(result).toMatchObject(counts(260, { lost: 20 }));
  expect(said(result)).toContain(`only the first ${Math.min(sentSnap, snap) - 34} bytes`);
});

test('an echo and the packet that an ICMP error quotes may be translated', async () => {
  const [server, inner, outer] = [host('198.19.0.1', 53), host('198.18.0.1', 1025), host('198.19.255.1', 40_000)];
  const from = (client, time) => [
    { time, frame: icmpFrame(client.address, server.address, bytes([8, 0, 0, 0], be16(client.port, 1), text(20))) },
    {
      time: time + 500,
      frame: icmpFrame(
        client.address,
        server.address,
        bytes(
          [3, 3, 0, 0, 0, 0, 0, 0],
          frameOf({ from: server, to: client, id: 1, payload: text(9) }).subarray(14, 42),
        ),
      ),
    },
  ];
  expect(await judge(from(inner, 0), from(outer, 30))).toMatchObject({
    ...counts(2),
    changed: { addresses: 2, ports: 1 },
  });
});
