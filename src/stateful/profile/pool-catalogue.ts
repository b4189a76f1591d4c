import type { Location } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { sumOf } from '../../base/numbers.js';
import { listed, quoted } from '../../base/wording.js';
import type { AddressRange } from '../../config/shapes/addresses.js';
import { forbidOverlaps, rangeBetween } from '../../config/shapes/addresses.js';
import type { Diagnostics } from '../../config/yaml/diagnostics.js';
import { type PoolSpec, type RangePoolSpec, sharesOf } from './profile.js';
import type { GeneratorSection, PoolSection } from './profile-keys.js';

export const DEFAULT_POOL = 'default';
const POOLS_NAMED_IN_ERRORS = 10;

/** The client pools or the server pools of a generator, by name. */
export class PoolCatalogue {
  private readonly sections: Map<string, PoolSection> = new Map();
  /** Undefined for a pool whose faults have been reported. */
  private readonly pools: Map<string, PoolSpec | undefined> = new Map();
  private readonly resolving: Set<string> = new Set();
  private readonly used: Set<string> = new Set();

  constructor(
    private readonly side: 'clients' | 'servers',
    private readonly generator: GeneratorSection,
    private readonly diagnostics: Diagnostics,
  ) {
    const hasDefault = generator.has(`${side}_start`) || generator.has(`${side}_end`);
    if (hasDefault) this.resolve(DEFAULT_POOL);
    for (const section of generator.values[`generator_${side}`] ?? []) {
      const { name } = section.values;
      if (name === undefined) continue;
      if (this.sections.has(name) || this.pools.has(name)) {
        diagnostics.error(
          section.at('name'),
          `name: there is already a pool of ${side} named ${quoted(name)}; rename one`,
        );
      } else {
        this.sections.set(name, section);
      }
    }
    for (const name of this.sections.keys()) this.resolve(name);
  }

  /** The pool that the key `key` at `location` refers to. */
  find(name: string, key: string, location: Location): PoolSpec | undefined {
    this.used.add(name);
    if (name === DEFAULT_POOL || this.sections.has(name)) return this.resolve(name);
    const known = [...new Set([DEFAULT_POOL, ...this.sections.keys()])].slice(0, POOLS_NAMED_IN_ERRORS);
    const expected = `a pool of generator_${this.side}: ${listed(known, 'or')}`;
    return this.diagnostics.error(location, `${key}: found ${quoted(name)}, expected ${expected}`);
  }

  defaultPool(): PoolSpec | undefined {
    return this.pools.get(DEFAULT_POOL);
  }

  reportUnused(): void {
    for (const [name, section] of this.sections) {
      if (!this.used.has(name))
        this.diagnostics.noEffect(section.location, `the pool ${quoted(name)} has no effect: nothing uses it`);
    }
  }

  private resolve(name: string): PoolSpec | undefined {
    if (this.pools.has(name)) return this.pools.get(name);
    const section = this.sections.get(name);
    if (section && (this.resolving.has(name) || this.resolving.size > LIMITS.yamlDepth)) {
      return this.diagnostics.error(
        section.at('pools_list'),
        `pools_list: ${quoted(name)} is mixed into itself, or nested too deeply; list plain pools`,
      );
    }
    this.resolving.add(name);
    const pool = section ? this.buildNamed(name, section) : this.buildDefault();
    this.resolving.delete(name);
    this.pools.set(name, pool);
    return pool;
  }

  private buildDefault(): PoolSpec | undefined {
    const range = rangeBetween(this.generator, `${this.side}_start`, `${this.side}_end`, this.diagnostics);
    return (
      range && this.withSettings(DEFAULT_POOL, [range], this.generator.values, this.generator.at(`${this.side}_start`))
    );
  }

  private buildNamed(name: string, section: PoolSection): PoolSpec | undefined {
    const hasRange = section.has('ip_start') || section.has('ip_end');
    if (Number(hasRange) + Number(section.has('addresses')) + Number(section.has('pools_list')) > 1) {
      const expected = 'only one of ip_start with ip_end, addresses and pools_list';
      return this.diagnostics.error(
        section.location,
        `the pool ${quoted(name)} lists its addresses twice, expected ${expected}`,
      );
    }
    if (section.has('pools_list')) return this.buildMix(name, section);
    const ranges = this.readRanges(section);
    return ranges && this.withSettings(name, ranges, section.values, section.location);
  }

  private readRanges(section: PoolSection): AddressRange[] | undefined {
    if (!section.has('addresses')) {
      const range = rangeBetween(section, 'ip_start', 'ip_end', this.diagnostics);
      return range && [range];
    }
    const ranges = section.values.addresses;
    if (ranges?.length === 0)
      return this.diagnostics.error(
        section.at('addresses'),
        'addresses: found an empty list, expected one address or more',
      );
    forbidOverlaps(ranges ?? [], () => section.at('addresses'), this.diagnostics);
    return ranges;
  }

  private withSettings(
    name: string,
    ranges: AddressRange[],
    own: PoolSection['values'],
    location: Location,
  ): RangePoolSpec {
    const inherited = this.generator.values;
    return {
      kind: 'ranges',
      name,
      ranges,
      distribution: own.distribution ?? 'seq',
      splitsToPorts: own.split_to_ports ?? true,
      dualPortMask: own.dual_port_mask ?? inherited.dual_port_mask ?? 0,
      tcpAging: own.tcp_aging ?? inherited.tcp_aging ?? 0,
      udpAging: own.udp_aging ?? inherited.udp_aging ?? 0,
      location,
    };
  }

  private buildMix(name: string, section: PoolSection): PoolSpec | undefined {
    for (const key of ['distribution', 'dual_port_mask', 'split_to_ports', 'tcp_aging', 'udp_aging'] as const) {
      if (section.has(key))
        this.diagnostics.noEffect(section.at(key), `${key} has no effect: the members of a mix have their own`);
    }
    const weights = new Map<RangePoolSpec, number>();
    let isWhole = section.values.pools_list !== undefined;
    for (const entry of section.values.pools_list ?? []) {
      const { name: memberName, probability } = entry.values;
      const member = memberName === undefined ? undefined : this.find(memberName, 'name', entry.at('name'));
      if (!member || probability === undefined) isWhole = false;
      if (!member || !probability) continue;
      for (const { pool, share } of sharesOf(member)) weights.set(pool, (weights.get(pool) ?? 0) + share * probability);
    }
    if (!isWhole) return undefined;
    const total = sumOf(weights.values(), Number);
    if (!(total > 0 && Number.isFinite(total))) {
      return this.diagnostics.error(
        section.at('pools_list'),
        `pools_list: the probabilities add up to ${total}, expected a number above 0`,
      );
    }
    const members = [...weights].map(([pool, weight]) => ({ pool, share: weight / total }));
    return { kind: 'mix', name, members };
  }
}
