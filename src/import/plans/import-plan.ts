// What each way of importing decides, and the parts that they share.

import { basename } from 'node:path';
import { fail, type Notify } from '../../base/errors.js';
import { counted, grouped, inSeconds, printable, scaled } from '../../base/wording.js';
import { openingOf } from '../../dissect/roles.js';
import { endpointText } from '../../wire/address-text.js';
import { PROTOCOL, protocolName } from '../../wire/ip-layout.js';
import type { Part } from '../survey/linker.js';

const LONGEST_STEM = 24;
const SHORTEST_DURATION = 0.001;

/** A surveyed capture. */
export interface Source {
  readonly capture: string;
  /** In seconds. */
  readonly span: number;
  /** The part of `span` that the rates go by. */
  readonly period: number;
  /** `--top`: the parts with the most bytes, in order of appearance. Call it once. */
  choose(parts: readonly Part[]): Part[];
  readonly notify: Notify;
}

/** A capture to write. With an `index` its parts follow one another, and each is a template; else they are one. */
export interface TemplateFile {
  readonly name: string;
  readonly index?: string;
  readonly parts: readonly Part[];
}

/** A conversation that `forTrex` did not write. */
export interface LeftOut {
  /** Its protocol and ends. */
  readonly conversation: string;
  readonly packets: number;
  readonly reason: string;
}

export interface ImportPlan {
  readonly files: readonly TemplateFile[];
  readonly profile: string;
  readonly leftOut?: readonly LeftOut[];
  readonly needsIpv6?: boolean;
}

/** The capture's name keeps its templates apart from those of other imports. */
export function stemOf(capture: string): string {
  const stem = basename(capture).replace(/\..*/s, '').replace(/\W+/g, '-').replace(/^-|-$/g, '');
  return stem.slice(0, LONGEST_STEM) || 'capture';
}

/** Named such as "office-07-tcp-443.pcap". */
export function fileForEach(parts: readonly Part[], capture: string): TemplateFile[] {
  const [stem, digits] = [stemOf(capture), String(parts.length).length];
  return parts.map((part, index) => {
    const { protocol, responder } = openingOf(part.first);
    const hasPort = (protocol === PROTOCOL.tcp || protocol === PROTOCOL.udp) && responder.port >= 0;
    const kind = part.plugin ?? `${protocolName(protocol)}${hasPort ? `-${responder.port}` : ''}`;
    return { name: `${stem}-${String(index + 1).padStart(digits, '0')}-${kind}.pcap`, parts: [part] };
  });
}

export function requireAtMost(limit: number, parts: readonly Part[], noun: string, { capture }: Source): void {
  if (parts.length <= limit) return;
  const found = `found ${counted(parts.length, noun)}, and the limit for one profile is ${grouped(limit)}`;
  fail('limit', `${found}; keep the largest with --top N`, { file: capture });
}

export function endsOf({ first }: Part): string {
  const { opener, responder } = openingOf(first);
  return `${protocolName(first.protocol)} ${endpointText(opener)} > ${endpointText(responder)}`;
}

export function describePart(part: Part): string {
  const related = part.conversations > 1 ? ` with ${counted(part.conversations - 1, 'related conversation')}` : '';
  return `${endsOf(part)}${related}, ${counted(part.packets, 'packet')}, ${scaled(part.bytes, 'B')}`;
}

/** The seconds over which the profile starts each template once. */
export function durationOf({ period }: Source): number {
  return period > 0 ? Number(Math.max(SHORTEST_DURATION, period).toPrecision(6)) : 1;
}

/** A hair under once in the duration, so that rounding cannot start a second round at its very end. */
export function onceIn(duration: number): number {
  return Number((0.99999 / duration).toPrecision(6));
}

/** `keys` are lines such as "cps: 1". */
export function entryText(comment: string, name: string, keys: readonly string[]): string {
  return `    # ${comment}\n    - name: ${name}\n${keys.map((key) => `      ${key}\n`).join('')}`;
}

export interface ProfileOutline {
  /** Comment lines behind the first. */
  readonly remarks: readonly string[];
  /** The profile's lines before its generator. */
  readonly keys: readonly string[];
  /** Pools of 16 million addresses, in place of 65 thousand. */
  readonly isWide?: boolean;
  /** Further lines of the generator. */
  readonly poolKeys?: readonly string[];
  readonly entries: readonly string[];
}

export function profileText({ capture, span }: Source, outline: ProfileOutline): string {
  const { remarks, keys, isWide, poolKeys = [], entries } = outline;
  const last = `${isWide ? 255 : 0}.255.254`;
  const pools = [
    'clients_start: 16.0.0.1',
    `clients_end: 16.${last}`,
    'servers_start: 48.0.0.1',
    `servers_end: 48.${last}`,
  ];
  return `# Made by bp-sim import from ${printable(basename(capture))}, which spans ${inSeconds(span)}.
${remarks.map((remark) => `# ${remark}\n`).join('')}- ${keys.join('\n  ')}
  generator:
    ${['distribution: seq', ...pools, ...poolKeys].join('\n    ')}
  cap_ipg: true # keep the gaps between packets as they were captured
  cap_info:
${entries.join('')}`;
}

export const APART_ON_EACH_PAIR = 'dual_port_mask: 1.0.0.0';
