import { FCS_LENGTH } from '../../wire/ethernet.js';
import { LINK_TYPE } from '../../wire/link-types.js';
import type { CompareOptions } from './comparison.js';
import { locateIp } from './locate-ip.js';
import { FrameMask } from './masks.js';
import type { PacketWindow } from './packet-window.js';

/** From `commonLength`. */
export const WIRE_LENGTHS_DIFFER = -1;
export const CAPTURED_LENGTHS_DIFFER = -2;

/** ERF follows a cut frame with up to this many zeros, which a reader cannot tell from the frame. */
const ERF_FILL = 11;
/** Keeps rounding in doubles from making two neighbouring units of time equal. */
const JUST_UNDER_ONE = 0.999_999;
/** Of a frame without IP, the part that surely is no FCS. */
const HASHED_WITHOUT_IP = 38;

/** Decides whether a packet of the expected window and one of the actual window are the same. */
export class PacketMatcher {
  readonly expectedMask: FrameMask;
  readonly actualMask: FrameMask;
  private readonly tolerance: number;
  private readonly comparesPorts: boolean;

  constructor(
    readonly expected: PacketWindow,
    readonly actual: PacketWindow,
    { ignore = [], timeTolerance = 0 }: CompareOptions,
  ) {
    this.expectedMask = new FrameMask(ignore);
    this.actualMask = new FrameMask(ignore);
    this.tolerance = ignore.includes('time') ? Number.POSITIVE_INFINITY : timeTolerance * 1e9;
    this.comparesPorts = !ignore.includes('interface');
  }

  isSame(expected: number, actual: number): boolean {
    return (
      this.timeOrder(expected, actual) === 0 &&
      this.hasSamePort(expected, actual) &&
      this.hasSameFrame(expected, actual)
    );
  }

  /** Negative when the actual packet is earlier, positive when it is later, and 0 when the times count as equal. */
  timeOrder(expected: number, actual: number): number {
    const one = this.expected.records[expected];
    const other = this.actual.records[actual];
    const nanoseconds = (other.seconds - one.seconds) * 1e9 + (other.nanoseconds - one.nanoseconds);
    const slack = this.tolerance + Math.max(one.resolution, other.resolution) * JUST_UNDER_ONE;
    return Math.abs(nanoseconds) <= slack ? 0 : nanoseconds;
  }

  hasSamePort(expected: number, actual: number): boolean {
    const one = this.expected.records[expected].port;
    const other = this.actual.records[actual].port;
    return one === other || one < 0 || other < 0 || !this.comparesPorts;
  }

  hasSameFrame(expected: number, actual: number): boolean {
    const one = this.expected.records[expected];
    const other = this.actual.records[actual];
    const length = this.commonLength(expected, actual);
    if (length < 0 || one.linkType !== other.linkType) return false;
    if (this.hasSameBytes(one.start, other.start, length)) return true;
    if (this.expectedMask.isEmpty) return false;
    const wanted = this.expectedMask.apply(this.expected.frameOf(expected), one);
    const found = this.actualMask.apply(this.actual.frameOf(actual), other);
    let at = 0;
    while (at < length && wanted[at] === found[at]) at++;
    return at === length;
  }

  /** How many bytes of the two frames to compare, or why their lengths already differ. */
  commonLength(expected: number, actual: number): number {
    const one = this.expected.records[expected];
    const other = this.actual.records[actual];
    const oneLength = one.wireLength - one.fcsLength;
    const otherLength = other.wireLength - other.fcsLength;
    let length = Math.min(oneLength, otherLength);
    if (oneLength !== otherLength) {
      const hasFcs =
        oneLength > otherLength ? endsInFcs(this.expected, expected, length) : endsInFcs(this.actual, actual, length);
      if (!hasFcs) return WIRE_LENGTHS_DIFFER;
    } else if (one.fcsLength === other.fcsLength && this.expectedMask.isEmpty) {
      length = one.wireLength;
    }
    const oneCaptured = Math.min(one.capturedLength, length);
    const otherCaptured = Math.min(other.capturedLength, length);
    if (oneCaptured === otherCaptured) return Math.max(0, oneCaptured);
    const isFill =
      oneCaptured > otherCaptured
        ? endsInFill(this.expected, expected, otherCaptured)
        : endsInFill(this.actual, actual, oneCaptured);
    return isFill ? Math.min(oneCaptured, otherCaptured) : CAPTURED_LENGTHS_DIFFER;
  }

  /** Equal for frames that are the same, whatever their formats. It only proposes pairs; it never decides. */
  hashOf(window: PacketWindow, index: number): number {
    const record = window.records[index];
    const frame = window.frameOf(index);
    let end = Math.min(frame.length, locateIp(frame, record)?.end ?? HASHED_WITHOUT_IP);
    const bytes = this.expectedMask.apply(frame, record);
    while (end > 0 && bytes[end - 1] === 0) end--;
    let hash = 0x811c_9dc5 | 0;
    for (let at = 0; at < end; at++) hash = Math.imul(hash ^ bytes[at], 0x0100_0193);
    // Mixed once more, since hashes are also summed.
    hash = Math.imul(hash ^ (hash >>> 16), 0x85eb_ca6b);
    return hash ^ (hash >>> 13);
  }

  private hasSameBytes(oneStart: number, otherStart: number, length: number): boolean {
    const one = this.expected.reader.input.view;
    const other = this.actual.reader.input.view;
    let at = 0;
    for (; at + 4 <= length; at += 4)
      if (one.getInt32(oneStart + at, true) !== other.getInt32(otherStart + at, true)) return false;
    for (; at < length; at++) if (one.getUint8(oneStart + at) !== other.getUint8(otherStart + at)) return false;
    return true;
  }
}

/** pcap rarely declares an FCS, so four bytes more than the other frame, behind the IP packet, count as one. */
function endsInFcs(window: PacketWindow, index: number, otherLength: number): boolean {
  const record = window.records[index];
  if (record.linkType !== LINK_TYPE.ethernet || record.fcsLength > 0 || record.wireLength !== otherLength + FCS_LENGTH)
    return false;
  return (locateIp(window.frameOf(index), record)?.end ?? 0) <= otherLength;
}

function endsInFill(window: PacketWindow, index: number, from: number): boolean {
  const rest = window.frameOf(index).subarray(from);
  return window.records[index].fcsLength > 0 && rest.length <= ERF_FILL && rest.every((byte) => byte === 0);
}
