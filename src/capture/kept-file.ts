import { closeSync, openSync, read } from 'node:fs';
import { promisify } from 'node:util';
import { failOnFile } from '../base/errors.js';
import { expectFreshMemory, largeArray } from '../base/huge-pages.js';
import { KIB, MIB } from '../base/limits.js';
import { viewOf } from '../wire/bytes.js';
import { touch } from './frame-slabs.js';
import type { Input } from './record.js';

/** One allocation takes this much, since V8 collects all garbage after every few smaller ones. Offsets stay within 31 bits. */
const WINDOW_BYTES: number = 1024 * MIB;
const PIECE_BYTES: number = 24 * MIB;
const PIECES_AHEAD = 2;
/** Well within the processor's own cache. */
const STRETCH_BYTES: number = 64 * KIB;

/** Returns how many bytes there were. */
async function readPiece(file: string, offset: number, into: Uint8Array): Promise<number> {
  const descriptor = openSync(file, 'r');
  try {
    let length = 0;
    for (let got = 1; got > 0 && length < into.length; length += got)
      got = (await promisify(read)(descriptor, into, length, into.length - length, offset + length)).bytesRead;
    return length;
  } finally {
    closeSync(descriptor);
  }
}

/**
 * Reads a regular file into memory that is never reused, so that its frames can be kept where they lie. Node's thread
 * pool reads ahead of the decoder, and so bears the cost of the fresh pages. No file stays open.
 */
export class KeptFile {
  private window: Uint8Array | undefined = undefined;
  /** How much of the window has been asked for. */
  private asked = 0;
  private pieces: Promise<number>[] = [];
  private fetchedEnd = 0;
  /** Keeps the compiler from dropping the reads of `fetchAhead`. */
  private fetched = 0;

  constructor(
    private readonly input: Input,
    private readonly size: number,
    private readonly windowBytes: number = WINDOW_BYTES,
  ) {}

  /** Forgets what `input` holds, and goes on at this offset of the file. */
  seek(offset: number): void {
    const bytes = largeArray(Uint8Array, Math.min(this.windowBytes, this.size - offset));
    Object.assign(this.input, { bytes, view: viewOf(bytes), offset, at: 0, end: 0 });
    this.window = bytes;
    this.asked = 0;
    this.fetchedEnd = 0;
    this.pieces = [];
  }

  /** Adds to what `input` holds. False at the end of the file. */
  async readMore(): Promise<boolean> {
    const { input } = this;
    if (input.offset + input.end >= this.size) return false;
    if (!this.window) expectFreshMemory(this.size);
    if (input.bytes !== this.window || input.end === input.bytes.length) this.seek(input.offset + input.at);
    while (this.pieces.length < PIECES_AHEAD && this.asked < input.bytes.length) this.askForPiece();
    const wanted = Math.min(PIECE_BYTES, input.bytes.length - input.end);
    const length = await this.pieces
      .shift()
      ?.catch((error) => failOnFile('capture', 'read the capture', input.file, error));
    if (length !== wanted) input.damaged('the file became shorter while it was read');
    input.end += wanted;
    return true;
  }

  /** Precedes each record. One record tells where the next begins, so a decoder alone would wait for memory at each. */
  fetchAhead(): void {
    const { bytes, at, end } = this.input;
    if (at < this.fetchedEnd || at === end) return;
    this.fetchedEnd = Math.min(end, at + STRETCH_BYTES);
    this.fetched ^= touch(bytes, at, this.fetchedEnd);
  }

  private askForPiece(): void {
    const { file, offset, bytes } = this.input;
    const piece = readPiece(file, offset + this.asked, bytes.subarray(this.asked, this.asked + PIECE_BYTES));
    // A failure surfaces when the piece is due. Until then it must not count as unhandled.
    piece.catch(() => {});
    this.pieces.push(piece);
    this.asked += PIECE_BYTES;
  }
}
