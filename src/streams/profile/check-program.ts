// What can be wrong with a program, whatever the run's flags.
import { sumOf } from '../../base/numbers.js';
import { grouped, quoted } from '../../base/wording.js';
import type { Diagnostics } from '../../config/yaml/diagnostics.js';
import { ETHERNET, SHORTEST_FRAME } from '../../wire/ethernet.js';
import { ICMP } from '../../wire/icmp.js';
import { PROTOCOL } from '../../wire/ip-layout.js';
import { IPV4, ipv4HeaderLength } from '../../wire/ipv4.js';
import { IPV6 } from '../../wire/ipv6.js';
import { TCP } from '../../wire/tcp.js';
import { UDP } from '../../wire/udp.js';
import {
  type CardFix,
  type ChainableVariable,
  type Definition,
  type FlowVariable,
  type Icmpv6Fix,
  type Instruction,
  isChainable,
  isDefinition,
  namesOf,
  type Size,
  type Trim,
} from './instructions.js';
import type { Stream } from './profile.js';
import { largestIn, widened } from './ranges.js';
import { LARGEST_VALUE } from './values.js';

const LONGEST_LIST = 65_535;
/** One step of TRex's generator has 15 bits. */
const WIDEST_SHORT_DRAW = 32_767n;

function checkVariable(variable: Definition, diagnostics: Diagnostics): void {
  const inOrder = (minKey: string, min: bigint | number, max: bigint | number): boolean => {
    if (min > max) diagnostics.error(variable.at(minKey), `${minKey}: ${min} is above the maximum, ${max}; swap them`);
    return min <= max;
  };
  if (variable.type === 'tuple_flow_var') {
    inOrder('ip_min', variable.ipMin, variable.ipMax);
    inOrder('port_min', variable.portMin, variable.portMax);
    return;
  }
  const { min, max, size } = variable;
  const isFlow = variable.type === 'flow_var';
  if (isFlow) fitsSize(variable, 'step', variable.step, diagnostics);
  if (isFlow && variable.step === 0n) diagnostics.error(variable.at('step'), 'step: found 0, expected 1 or more');
  if (isFlow && variable.list) {
    checkList(variable, variable.list, diagnostics);
    return;
  }
  const fits = fitsSize(variable, 'min_value', min, diagnostics) && fitsSize(variable, 'max_value', max, diagnostics);
  if (!fits || !inOrder('min_value', min, max)) return;
  const range = isFlow ? widened(variable) : variable;
  if (range.min < 0n || range.max > LARGEST_VALUE) {
    const why = `the range would have to reach ${range.min < 0n ? range.min : range.max} to hold a whole number of steps`;
    diagnostics.error(variable.at('step'), `step: ${why}; change the step or the range`);
  }
  if (size === 2 && (!isFlow || variable.op === 'random') && max - min > WIDEST_SHORT_DRAW) {
    const why = `a random variable of 2 bytes never gets beyond ${min + WIDEST_SHORT_DRAW}, as on a live TRex`;
    diagnostics.warn(variable.at('max_value'), `${why}; narrow the range of ${quoted(variable.name)}`);
  }
}

/** Apart from the rest, since a set of rules may drop the value. */
export function checkInitValue(variable: FlowVariable, diagnostics: Diagnostics): void {
  const { init, min, max } = variable;
  if (init !== undefined && fitsSize(variable, 'init_value', init, diagnostics) && (init < min || init > max))
    diagnostics.error(variable.at('init_value'), `init_value: found ${init}, expected a value from ${min} to ${max}`);
}

function fitsSize({ size, at }: ChainableVariable, key: string, value: bigint, diagnostics: Diagnostics): boolean {
  const fits = value <= largestIn(size);
  if (!fits)
    diagnostics.error(at(key), `${key}: ${value} does not fit in size ${size}, which holds up to ${largestIn(size)}`);
  return fits;
}

function checkList(variable: FlowVariable, list: readonly bigint[], diagnostics: Diagnostics): void {
  const { step, at } = variable;
  const length = grouped(list.length);
  if (list.length === 0 || list.length > LONGEST_LIST)
    diagnostics.error(at('value_list'), `value_list: found ${length} values, expected 1 to ${grouped(LONGEST_LIST)}`);
  else if (step > list.length)
    diagnostics.error(at('step'), `step: found ${step}, expected at most the list's length, ${length}`);
  list.every((value) => fitsSize(variable, 'value_list', value, diagnostics));
}

