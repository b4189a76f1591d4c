import { writeDecimal } from '../../wire/address-text.js';
import type { FlowValues } from '../template/template.js';
import type { TextField } from './text-fields.js';

/** A Content-Length: `value` as captured, plus the growth of the edits from `firstEdit` up to `endEdit`. */
export interface BodyLength {
  readonly value: number;
  readonly firstEdit: number;
  readonly endEdit: number;
}

export interface Replacement {
  /** How many captured bytes it replaces. */
  readonly length: number;
  readonly by: TextField | BodyLength;
}

const LONGEST_NUMBER = 10;
const REMEMBERED_SHAPES = 256;

export function longestText({ by }: Replacement): number {
  return 'key' in by ? by.longest : LONGEST_NUMBER;
}

/** All of a template's replacements, in stream order, as they come out for one flow at a time. */
export class FlowText {
  /** `growth[n]` is how many bytes the first n replacements add. Valid after `select`. */
  growth: Int32Array = new Int32Array(0);
  private readonly fields: TextField[] = [];
  /** For each replacement, its field's index, or -1 for a body length. */
  private readonly fieldOf: number[];
  private readonly lengths: number[] = [];
  private readonly scratch: Uint8Array;
  /** Growth depends only on the lengths of the fields, and few combinations of those occur. */
  private readonly shapes: Map<string, Int32Array> = new Map();

  constructor(private readonly replacements: readonly Replacement[]) {
    const indexes = new Map<string, number>();
    let longest = LONGEST_NUMBER;
    this.fieldOf = replacements.map(({ by }) => {
      if (!('key' in by)) return -1;
      const index = indexes.get(by.key) ?? this.fields.push(by) - 1;
      indexes.set(by.key, index);
      longest = Math.max(longest, by.longest);
      return index;
    });
    this.scratch = new Uint8Array(longest);
  }

  select(flow: FlowValues): void {
    const { fields, lengths } = this;
    let isSameShape = true;
    for (let index = 0; index < fields.length; index++) {
      const length = fields[index].write(this.scratch, 0, flow);
      isSameShape &&= length === lengths[index];
      lengths[index] = length;
    }
    if (isSameShape) return;
    const shape = lengths.join();
    if (this.shapes.size > REMEMBERED_SHAPES) this.shapes.clear();
    this.growth = this.shapes.get(shape) ?? this.computeGrowth();
    this.shapes.set(shape, this.growth);
  }

  /** Writes one replacement for the selected flow, and returns the offset behind it. */
  write(index: number, out: Uint8Array, at: number, flow: FlowValues): number {
    const { by } = this.replacements[index];
    if ('key' in by) return by.write(out, at, flow);
    return writeDecimal(out, at, by.value + this.growth[by.endEdit] - this.growth[by.firstEdit]);
  }

  private computeGrowth(): Int32Array {
    const { replacements } = this;
    const fieldGrowth = (index: number): number => this.lengths[this.fieldOf[index]] - replacements[index].length;
    const growth = new Int32Array(replacements.length + 1);
    for (const [index, { by, length }] of replacements.entries()) {
      if ('key' in by) {
        growth[index + 1] = growth[index] + fieldGrowth(index);
        continue;
      }
      let value = by.value;
      for (let edit = by.firstEdit; edit < by.endEdit; edit++) value += fieldGrowth(edit);
      growth[index + 1] = growth[index] + writeDecimal(this.scratch, 0, value) - length;
    }
    return growth;
  }
}
