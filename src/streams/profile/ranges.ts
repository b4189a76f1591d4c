// The values over which a variable really goes.
import { SHORTEST_FRAME } from '../../wire/ethernet.js';
import type { FlowVariable, Size } from './instructions.js';

export interface Range {
  readonly min: bigint;
  readonly max: bigint;
}

export function largestIn(size: Size): bigint {
  return (1n << BigInt(8 * size)) - 1n;
}

export function countOf({ min, max }: Range): bigint {
  return max - min + 1n;
}

/** Never negative. */
export function modulo(value: bigint, divisor: bigint): bigint {
  return ((value % divisor) + divisor) % divisor;
}

/** A counter's range grows, in its direction, to a whole number of steps. */
export function widened(variable: FlowVariable): Range {
  const { min, max, step, op, list } = variable;
  const lack = list || op === 'random' || step === 0n ? 0n : modulo(-countOf(variable), step);
  return op === 'dec' ? { min: min - lack, max } : { min, max: max + lack };
}

export function clamped(value: bigint, { min, max }: Range): bigint {
  if (value < min) return min;
  return value > max ? max : value;
}

/** The range of a variable by which a frame is trimmed. */
export function narrowed(variable: FlowVariable, frameLength: number): Range {
  const { min, max } = widened(variable);
  const lengths = { min: BigInt(SHORTEST_FRAME), max: BigInt(frameLength) };
  return { min: clamped(min, lengths), max: clamped(max, lengths) };
}
