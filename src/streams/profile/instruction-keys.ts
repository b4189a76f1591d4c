import type { Keys, Section } from '../../config/shapes/mapping.js';
import { label, oneOf } from '../../config/shapes/scalars.js';
import { about, listOf, refuse, type Shape } from '../../config/shapes/shape.js';
import type { Diagnostics } from '../../config/yaml/diagnostics.js';
import type { Node } from '../../config/yaml/tree.js';
import { PROTOCOL } from '../../wire/ip-layout.js';
import { PLACE } from '../layers/read-layers.js';
import type { FlowVariable, Instruction, Placed } from './instructions.js';
import { count, exact, exactSigned, member, numberAmong, numberThat, record, truth } from './values.js';

const L4_PROTOCOLS = { 11: PROTOCOL.udp, 13: PROTOCOL.tcp, 17: undefined } as const;
const LONGEST_SHIFT = 31;

const byteCount: Shape<number> = count(0);
/** A name such as `IP.src` has become a number before an instruction is read. */
const offset: Shape<number> = {
  ...byteCount,
  schema: { anyOf: [byteCount.schema, { type: 'string', pattern: PLACE.source }] },
};
const port: Shape<number> = count(0, 0xffff);

const VARIABLE_KEYS = {
  name: label,
  size: about('In bytes', numberAmong([1, 2, 4, 8])),
  min_value: exact,
  max_value: exact,
  split_to_cores: about('False: all cores produce the same values', truth),
  next_var: about('The variable that moves on when this one starts over', label),
};

const WRITE_KEYS = {
  name: about('The variable', label),
  pkt_offset: about('From the start of the frame, or a field such as IP.src', offset),
  add_value: exactSigned,
  is_big_endian: truth,
};

const FLOW_VARIABLE_KEYS = {
  ...VARIABLE_KEYS,
  op: oneOf(['inc', 'dec', 'random']),
  step: exact,
  init_value: exact,
  value_list: about('In place of min_value and max_value', listOf(exact)),
};

/** The values of a section, in which the required keys have proved to be there. */
type Whole<K extends Keys, Needed extends keyof K> = Section<K>['values'] &
  Required<Pick<Section<K>['values'], Needed>>;
type Fields<Type> = Omit<Extract<Instruction, { type: Type }>, 'type' | 'at'>;

function kind<Type extends Instruction['type'], K extends Keys, const Needed extends keyof K & string>(
  type: Type,
  keys: K,
  required: readonly Needed[],
  build: (values: Whole<K, Needed>, section: Section<K>, diagnostics: Diagnostics) => Fields<Type> | undefined,
): [Type, Shape<Instruction>] {
  const shape = record({ type: oneOf([type]), ...keys } as K, ['type', ...required]);
  const read = (node: Node, key: string, diagnostics: Diagnostics): Instruction | undefined => {
    const section = shape.read(node, key, diagnostics);
    if (!section || [...required, ...Object.keys(section.locations)].some((key) => section.values[key] === undefined))
      return undefined;
    const fields = build(section.values as Whole<K, Needed>, section, diagnostics);
    const at: Placed['at'] = (key) => section.at(key);
    return fields && (Object.assign(fields, { type, at }) as unknown as Instruction);
  };
  return [type, { ...shape, read }];
}

function readFlowVariable(
  { name, size, op, ...values }: Whole<typeof FLOW_VARIABLE_KEYS, 'name' | 'size' | 'op'>,
  section: Section<typeof FLOW_VARIABLE_KEYS>,
  diagnostics: Diagnostics,
): Omit<FlowVariable, 'type' | 'at'> | undefined {
  const { value_list: list, step = 1n, split_to_cores: splits = true, next_var: nextVariable } = values;
  const common = { name, size, op, step, list, splits, nextVariable };
  if (list) {
    for (const key of ['min_value', 'max_value', 'init_value'] as const)
      if (section.has(key)) diagnostics.warn(section.at(key), `${key} is ignored beside a value_list`);
    return { ...common, min: 0n, max: BigInt(list.length - 1), init: undefined };
  }
  const [min, max] = [section.require('min_value'), section.require('max_value')];
  return min === undefined || max === undefined ? undefined : { ...common, min, max, init: values.init_value };
}

