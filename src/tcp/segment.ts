// A segment's header and options, read from bytes and written to them.
import { viewOf } from '../wire/bytes.js';
import { checksumOf, sumOfView, sumOfWord } from '../wire/checksum.js';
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

const NO_EDGES: readonly number[] = [];
const NO_OFFER: Fingerprint = { mss: 0, sack: false, timestamps: false, windowScale: NO_SCALING, optionOrder: [] };

/** Sequence numbers and timestamps are as on the wire, in signed 32 bits. */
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
  /** The left and the right edge of each block. */
  sackEdges: readonly number[] = NO_EDGES;
  /** A SYN's options, of which only `hasTimestamps` decides on the timestamps. An `mss` of 0 is none. */
  offer: Fingerprint = NO_OFFER;

  /** Makes it like a new one, in all that a sender may leave unset. */
  clear(): void {
    this.flags = this.window = this.length = 0;
    this.ecn = ECN.none;
    this.hasTimestamps = false;
    this.sackEdges = NO_EDGES;
    this.offer = NO_OFFER;
  }

  /** Reads all but `ecn`, and says whether the header is whole. */
  read(view: DataView, start: number, end: number): boolean {
    if (end - start < TCP.headerLength) return false;
    const word = view.getInt32(start + TCP.dataOffset);
    const optionsEnd = start + 4 * (word >>> 28);
    const at = start + TCP.headerLength;
    if (optionsEnd < at || optionsEnd > end) return false;
    this.clear();
    this.seq = view.getInt32(start + TCP.sequence);
    this.ack = view.getInt32(start + TCP.acknowledgement);
    this.flags = (word >> 16) & 0xff;
    this.window = word & 0xffff;
    this.length = end - optionsEnd;
    // Nearly every segment has only these options (RFC 7323, appendix A).
    const isUsual = optionsEnd === at + TIMESTAMPS_ROOM && view.getInt32(at) === PADDED_TIMESTAMPS;
    if (isUsual && !(this.flags & FLAG.syn)) this.readTimestamps(view, at + 4);
    else if (at < optionsEnd) this.readOptions(view, at, optionsEnd);
    return true;
  }

  headerLength(): number {
    if (this.flags & FLAG.syn) return TCP.headerLength + this.writeSynOptions(undefined, 0);
    const edges = this.sackEdges.length;
    return TCP.headerLength + (this.hasTimestamps ? TIMESTAMPS_ROOM : 0) + (edges > 0 ? 4 + 4 * edges : 0);
  }

  /** Writes the header, whose `headerLength` the caller knows. `otherSum` is that of the pseudo-header and the payload. */
  writeHeader(view: DataView, start: number, headerLength: number, ports: number, otherSum: number): void {
    const { seq, ack, tsVal, tsEcr } = this;
    const word = (headerLength << 26) | (this.flags << 16) | this.window;
    const end = start + headerLength;
    let at = start + TCP.headerLength;
    let sum = otherSum + sumOfWord(ports) + sumOfWord(seq) + sumOfWord(ack) + sumOfWord(word);
    view.setInt32(start, ports);
    view.setInt32(start + TCP.sequence, seq);
    view.setInt32(start + TCP.acknowledgement, ack);
    view.setInt32(start + TCP.dataOffset, word);
    if (this.hasTimestamps && !(this.flags & FLAG.syn)) {
      view.setInt32(at, PADDED_TIMESTAMPS);
      view.setInt32(at + 4, tsVal);
      view.setInt32(at + 8, tsEcr);
      sum += sumOfWord(PADDED_TIMESTAMPS) + sumOfWord(tsVal) + sumOfWord(tsEcr);
      at += TIMESTAMPS_ROOM;
    }
    if (at < end) sum += this.writeRareOptions(view, at, end);
    view.setInt32(start + TCP.checksum, checksumOf(sum) << 16);
  }

  /** Makes this blank segment the RST that answers a segment for which there is no connection (RFC 9293, 3.10.7.1). */
  setResetFor(segment: Segment): void {
    const hasAck = (segment.flags & FLAG.ack) !== 0;
    const controls = (segment.flags & FLAG.syn ? 1 : 0) + (segment.flags & FLAG.fin ? 1 : 0);
    this.seq = hasAck ? segment.ack : 0;
    this.ack = hasAck ? 0 : (segment.seq + segment.length + controls) | 0;
    this.flags = hasAck ? FLAG.reset : FLAG.reset | FLAG.ack;
  }

  /** A malformed option ends the options, as in Linux. */
  private readOptions(view: DataView, start: number, end: number): void {
    const optionOrder: number[] = [];
    const offer = { mss: 0, sack: false, timestamps: false, windowScale: NO_SCALING, optionOrder };
    for (let at = start, length = 1; at < end; at += length) {
      const kind = view.getUint8(at);
      optionOrder.push(kind);
      length = 1;
      if (kind === OPTION.pad) continue;
      length = kind === OPTION.end || at + 1 === end ? 0 : view.getUint8(at + 1);
      if (length < 2 || at + length > end) break;
      if (kind === OPTION.timestamps && length === LENGTH.timestamps) this.readTimestamps(view, at + 2);
      else if (kind === OPTION.sack && length % LENGTH.sackBlock === 2) this.readSack(view, at + 2, at + length);
      else if (kind === OPTION.mss && length === LENGTH.mss) offer.mss = view.getUint16(at + 2);
      else if (kind === OPTION.sackPermitted && length === LENGTH.sackPermitted) offer.sack = true;
      else if (kind === OPTION.windowScale && length === LENGTH.windowScale)
        offer.windowScale = Math.min(view.getUint8(at + 2), LARGEST_SCALE);
    }
    offer.timestamps = this.hasTimestamps;
    this.offer = offer;
  }

  private readTimestamps(view: DataView, at: number): void {
    this.hasTimestamps = true;
    this.tsVal = view.getInt32(at);
    this.tsEcr = view.getInt32(at + 4);
  }

  private readSack(view: DataView, start: number, end: number): void {
    const edges: number[] = [];
    for (let at = start; at < end; at += 4) edges.push(view.getInt32(at));
    this.sackEdges = edges;
  }

  /** Writes a SYN's options, or else the SACK blocks, and returns their sum. */
  private writeRareOptions(view: DataView, start: number, end: number): number {
    if (this.flags & FLAG.syn) {
      this.writeSynOptions(view, start);
    } else {
      view.setInt32(start, TWO_PADS | (OPTION.sack << 8) | (end - start - 2));
      for (let at = start + 4, edge = 0; at < end; at += 4) view.setInt32(at, this.sackEdges[edge++]);
    }
    return sumOfView(view, start, end);
  }

  /**
   * Returns their end, and without a view does nothing else. An option that is left out takes the padding before it along,
   * since Wireshark flags four pads in a row.
   */
  private writeSynOptions(view: DataView | undefined, start: number): number {
    const { optionOrder } = this.offer;
    let padsLeft = LONGEST_HEADER - TCP.headerLength - SYN_OPTIONS_ROOM;
    let written = 0;
    let at = start;
    let padsStart = start;
    for (let index = 0; index < optionOrder.length + SYN_OPTIONS.length; index++) {
      const kind = index < optionOrder.length ? optionOrder[index] : SYN_OPTIONS[index - optionOrder.length];
      if (kind === OPTION.pad) {
        if (padsLeft-- <= 0) continue;
        view?.setUint8(at, kind);
        at++;
      } else if (kind <= OPTION.timestamps && !(written & (1 << kind))) {
        written |= 1 << kind;
        const length = this.writeSynOption(view, at, kind);
        at = padsStart = length > 0 || kind === OPTION.end ? at + length : padsStart;
      } else {
        at = padsStart;
      }
    }
    const filler = written & (1 << OPTION.end) ? OPTION.end : OPTION.pad;
    for (; (at - start) & 3; at++) view?.setUint8(at, filler);
    return at;
  }

  /** Returns its length, which is 0 for one that the segment lacks. */
  private writeSynOption(view: DataView | undefined, at: number, kind: number): number {
    const { mss, windowScale, sack } = this.offer;
    let length = 0;
    if (kind === OPTION.mss && mss > 0) {
      length = LENGTH.mss;
      view?.setUint16(at + 2, mss);
    } else if (kind === OPTION.windowScale && windowScale !== NO_SCALING) {
      length = LENGTH.windowScale;
      view?.setUint8(at + 2, windowScale);
    } else if (kind === OPTION.timestamps && this.hasTimestamps) {
      length = LENGTH.timestamps;
      view?.setInt32(at + 2, this.tsVal);
      view?.setInt32(at + 6, this.tsEcr);
    } else if (kind === OPTION.sackPermitted && sack) {
      length = LENGTH.sackPermitted;
    }
    if (length > 0) view?.setUint16(at, (kind << 8) | length);
    return length;
  }
}

/** Reads a captured SYN or SYN-ACK. One that is cut short, or has no options, gives Linux's. */
export function readFingerprint(frame: Uint8Array, tcpStart: number): Fingerprint {
  const syn = new Segment();
  const isKnown = syn.read(viewOf(frame), tcpStart, frame.length) && syn.offer !== NO_OFFER;
  const { mss, sack, timestamps, windowScale, optionOrder } = isKnown ? syn.offer : LINUX_TCP;
  return { mss: mss || LINUX_TCP.mss, sack, timestamps, windowScale, optionOrder };
}
