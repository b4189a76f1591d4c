// Where the writes of a captured TCP stream end, and what each write and close waited for.
import { countWhile } from '../../base/numbers.js';
import { read16 } from '../../wire/bytes.js';
import { TCP, TCP_FLAG, tcpHeaderLength } from '../../wire/tcp.js';
import { holdsHeader } from '../../wire/transport.js';
import { type BySide, bySide, type Capture, type CapturedPacket, type Path } from './capture.js';

export interface CapturedSegment {
  readonly packet: CapturedPacket;
  readonly flags: number;
  readonly start: number;
  readonly end: number;
  /** How much of the peer's stream this side had acknowledged by then. A FIN counts one. */
  readonly acknowledged: number;
}

/** A stretch of a stream that one segment brought first. Offsets count from the stream's first byte. */
export interface Piece {
  readonly start: number;
  readonly end: number;
  /** What the capture holds of it. Zeros make up the rest. */
  readonly bytes: Uint8Array;
  /** Undefined for a hole. */
  readonly segment: CapturedSegment | undefined;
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

/** A segment counts as released by an ACK if it follows within these seconds and this part of the way there and back. */
const RELEASE = { seconds: 0.001, share: 0.25 } as const;

/** The pieces that an application wrote at once. */
interface Span {
  readonly first: CapturedSegment;
  readonly last: CapturedSegment;
  readonly end: number;
  order: number;
}

/** Finds what each write and close waited for. */
export class CueReader {
  private readonly spans: BySide<readonly Span[]>;
  private readonly syns: BySide<CapturedSegment | undefined>;

  constructor(
    private readonly capture: Capture,
    private readonly path: Path,
    private readonly segments: BySide<readonly CapturedSegment[]>,
    private readonly pieces: BySide<readonly Piece[]>,
    private readonly mss: number,
    private readonly opener: number,
  ) {
    this.syns = bySide((side) => segments[side].find(({ flags }) => flags & TCP_FLAG.syn));
    this.spans = bySide((side) => this.spansOf(side));
  }

  writesOf(side: number): Write[] {
    return this.spans[side].map(({ first, last, end, order }, index, spans) => {
      const needs = Math.min(first.acknowledged, this.writtenBefore(1 - side, order));
      const pause = this.pauseBefore(first, spans[index - 1]?.last.packet, this.carrierOf(1 - side, needs));
      return { packet: first.packet, needs, ...pause, end, last: last.packet, order };
    });
  }

  finOf(fin: CapturedSegment): Close {
    const { side } = fin.packet;
    const order = this.orderOf(fin);
    const peersFin = this.segments[1 - side].find(({ flags }) => flags & TCP_FLAG.fin);
    const awaitsFin = peersFin !== undefined && this.orderOf(peersFin) < order && fin.acknowledged >= peersFin.end;
    const needs = Math.min(fin.acknowledged, this.writtenBefore(1 - side, order));
    return this.closeOf(fin, needs, awaitsFin ? peersFin : undefined);
  }

  /** It waits for all that the peer sends, so that bytes which crossed it in the capture are not lost. */
  resetOf(reset: CapturedSegment): Close {
    const peersFin = this.segments[1 - reset.packet.side].find(({ flags }) => flags & TCP_FLAG.fin);
    return this.closeOf(reset, this.writtenBefore(1 - reset.packet.side, Number.POSITIVE_INFINITY), peersFin);
  }

  /** A close stands behind all writes of its side. */
  private orderOf({ packet }: CapturedSegment): number {
    return Math.max(packet.step, this.spans[packet.side].at(-1)?.order ?? 0);
  }

  private writtenBefore(side: number, order: number): number {
    const spans = this.spans[side];
    return spans[countWhile(spans.length, (index) => spans[index].order < order) - 1]?.end ?? 0;
  }

  private closeOf(segment: CapturedSegment, needs: number, peersFin: CapturedSegment | undefined): Close {
    const { packet, flags } = segment;
    const { side } = packet;
    const ownFin = flags & TCP_FLAG.reset ? this.segments[side].find((each) => each.flags & TCP_FLAG.fin) : undefined;
    const previous = (ownFin ?? this.spans[side].at(-1)?.last)?.packet;
    const pause = this.pauseBefore(segment, previous, peersFin?.packet ?? this.carrierOf(1 - side, needs));
    return { packet, order: this.orderOf(segment), needs, ...pause, awaitsFin: peersFin !== undefined };
  }

  /** A write ends with PSH, with a short segment, or where the peer took its turn. */
  private spansOf(side: number): Span[] {
    const pieces = this.pieces[side];
    const spans: Span[] = [];
    let first: CapturedSegment | undefined;
    // What `--mtu` has split counts as the one segment that was captured.
    let whole: CapturedSegment | undefined;
    for (const [index, { segment, end }] of pieces.entries()) {
      const last =
        segment ?? pieces.at(index + 1)?.segment ?? this.segments[side].findLast(({ start }) => start >= end);
      if (!last) continue;
      first ??= last;
      const next = pieces.at(index + 1);
      if (whole?.packet.number !== last.packet.number) whole = last;
      const isWhole = segment && next?.segment?.packet.number !== segment.packet.number;
      if (next && !(isWhole && this.endsWrite(segment, end - whole.start, next.segment))) continue;
      spans.push({ first, last: last.packet.step < first.packet.step ? first : last, end, order: first.packet.step });
      first = undefined;
    }
    for (let index = spans.length - 2; index >= 0; index--)
      spans[index].order = Math.min(spans[index].order, spans[index + 1].order);
    return spans;
  }

  private endsWrite(
    { packet, flags, end, acknowledged }: CapturedSegment,
    length: number,
    next: CapturedSegment | undefined,
  ): boolean {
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
    segment: CapturedSegment,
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
  private waitedForWindow({ packet, start }: CapturedSegment): boolean {
    const peers = this.segments[1 - packet.side];
    const leg = this.path.legs[packet.side];
    const slack = RELEASE.seconds + RELEASE.share * leg;
    const released = countWhile(peers.length, (index) => peers[index].packet.time < packet.time - leg - slack);
    const [before, release] = [peers[released - 1] as CapturedSegment | undefined, peers.at(released)];
    if (!before || !release || release.packet.step > packet.step) return false;
    if (release.packet.time > packet.time - leg + slack || release.end > release.start) return false;
    const { frame, ip } = before.packet;
    const isClosed = holdsHeader(frame, ip, TCP.window + 2) && read16(frame, ip.transportStart + TCP.window) === 0;
    return isClosed || start - before.acknowledged >= this.mss / 2;
  }
}