function readWrite(values: Whole<typeof WRITE_KEYS, 'name' | 'pkt_offset'>): Fields<'write_flow_var'> {
  const { name, pkt_offset: offset, add_value: added = 0n, is_big_endian: isBigEndian = true } = values;
  return { name, offset, added, isBigEndian };
}

const KINDS: ReadonlyMap<Instruction['type'], Shape<Instruction>> = new Map([
  kind('flow_var', FLOW_VARIABLE_KEYS, ['name', 'size', 'op'], readFlowVariable),
  kind(
    'flow_var_rand_limit',
    { ...VARIABLE_KEYS, limit: about('How many values it repeats', count(1, Number.MAX_SAFE_INTEGER)), seed: exact },
    ['name', 'size', 'limit', 'seed', 'min_value', 'max_value'],
    ({ name, size, limit, seed, min_value: min, max_value: max, split_to_cores: splits = true, next_var }) => ({
      ...{ name, size, limit, seed, min, max, splits },
      nextVariable: next_var,
    }),
  ),
  kind(
    'tuple_flow_var',
    {
      name: about('Defines NAME.ip, NAME.port and NAME.flow_limit', label),
      ...{ ip_min: count(0), ip_max: count(0), port_min: port, port_max: port },
      limit_flows: about('How many pairs it repeats; 0 is all', count(0)),
      flags: about('Bit 0: unlimited', count(0, 0xffff)),
    },
    ['name', 'ip_min', 'ip_max', 'port_min', 'port_max'],
    ({ name, ip_min: ipMin, ip_max: ipMax, port_min: portMin, port_max: portMax, limit_flows = 0, flags = 0 }) => ({
      ...{ name, ipMin, ipMax, portMin, portMax },
      limit: limit_flows,
      isUnlimited: (flags & 1) !== 0,
    }),
  ),
  kind('write_flow_var', WRITE_KEYS, ['name', 'pkt_offset'], readWrite),
  kind(
    'write_mask_flow_var',
    {
      ...WRITE_KEYS,
      pkt_cast_size: about('The width of the field, in bytes', numberAmong([1, 2, 4])),
      mask: about("The field's bits that are replaced", count(0)),
      shift: numberThat(
        `a whole number from -${LONGEST_SHIFT} to ${LONGEST_SHIFT}`,
        { type: 'integer', minimum: -LONGEST_SHIFT, maximum: LONGEST_SHIFT },
        (value) => Number.isInteger(value) && Math.abs(value) <= LONGEST_SHIFT,
      ),
    },
    ['name', 'pkt_offset', 'pkt_cast_size', 'mask'],
    (values) => ({ ...readWrite(values), width: values.pkt_cast_size, mask: values.mask, shift: values.shift ?? 0 }),
  ),
  kind('trim_pkt_size', { name: about('The variable that has the length', label) }, ['name'], ({ name }) => ({ name })),
  kind('fix_checksum_ipv4', { pkt_offset: offset }, ['pkt_offset'], (values) => ({ ipStart: values.pkt_offset })),
  kind('fix_checksum_icmpv6', { l2_len: offset, l3_len: offset }, ['l2_len', 'l3_len'], (values) => ({
    ipStart: values.l2_len,
    ipLength: values.l3_len,
  })),
  kind(
    'fix_checksum_hw',
    { l2_len: offset, l3_len: offset, l4_type: about('11: UDP, 13: TCP, 17: IP only', numberAmong([11, 13, 17])) },
    ['l2_len', 'l4_type'],
    ({ l2_len: ipStart, l3_len: ipLength = 0, l4_type }) => ({ ipStart, ipLength, protocol: L4_PROTOCOLS[l4_type] }),
  ),
]);

const TYPE: Shape<Instruction['type']> = oneOf([...KINDS.keys()]);

export const instruction: Shape<Instruction> = {
  expected: 'an instruction: a mapping with a type',
  schema: { anyOf: [...KINDS.values()].map((shape) => shape.schema) },
  read(node: Node, key: string, diagnostics: Diagnostics): Instruction | undefined {
    const typeNode = member(node, 'type');
    if (!typeNode) return refuse(node, key, instruction.expected, diagnostics);
    const type = TYPE.read(typeNode, 'type', diagnostics);
    return type && KINDS.get(type)?.read(node, key, diagnostics);
  },
};
