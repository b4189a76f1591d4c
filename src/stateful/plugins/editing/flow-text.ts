import { writeDecimal, writeHex } from '../../../wire/address-text.js';
import type { FlowValues } from '../../template/template.js';
import { decimalLength, type TextField } from './text-fields.js';

/** A binary number is big-endian, and as wide as it was. */
export type Notation = 'decimal' | 'hex' | 'binary';

/** A number that counts bytes: `value` as captured, plus the growth of the edits from `firstEdit` up to `endEdit`. */
export interface Count {
  readonly notation: Notation;
  readonly value: number;
  readonly firstEdit: number;
  readonly endEdit: number;
}

export interface Replacement {
  /** How many captured bytes it replaces. */
  readonly length: number;
  readonly by: TextField | Count;
}

/** How the text moves for one combination of the fields' lengths. */
interface Layout {
  readonly lengths: Int32Array;
  readonly growth: Int32Array;
}

const LONGEST_NUMBER = 10;
/** Few combinations of lengths occur. They are kept by hash, in up to about this many layouts and numbers. */
const KEPT = { layouts: 256, numbers: 1 << 20 } as const;

export function longestText({ by, length }: Replacement): number {
  if ('key' in by) return by.longest;
  return by.notation === 'binary' ? length : LONGEST_NUMBER;
}

/** All of a template's replacements, in stream order, as they come out for one flow at a time. */
export class FlowText {
  /** The replacements from a up to b add `growth[b] - growth[a]` bytes. Valid after `select`. */
  growth: Int32Array = new Int32Array(0);
  /** Those whose length depends on the flow. */
  private readonly fields: TextField[] = [];
  /** For each replacement, its index in `fields`, or -1. */
  private readonly fieldOf: number[];
  private readonly lengths: Int32Array;
  /** A power of two of them. */
  private readonly layouts: (Layout | undefined)[];

  constructor(private readonly replacements: readonly Replacement[]) {
    const indexes = new Map<string, number>();
    this.fieldOf = replacements.map(({ by }) => {
      if (!('key' in by) || by.shortest === by.longest) return -1;
      const index = indexes.get(by.key) ?? this.fields.push(by) - 1;
      indexes.set(by.key, index);
      return index;
    });
    let layouts = 1;
    while (this.fields.length > 0 && layouts < KEPT.layouts && layouts * replacements.length < KEPT.numbers)
      layouts *= 2;
    this.layouts = new Array(layouts).fill(undefined);
    this.lengths = new Int32Array(this.fields.length);
  }

  select(flow: FlowValues): void {
    const { fields, lengths, layouts } = this;
    let hash = 0;
    for (let index = 0; index < fields.length; index++) {
      const length = fields[index].length(flow);
      lengths[index] = length;
      hash = (Math.imul(hash, 37) + length) | 0;
    }
    const slot = hash & (layouts.length - 1);
    const layout = layouts[slot];
    this.growth = layout !== undefined && areEqual(layout.lengths, lengths) ? layout.growth : this.layOut(slot);
  }

  /** Writes one replacement for the selected flow. */
  write(index: number, out: Uint8Array, at: number, flow: FlowValues): void {
    const { by, length } = this.replacements[index];
    if ('key' in by) {
      by.write(out, at, flow);
      return;
    }
    const value = countedValue(by, this.growth);
    if (by.notation === 'decimal') writeDecimal(out, at, value);
    else if (by.notation === 'hex') writeHex(out, at, value);
    else for (let byte = 0; byte < length; byte++) out[at + byte] = value >>> (8 * (length - 1 - byte));
  }

  private layOut(slot: number): Int32Array {
    const { lengths, layouts } = this;
    const layout = layouts[slot] ?? { lengths: lengths.slice(), growth: new Int32Array(this.replacements.length + 1) };
    layouts[slot] = layout;
    layout.lengths.set(lengths);
    // A count in digits stands before what it counts, so from the end on its value is known when it is reached.
    const { growth } = layout;
    for (let index = this.replacements.length - 1; index >= 0; index--)
      growth[index] = growth[index + 1] - (this.lengthOf(index, growth) - this.replacements[index].length);
    return growth;
  }

  private lengthOf(index: number, growth: Int32Array): number {
    const { by, length } = this.replacements[index];
    if ('key' in by) return this.fieldOf[index] < 0 ? by.longest : this.lengths[this.fieldOf[index]];
    if (by.notation === 'binary') return length;
    const value = countedValue(by, growth);
    return by.notation === 'decimal' ? decimalLength(value) : Math.max(1, (35 - Math.clz32(value)) >> 2);
  }
}

function countedValue({ value, firstEdit, endEdit }: Count, growth: Int32Array): number {
  return value + growth[endEdit] - growth[firstEdit];
}

function areEqual(a: Int32Array, b: Int32Array): boolean {
  for (let index = 0; index < a.length; index++) if (a[index] !== b[index]) return false;
  return true;
}
