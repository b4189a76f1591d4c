import { alignedUp } from '../wire/bytes.js';
import { FCS_LENGTH } from '../wire/ethernet.js';
import { ERF, ERF_FLAG, ERF_TYPE, ERF_UNITS_PER_SECOND } from './erf.js';
import { type CaptureWriter, type TimestampRounding, type WriterOptions, writeZeros } from './writer.js';

const FRAME_OFFSET = ERF.headerLength + ERF.ethernetPadding;
const ALIGNMENT = 8;
/** The longest frame whose record length fits in 16 bits. */
export const LONGEST_ERF_FRAME: number = (0xffff & -ALIGNMENT) - FRAME_OFFSET - FCS_LENGTH;

export class ErfWriter implements CaptureWriter {
  readonly frameOffset: number = FRAME_OFFSET;
  private readonly rounding: TimestampRounding;

  constructor({ rounding }: WriterOptions) {
    this.rounding = rounding;
  }

  fileHeader(): Uint8Array {
    return new Uint8Array(0);
  }

  recordLength(capturedLength: number): number {
    return alignedUp(FRAME_OFFSET + capturedLength + FCS_LENGTH, ALIGNMENT);
  }

  wrap(view: DataView, at: number, capturedLength: number, wireLength: number): void {
    const length = this.recordLength(capturedLength);
    view.setUint8(at + ERF.type, ERF_TYPE.ethernet);
    view.setUint16(at + ERF.recordLength, length);
    view.setUint16(at + ERF.lossCounter, 0);
    view.setUint16(at + ERF.wireLength, wireLength + FCS_LENGTH);
    view.setUint16(at + ERF.headerLength, 0);
    writeZeros(view, at + FRAME_OFFSET + capturedLength, at + length);
  }

  stamp(view: DataView, at: number, time: number, port: number): void {
    const seconds = Math.floor(time);
    this.stampParts(view, at, seconds, time - seconds, port);
  }

  stampParts(view: DataView, at: number, seconds: number, fraction: number, port: number): void {
    const units = this.rounding(fraction, ERF_UNITS_PER_SECOND);
    // A whole second of units wraps to 0 in 32 bits, and is carried.
    view.setUint32(at + ERF.fraction, units, true);
    view.setUint32(at + ERF.seconds, seconds + (units === ERF_UNITS_PER_SECOND ? 1 : 0), true);
    view.setUint8(at + ERF.flags, ERF_FLAG.variableLength | port);
  }
}
