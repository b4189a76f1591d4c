import { sumOf } from '../../base/numbers.js';
import { OutputBuffer } from '../../files/output-buffer.js';
import { LONGEST_ADDRESS_TEXT, writeAddress, writeDecimal, writeHex } from '../../wire/address-text.js';
import { writeCount, writeFlowId, writeTime } from './numbers.js';
import type { TableStyle } from './table-style.js';

const SPACE = 0x20;

/** Writes rows cell by cell, straight into an output buffer. The last cell ends its row. */
export class RowWriter {
  readonly out: OutputBuffer;
  private readonly separators: readonly Uint8Array[];
  private readonly widths: readonly number[] | undefined;
  private readonly absent: Uint8Array;
  private readonly bytes: Uint8Array;
  private column = 0;

  /** `longestText` is the most bytes that a row takes from the user. */
  constructor(style: TableStyle, longestText = 0) {
    this.separators = style.separators.map((text) => new TextEncoder().encode(text));
    this.widths = style.widths;
    this.absent = new TextEncoder().encode(style.absent);
    const longestRow =
      sumOf(this.separators, (text) => text.length + LONGEST_ADDRESS_TEXT) + sumOf(style.widths ?? [], Number);
    this.out = new OutputBuffer(Buffer.from(style.header), longestRow + longestText);
    this.bytes = this.out.bytes;
  }

  startRow(): void {
    this.column = 0;
    this.out.at = this.copy(this.separators[0], this.out.at);
  }

  count(value: number): void {
    this.endCell(writeCount(this.bytes, this.out.at, value));
  }

  /** Below 2^31. A negative number stands for none. */
  small(value: number): void {
    this.endCell(value < 0 ? this.copy(this.absent, this.out.at) : writeDecimal(this.bytes, this.out.at, value));
  }

  hex(value: number): void {
    this.endCell(writeHex(this.bytes, this.out.at, value));
  }

  time(seconds: number): void {
    this.endCell(writeTime(this.bytes, this.out.at, seconds));
  }

  flowId(thread: number, flowNumber: number): void {
    this.endCell(writeFlowId(this.bytes, this.out.at, thread, flowNumber));
  }

  /** The address of 4 or 16 bytes at `from`. */
  address(source: Uint8Array, from: number, length: number): void {
    this.endCell(writeAddress(this.bytes, this.out.at, source, from, length));
  }

  text(prepared: Uint8Array): void {
    this.endCell(this.copy(prepared, this.out.at));
  }

  private endCell(textEnd: number): void {
    let end = textEnd;
    if (this.widths) while (end < this.out.at + this.widths[this.column]) this.bytes[end++] = SPACE;
    this.out.at = this.copy(this.separators[++this.column], end);
  }

  private copy(text: Uint8Array, at: number): number {
    const { bytes } = this;
    for (let index = 0; index < text.length; index++) bytes[at + index] = text[index];
    return at + text.length;
  }
}

/** A cell's bytes, for `RowWriter.text`. */
export function preparedCell(style: TableStyle, text: string): Uint8Array {
  return new TextEncoder().encode(style.escape(text));
}
