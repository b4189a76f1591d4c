// A segment's header and options, read from bytes and written to them.
import { viewOf } from '../wire/bytes.js';
import { TCP, TCP_FLAG } from '../wire/tcp.js';
import { type Fingerprint, LINUX_TCP, NO_SCALING, OPTION } from './settings.js';

export const FLAG = { ...TCP_FLAG, ecnEcho: 0x40 } as const;
/** The values of the IP header's ECN field. */
export const ECN = { none: 0, capable: 2, congested: 3 } as const;
export const LONGEST_HEADER: number = 60;
/** The timestamps take this much of each segment, with their padding. */
export const TIMESTAMPS_ROOM: number = 12;
export const MOST_SACK_BLOCKS: number = 4;
const LARGEST_SCALE: number = 14;

const LENGTH = { mss: 4, windowScale: 3, sackPermitted: 2, timestamps: 10, sackBlock: 8 } as const;
const TWO_PADS: number = 0x0101_0000;
const PADDED_TIMESTAMPS: number = TWO_PADS | (OPTION.timestamps << 8) | LENGTH.timestamps;
const SYN_OPTIONS: readonly number[] = [OPTION.mss, OPTION.sackPermitted, OPTION.timestamps, OPTION.windowScale];
const SYN_OPTIONS_ROOM: number = LENGTH.mss + LENGTH.sackPermitted + LENGTH.timestamps + LENGTH.windowScale;

/** It is filled in place. Sequence numbers and timestamps are as on the wire, in signed 32 bits. */
export class Segment {
  seq: number = 0;
  ack: number = 0;
  flags: number = 0;
  /** Unscaled. */
  window: number = 0;
  /** Of the payload. */
  length: number = 0;
  ecn: number = ECN.none;
  hasTimestamps: boolean = false;
  tsVal: number = 0;
  tsEcr: number = 0;
  sackCount: number = 0;
  /** The left and the right edge of each block. */
  readonly sackEdges: Int32Array = new Int32Array(2 * MOST_SACK_BLOCKS);
  /** These count only in a SYN. An `mss` of 0 is none. */
  mss: number = 0;
  windowScale: number = NO_SCALING;
  sackPermitted: boolean = false;
  optionOrder: readonly number[] = SYN_OPTIONS;

  /** Reads all but `ecn`, and says whether the header is whole. A malformed option ends the options, as in Linux. */
  read(view: DataView, start: number, end: number, kinds?: number[]): boolean {
    if (end - start < TCP.headerLength) return false;
    const optionsEnd = start + 4 * (view.getUint8(start + TCP.dataOffset) >> 4);
    let at = start + TCP.headerLength;
    if (optionsEnd < at || optionsEnd > end) return false;
    this.seq = view.getInt32(start + TCP.sequence);
    this.ack = view.getInt32(start + TCP.acknowledgement);
    this.flags = view.getUint8(start + TCP.flags);
    this.window = view.getUint16(start + TCP.window);
    this.length = end - optionsEnd;
    this.hasTimestamps = this.sackPermitted = false;
    this.sackCount = this.mss = 0;
    this.windowScale = NO_SCALING;
    // Nearly every segment begins its options so (RFC 7323, appendix A).
    if (!kinds && at + TIMESTAMPS_ROOM <= optionsEnd && view.getInt32(at) === PADDED_TIMESTAMPS) {
      this.hasTimestamps = true;
      this.tsVal = view.getInt32(at + 4);
      this.tsEcr = view.getInt32(at + 8);
      at += TIMESTAMPS_ROOM;
    }
    while (at < optionsEnd) {
      const kind = view.getUint8(at);
      kinds?.push(kind);
      if (kind === OPTION.pad) {
        at++;
        continue;
      }
      const length = kind === OPTION.end || at + 1 === optionsEnd ? 0 : view.getUint8(at + 1);
      if (length < 2 || at + length > optionsEnd) break;
      this.readOption(view, at + 2, kind, length);
      at += length;
    }
    return true;
  }

  /** Writes the header with 0 for the ports and the checksum, and returns its length. */
  write(view: DataView, start: number): number {
    const optionsStart = start + TCP.headerLength;
    const end =
      this.flags & FLAG.syn ? this.writeSynOptions(view, optionsStart) : this.writeOptions(view, optionsStart);
    view.setInt32(start, 0);
    view.setInt32(start + TCP.sequence, this.seq);
    view.setInt32(start + TCP.acknowledgement, this.ack);
    view.setInt32(start + TCP.dataOffset, ((end - start) << 26) | (this.flags << 16) | this.window);
    view.setInt32(start + TCP.checksum, 0);
    return end - start;
  }

