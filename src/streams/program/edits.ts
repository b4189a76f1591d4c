// The instructions that store a variable in the frame.
import type { MaskedWrite, Size, Write } from '../profile/instructions.js';
import { lowWord } from './variable.js';

/** A change to a frame. It keeps no state, so all copies of a stream share it. */
export interface Edit {
  /** The frame lies from `start` to `end`, and the packet's values are in `words` from `at` on. */
  apply(bytes: Uint8Array, view: DataView, start: number, end: number, words: Int32Array, at: number): void;
}

/** Where an instruction finds its variable among a packet's words. */
export interface Source {
  readonly slot: number;
  readonly size: Size;
}

export class Store implements Edit {
  private readonly slot: number;
  private readonly size: Size;
  private readonly offset: number;
  private readonly isLittleEndian: boolean;
  private readonly addedLow: number;
  private readonly addedHigh: number;

  constructor({ offset, added, isBigEndian }: Write, { slot, size }: Source) {
    this.slot = slot;
    this.size = size;
    this.offset = offset;
    this.isLittleEndian = !isBigEndian;
    this.addedLow = lowWord(added);
    this.addedHigh = lowWord(added >> 32n);
  }

  apply(_bytes: Uint8Array, view: DataView, start: number, _end: number, words: Int32Array, at: number): void {
    const { size, isLittleEndian } = this;
    const to = start + this.offset;
    const low = (words[at + this.slot] + this.addedLow) | 0;
    if (size === 4) {
      view.setInt32(to, low, isLittleEndian);
    } else if (size === 2) {
      view.setInt16(to, low, isLittleEndian);
    } else if (size === 1) {
      view.setInt8(to, low);
    } else {
      const carry = low >>> 0 < this.addedLow >>> 0 ? 1 : 0;
      view.setInt32(isLittleEndian ? to : to + 4, low, isLittleEndian);
      view.setInt32(isLittleEndian ? to + 4 : to, words[at + this.slot + 1] + this.addedHigh + carry, isLittleEndian);
    }
  }
}

/** Replaces some bits of a field by those of the word in `slot`. */
export class MaskedStore implements Edit {
  private readonly added: number;
  private readonly mask: number;
  private readonly left: number;
  private readonly right: number;
  /** The field's least significant byte, and the way to the next. */
  private readonly lowest: number;
  private readonly direction: number;

  constructor(
    { offset, added, mask, shift, isBigEndian }: MaskedWrite,
    private readonly slot: number,
    private readonly width: number,
  ) {
    this.added = lowWord(added);
    this.mask = mask | 0;
    this.left = shift > 0 ? shift : 0;
    this.right = shift < 0 ? -shift : 0;
    this.lowest = isBigEndian ? offset + width - 1 : offset;
    this.direction = isBigEndian ? -1 : 1;
  }

  apply(bytes: Uint8Array, _view: DataView, start: number, _end: number, words: Int32Array, at: number): void {
    const value = ((words[at + this.slot] + this.added) << this.left) >>> this.right;
    for (let bit = 0, to = start + this.lowest; bit < 8 * this.width; bit += 8, to += this.direction) {
      const mask = this.mask >> bit;
      bytes[to] = (bytes[to] & ~mask) | ((value >> bit) & mask);
    }
  }
}
