// What the two applications of a captured TCP conversation did, without what their TCPs added.
import { MIB } from '../../base/limits.js';
import { countWhile, largestOf } from '../../base/numbers.js';
import { counted, scaled } from '../../base/wording.js';
import { groupFragments, reassemble } from '../../dissect/fragments.js';
import { capturedPayload, findStreams, offsetIn, type PlacedSegment, payloadLength } from '../../dissect/streams.js';
import { readFingerprint } from '../../tcp/segment.js';
import { type Fingerprint, LINUX_TCP } from '../../tcp/settings.js';
import { read16, read32 } from '../../wire/bytes.js';
import { TCP, TCP_FLAG, tcpHeaderLength } from '../../wire/tcp.js';
import { holdsHeader, PORT, payloadStart, tcpFlags } from '../../wire/transport.js';
import { type BySide, bySide, type Capture, type CapturedPacket, CLIENT, type Path, SERVER } from './capture.js';

/** A stretch of a stream that one segment brought first. Offsets count from the stream's first byte. */
export interface Piece {
  readonly start: number;
  readonly end: number;
  /** What the capture holds of it. Zeros make up the rest. */
  readonly bytes: Uint8Array;
  /** Undefined for a hole. */
  readonly segment: Segment | undefined;
  /** Each flow has other bytes here, by a plugin, `replace` or `vary`. */
  readonly varies: boolean;
}

/** What an application waits for before it writes or closes. */
export interface Cue {
  /** The packet that showed the write or the close. */
  readonly packet: CapturedPacket;
  /**
   * The step at which it stands, even if its packet was captured out of order. It never falls along a script, and
   * nothing waits for what stands later, so no two can wait for each other.
   */
  readonly order: number;
  /** So many of the peer's bytes must have come, and then it is idle for `pause` seconds. */
  readonly needs: number;
  readonly pause: number;
  /** The pause counts from the arrival of those bytes, and not from the side's own write before. */
  readonly followsPeer: boolean;
}

export interface Write extends Cue {
  readonly end: number;
  /** The packet with which it was whole. */
  readonly last: CapturedPacket;
}

export interface Close extends Cue {
  readonly awaitsFin: boolean;
}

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

export interface Segment {
  readonly packet: CapturedPacket;
  readonly flags: number;
  readonly start: number;
  readonly end: number;
  /** How much of the peer's stream this side had acknowledged by then. A FIN counts one. */
  readonly acknowledged: number;
}

/** More zeros than this are a wrong sequence number rather than packets that the capture missed. */
const LARGEST_HOLE: number = 64 * MIB;
const LONGEST_PACKET = 0xffff;
const ETHERNET_MTU = 1500;
const NO_BYTES: Uint8Array = new Uint8Array(0);
/** A segment counts as released by an ACK if it follows within these seconds and this part of the way there and back. */
const RELEASE = { seconds: 0.001, share: 0.25 } as const;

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

