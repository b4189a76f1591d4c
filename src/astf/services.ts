// Which template's server takes a call: the rules of `assoc`, as they are read, checked and applied.
import type { Diagnostics } from '../config/yaml/diagnostics.js';
import { ipv4Text } from '../wire/address-text.js';
import type { StatedRule } from './keys.js';
import type { PayloadMap, Program, Rule, Template } from './profile.js';

const ALL_BITS: number = 0xff;
const LAST_ADDRESS: number = 0xffff_ffff;
const NO_TEMPLATES: readonly Template[] = [];

/** `client` is the program of the same template's client. */
export function buildRule(stated: StatedRule, client: Program, diagnostics: Diagnostics): Rule {
  const { port = 0, ip_start: first = 0, ip_end: last = LAST_ADDRESS, l7_map } = stated.values;
  if (first > last) diagnostics.error(stated.at('ip_start'), descendingRange(first, last));
  const map = l7_map && mapOf(l7_map.values, client);
  if (typeof map === 'string') diagnostics.error(stated.at('l7_map'), `l7_map: ${map}`);
  return { port, first, last, map: typeof map === 'string' ? undefined : map, location: stated.location };
}

export function descendingRange(first: number, last: number): string {
  return `ip_start: found ${ipv4Text(first)}, expected an address up to ip_end (${ipv4Text(last)})`;
}

/** Returns the map, or what is wrong with it. */
function mapOf(
  { offset: offsets = [], mask = [], value }: { offset?: number[]; mask?: number[]; value?: number[] },
  client: Program,
): PayloadMap | string {
  if (offsets.length === 0) return 'found no offset, expected a list of one or more';
  if (offsets.some((offset, at) => at > 0 && offset < offsets[at - 1])) return 'the offsets descend; sort them';
  if (mask.length > offsets.length) return `found ${mask.length} masks, expected at most ${offsets.length}`;
  const masks = offsets.map((_, at) => mask.at(at) ?? ALL_BITS);
  if (value && value.length !== offsets.length)
    return `the values number ${value.length} and the offsets ${offsets.length}; give one value for each offset`;
  if (value) return { offsets, masks, values: value };
  const bytes = firstBytesOf(client);
  if (offsets.some((offset) => offset >= bytes.length))
    return `the client's program has no first buffer that reaches offset ${offsets.at(-1)}; add value`;
  return { offsets, masks, values: offsets.map((offset, at) => bytes[offset] & masks[at]) };
}

/** Returns the start of the first buffer that a program sends, as far as any map looks. */
export function firstBytesOf({ script }: Program): Uint8Array {
  const payload = script.sends.at(0)?.payload;
  return typeof payload === 'object' ? payload.bytes.subarray(0, payload.length) : new Uint8Array(0);
}

/** The templates, by the protocol and port that their servers listen on. */
export class Services {
  private readonly byPort: Map<number, Template[]> = new Map();

  constructor(templates: readonly Template[]) {
    for (const template of templates) {
      const key = keyOf(template.server.program.isTcp, template.rule.port);
      if (!this.byPort.get(key)?.push(template)) this.byPort.set(key, [template]);
    }
  }

  /** Reports each rule that could take a call of an earlier one. */
  forbidRivals(diagnostics: Diagnostics): void {
    for (const templates of this.byPort.values()) {
      for (const { index, rule } of templates) {
        const rival = templates.find((other) => other.index < index && areRivals(other.rule, rule));
        if (!rival) continue;
        const fix = 'give them other ports or addresses, or maps that differ only in their values';
        diagnostics.error(rule.location, `assoc: template ${rival.index} serves port ${rule.port} too; ${fix}`);
      }
    }
  }

  /**
   * Returns the template that serves a call to this address, which is IPv4 or the low 32 bits of IPv6.
   * Before the first bytes are known it gives the first with a map, if there is any.
   */
  find(isTcp: boolean, port: number, address: number, firstBytes: Uint8Array | undefined): Template | undefined {
    let found: Template | undefined;
    for (const template of this.byPort.get(keyOf(isTcp, port)) ?? NO_TEMPLATES) {
      const { first, last, map } = template.rule;
      if (address < first || address > last) continue;
      if (!map) found ??= template;
      else if (!firstBytes || fits(map, firstBytes)) return template;
    }
    return found;
  }
}

function keyOf(isTcp: boolean, port: number): number {
  return 2 * port + Number(isTcp);
}

function fits({ offsets, masks, values }: PayloadMap, bytes: Uint8Array): boolean {
  return offsets.every((offset, at) => offset < bytes.length && (bytes[offset] & masks[at]) === values[at]);
}

function areRivals(one: Rule, other: Rule): boolean {
  if (one.last < other.first || other.last < one.first) return false;
  if (!one.map || !other.map) return one.map === other.map;
  const tested = ({ first, last, map }: Rule): string => JSON.stringify([first, last, map?.offsets, map?.masks]);
  return tested(one) !== tested(other) || String(one.map.values) === String(other.map.values);
}
