// TRex's commands: their keys, where each may stand, and what it becomes in a host's script.
import type { Location } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';
import { misspelt } from '../base/nearest.js';
import { parseNumber } from '../base/numbers.js';
import { counted, grouped, quoted } from '../base/wording.js';
import { type Keys, mapping, type Section, type ValueOf } from '../config/shapes/mapping.js';
import { flag, oneOf, timeIn, whole } from '../config/shapes/scalars.js';
import { refuse, type Shape, scalar } from '../config/shapes/shape.js';
import type { Diagnostics } from '../config/yaml/diagnostics.js';
import type { Payload } from '../hosts/payload.js';
import { type Command, SCRIPT_VARIABLES, Script } from '../hosts/script.js';
import { EXECUTE, NO_GROUP, type Program } from './profile.js';

/** A number in quotes is of the wrong type, as it is for TRex. */
export function numeric<T>(shape: Shape<T>): Shape<T> {
  return {
    ...shape,
    read: (node, key, diagnostics) =>
      node.kind === 'scalar' && node.isQuoted && parseNumber(node.text) !== undefined
        ? refuse(node, key, `${shape.expected}, without quotes`, diagnostics)
        : shape.read(node, key, diagnostics),
  };
}

/** A time of so many units to the second, read as seconds. */
function time(perSecond: number, units: string): Shape<number> {
  const shape = numeric(timeIn(1e9 / perSecond, `a number of ${units}`, LIMITS.astfSeconds * perSecond));
  return {
    ...shape,
    read(node, key, diagnostics): number | undefined {
      const value = shape.read(node, key, diagnostics);
      return value && value / perSecond;
    },
  };
}

function integer(least: bigint, most: bigint): Shape<bigint> {
  const parse = (text: string): bigint | undefined => {
    const digits = /^([-+]?\d+)(?:\.0*)?$/.exec(text)?.[1] ?? parseNumber(text);
    const value = typeof digits === 'string' || Number.isInteger(digits) ? BigInt(digits ?? 0) : undefined;
    return value !== undefined && value >= least && value <= most ? value : undefined;
  };
  const schema = { type: 'integer', ...(least === 0n && { minimum: 0 }) };
  return numeric(scalar(`a whole number from ${least} to ${most}`, schema, parse));
}

export const anything: Shape<true> = { expected: 'anything', schema: {}, read: () => true };
export const COUNT: Shape<number> = numeric(whole(0, Number.MAX_SAFE_INTEGER));
export const microseconds: Shape<number> = time(1e6, 'microseconds');
const SECONDS: Shape<number> = time(1, 'seconds');
const LARGEST_VALUE: bigint = 2n ** 64n - 1n;
const VALUE: Shape<bigint> = integer(0n, LARGEST_VALUE);
const ID: Shape<number> = numeric(whole(0, SCRIPT_VARIABLES - 1));
const OFFSET: Shape<bigint> = integer(-(2n ** 31n), 2n ** 31n - 1n);
const GO_ON: Command = { name: 'jump', offset: 1 };

/** What commands refer to. */
export interface Referents {
  /** One that could not be loaded is undefined. */
  readonly payloads: readonly (Payload | undefined)[];
  /** The groups that have a template. */
  readonly groups: ReadonlySet<number>;
}

/** Translates one program's commands, in written order. */
class Translator {
  /** The index of the command in hand. */
  at: number = 0;
  /** The running total of `min_bytes` or `min_pkts`. */
  private total: number = 0;

  constructor(
    private readonly length: number,
    private readonly referents: Referents,
    readonly diagnostics: Diagnostics,
  ) {}

  send(index: number, location: Location, mayBeEmpty: boolean): Command | undefined {
    const { payloads } = this.referents;
    if (index >= payloads.length)
      return this.diagnostics.error(location, noSuch('buf_index', index, payloads, 'buffer'));
    const payload = payloads[index];
    if (payload?.length === 0 && !mayBeEmpty)
      return this.diagnostics.error(location, `buf_index: buffer ${index} is empty, and a tx must send a byte or more`);
    return payload && { name: 'send', payload };
  }

  receive(least: number, clears: boolean = false): Command {
    const amount = Math.max(0, least - this.total);
    this.total = clears ? 0 : this.total + amount;
    return { name: 'receive', amount, clears };
  }

  offset(stated: bigint, location: Location): number {
    const [offset, least, most] = [Number(stated), 0 - this.at, this.length - this.at];
    if (offset < least || offset > most)
      this.diagnostics.error(location, `offset: found ${offset}, expected ${least} to ${most}, to stay in the program`);
    return offset;
  }

