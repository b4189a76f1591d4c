// What the two applications of a captured TCP conversation did, without what their TCPs added.

import { MIB } from '../../base/limits.js';
import { largestOf } from '../../base/numbers.js';
import { counted, scaled } from '../../base/wording.js';
import { groupFragments, reassemble } from '../../dissect/fragments.js';
import { capturedPayload, findStreams, offsetIn, type PlacedSegment, payloadLength } from '../../dissect/streams.js';
import { readFingerprint } from '../../tcp/segment.js';
import { type Fingerprint, LINUX_TCP } from '../../tcp/settings.js';
import { read32 } from '../../wire/bytes.js';
import { TCP, TCP_FLAG, tcpHeaderLength } from '../../wire/tcp.js';
import { holdsHeader, PORT, payloadStart, tcpFlags } from '../../wire/transport.js';
import { type BySide, bySide, type Capture, type CapturedPacket, CLIENT, type Path, SERVER } from './capture.js';
import { type CapturedSegment, type Close, CueReader, type Piece, type Write } from './read-writes.js';

export interface TcpSide {
  /** A whole packet of this side, whose headers its host takes over. Undefined if the capture has none. */
  readonly model: CapturedPacket | undefined;
  readonly fingerprint: Fingerprint;
  readonly pieces: readonly Piece[];
  readonly writes: readonly Write[];
  readonly fin: Close | undefined;
  readonly reset: Close | undefined;
}

export interface TcpDialogue {
  readonly kind: 'tcp';
  readonly opener: number;
  readonly opening: 'accepted' | 'refused' | 'unanswered';
  /** How many SYNs the opener sent. */
  readonly syns: number;
  /** A larger MSS would exceed `--mtu`, or the longest IP packet. */
  readonly largestMss: number;
  readonly path: Path;
  /** The capture shows how long a round trip takes. */
  readonly hasHandshake: boolean;
  readonly sides: BySide<TcpSide>;
}

/** More zeros than this are a wrong sequence number rather than packets that the capture missed. */
const LARGEST_HOLE: number = 64 * MIB;
const LONGEST_PACKET: number = 0xffff;
const ETHERNET_MTU: number = 1500;
const NO_BYTES: Uint8Array = new Uint8Array(0);

export function readTcp(
  capture: Capture,
  conversation: readonly CapturedPacket[],
  mtu: number | undefined,
): TcpDialogue {
  const packets = withFragmentsJoined(capture, conversation);
  const segments = segmentsOf(packets);
  const opener = openerOf(packets);
  const syns = bySide((side) => segments[side].filter(({ flags }) => flags & TCP_FLAG.syn));
  const fingerprints = bySide((side) => fingerprintOf(syns[side].at(0)?.packet, packets[0]));
  const opening = openingOf(segments[opener], segments[1 - opener]);
  const legs = bySide((side) => handshakeLeg(segments[side], syns[1 - side]));
  const path = capture.statedPath ?? pathOf(bySide((side) => legs[side] ?? quickestAck(segments, side)));
  const pieces = bySide((side) => (opening === 'accepted' ? piecesOf(capture, segments[side]) : []));
  const largestMss = (mtu ?? LONGEST_PACKET) - largestOf(packets, headersLength);
  const mss = Math.min(...fingerprints.map((each) => each.mss));
  const reader = new CueReader(capture, path, segments, pieces, mss, opener);
  const reset = opening === 'accepted' ? resetOf(segments) : undefined;
  const sides = bySide((side): TcpSide => {
    const fin = opening === 'accepted' ? segments[side].find(({ flags }) => flags & TCP_FLAG.fin) : undefined;
    return {
      model: conversation.find((packet) => packet.side === side && !packet.ip.fragment),
      fingerprint: fingerprints[side],
      pieces: pieces[side],
      writes: reader.writesOf(side),
      fin: fin && reader.finOf(fin),
      reset: reset?.packet.side === side ? reader.resetOf(reset) : undefined,
    };
  });
  const hasHandshake = legs.every((leg) => leg !== undefined);
  return { kind: 'tcp', opener, opening, syns: syns[opener].length, largestMss, path, hasHandshake, sides };
}

/** Returns the bytes of all IP headers, tunnels included, and of a TCP header without options. */
function headersLength({ ip, sealed }: CapturedPacket): number {
  return ip.transportStart - (sealed.outer ?? ip).start + TCP.headerLength;
}

