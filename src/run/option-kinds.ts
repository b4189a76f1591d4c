// For callers without a type checker: a misspelt option or a value of the wrong type must not pass unnoticed.
import { fail } from '../base/errors.js';
import { nearest } from '../base/nearest.js';
import type { RunOptions } from './options.js';

const TARGET = 'a path or a Writable';
const TEXT = '{ level, to }';

/** `undefined` is for an option whose values have a check of their own. */
type Kind = 'boolean' | 'number' | 'string' | 'function' | 'object' | typeof TARGET | typeof TEXT | undefined;

const KINDS: Readonly<Record<keyof RunOptions, Kind>> = {
  profile: undefined,
  duration: 'number',
  multiplier: 'number',
  cutOff: 'boolean',
  seed: 'number',
  ipv6: 'boolean',
  mtu: 'number',
  flip: 'string',
  activeFlows: 'number',
  ports: 'number',
  cores: 'number',
  coreIndex: 'number',
  platformFile: 'string',
  clientFile: 'string',
  compat: 'string',
  onNotice: 'function',
  signal: 'object',
  output: TARGET,
  format: 'string',
  annotate: 'boolean',
  flows: TARGET,
  table: TARGET,
  json: TARGET,
  report: TARGET,
  summary: 'boolean',
  text: TEXT,
  golden: 'string',
  updateGolden: 'boolean',
  force: 'boolean',
  onProgress: 'function',
  timeTolerance: 'number',
  ignore: undefined,
};

function isOfKind(value: unknown, kind: Kind): boolean {
  const members = Object(value) as Record<string, unknown>;
  if (kind === TARGET)
    return typeof value === 'string' || (typeof members.write === 'function' && typeof members.on === 'function');
  if (kind === TEXT) return typeof members.level === 'number' && isOfKind(members.to, TARGET);
  return kind === undefined || (typeof value === kind && value !== null);
}

export function checkOptionKinds(options: unknown): void {
  if (!isOfKind(options, 'object'))
    fail('usage', "the options are missing, expected an object such as { profile: 'dns.yaml' }");
  for (const [name, value] of Object.entries(options as object)) {
    if (!Object.hasOwn(KINDS, name))
      fail('usage', `unknown option ${name}; the nearest known one is ${nearest(name, Object.keys(KINDS))}`);
    const kind = KINDS[name as keyof RunOptions];
    if (value === undefined || isOfKind(value, kind)) continue;
    fail('usage', `${name}: found ${value === null ? 'null' : `a value of type ${typeof value}`}, expected ${kind}`);
  }
}
