// What TRex 3.08 makes of a profile's text.
import type { Problem } from '../../base/errors.js';
import { counted, grouped, quoted } from '../../base/wording.js';
import { parseFlag } from '../../config/shapes/scalars.js';
import type { Mapping, Node } from '../../config/yaml/tree.js';
import type { ThreadLayout } from '../../traffic/ports.js';
import { parseIpv4Address } from '../../wire/address-text.js';
import { TREX_LIMITS } from './template-check.js';
import { type Spelling, TREX_PROFILE, type TrexMapping } from './trex-keys.js';

export interface TrexFindings {
  readonly refused: Problem[];
  /** What it ignores, and what is not known to load. */
  readonly ignored: Problem[];
}

const WHOLE = /^(?:0|[1-9]\d*|0x[0-9a-f]+)$/i;
const FLAG = /^(?:[yYnN]|[Yy]es|YES|[Nn]o|NO|[Tt]rue|TRUE|[Ff]alse|FALSE|[Oo]n|ON|[Oo]ff|OFF)$/;
const SPELLINGS: Readonly<Record<Spelling, { readonly patterns: readonly RegExp[]; readonly expected: string }>> = {
  text: { patterns: [/^/], expected: 'text' },
  path: { patterns: [/^(?!~\/)[^\\]*$/], expected: 'a path with slashes, and without "~"' },
  word: { patterns: [/^[a-z]+$/], expected: 'a word in lower case' },
  whole: { patterns: [WHOLE], expected: 'a whole number in plain digits, without a leading zero' },
  seconds: { patterns: [WHOLE], expected: 'whole seconds, in plain digits' },
  number: { patterns: [/^\+?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?$/i], expected: 'a decimal number without "_"' },
  flag: { patterns: [FLAG], expected: 'true or false' },
  'flag or whole': { patterns: [FLAG, WHOLE], expected: 'true, false or a digit' },
  words: { patterns: [WHOLE], expected: 'a list of six 16-bit words, such as [0x2001, 0xdb8, 0, 0, 0, 0]' },
};
/** TRex is known to refuse any other spelling of these. */
const STRICT: readonly Spelling[] = ['seconds', 'words'];
/** In a number or a path, these are bp-sim's own. Other unusual spellings are only in doubt. */
const OWN_SPELLING = { number: /_|^[\d.]+ ?(?:[nuµμm]?s(?:ecs?)?|min|[mhd])$/i, path: /^~\/|\\/ } as const;
const RANGES: readonly (readonly [string, string])[] = [
  ['clients_start', 'clients_end'],
  ['servers_start', 'servers_end'],
  ['ip_start', 'ip_end'],
];

/** `root` is that of a profile which bp-sim accepts. */
export function checkDocument(root: Node, layout: ThreadLayout, diagnostics: TrexFindings): void {
  const refuse = ({ location }: Pick<Problem, 'location'>, message: string): void => {
    diagnostics.refused.push({ location, message });
  };

  const checkValue = (node: Node, key: string, rule: Spelling | TrexMapping, isRequired = false): void => {
    if (node.kind === 'list') {
      for (const item of node.items) checkValue(item, key, rule === 'words' ? 'whole' : rule);
    } else if (typeof rule === 'object') {
      if (node.kind === 'mapping') checkMapping(node, rule);
    } else if (node.kind === 'scalar' && node.text !== '') {
      const [{ patterns, expected }, text] = [SPELLINGS[rule], node.verbatim ?? node.text];
      if (patterns.some((pattern) => pattern.test(text))) return;
      const isStrict = STRICT.includes(rule);
      const isUnread = isStrict || OWN_SPELLING[rule === 'path' ? 'path' : 'number'].test(text);
      const message = `${key}: TRex ${isUnread ? 'does' : 'may'} not read ${quoted(text)}; it expects ${expected}`;
      (isStrict || (isUnread && isRequired) ? diagnostics.refused : diagnostics.ignored).push({
        location: node.location,
        message,
      });
    }
  };

  const checkMapping = (mapping: Mapping, { keys, required = [] }: TrexMapping): void => {
    for (const key of required) {
      if (!textAt(mapping, key)) refuse(mapping, `${key} is missing, and TRex requires it; add it`);
      else if (isMerged(mapping, key)) refuse(mapping, `${key} comes from a merge key, and TRex requires it; add it`);
    }
    for (const [key, { keyLocation: location, value }] of mapping.entries) {
      if (Object.hasOwn(keys, key)) checkValue(value, key, keys[key], required.includes(key));
      else if (key === 'addresses')
        refuse({ location }, 'TRex has no key addresses, so it finds this pool empty; use ip_start and ip_end');
      else diagnostics.ignored.push({ location, message: `TRex ignores ${quoted(key)} here` });
    }
    for (const [start, end] of RANGES) if (Object.hasOwn(keys, end)) checkRange(mapping, start, end);
  };

  const checkRange = (mapping: Mapping, start: string, end: string): void => {
    const [first, last] = [start, end].map((key) => parseIpv4Address(textAt(mapping, key) ?? ''));
    if (first === undefined || last === undefined) return;
    const isSplit = parseFlag(textAt(mapping, 'split_to_ports') ?? '') ?? true;
    const [size, threads] = [last - first + 1, isSplit ? layout.threads : layout.threads / layout.pairs];
    const place = mapping.entries.get(end)?.value ?? mapping;
    const found = `${end}: the pool has ${grouped(size)} ${size === 1 ? 'address' : 'addresses'}`;
    if (size > TREX_LIMITS.poolAddresses)
      refuse(place, `${found}, and TRex takes at most ${grouped(TREX_LIMITS.poolAddresses)}; narrow it`);
    if (size < threads)
      refuse(place, `${found}, and TRex needs one for each of ${counted(threads, 'thread')}; widen it, or lower -c`);
  };

  if (root.kind !== 'list')
    refuse(root, 'TRex needs the profile to be a list; put "- " before its first key, and indent the others');
  checkValue(root.kind === 'list' ? root.items[0] : root, 'profile', TREX_PROFILE);
}

/** An anchor stands before the mapping that merges it. */
function isMerged({ entries, location }: Mapping, key: string): boolean {
  return (entries.get(key)?.keyLocation.line ?? 0) < (location.line ?? 0);
}

function textAt({ entries }: Mapping, key: string): string | undefined {
  const value = entries.get(key)?.value;
  return value?.kind === 'scalar' ? value.text : undefined;
}