/** A host whose SYN was not captured whole is like Linux on Ethernet. */
function fingerprintOf(syn: CapturedPacket | undefined, any: CapturedPacket): Fingerprint {
  if (syn && holdsHeader(syn.frame, syn.ip, tcpHeaderLength(syn.frame, syn.ip.transportStart)))
    return readFingerprint(syn.frame, syn.ip.transportStart);
  return { ...LINUX_TCP, mss: ETHERNET_MTU - headersLength(any) };
}

function withFragmentsJoined(capture: Capture, packets: readonly CapturedPacket[]): CapturedPacket[] {
  if (packets.every(({ ip }) => ip.fragment))
    capture.refuse(packets[0], 'every segment of this TCP conversation is in IP fragments', 'put them together');
  const joined = groupFragments(packets).flatMap((fragments) => {
    const whole = reassemble(fragments);
    return whole?.hasEnd ? { ...fragments[0], frame: whole.frame, ip: { ...whole.ip, fragment: undefined } } : [];
  });
  const whole = [...packets.filter(({ ip }) => !ip.fragment), ...joined].sort((a, b) => a.step - b.step);
  for (const packet of whole) {
    const { frame, ip, sealed } = packet;
    if (!holdsHeader(frame, ip, TCP.flags + 1))
      capture.refuse(packet, 'the TCP header ends before its flags', 'capture it with a larger snap length');
    if (sealed.clientAt < 0 || sealed.serverAt < 0)
      capture.refuse(packet, 'this TCP segment goes to a group or comes from no address', 'cut it out with editcap');
  }
  return whole;
}

function segmentsOf(packets: readonly CapturedPacket[]): BySide<CapturedSegment[]> {
  const found = findStreams(packets);
  const streams = bySide((side) => found.find(({ segments }) => segments[0].packet.side === side));
  const firsts = bySide((side) => firstOffsetOf(streams[side]?.segments ?? []));
  return bySide((side) => {
    const peer = streams[1 - side];
    let acknowledged = 0;
    return (streams[side]?.segments ?? []).map(({ packet, offset }) => {
      const { frame, ip } = packet;
      const flags = tcpFlags(frame, ip);
      if (peer && flags & TCP_FLAG.ack) {
        const number = read32(frame, ip.transportStart + TCP.acknowledgement);
        acknowledged = Math.max(acknowledged, offsetIn(peer, number) - firsts[1 - side]);
      }
      const start = offset - firsts[side];
      return { packet, flags, start, end: start + (flags & TCP_FLAG.reset ? 0 : sentLength(packet)), acknowledged };
    });
  });
}

/** The header tells it even where the capture cut the options. */
function sentLength({ frame, ip }: CapturedPacket): number {
  return Math.max(0, ip.end - ip.transportStart - tcpHeaderLength(frame, ip.transportStart));
}

/** Without a SYN, a stream begins with its lowest payload. A lone byte before all else is a keepalive. */
function firstOffsetOf(segments: readonly PlacedSegment<CapturedPacket>[]): number {
  const has = (flag: number) => segments.find(({ packet }) => tcpFlags(packet.frame, packet.ip) & flag);
  const syn = has(TCP_FLAG.syn);
  if (syn) return syn.offset;
  let lowest = has(TCP_FLAG.fin)?.offset ?? Number.POSITIVE_INFINITY;
  for (const { packet, offset } of segments) {
    const isKeepalive =
      offset === 0 && payloadLength(packet) === 1 && !(tcpFlags(packet.frame, packet.ip) & TCP_FLAG.push);
    if (sentLength(packet) > 0 && !isKeepalive) lowest = Math.min(lowest, offset);
  }
  return Number.isFinite(lowest) ? lowest : largestOf(segments, ({ packet, offset }) => offset + sentLength(packet));
}

/** Without a handshake, the opener is the side whose port the flow's own replaces. */
function openerOf(packets: readonly CapturedPacket[]): number {
  const syns = packets.filter(({ frame, ip }) => tcpFlags(frame, ip) & TCP_FLAG.syn);
  const syn = syns.find(({ frame, ip }) => !(tcpFlags(frame, ip) & TCP_FLAG.ack));
  if (syn) return syn.side;
  if (syns.length > 0) return 1 - syns[0].side;
  const [{ sealed, ip, side }] = packets;
  if (sealed.portAt < 0 || sealed.secondPortAt >= 0) return CLIENT;
  return sealed.portAt === ip.transportStart + PORT.source ? side : 1 - side;
}

