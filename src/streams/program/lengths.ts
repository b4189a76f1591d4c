import { sumOf } from '../../base/numbers.js';
import type { FlowVariable } from '../profile/instructions.js';
import type { Stream } from '../profile/profile.js';
import { narrowed } from '../profile/ranges.js';
import { Generator } from './randoms.js';

/** TRex estimates a random length from this many draws. */
const DRAWS = 10_000;

/** The lengths of a stream's packets, without FCS. */
export interface Lengths {
  readonly varies: boolean;
  readonly least: number;
  readonly mean: number;
}

/** `meanDraws` remembers the mean for each count of lengths, since thousands of streams may ask for the same. */
export function lengthsOf({ program, frame }: Stream, meanDraws: Map<number, number>): Lengths {
  const trim = program.findLast((each) => each.type === 'trim_pkt_size');
  const variable = program.find((each): each is FlowVariable => each.type === 'flow_var' && each.name === trim?.name);
  if (!variable) return { varies: false, least: frame.length, mean: frame.length };
  if (variable.list) {
    const least = variable.list.map(Number).reduce((a, b) => Math.min(a, b));
    return { varies: true, least, mean: sumOf(variable.list, Number) / variable.list.length };
  }
  const range = narrowed(variable, frame.length);
  const [least, most] = [Number(range.min), Number(range.max)];
  if (variable.op !== 'random') return { varies: true, least, mean: (least + most) / 2 };
  const count = most - least + 1;
  const mean = meanDraws.get(count) ?? meanDraw(count);
  meanDraws.set(count, mean);
  return { varies: true, least, mean: least + mean };
}

function meanDraw(count: number): number {
  const generator = new Generator(1);
  let sum = 0;
  for (let draw = 0; draw < DRAWS; draw++) sum += generator.step() % count;
  return sum / DRAWS;
}