  choose(group: number, location: Location): Command | undefined {
    if (group === NO_GROUP || this.referents.groups.has(group)) return { name: 'signal', value: group };
    return this.diagnostics.error(location, `tg_id: found ${group}, expected a group that has a template`);
  }
}

/** Returns the error of an index beyond its list. */
export function noSuch(key: string, index: number, list: readonly unknown[], noun: string): string {
  return `${key}: found ${grouped(index)}, but the profile has ${counted(list.length, noun)}, and indexes count from 0`;
}

type Protocol = 'TCP' | 'UDP' | 'both';
type Translation = (translator: Translator) => Command | undefined;

interface CommandKind {
  readonly protocol: Protocol;
  readonly shape: Shape<Translation>;
}

/** `translate` is called only when the `required` keys have good values. */
function kind<K extends Keys, R extends keyof K & string>(
  protocol: Protocol,
  keys: K,
  required: readonly R[],
  translate: (
    values: Section<K>['values'] & { [Key in R]: ValueOf<K[Key]> },
    translator: Translator,
    section: Section<K>,
  ) => Command | undefined,
): CommandKind {
  const shape = mapping<K>({ name: anything, ...keys }, required);
  const read: Shape<Translation>['read'] = (node, key, diagnostics) => {
    const section = shape.read(node, key, diagnostics);
    if (!section || required.some((name) => section.values[name] === undefined)) return undefined;
    return (translator) => translate(section.values as Parameters<typeof translate>[0], translator, section);
  };
  return { protocol, shape: { ...shape, read } };
}

function bare(protocol: Protocol, translated: Command): CommandKind {
  return kind(protocol, {}, [], () => translated);
}

function sending(protocol: Protocol): CommandKind {
  return kind(protocol, { buf_index: COUNT }, ['buf_index'], ({ buf_index }, translator, section) =>
    translator.send(buf_index, section.at('buf_index'), protocol === 'UDP'),
  );
}

/** These feed TRex's counters, and take any keys. */
const STATISTICS: CommandKind = {
  protocol: 'both',
  shape: { expected: 'a mapping', schema: { type: 'object' }, read: () => () => GO_ON },
};

const KINDS: Readonly<Record<string, CommandKind>> = {
  connect: bare('TCP', { name: 'connect' }),
  tx: sending('TCP'),
  tx_mode: kind('TCP', { flags: COUNT }, ['flags'], ({ flags }) => ({
    name: 'setBlocking',
    isBlocking: flags % 2 === 0,
  })),
  rx: kind('TCP', { min_bytes: COUNT, clear: flag }, ['min_bytes'], ({ min_bytes, clear }, translator) =>
    translator.receive(min_bytes, clear),
  ),
  reset: bare('TCP', { name: 'reset' }),
  nc: bare('TCP', { name: 'awaitFin' }),
  tx_msg: sending('UDP'),
  rx_msg: kind('UDP', { min_pkts: COUNT, clear: flag }, ['min_pkts'], ({ min_pkts, clear }, translator) =>
    translator.receive(min_pkts, clear),
  ),
  keepalive: kind('UDP', { msec: time(1e3, 'milliseconds'), rx_mode: flag }, ['msec'], ({ msec, rx_mode = false }) => ({
    name: 'limitIdle',
    seconds: msec,
    onlyReceivingCounts: rx_mode,
  })),
  close_msg: bare('UDP', { name: 'leave' }),
  delay: kind('both', { usec: microseconds }, ['usec'], ({ usec }) => ({ name: 'pause', seconds: usec })),
  delay_rnd: kind(
    'both',
    { min_usec: microseconds, max_usec: microseconds },
    ['min_usec', 'max_usec'],
    ({ min_usec, max_usec }, { diagnostics }, section) =>
      min_usec <= max_usec
        ? { name: 'pauseRandomly', least: min_usec, most: max_usec }
        : diagnostics.error(section.at('min_usec'), 'min_usec is above max_usec; swap them'),
  ),
  set_var: kind('both', { id: ID, val: VALUE }, ['id', 'val'], ({ id, val }) => ({
    name: 'setVariable',
    id,
    value: val,
  })),
  add_var: kind('both', { id: ID, val: integer(-LARGEST_VALUE, LARGEST_VALUE) }, ['id', 'val'], ({ id, val }) => ({
    name: 'addToVariable',
    id,
    value: val,
  })),
  jmp_nz: kind('both', { id: ID, offset: OFFSET }, ['id', 'offset'], ({ id, offset }, translator, section) => ({
    name: 'countDown',
    id,
    offset: translator.offset(offset, section.at('offset')),
  })),
  jmp_cmp: kind(
    'both',
    { offset: OFFSET, id: ID, cmp_op: oneOf(['lt', 'le', 'eq', 'ne', 'ge', 'gt']), cmp_val: VALUE },
    ['offset'],
    (values, translator, section) => {
      const offset = translator.offset(values.offset, section.at('offset'));
      if (values.cmp_op === undefined) return { name: 'jump', offset };
      const [id = 0, value = 0n] = [section.require('id'), section.require('cmp_val')];
      return { name: 'jumpIf', id, is: values.cmp_op, value, offset };
    },
  ),
  set_tick_var: kind('both', { id: ID }, ['id'], ({ id }) => ({ name: 'setClock', id })),
  add_tick_var: kind('both', { id: ID, duration: SECONDS }, ['id', 'duration'], ({ id, duration }) => ({
    name: 'addToClock',
    id,
    seconds: duration,
  })),
  jmp_dp: kind(
    'both',
    { id: ID, offset: OFFSET, duration: SECONDS },
    ['id', 'offset', 'duration'],
    ({ id, offset, duration }, translator, section) => ({
      name: 'jumpWithin',
      id,
      seconds: duration,
      offset: translator.offset(offset, section.at('offset')),
    }),
  ),
  add_stats: STATISTICS,
  add_tick_stats: STATISTICS,
  set_template: kind('both', { tg_id: COUNT }, ['tg_id'], ({ tg_id }, translator, section) =>
    translator.choose(tg_id, section.at('tg_id')),
  ),
  exec_template: bare('both', { name: 'signal', value: EXECUTE }),
};

