import { alignedUp, joined, viewOf } from '../wire/bytes.js';
import { LINK_TYPE } from '../wire/link-types.js';
import { BLOCK, BLOCK_TYPE, INTERFACE, OPTION, PACKET, SECTION } from './pcapng.js';
import { type CaptureWriter, type WriterOptions, writeZeros } from './writer.js';

const NANOSECONDS = { exponent: 9, perSecond: 1e9 } as const;

/** The bytes that a comment adds to a packet block. */
export function commentOverhead(textLength: number): number {
  return 2 * OPTION.headerLength + alignedUp(textLength, 4);
}

/** Little-endian, with one named interface a port. It names no version or host, so the bytes are repeatable. */
export class PcapngWriter implements CaptureWriter {
  readonly frameOffset: number = PACKET.frame;

  constructor(private readonly options: WriterOptions) {}

  fileHeader(): Uint8Array {
    const section = new Uint8Array(SECTION.options + BLOCK.trailerLength);
    const view = viewOf(section);
    frameBlock(view, 0, BLOCK_TYPE.section, section.length);
    view.setUint32(SECTION.byteOrder, SECTION.byteOrderMagic, true);
    view.setUint16(SECTION.major, 1, true);
    view.setBigInt64(SECTION.sectionLength, -1n, true);
    const ports = Array.from({ length: this.options.ports }, (_, port) => this.describe(port));
    return joined(section, ...ports);
  }

  recordLength(capturedLength: number): number {
    return PACKET.frame + alignedUp(capturedLength, 4) + BLOCK.trailerLength;
  }

  wrap(view: DataView, at: number, capturedLength: number, wireLength: number): void {
    const length = this.recordLength(capturedLength);
    writeZeros(view, at + PACKET.frame + capturedLength, at + length - BLOCK.trailerLength);
    frameBlock(view, at, BLOCK_TYPE.packet, length);
    view.setUint32(at + PACKET.capturedLength, capturedLength, true);
    view.setUint32(at + PACKET.wireLength, wireLength, true);
  }

  stamp(view: DataView, at: number, time: number, port: number): void {
    const seconds = Math.floor(time);
    this.stampParts(view, at, seconds, time - seconds, port);
  }

  stampParts(view: DataView, at: number, seconds: number, fraction: number, port: number): void {
    const nanoseconds = this.options.rounding(fraction, NANOSECONDS.perSecond);
    // The count passes 2^53 after 104 days. Its low word is exact in 32-bit arithmetic, and fixes the high one.
    const low = (Math.imul(seconds, NANOSECONDS.perSecond) + (nanoseconds | 0)) >>> 0;
    const high = (seconds * NANOSECONDS.perSecond + nanoseconds - low) / 2 ** 32 + 0.5;
    view.setUint32(at + PACKET.interface, port, true);
    view.setUint32(at + PACKET.timeHigh, high, true);
    view.setUint32(at + PACKET.timeLow, low, true);
  }

  /** Adds the first `textLength` bytes of `text` to the wrapped record at `at`. Returns the record's new length. */
  addComment(view: DataView, at: number, text: Uint8Array, textLength: number): number {
    const plainLength = view.getUint32(at + BLOCK.length, true);
    const length = plainLength + commentOverhead(textLength);
    const end = writeOption(view, at + plainLength - BLOCK.trailerLength, OPTION.comment, text, textLength);
    view.setUint32(end, OPTION.end);
    frameBlock(view, at, BLOCK_TYPE.packet, length);
    return length;
  }

  private describe(port: number): Uint8Array {
    const name = Buffer.from(`port ${port}`);
    const block = new Uint8Array(64);
    const view = viewOf(block);
    view.setUint16(INTERFACE.linkType, LINK_TYPE.ethernet, true);
    view.setUint32(INTERFACE.snapLength, this.options.snapLength, true);
    let at = writeOption(view, INTERFACE.options, OPTION.name, name, name.length);
    at = writeOption(view, at, OPTION.resolution, Uint8Array.of(NANOSECONDS.exponent), 1);
    const length = at + OPTION.headerLength + BLOCK.trailerLength;
    frameBlock(view, 0, BLOCK_TYPE.interface, length);
    return block.subarray(0, length);
  }
}

function frameBlock(view: DataView, at: number, type: number, length: number): void {
  view.setUint32(at + BLOCK.type, type, true);
  view.setUint32(at + BLOCK.length, length, true);
  view.setUint32(at + length - BLOCK.trailerLength, length, true);
}

function writeOption(view: DataView, at: number, code: number, value: Uint8Array, length: number): number {
  const start = at + OPTION.headerLength;
  const end = start + alignedUp(length, 4);
  view.setUint16(at, code, true);
  view.setUint16(at + 2, length, true);
  for (let index = 0; index < length; index++) view.setUint8(start + index, value[index]);
  writeZeros(view, start + length, end);
  return end;
}