function checkTrim(trim: Trim, variable: Definition, frameLength: number, diagnostics: Diagnostics): void {
  const refuse = (why: string): void =>
    diagnostics.error(trim.at('name'), `trim_pkt_size: ${quoted(trim.name)} ${why}`);
  const lengths = `lengths from ${SHORTEST_FRAME} to the frame's ${frameLength}`;
  if (variable.type !== 'flow_var' || variable.size !== 2) {
    refuse('must be a flow_var of size 2');
  } else if (variable.list) {
    const wrong = variable.list.find((length) => length < SHORTEST_FRAME || length > frameLength);
    if (wrong !== undefined) refuse(`lists ${wrong}, expected ${lengths}`);
  } else {
    const { min, max } = widened(variable);
    if (min >= max || min >= frameLength || max < SHORTEST_FRAME)
      refuse(`goes from ${min} to ${max}, expected two or more ${lengths}`);
  }
}

type Editing = Exclude<Instruction, Definition | Trim>;

/** TRex's programs reach no further into a frame. */
const REACH = 512;
const HEADER_LENGTHS: Readonly<Record<number, number | undefined>> = {
  [PROTOCOL.tcp]: TCP.headerLength,
  [PROTOCOL.udp]: UDP.headerLength,
};

/** Where a write or a checksummed header ends. `size` is that of the variable which is written. */
export function endOf(edit: Editing, frame: Uint8Array, size: number): number {
  if (edit.type === 'write_flow_var') return edit.offset + size;
  if (edit.type === 'write_mask_flow_var') return edit.offset + edit.width;
  const { ipStart } = edit;
  const ipv4End = ipStart + Math.max(IPV4.headerLength, ipv4HeaderLength(frame, ipStart));
  if (edit.type === 'fix_checksum_ipv4') return ipv4End;
  if (edit.type === 'fix_checksum_icmpv6') return ipStart + edit.ipLength + ICMP.checksum + 2;
  if (frame[ipStart] >> 4 === 4) return ipv4End + (HEADER_LENGTHS[frame[ipStart + IPV4.protocol]] ?? 0);
  return ipStart + Math.max(IPV6.headerLength, edit.ipLength + (HEADER_LENGTHS[edit.protocol ?? 0] ?? 0));
}

function checkEdit(edit: Editing, frame: Uint8Array, size: number, diagnostics: Diagnostics): void {
  const { type, at } = edit;
  const location = at('ipLength' in edit ? 'l2_len' : 'pkt_offset');
  let fault: string | undefined;
  if (type === 'fix_checksum_hw') fault = cardFault(edit, frame);
  if (type === 'fix_checksum_icmpv6') fault = icmpv6Fault(edit, frame);
  const end = endOf(edit, frame, size);
  if (!fault && end > Math.min(REACH, frame.length)) {
    const bound =
      end > frame.length ? `the frame's ${frame.length} bytes` : `the ${REACH} bytes that a program reaches`;
    fault = `it ends at byte ${end}, beyond ${bound}; lower ${'ipLength' in edit ? 'l2_len or l3_len' : 'pkt_offset'}`;
  }
  if (fault) diagnostics.error(location, `${type}: ${fault}`);
}

function icmpv6Fault({ ipStart }: Icmpv6Fix, frame: Uint8Array): string | undefined {
  const isIpv6 = frame[ipStart] >> 4 === 6 && ipStart + IPV6.headerLength <= frame.length;
  if (isIpv6 && frame[ipStart + IPV6.nextHeader] === PROTOCOL.icmpv6) return undefined;
  return `found no IPv6 header whose next header is ${PROTOCOL.icmpv6} at byte ${ipStart}; correct l2_len`;
}

