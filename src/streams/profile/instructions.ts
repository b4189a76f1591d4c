// The instructions of a stream's program, as they were read.
import type { Location } from '../../base/errors.js';

export interface Placed {
  /** Where a key's value stands, or else its mapping. */
  at(key: string): Location;
}

export type Size = 1 | 2 | 4 | 8;

interface Chainable extends Placed {
  readonly name: string;
  readonly size: Size;
  readonly min: bigint;
  readonly max: bigint;
  readonly splits: boolean;
  readonly nextVariable: string | undefined;
}

/** With a list, `min` and `max` are its first and last index. */
export interface FlowVariable extends Chainable {
  readonly type: 'flow_var';
  readonly op: 'inc' | 'dec' | 'random';
  readonly step: bigint;
  readonly init: bigint | undefined;
  readonly list: readonly bigint[] | undefined;
}

export interface RepeatingVariable extends Chainable {
  readonly type: 'flow_var_rand_limit';
  readonly limit: number;
  readonly seed: bigint;
}

export interface TupleVariable extends Placed {
  readonly type: 'tuple_flow_var';
  readonly name: string;
  readonly ipMin: number;
  readonly ipMax: number;
  readonly portMin: number;
  readonly portMax: number;
  /** 0 for none. */
  readonly limit: number;
  readonly isUnlimited: boolean;
}

interface Writing extends Placed {
  readonly name: string;
  readonly offset: number;
  readonly added: bigint;
  readonly isBigEndian: boolean;
}

export interface Write extends Writing {
  readonly type: 'write_flow_var';
}

export interface MaskedWrite extends Writing {
  readonly type: 'write_mask_flow_var';
  readonly width: number;
  readonly mask: number;
  readonly shift: number;
}

export interface Trim extends Placed {
  readonly type: 'trim_pkt_size';
  readonly name: string;
}

export interface Ipv4Fix extends Placed {
  readonly type: 'fix_checksum_ipv4';
  readonly ipStart: number;
}

export interface Icmpv6Fix extends Placed {
  readonly type: 'fix_checksum_icmpv6';
  readonly ipStart: number;
  readonly ipLength: number;
}

export interface CardFix extends Placed {
  readonly type: 'fix_checksum_hw';
  readonly ipStart: number;
  readonly ipLength: number;
  /** The transport protocol that `l4_type` names. Undefined for IP only. */
  readonly protocol: number | undefined;
}

export type ChainableVariable = FlowVariable | RepeatingVariable;
export type Definition = ChainableVariable | TupleVariable;
export type Instruction = Definition | Write | MaskedWrite | Trim | Ipv4Fix | Icmpv6Fix | CardFix;

export function isChainable(instruction: Instruction): instruction is ChainableVariable {
  return instruction.type === 'flow_var' || instruction.type === 'flow_var_rand_limit';
}

export function isDefinition(instruction: Instruction): instruction is Definition {
  return isChainable(instruction) || instruction.type === 'tuple_flow_var';
}

/** The names that a definition gives, with their sizes. */
export function namesOf(definition: Definition): [name: string, size: Size][] {
  const { name } = definition;
  if (definition.type !== 'tuple_flow_var') return [[name, definition.size]];
  return [
    [`${name}.ip`, 4],
    [`${name}.port`, 2],
    [`${name}.flow_limit`, 4],
  ];
}
