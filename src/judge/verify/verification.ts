import type { Notice } from '../../base/errors.js';
import type { Delivery } from '../../record/delivery/delivery.js';
import type { Latency } from '../../record/delivery/latency.js';

/** What a device may do to a packet that still counts as arrived. */
export const CHANGES = [
  'macs',
  'tags',
  'padding',
  'ttl',
  'dscp',
  'ecn',
  'checksums',
  'ipId',
  'ipFlags',
  'ipOptions',
  'mss',
  'addresses',
  'ports',
  'sequence',
  'fragmented',
  'merged',
  'split',
] as const;
export type Change = (typeof CHANGES)[number];

/** A direction, a template or a service. */
export interface VerifiedPart extends Delivery {
  readonly name: string;
}

export interface LostPacket {
  /** In what was sent, from 1, as Wireshark counts. */
  readonly packet: number;
  /** Seconds after the first packet that was sent. */
  readonly time: number;
  readonly protocol: string;
  /** With the port, if there is one. */
  readonly source: string;
  readonly destination: string;
  /** On the wire, without FCS. */
  readonly length: number;
  /** When the traffic came from a profile. */
  readonly template?: string;
}

/** What a device did to the traffic. It is what `verify --json` prints. */
export interface Verification extends Delivery {
  /** There are no `failures`. */
  readonly passed: boolean;
  /** A phrase for each bound that was broken. */
  readonly failures: readonly string[];
  /** Received packets that nobody sent. */
  readonly foreign: number;
  /** Lost packets that were seen to come after `maxDelay`. */
  readonly late: number;
  /** For each kind of change, the undamaged packets that show it. */
  readonly changed: Readonly<Record<Change, number>>;
  /** When false, every latency is the time above the least one. */
  readonly sameClock: boolean;
  readonly latency: (Latency & { readonly sameClock: boolean }) | null;
  /** `to_server` and `to_client`. */
  readonly directions: readonly VerifiedPart[];
  /** When the traffic came from a profile. */
  readonly templates?: readonly VerifiedPart[];
  /** When it came from a capture: by protocol and server port, as in `tcp/80`. */
  readonly services?: readonly VerifiedPart[];
  readonly firstLosses: readonly LostPacket[];
  readonly notices: readonly Notice[];
}
