// Every quick reading of headers is held to `findIpHeader` and `parseIp`.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Agenda } from '../../src/device/core/agenda.js';
import { HeaderReader, PROTOCOL_BITS } from '../../src/device/core/headers.js';
import { NO_OFFSET, Packets } from '../../src/device/core/packets.js';
import { Decoder } from '../../src/judge/verify/input/decoder.js';
import { CapturedFrame } from '../../src/judge/verify/input/frames.js';
import { Packet, TUPLE } from '../../src/judge/verify/input/packet.js';
import { findIp } from '../../src/streams/frames/headers.js';
import { viewOf } from '../../src/wire/bytes.js';
import { findIpHeader } from '../../src/wire/ethernet.js';
import { ABSENT, FrameHeaders, plainIpAt, plainIpEnd } from '../../src/wire/frame-headers.js';
import { parseIp } from '../../src/wire/ip.js';
import { be16, be32, bytes } from '../../tools/templates/packets.js';

const LINKS = {
  none: (type) => be16(type),
  vlan: (type) => be16(0x8100, 5, type),
  twoTags: (type) => be16(0x88a8, 5, 0x8100, 6, type),
  oldTag: (type) => be16(0x9100, 5, type),
  mpls: () => be16(0x8847, 1, 0x0140),
  pppoe: (type) => be16(0x8864, 0x1100, 1, 100, type === 0x0800 ? 0x21 : 0x57),
};
/** Each has its number, and its bytes behind the one that names the next. */
const EXTENSIONS = {
  hopByHop: [0, [0, 1, 4, 0, 0, 0, 0]],
  options: [60, [0, 1, 4, 0, 0, 0, 0]],
  routing: [43, bytes([2, 2, 1], Buffer.alloc(20, 7))],
  wholeFragment: [44, bytes([0], be16(0), be32(9))],
  firstFragment: [44, bytes([0], be16(1), be32(9))],
  laterFragment: [44, bytes([0], be16(64), be32(9))],
  authentication: [51, bytes([4], Buffer.alloc(22, 3))],
};

function build({ link, version, extensions = [], options = [], fragment = 0, protocol = 17 }) {
  const chain = extensions.filter((name) => version === 6 || name === 'authentication').map((name) => EXTENSIONS[name]);
  const numbers = [...chain.map(([number]) => number), protocol];
  const transport = bytes(be16(40_000, 80, 40, 0), be32(0), [0x50], Buffer.alloc(27));
  const body = bytes(...chain.map(([, rest], index) => bytes([numbers[index + 1]], rest)), transport);
  const length = 20 + options.length;
  const header =
    version === 4
      ? bytes(
          [0x40 + length / 4, 0],
          be16(length + body.length, 7, fragment),
          [64, numbers[0], 0, 0],
          be32(1, 2),
          options,
        )
      : bytes(be32(0x6000_0000), be16(body.length), [numbers[0], 64], be32(1, 0, 0, 1, 1, 0, 0, 2));
  return bytes(Buffer.alloc(12, 2), LINKS[link](version === 4 ? 0x0800 : 0x86dd), header, body);
}

const often = (usual, other) => fc.oneof({ weight: 2, arbitrary: fc.constant(usual) }, { weight: 1, arbitrary: other });
const CASES = fc
  .record({
    link: often('none', fc.constantFrom(...Object.keys(LINKS))),
    version: fc.constantFrom(4, 6),
    extensions: often([], fc.array(fc.constantFrom(...Object.keys(EXTENSIONS)), { minLength: 1, maxLength: 3 })),
    options: often([], fc.constantFrom([1, 1, 1, 0], [131, 7, 4, 9, 9, 9, 9, 0])),
    fragment: often(0x4000, fc.constantFrom(0, 0x2000, 0x2008, 8)),
    protocol: fc.constantFrom(17, 6, 1, 58, 47, 59),
    damage: often(
      [],
      fc.array(fc.tuple(fc.integer({ min: 12, max: 28 }), fc.constantFrom(0, 1, 8, 51, 0x44, 0x60, 0x81))),
    ),
    cut: often(1000, fc.integer({ min: 14, max: 110 })),
  })
  .map(({ damage, cut, ...parts }) => {
    const whole = build(parts);
    for (const [at, value] of damage) whole[at] = value;
    const frame = whole.subarray(0, cut);
    const link = findIpHeader(frame);
    return { frame, whole, parts, ip: link && parseIp(frame, link.ipStart, whole.length) };
  });