function segmentsOf(packets: readonly CapturedPacket[]): BySide<Segment[]> {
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

function openingOf(own: readonly Segment[], answers: readonly Segment[]): TcpDialogue['opening'] {
  const onlyCalls =
    own.length > 0 && own.every(({ flags }) => (flags & (TCP_FLAG.syn | TCP_FLAG.ack)) === TCP_FLAG.syn);
  if (!onlyCalls || !answers.every(({ flags }) => flags & TCP_FLAG.reset)) return 'accepted';
  return answers.length > 0 ? 'refused' : 'unanswered';
}

/** Returns the seconds from the peer's SYN to this side's answer. */
function handshakeLeg(own: readonly Segment[], peersSyns: readonly Segment[]): number | undefined {
  const after = peersSyns.at(0)?.packet.step ?? Number.POSITIVE_INFINITY;
  const answer = own.find(({ packet, flags }) => packet.step > after && flags & TCP_FLAG.ack)?.packet;
  const syn = answer && peersSyns.findLast(({ packet }) => packet.step < answer.step)?.packet;
  return syn && answer.time - syn.time;
}

/** Stands in for a handshake: the least time that a side took to acknowledge a segment. */
function quickestAck(segments: BySide<readonly Segment[]>, side: number): number {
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
function piecesOf(capture: Capture, segments: readonly Segment[]): Piece[] {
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
function resetOf(segments: BySide<readonly Segment[]>): Segment | undefined {
  const firstWith = (flag: number): Segment[] => segments.flatMap((own) => own.find(({ flags }) => flags & flag) ?? []);
  const reset = firstWith(TCP_FLAG.reset).sort((a, b) => a.packet.step - b.packet.step)[0] as Segment | undefined;
  const fins = firstWith(TCP_FLAG.fin).filter(({ packet }) => reset && packet.step <= reset.packet.step);
  return fins.length === 2 ? undefined : reset;
}

/** The pieces that an application wrote at once. */
interface Run {
  readonly first: Segment;
  readonly last: Segment;
  readonly end: number;
  order: number;
}

/** Finds what each write and close waited for. */
class CueReader {
  private readonly runs: BySide<readonly Run[]>;
  private readonly syns: BySide<Segment | undefined>;

  constructor(
    private readonly capture: Capture,
    private readonly path: Path,
    private readonly segments: BySide<readonly Segment[]>,
    private readonly pieces: BySide<readonly Piece[]>,
    private readonly mss: number,
    private readonly opener: number,
  ) {
    this.syns = bySide((side) => segments[side].find(({ flags }) => flags & TCP_FLAG.syn));
    this.runs = bySide((side) => this.runsOf(side));
  }

  writesOf(side: number): Write[] {
    return this.runs[side].map(({ first, last, end, order }, index, runs) => {
      const needs = Math.min(first.acknowledged, this.writtenBefore(1 - side, order));
      const pause = this.pauseBefore(first, runs[index - 1]?.last.packet, this.carrierOf(1 - side, needs));
      return { packet: first.packet, needs, ...pause, end, last: last.packet, order };
    });
  }

  finOf(fin: Segment): Close {
    const { side } = fin.packet;
    const order = this.orderOf(fin);
    const peersFin = this.segments[1 - side].find(({ flags }) => flags & TCP_FLAG.fin);
    const awaitsFin = peersFin !== undefined && this.orderOf(peersFin) < order && fin.acknowledged >= peersFin.end;
    const needs = Math.min(fin.acknowledged, this.writtenBefore(1 - side, order));
    return this.closeOf(fin, needs, awaitsFin ? peersFin : undefined);
  }

  /** It waits for all that the peer sends, so that bytes which crossed it in the capture are not lost. */
  resetOf(reset: Segment): Close {
    const peersFin = this.segments[1 - reset.packet.side].find(({ flags }) => flags & TCP_FLAG.fin);
    return this.closeOf(reset, this.writtenBefore(1 - reset.packet.side, Number.POSITIVE_INFINITY), peersFin);
  }

  /** A close stands behind all writes of its side. */
  private orderOf({ packet }: Segment): number {
    return Math.max(packet.step, this.runs[packet.side].at(-1)?.order ?? 0);
  }

  private writtenBefore(side: number, order: number): number {
    const runs = this.runs[side];
    return runs[countWhile(runs.length, (index) => runs[index].order < order) - 1]?.end ?? 0;
  }

  private closeOf(segment: Segment, needs: number, peersFin: Segment | undefined): Close {
    const { packet, flags } = segment;
    const { side } = packet;
    const ownFin = flags & TCP_FLAG.reset ? this.segments[side].find((each) => each.flags & TCP_FLAG.fin) : undefined;
    const previous = (ownFin ?? this.runs[side].at(-1)?.last)?.packet;
    const pause = this.pauseBefore(segment, previous, peersFin?.packet ?? this.carrierOf(1 - side, needs));
    return { packet, order: this.orderOf(segment), needs, ...pause, awaitsFin: peersFin !== undefined };
  }

  /** A write ends with PSH, with a short segment, or where the peer took its turn. */
  private runsOf(side: number): Run[] {
    const pieces = this.pieces[side];
    const runs: Run[] = [];
    let first: Segment | undefined;
    // What `--mtu` has split counts as the one segment that was captured.
    let whole: Segment | undefined;
    for (const [index, { segment, end }] of pieces.entries()) {
      const last =
        segment ?? pieces.at(index + 1)?.segment ?? this.segments[side].findLast(({ start }) => start >= end);
      if (!last) continue;
      first ??= last;
      const next = pieces.at(index + 1);
      if (whole?.packet.number !== last.packet.number) whole = last;
      const isWhole = segment && next?.segment?.packet.number !== segment.packet.number;
      if (next && !(isWhole && this.endsWrite(segment, end - whole.start, next.segment))) continue;
      runs.push({ first, last: last.packet.step < first.packet.step ? first : last, end, order: first.packet.step });
      first = undefined;
    }
    for (let index = runs.length - 2; index >= 0; index--)
      runs[index].order = Math.min(runs[index].order, runs[index + 1].order);
    return runs;
  }

  private endsWrite({ packet, flags, end, acknowledged }: Segment, length: number, next: Segment | undefined): boolean {
    const options = tcpHeaderLength(packet.frame, packet.ip.transportStart) - TCP.headerLength;
    if (flags & TCP_FLAG.push || length + options < this.mss) return true;
    if (!next || next.acknowledged <= acknowledged) return false;
    return (this.pieceAt(1 - packet.side, next.acknowledged)?.segment?.acknowledged ?? 0) >= end;
  }

  /** Returns the piece that has the last of so many bytes. */
  private pieceAt(side: number, bytes: number): Piece | undefined {
    const pieces = this.pieces[side];
    return bytes > 0 ? pieces.at(countWhile(pieces.length, (index) => pieces[index].end < bytes)) : undefined;
  }

  /** Returns the packet that brought the last of so many bytes, or else the side's SYN. */
  private carrierOf(side: number, bytes: number): CapturedPacket | undefined {
    const segment = this.pieceAt(side, bytes)?.segment;
    return (segment ?? this.syns[side])?.packet;
  }

  /** `previous` is the side's own last write, and `cause` is what it waited for. */
  private pauseBefore(
    segment: Segment,
    previous: CapturedPacket | undefined,
    cause: CapturedPacket | undefined,
  ): Pick<Cue, 'pause' | 'followsPeer'> {
    const { capture, path } = this;
    const { packet } = segment;
    if (capture.statedPath || (previous && this.waitedForWindow(segment))) return { pause: 0, followsPeer: false };
    // A server that speaks first is idle from the end of its handshake on.
    const third = this.segments[1 - packet.side].find(({ flags }) => !(flags & TCP_FLAG.syn))?.packet;
    const isGreeting = !previous && third && third.step < packet.step && third.step > (cause?.step ?? -1);
    const heard = isGreeting && packet.side !== this.opener ? third : cause;
    const afterOwn = previous ? Math.max(0, packet.time - previous.time) : Number.POSITIVE_INFINITY;
    const afterPeer = heard ? capture.pauseAfter(heard, packet, path) : Number.POSITIVE_INFINITY;
    const pause = Math.min(afterOwn, afterPeer);
    return { pause: Number.isFinite(pause) ? pause : 0, followsPeer: afterPeer < afterOwn };
  }

  /** Whether an ACK let the segment go, where the sender had a full segment out or no window. */
  private waitedForWindow({ packet, start }: Segment): boolean {
    const peers = this.segments[1 - packet.side];
    const leg = this.path.legs[packet.side];
    const slack = RELEASE.seconds + RELEASE.share * leg;
    const released = countWhile(peers.length, (index) => peers[index].packet.time < packet.time - leg - slack);
    const [before, release] = [peers[released - 1] as Segment | undefined, peers.at(released)];
    if (!before || !release || release.packet.step > packet.step) return false;
    if (release.packet.time > packet.time - leg + slack || release.end > release.start) return false;
    const { frame, ip } = before.packet;
    const isClosed = holdsHeader(frame, ip, TCP.window + 2) && read16(frame, ip.transportStart + TCP.window) === 0;
    return isClosed || start - before.acknowledged >= this.mss / 2;
  }
}
