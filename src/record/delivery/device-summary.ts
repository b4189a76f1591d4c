import type { Delivery } from './delivery.js';

/** Why a stage drops a packet. */
export const DROP_CAUSES = [
  'loss',
  'queue_full',
  'ttl_expired',
  'too_big',
  'not_ip',
  'no_entry',
  'table_full',
  'no_mapping',
  'no_free_port',
  'stray_fragment',
  'listed',
  'codel',
] as const;
export type AnyDropCause = (typeof DROP_CAUSES)[number];

/** Programs hold tables over this type, so it has the causes of `drop` and CoDel only as `DropCause<'listed' | 'codel'>`. */
export type DropCause<More extends 'listed' | 'codel' = never> = Exclude<AnyDropCause, 'listed' | 'codel'> | More;

/** What a simulated device did to a run. */
export interface DeviceSummary extends Delivery {
  /** The packets that even ports sent, and those that odd ports sent. */
  readonly forward: Delivery;
  readonly back: Delivery;
  /** By template or stream. Empty for a profile of more than 256. */
  readonly templates: readonly (Delivery & { readonly name: string })[];
  readonly stages: readonly StageSummary[];
  /** It is there when a router has `icmp: true`. Its errors are in none of the counts above. */
  readonly icmpErrors?: { readonly sent: number; readonly arrived: number; readonly lost: number };
}

/** The most that waited in any one queue. */
export interface Backlog {
  readonly packets: number;
  readonly bytes: number;
}

export interface StageSummary {
  /** The kind, with a number from 2 where a kind is repeated. */
  readonly name: string;
  readonly kind: string;
  /** In words, which may change. */
  readonly settings: string;
  /** What entered it. Each copy and fragment counts. */
  readonly frames: number;
  /** The packets that were lost here. Those of all stages add up to `lost`. */
  readonly drops: Readonly<Partial<Record<AnyDropCause, number>>>;
  readonly peakBacklog: Backlog;
  /** From 0 to 1: the share of the duration that its busiest link, core or memory worked, or how full its table got. Null without any. */
  readonly utilisation: number | null;
  /** For a firewall or a NAT. */
  readonly peakEntries?: number;
  /** A link under CoDel with `ecn` marked this many frames in place of dropping them. */
  readonly marked?: number;
  /** For a link that has classes. */
  readonly classes?: readonly ClassSummary[];
}

/** Over all ports. */
export interface ClassSummary {
  readonly name: string;
  /** What the link sent of it. */
  readonly packets: number;
  readonly bytes: number;
  /** Of the link's bytes, from 0 to 1. */
  readonly share: number;
  readonly dropped: number;
  /** In seconds, until its first bit was sent. */
  readonly longestWait: number;
  readonly peakBacklog: Backlog;
}

/** A device over time: a value for each interval of `width` seconds, from `begin` on. */
export interface DeviceHistory {
  readonly begin: number;
  readonly width: number;
  /** Forward, and then back. */
  readonly offeredBytes: readonly (readonly number[])[];
  readonly arrivedBytes: readonly (readonly number[])[];
  /** By stage. */
  readonly lost: readonly (readonly number[])[];
  readonly peakBacklog: readonly (readonly number[])[];
  /** Forward and back, of the packets that arrived in the interval. Null without any. */
  readonly meanLatency: readonly (readonly (number | null)[])[];
  readonly maxLatency: readonly (readonly (number | null)[])[];
}
