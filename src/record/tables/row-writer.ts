import { sumOf } from '../../base/numbers.js';
import { OutputBuffer } from '../../files/output-buffer.js';
import { LONGEST_ADDRESS_TEXT, writeAddress, writeHex } from '../../wire/address-text.js';
import { SPOILT_BYTES, writeCount, writeDotted, writeFlowId, writeSmall, writeTime } from './digits.js';
import type { TableStyle } from './table-style.js';

const SPACE = 0x20;

/** Text as UTF-8, to be copied four bytes at a time. */
export class PreparedText {
  /** In bytes. */
  readonly length: number;
  readonly words: number[] = [];

  constructor(text: string) {
    const bytes = Buffer.from(`${text}\0\0\0`);
    this.length = bytes.length - 3;
    for (let at = 0; at < this.length; at += 4) this.words.push(bytes.readInt32LE(at));
  }
}

/** Writes rows cell by cell, straight into an output buffer. The last cell ends its row. */
export class RowWriter {
  readonly out: OutputBuffer;
  private readonly separators: readonly PreparedText[];
  /** By column: the separator behind it if that is one byte and nothing is padded, and else 0. */
  private readonly plainEnds: Uint8Array;
  private readonly widths: readonly number[] | undefined;
  private readonly absent: PreparedText;
  private readonly bytes: Uint8Array;
  private readonly view: DataView;
  private column = 0;

  /** `longestText` is the most bytes that a row takes from the user. */
  constructor(style: TableStyle, longestText = 0, expectedRows?: number) {
    this.separators = style.separators.map((text) => new PreparedText(text));
    this.widths = style.widths;
    this.plainEnds = Uint8Array.from(this.separators.slice(1), ({ length, words }) =>
      length === 1 && !style.widths ? words[0] : 0,
    );
    this.absent = new PreparedText(style.absent);
    const longestRow =
      sumOf(this.separators, (text) => text.length + LONGEST_ADDRESS_TEXT) + sumOf(style.widths ?? [], Number);
    this.out = new OutputBuffer(Buffer.from(style.header), longestRow + longestText + SPOILT_BYTES, expectedRows);
    this.bytes = this.out.bytes;
    this.view = this.out.view;
  }

  startRow(): void {
    this.column = 0;
    this.out.at = this.copy(this.separators[0], this.out.at);
  }

  readonly count = (value: number): void => {
    this.endCell(writeCount(this.view, this.out.at, value));
  };

  /** A cell for each value from `from` up to `to`. One loop is quicker than as many calls. */
  readonly counts = (values: Float64Array, from: number, to: number): void => {
    for (let index = from; index < to; index++) this.endCell(writeCount(this.view, this.out.at, values[index]));
  };

  readonly times = (values: Float64Array, from: number, to: number): void => {
    for (let index = from; index < to; index++) this.endCell(writeTime(this.view, this.out.at, values[index]));
  };

  /** Below 2^31. A negative number stands for none. */
  readonly small = (value: number): void => {
    this.endCell(value < 0 ? this.copy(this.absent, this.out.at) : writeSmall(this.view, this.out.at, value));
  };

  readonly hex = (value: number): void => {
    this.endCell(writeHex(this.bytes, this.out.at, value));
  };

  readonly time = (seconds: number): void => {
    this.endCell(writeTime(this.view, this.out.at, seconds));
  };

  readonly flowId = (thread: number, flowNumber: number): void => {
    this.endCell(writeFlowId(this.bytes, this.out.at, thread, flowNumber));
  };

  /** The address of 4 or 16 bytes at `from`. */
  readonly address = (source: Uint8Array, from: number, length: number): void => {
    const { at } = this.out;
    this.endCell(
      length === 4 ? writeDotted(this.view, at, source, from) : writeAddress(this.bytes, at, source, from, length),
    );
  };

  readonly text = (prepared: PreparedText): void => {
    this.endCell(this.copy(prepared, this.out.at));
  };

  private endCell(textEnd: number): void {
    const separator = this.plainEnds[this.column++];
    this.bytes[textEnd] = separator;
    this.out.at = separator === 0 ? this.padAndSeparate(textEnd) : textEnd + 1;
  }

  private padAndSeparate(textEnd: number): number {
    let end = textEnd;
    if (this.widths) while (end < this.out.at + this.widths[this.column - 1]) this.bytes[end++] = SPACE;
    return this.copy(this.separators[this.column], end);
  }

  private copy({ words, length }: PreparedText, at: number): number {
    for (let word = 0; word < words.length; word++) this.view.setInt32(at + 4 * word, words[word], true);
    return at + length;
  }
}

/** A cell's content, for `RowWriter.text`. */
export function preparedCell(style: TableStyle, text: string): PreparedText {
  return new PreparedText(style.escape(text));
}