/** A frame lies at this offset, and its own cut bytes follow it, where a reader must not look. */
const AT = 7;
const inBuffer = (whole) => bytes(Buffer.alloc(AT), whole, Buffer.alloc(64));

/** `check` returns whether the case could be compared. Many must be. */
function hold(check) {
  let compared = 0;
  fc.assert(
    fc.property(CASES, (each) => {
      if (check(each)) compared++;
    }),
    { seed: 1, numRuns: 2000 },
  );
  expect(compared).toBeGreaterThan(300);
}

test('the fast path takes only frames that have nothing more to read', () => {
  hold(({ frame, whole, ip }) => {
    const buffer = inBuffer(whole);
    const at = plainIpAt(buffer, AT, AT + frame.length);
    if (at === ABSENT) return false;
    const transportStart = at - AT + (ip.version === 4 ? 20 : 40);
    expect(ip).toMatchObject({ start: at - AT, end: plainIpEnd(buffer, at) - AT, transportStart, fragment: undefined });
    return true;
  });
});

test("the probes' reading agrees", () => {
  const headers = new FrameHeaders();
  hold(({ frame, whole, ip }) => {
    headers.read(inBuffer(whole), AT, frame.length, whole.length);
    if (!ip) {
      expect(headers.version === 0 || (headers.version === 4 && headers.ipEnd < headers.transportAt)).toBe(true);
      return false;
    }
    expect({ ...headers, bytes: undefined, protocol: headers.protocol() }).toMatchObject({
      version: ip.version,
      protocol: ip.protocol,
      ipAt: AT + ip.start,
      ipEnd: AT + ip.end,
      transportAt: AT + ip.transportStart,
      pseudoSourceAt: AT + ip.pseudoSourceAt,
      pseudoDestinationAt: AT + ip.pseudoDestinationAt,
      isLaterFragment: ip.fragment?.offset > 0,
      hasMoreFragments: ip.fragment?.isLast === false,
    });
    return true;
  });
});

test("the device's reading agrees", () => {
  const packets = Packets.forRun(1);
  const agenda = new Agenda(packets);
  const packet = packets.allocate();
  packets.frameAt[packet] = packets.frames.allocate(1000);
  hold(({ frame, whole, ip }) => {
    packets.frames.bytes.set(whole, packets.frameAt[packet]);
    [packets.captured[packet], packets.length[packet]] = [frame.length, whole.length];
    // A reader that had seen a first fragment would give a later one its protocol.
    new HeaderReader(packets, agenda).read(packet);
    const found = [packets.ipAt[packet], packets.transportAt[packet], packets.protocol[packet] & PROTOCOL_BITS];
    const transportAt = !ip || ip.fragment?.offset ? NO_OFFSET : ip.transportStart;
    expect(found).toEqual([ip?.start ?? NO_OFFSET, transportAt, ip?.protocol ?? 0]);
    return ip !== undefined;
  });
});

test("verify's reading agrees", () => {
  hold(({ frame, whole, ip }) => {
    if (!ip) return false;
    const record = {
      bytes: frame,
      view: viewOf(frame),
      capturedLength: frame.length,
      wireLength: whole.length,
      linkType: 1,
    };
    const packet = new Packet();
    expect(new Decoder().decode(Object.assign(new CapturedFrame(), record), packet, undefined)).toBe(true);
    const found = [packet.tuple[TUPLE.protocol], packet.transportStart, packet.fragmentOffset];
    expect(found).toEqual([ip.protocol, ip.transportStart, ip.fragment?.offset ?? 0]);
    return true;
  });
});

test("the streams' reading agrees, behind the tags that TRex knows", () => {
  hold(({ frame, whole, ip }) => {
    const found = findIp(frame);
    // A stream's frame is never cut, and TRex goes by the EtherType alone.
    if (!ip || !found || frame.length < whole.length || found.isIpv4 !== (ip.version === 4)) return false;
    const { start, protocol, transportStart } = ip;
    expect(found).toMatchObject({ start, protocol, transportStart, isLaterFragment: ip.fragment?.offset > 0 });
    return true;
  });
});

test.each([
  [6, 'options'],
  [6, 'firstFragment'],
  [6, 'authentication'],
  [4, 'authentication'],
])('UDP is found in IPv%i behind %s', (version, name) => {
  const frame = build({ link: 'none', version, extensions: [name] });
  const headers = new FrameHeaders();
  headers.read(frame, 0, frame.length, frame.length);
  expect([headers.protocol(), frame.readUInt16BE(headers.transportAt), findIp(frame).protocol]).toEqual([
    17, 40_000, 17,
  ]);
});