function cardFault({ ipStart, ipLength, protocol }: CardFix, frame: Uint8Array): string | undefined {
  if (ipStart < ETHERNET.headerLength) return `l2_len is ${ipStart}, expected ${ETHERNET.headerLength} or more`;
  const version = frame[ipStart] >> 4;
  const headerLength = ipv4HeaderLength(frame, ipStart);
  if (version !== 6 && (version !== 4 || headerLength < IPV4.headerLength))
    return `found no IP header at byte ${ipStart}; correct l2_len`;
  if (protocol === undefined)
    return version === 6 ? 'l4_type 17 is for IPv4, since IPv6 has no header checksum; use 11 or 13' : undefined;
  if (version === 6)
    return ipLength < IPV4.headerLength ? `l3_len is ${ipLength}, expected the length of the IP headers` : undefined;
  if (ipLength !== headerLength) return `l3_len is ${ipLength}, expected the header's length, ${headerLength}`;
  const found = frame[ipStart + IPV4.protocol];
  return HEADER_LENGTHS[found] ? undefined : `the protocol is ${found}, expected TCP or UDP; use l4_type 17`;
}

/** TRex's memory for the variables of a copy. */
const VARIABLE_BYTES = { all: 64, tuple: 10, generator: 4 } as const;

export interface Named {
  readonly definition: Definition;
  readonly size: Size;
}

export function variablesOf(program: readonly Instruction[]): Map<string, Named> {
  const definitions = program.filter(isDefinition);
  return new Map(
    definitions.flatMap((definition) => namesOf(definition).map(([name, size]) => [name, { definition, size }])),
  );
}

export function checkProgram({ program, frame, at }: Stream, diagnostics: Diagnostics): void {
  const variables = variablesOf(program);
  for (const [index, instruction] of program.entries()) {
    if (isDefinition(instruction)) {
      const [twice] = namesOf(instruction).find(([name]) => variables.get(name)?.definition !== instruction) ?? [];
      if (twice)
        diagnostics.error(instruction.at('name'), `the variable ${quoted(twice)} is defined again; rename one`);
      checkVariable(instruction, diagnostics);
      checkNextVariable(instruction, program.at(index + 1), variables, diagnostics);
      continue;
    }
    const variable = 'name' in instruction ? variables.get(instruction.name) : undefined;
    if ('name' in instruction && !variable) {
      const message = `the variable ${quoted(instruction.name)} is not defined; define it, or correct the name`;
      diagnostics.error(instruction.at('name'), message);
    } else if (instruction.type !== 'trim_pkt_size') {
      checkEdit(instruction, frame, variable?.size ?? 0, diagnostics);
    } else if (variable) {
      checkTrim(instruction, variable.definition, frame.length, diagnostics);
    }
  }
  const bytes = memoryOf(program.filter(isDefinition));
  if (bytes > VARIABLE_BYTES.all)
    diagnostics.error(
      at('vm'),
      `its variables take ${bytes} bytes, of ${VARIABLE_BYTES.all} at most; use fewer or smaller ones`,
    );
}

function isRandom(instruction: Instruction): boolean {
  return instruction.type === 'flow_var' && instruction.op === 'random';
}

function memoryOf(definitions: readonly Definition[]): number {
  const own = sumOf(definitions, (definition) => {
    if (definition.type === 'tuple_flow_var') return VARIABLE_BYTES.tuple;
    return definition.type === 'flow_var' ? definition.size : 2 * definition.size + VARIABLE_BYTES.generator;
  });
  return own + (definitions.some(isRandom) ? VARIABLE_BYTES.generator : 0);
}

/** A list's program has been put in order, so there this fails only when two variables name the same one. */
function checkNextVariable(
  variable: Definition,
  following: Instruction | undefined,
  variables: ReadonlyMap<string, Named>,
  diagnostics: Diagnostics,
): void {
  if (!isChainable(variable) || variable.nextVariable === undefined) return;
  const name = quoted(variable.nextVariable);
  const target = variables.get(variable.nextVariable)?.definition;
  const refuse = (why: string): void => diagnostics.error(variable.at('next_var'), `next_var: ${why}`);
  if (!target || !isChainable(target)) refuse(`no flow_var or flow_var_rand_limit has the name ${name}; correct it`);
  else if (target !== following) refuse(`${name} must be the following instruction, and the next_var of no other`);
  else if (target.splits && !isRandom(target)) refuse(`${name} is split to cores; give it split_to_cores: false`);
}