  /** Makes this the RST that answers a segment for which there is no connection (RFC 9293, 3.10.7.1). */
  setResetFor(segment: Segment): void {
    const hasAck = (segment.flags & FLAG.ack) !== 0;
    const controls = (segment.flags & FLAG.syn ? 1 : 0) + (segment.flags & FLAG.fin ? 1 : 0);
    this.seq = hasAck ? segment.ack : 0;
    this.ack = hasAck ? 0 : (segment.seq + segment.length + controls) | 0;
    this.flags = hasAck ? FLAG.reset : FLAG.reset | FLAG.ack;
    this.window = this.length = this.sackCount = 0;
    this.ecn = ECN.none;
    this.hasTimestamps = false;
  }

  private readOption(view: DataView, at: number, kind: number, length: number): void {
    if (kind === OPTION.timestamps && length === LENGTH.timestamps) {
      this.hasTimestamps = true;
      this.tsVal = view.getInt32(at);
      this.tsEcr = view.getInt32(at + 4);
    } else if (kind === OPTION.sack && length % LENGTH.sackBlock === 2) {
      this.sackCount = (length - 2) >> 3;
      for (let edge = 0; edge < 2 * this.sackCount; edge++) this.sackEdges[edge] = view.getInt32(at + 4 * edge);
    } else if (kind === OPTION.mss && length === LENGTH.mss) {
      this.mss = view.getUint16(at);
    } else if (kind === OPTION.windowScale && length === LENGTH.windowScale) {
      this.windowScale = Math.min(view.getUint8(at), LARGEST_SCALE);
    } else if (kind === OPTION.sackPermitted && length === LENGTH.sackPermitted) {
      this.sackPermitted = true;
    }
  }

  private writeOptions(view: DataView, start: number): number {
    let at = start;
    if (this.hasTimestamps) {
      view.setInt32(at, PADDED_TIMESTAMPS);
      view.setInt32(at + 4, this.tsVal);
      view.setInt32(at + 8, this.tsEcr);
      at += TIMESTAMPS_ROOM;
    }
    if (this.sackCount === 0) return at;
    view.setInt32(at, TWO_PADS | (OPTION.sack << 8) | (2 + LENGTH.sackBlock * this.sackCount));
    for (let edge = 0; edge < 2 * this.sackCount; edge++) view.setInt32(at + 4 + 4 * edge, this.sackEdges[edge]);
    return at + 4 + LENGTH.sackBlock * this.sackCount;
  }

  /** An option that is left out takes the padding before it along, since Wireshark flags four pads in a row. */
  private writeSynOptions(view: DataView, start: number): number {
    const { optionOrder } = this;
    let padsLeft = LONGEST_HEADER - TCP.headerLength - SYN_OPTIONS_ROOM;
    let written = 0;
    let at = start;
    let padsStart = start;
    for (let index = 0; index < optionOrder.length + SYN_OPTIONS.length; index++) {
      const kind = index < optionOrder.length ? optionOrder[index] : SYN_OPTIONS[index - optionOrder.length];
      if (kind === OPTION.pad) {
        if (padsLeft-- > 0) view.setUint8(at++, kind);
      } else if (kind <= OPTION.timestamps && !(written & (1 << kind))) {
        written |= 1 << kind;
        const length = this.writeSynOption(view, at, kind);
        at = padsStart = length > 0 || kind === OPTION.end ? at + length : padsStart;
      } else {
        at = padsStart;
      }
    }
    const filler = written & (1 << OPTION.end) ? OPTION.end : OPTION.pad;
    while ((at - start) & 3) view.setUint8(at++, filler);
    return at;
  }

  /** Returns its length, which is 0 for one that the segment lacks. */
  private writeSynOption(view: DataView, at: number, kind: number): number {
    let length = 0;
    if (kind === OPTION.mss && this.mss > 0) {
      length = LENGTH.mss;
      view.setUint16(at + 2, this.mss);
    } else if (kind === OPTION.windowScale && this.windowScale !== NO_SCALING) {
      length = LENGTH.windowScale;
      view.setUint8(at + 2, this.windowScale);
    } else if (kind === OPTION.timestamps && this.hasTimestamps) {
      length = LENGTH.timestamps;
      view.setInt32(at + 2, this.tsVal);
      view.setInt32(at + 6, this.tsEcr);
    } else if (kind === OPTION.sackPermitted && this.sackPermitted) {
      length = LENGTH.sackPermitted;
    }
    if (length > 0) view.setUint16(at, (kind << 8) | length);
    return length;
  }
}

/** Reads a captured SYN or SYN-ACK. One that is cut short, or has no options, gives Linux's. */
export function readFingerprint(frame: Uint8Array, tcpStart: number): Fingerprint {
  const syn = new Segment();
  const kinds: number[] = [];
  const isKnown = syn.read(viewOf(frame), tcpStart, frame.length, kinds) && kinds.length > 0;
  return {
    mss: (isKnown && syn.mss) || LINUX_TCP.mss,
    sack: isKnown ? syn.sackPermitted : LINUX_TCP.sack,
    timestamps: isKnown ? syn.hasTimestamps : LINUX_TCP.timestamps,
    windowScale: isKnown ? syn.windowScale : LINUX_TCP.windowScale,
    optionOrder: isKnown ? kinds : LINUX_TCP.optionOrder,
  };
}