export interface StatedCommand {
  readonly name: string;
  readonly location: Location;
  readonly translate: Translation;
}

export const command: Shape<StatedCommand> = {
  expected: 'a mapping with a name, such as { name: tx, buf_index: 0 }',
  schema: {
    anyOf: Object.entries(KINDS).map(([name, { shape }]) => ({
      ...shape.schema,
      properties: { ...(shape.schema.properties as object | undefined), name: { const: name } },
      required: ['name', ...((shape.schema.required as string[] | undefined) ?? [])],
    })),
  },
  read(node, key, diagnostics): StatedCommand | undefined {
    if (node.kind !== 'mapping') return refuse(node, key, command.expected, diagnostics);
    const named = node.entries.get('name')?.value;
    if (!named) return diagnostics.error(node.location, `name is missing, expected ${command.expected}`);
    if (named.kind !== 'scalar') return refuse(named, 'name', 'a command such as tx', diagnostics);
    const { text: name, location } = named;
    if (!Object.hasOwn(KINDS, name)) {
      const meant = misspelt(name, Object.keys(KINDS));
      const advice = meant ? `the nearest is ${meant}` : `the commands are ${Object.keys(KINDS).join(', ')}`;
      return diagnostics.error(location, `unknown command ${quoted(name)}; ${advice}`);
    }
    const translate = KINDS[name].shape.read(node, key, diagnostics);
    return translate && { name, location, translate };
  },
};

/** A command that is wrong is reported, and then does nothing. */
export function buildProgram(
  index: number,
  isTcp: boolean,
  written: readonly StatedCommand[],
  referents: Referents,
  diagnostics: Diagnostics,
): Program {
  const translator = new Translator(written.length, referents, diagnostics);
  const commands = written.map(({ name, location, translate }, at) => {
    const fault = misplacement(name, isTcp, at === 0, at === written.length - 1);
    translator.at = at;
    return (fault ? diagnostics.error(location, fault) : translate(translator)) ?? GO_ON;
  });
  return { index, isTcp, script: new Script(commands), written };
}

function misplacement(name: string, isTcp: boolean, isFirst: boolean, isLast: boolean): string | undefined {
  const { protocol } = KINDS[name];
  if (protocol === 'UDP' && isTcp) return `${name} is for UDP, and this program is TCP; give it stream: false`;
  if (protocol === 'TCP' && !isTcp) return `${name} is for TCP, and this program is UDP, since it has stream: false`;
  if (name === 'connect' && !isFirst) return 'connect must be the first command; move it there';
  if ((name === 'reset' || name === 'nc') && !isLast) return `${name} must be the last command; move it there`;
  return undefined;
}