function openingOf(own: readonly CapturedSegment[], answers: readonly CapturedSegment[]): TcpDialogue['opening'] {
  const onlyCalls =
    own.length > 0 && own.every(({ flags }) => (flags & (TCP_FLAG.syn | TCP_FLAG.ack)) === TCP_FLAG.syn);
  if (!onlyCalls || !answers.every(({ flags }) => flags & TCP_FLAG.reset)) return 'accepted';
  return answers.length > 0 ? 'refused' : 'unanswered';
}

/** Returns the seconds from the peer's SYN to this side's answer. */
function handshakeLeg(own: readonly CapturedSegment[], peersSyns: readonly CapturedSegment[]): number | undefined {
  const after = peersSyns.at(0)?.packet.step ?? Number.POSITIVE_INFINITY;
  const answer = own.find(({ packet, flags }) => packet.step > after && flags & TCP_FLAG.ack)?.packet;
  const syn = answer && peersSyns.findLast(({ packet }) => packet.step < answer.step)?.packet;
  return syn && answer.time - syn.time;
}

/** Stands in for a handshake: the least time that a side took to acknowledge a segment. */
function quickestAck(segments: BySide<readonly CapturedSegment[]>, side: number): number {
  const sent = new Map<number, number>();
  for (const { start, end, packet } of segments[1 - side])
    if (end > start && !sent.has(end)) sent.set(end, packet.time);
  let least = Number.POSITIVE_INFINITY;
  for (const { acknowledged, packet } of segments[side]) {
    const wait = packet.time - (sent.get(acknowledged) ?? Number.POSITIVE_INFINITY);
    if (wait >= 0) least = Math.min(least, wait);
  }
  return Number.isFinite(least) ? least : 0;
}

function pathOf(legs: BySide<number>): Path {
  return { answerDelay: (legs[CLIENT] + legs[SERVER]) / 2, legs };
}

/** Of overlapping segments the one that starts first counts, as it does for plugins. */
function piecesOf(capture: Capture, segments: readonly CapturedSegment[]): Piece[] {
  const fin = segments.find(({ flags }) => flags & TCP_FLAG.fin);
  const carriers = segments.filter(({ start, end }) => end > start && start < (fin?.end ?? end));
  const pieces: Piece[] = [];
  const filled = { bytes: 0, first: undefined as CapturedPacket | undefined };
  const fill = (bytes: number, packet: CapturedPacket): void => {
    if (bytes > 0) [filled.bytes, filled.first] = [filled.bytes + bytes, filled.first ?? packet];
  };
  let at = 0;
  for (const segment of [...carriers.sort((a, b) => a.start - b.start), ...(fin ? [fin] : [])]) {
    const { packet, start, end } = segment;
    if (start - at > LARGEST_HOLE) {
      const cause = `the sequence number lies ${scaled(start - at, 'B')} beyond all that its side sent before`;
      capture.refuse(packet, cause, 'cut the packet out with editcap');
    }
    if (start > at) pieces.push({ start: at, end: start, bytes: NO_BYTES, segment: undefined, varies: false });
    fill(start - at, packet);
    at = Math.max(at, start);
    if (end <= at) continue;
    const bytes = capturedPayload(packet).subarray(at - start);
    pieces.push({ start: at, end, bytes, segment, varies: variesPayload(packet) });
    fill(end - at - bytes.length, packet);
    at = end;
  }
  if (filled.first)
    capture.warn(
      filled.first,
      `the capture lacks ${counted(filled.bytes, 'byte')} of a TCP stream, first here; the host sends zeros for them`,
    );
  return pieces;
}

function variesPayload({ sealed: { editor, variation, frame, ip } }: CapturedPacket): boolean {
  if (ip.fragment || ip.end > frame.length) return false;
  return editor?.changesPayload || (variation?.fields.some(({ at }) => at >= payloadStart(frame, ip)) ?? false);
}

/** The first RST ends the connection, unless both sides had closed it. */
function resetOf(segments: BySide<readonly CapturedSegment[]>): CapturedSegment | undefined {
  const firstWith = (flag: number): CapturedSegment[] =>
    segments.flatMap((own) => own.find(({ flags }) => flags & flag) ?? []);
  const reset = firstWith(TCP_FLAG.reset).sort((a, b) => a.packet.step - b.packet.step)[0] as
    | CapturedSegment
    | undefined;
  const fins = firstWith(TCP_FLAG.fin).filter(({ packet }) => reset && packet.step <= reset.packet.step);
  return fins.length === 2 ? undefined : reset;
}
