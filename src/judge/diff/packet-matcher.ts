import type { CaptureRecord } from '../../capture/record.js';
import { endsInTrueFcs, FCS_LENGTH } from '../../wire/ethernet.js';
import { LINK_TYPE } from '../../wire/link-types.js';
import type { CompareOptions } from './comparison.js';
import { locateIp } from './field-map.js';
import type { PacketWindow } from './packet-window.js';

/** From `commonLength`. */
export const WIRE_LENGTHS_DIFFER = -1;
export const CAPTURED_LENGTHS_DIFFER = -2;

/** ERF follows a cut frame with up to this many zeros, which a reader cannot tell from the frame. */
const ERF_FILL = 11;
/** Keeps rounding in doubles from making two neighbouring units of time equal. */
const JUST_UNDER_ONE = 0.999_999;

/** Decides whether a packet of the expected window and one of the actual window are the same. */
export class PacketMatcher {
  private readonly comparesStart: boolean;
  private readonly tolerance: number;
  private readonly comparesPorts: boolean;

  constructor(
    readonly expected: PacketWindow,
    readonly actual: PacketWindow,
    { ignore = [], timeTolerance = 0 }: CompareOptions,
  ) {
    this.comparesStart = !ignore.includes('start');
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
    // A time from the first packet has that packet's rounding in it too.
    const rounding = this.comparesStart
      ? Math.max(one.resolution, other.resolution)
      : one.resolution + other.resolution;
    const slack = this.tolerance + rounding * JUST_UNDER_ONE;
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
    if (this.expected.mask.isEmpty) return false;
    const wanted = this.expected.mask.apply(this.expected.frameOf(expected), one);
    const found = this.actual.mask.apply(this.actual.frameOf(actual), other);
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
    } else if (one.fcsLength === other.fcsLength) {
      if (this.hasOneZeroFcs(expected, actual)) length = one.wireLength - FCS_LENGTH;
      else if (this.expected.mask.isEmpty) length = one.wireLength;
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

  /**
   * bp-sim and TRex write zeros where a capture card writes the CRC, so that is no difference. Where the files declare
   * no FCS, only the frame's true CRC counts as one.
   */
  private hasOneZeroFcs(expected: number, actual: number): boolean {
    const one = this.expected.records[expected];
    const other = this.actual.records[actual];
    const length = Math.min(one.capturedLength, other.capturedLength);
    if (length !== one.wireLength || length < FCS_LENGTH) return false;
    const isZero = endsInZeros(this.expected, one);
    if (isZero === endsInZeros(this.actual, other)) return false;
    if (one.fcsLength > 0) return one.fcsLength === FCS_LENGTH;
    return endsInTrueFcs(isZero ? this.actual.frameOf(actual) : this.expected.frameOf(expected));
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

function endsInZeros(window: PacketWindow, record: CaptureRecord): boolean {
  return window.reader.input.view.getInt32(record.start + record.wireLength - FCS_LENGTH) === 0;
}

function endsInFill(window: PacketWindow, index: number, from: number): boolean {
  const rest = window.frameOf(index).subarray(from);
  return window.records[index].fcsLength > 0 && rest.length <= ERF_FILL && rest.every((byte) => byte === 0);
}
