import type { Location, Notice, Problem } from '../../base/errors.js';
import type { HeldSession } from '../../capture/sessions/held-capture.js';
import type { SessionRange } from '../../capture/sessions/session-index.js';
import type { AddressRange } from '../../config/shapes/addresses.js';
import type { CopySettings } from './copies.js';
import type { PluginName } from './plugin-names.js';
import type { ReactSettings } from './reacting.js';
import type { ReplaceRule } from './replace-rules.js';
import type { ProfileTiming, TemplateTiming } from './timing.js';
import type { ValueList } from './value-lists.js';

/** A validated profile. Times are in seconds, and IPv4 addresses are unsigned 32-bit numbers. */
export interface Profile {
  readonly file: string;
  readonly duration: number | undefined;
  readonly timing: ProfileTiming;
  readonly templates: readonly TemplateSpec[];
  /** The generator's own pools, whether or not a template uses them. */
  readonly defaultPools?: Readonly<Record<'client' | 'server', PoolSpec | undefined>>;
  /** `cap_ipg_min`. */
  readonly shortestGap: number | undefined;
  /** `cap_override_ipg`. */
  readonly overrideGap: number | undefined;
  readonly vlan: ProfileVlan | undefined;
  readonly macOverride: MacOverride;
  /** The upper 12 bytes of IPv6 addresses. */
  readonly clientPrefix: Uint8Array | undefined;
  readonly serverPrefix: Uint8Array | undefined;
  /** Those of `values` that a template uses. */
  readonly valueLists: readonly ValueList[];
  readonly timerWheel: TimerWheelSpec;
  /** `cap_ipg`, which a template may override. */
  readonly usesCapturedGaps: boolean;
  /** Where each key of the profile and of its generator stands. */
  readonly locations: Readonly<Partial<Record<string, Location>>>;
  /** Settings that do nothing, whatever the flags. */
  readonly unused: readonly Problem[];
  /** For a capture that was given in place of a profile. */
  readonly held?: HeldTemplates | undefined;
}

/** What stands for the files that `import` would have written. */
export interface HeldTemplates {
  readonly capture: string;
  /** By an entry's `name`. */
  readonly entries: ReadonlyMap<string, { readonly isIndexed: boolean; readonly sessions: readonly HeldSession[] }>;
  /** A warning that does not hold for a run whose hosts react. */
  readonly lackOfHandshakes: Notice | undefined;
}

export interface ProfileVlan {
  /** The ids for flows with an even and an odd client address. */
  readonly ids: readonly [number, number];
  readonly balancesPorts: boolean;
}

/** `mac_override_by_ip`: false, true, 1 and 2. */
export type MacOverride = 'off' | 'address-first' | 'address-last' | 'both-ends';

export interface TimerWheelSpec {
  readonly slots: number;
  readonly slotTime: number;
}

export interface TemplateSpec extends ReactSettings {
  /** As the profile spells it. */
  readonly name: string;
  /** The file that was found for it. */
  readonly path: string;
  /** With `index`, or a capture in place of a profile: the part of that file which is this template. */
  readonly session?: SessionRange | HeldSession | undefined;
  readonly cps: number;
  readonly ipg: number | undefined;
  readonly rtt: number | undefined;
  readonly usesCapturedGaps: boolean;
  /** `w`. */
  readonly burst: number;
  readonly limit: number | undefined;
  readonly timing: TemplateTiming;
  readonly copies: CopySettings;
  /** Clients use only the ephemeral range, and each begins at a different place in it. */
  readonly variesPort?: boolean;
  /** Its flows have TCP sequence numbers of their own, so reused addresses and ports draw no warning. */
  readonly variesSequence?: boolean;
  /** The passes of a repeating flow differ, so the engine fills `FlowBatch.pass`. */
  readonly variesByPass?: boolean;
  readonly fixedServer: number | undefined;
  readonly clientPool: PoolSpec;
  readonly serverPool: PoolSpec;
  readonly keepsSourcePort: boolean;
  /** The end that has this port is the server. */
  readonly serverPort: number | undefined;
  /** With `multi_flow_enabled`: for each conversation, whether the server opened it. */
  readonly serverOpens: readonly boolean[] | undefined;
  readonly innerHeaderOffset: number | undefined;
  readonly tunnels: number;
  readonly plugin: PluginName | undefined;
  /** `media_ports: pairs`. A flow's ports are then consecutive, and the first is even. */
  readonly pairsMediaPorts: boolean;
  readonly payloadRules: readonly PayloadRule[];
  readonly replaceRules: readonly ReplaceRule[];
  readonly clientVlan: number | undefined;
  readonly serverVlan: number | undefined;
  /** Where the template's name stands, and each of its keys. */
  readonly location: Location;
  readonly locations: Readonly<Partial<Record<string, Location>>>;
}

/** One entry of `dyn_pyload`. */
export interface PayloadRule {
  /** From 0. */
  readonly packet: number;
  readonly offset: number;
  readonly words: number;
  readonly source: 'random' | 'client';
  readonly mask: number;
  readonly location: Location;
}

export type Distribution = 'seq' | 'random' | 'normal';

export type PoolSpec = RangePoolSpec | MixedPoolSpec;

export interface RangePoolSpec {
  readonly kind: 'ranges';
  readonly name: string;
  readonly ranges: readonly AddressRange[];
  readonly distribution: Distribution;
  readonly dualPortMask: number;
  readonly splitsToPorts: boolean;
  readonly tcpAging: number;
  readonly udpAging: number;
  readonly location: Location;
}

/** A weighted mix. Mixes within it are already resolved into their members. */
export interface MixedPoolSpec {
  readonly kind: 'mix';
  readonly name: string;
  readonly members: readonly PoolShare[];
}

export interface PoolShare {
  readonly pool: RangePoolSpec;
  /** Above 0. A mix's shares add up to 1. */
  readonly share: number;
}

export function sharesOf(pool: PoolSpec): readonly PoolShare[] {
  return pool.kind === 'mix' ? pool.members : [{ pool, share: 1 }];
}

export function poolOf(spec: TemplateSpec, side: 'client' | 'server'): PoolSpec {
  return side === 'client' ? spec.clientPool : spec.serverPool;
}
