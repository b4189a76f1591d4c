// The seam between what makes traffic and what records or judges it.
import type { Location } from '../base/errors.js';
import type { Instant } from '../capture/start-time.js';
import type { TimestampRounding } from '../capture/writer.js';
import type { Batch } from './batch.js';
import type { Envelope, FrameWriter } from './envelope.js';
import type { Fates } from './fates.js';
import type { FiveTuple } from './five-tuple.js';
import type { Steps } from './steps.js';
import type { StatsGroup } from './stream-marks.js';

/** How a template's copies come out. Each member is there only when it is set. */
export interface OriginCopies {
  readonly vary?: readonly string[];
  readonly tunnel?: 'inner' | 'outer';
  /** With `keep_hosts`: how many addresses a flow takes. */
  readonly keptHosts?: { readonly clients: number; readonly servers: number };
  readonly macs?: 'keep';
  readonly capturedVlan?: 'strip';
}

/** Traffic that is ready to run: what is known of it beforehand, and the way to start it. */
export interface Traffic {
  readonly origins: readonly Origin[];
  readonly steps: Steps;
  /** Only streams have these: the groups of `flow_stats`. */
  readonly statsGroups?: readonly StatsGroup[];
  /** Hosts make the packets as they hear each other, so all that is known beforehand is an estimate. */
  readonly reacts?: true;
  readonly ports: number;
  /** Those of the whole run, even in a shard. */
  readonly threads: number;
  /** The part of the whole run that this is: below 1 for a shard. */
  readonly share: number;
  /** No frame is longer, on the wire or in memory. */
  readonly longestFrame: number;
  readonly hasIpv6: boolean;
  /** Seconds: no packet is sent before `begin`, and rates are taken over `duration`. */
  readonly begin: number;
  readonly duration: number;
  /** About how many packets there will be, and when the last is sent. */
  readonly expected: { readonly packets: number; readonly end: number };
  readonly captureRules: CaptureRules;
  /** Only where flows take values, and then not empty. */
  readonly valueColumns?: readonly ValueColumn[];
  /** What the profile asks for. `probes` is the part of each port's rates that `-m` does not scale. They are the last origin. */
  expectedRates(): { origins: OriginRates[]; ports: Rates[]; probes?: Rates[] };
  /** The ways that a flow may take, each as likely as the others. Absent where all that is sent leaves by one port. */
  routes?(): PortPair[];
  /** For predictions: visits each step once, in order. The packet is lent. */
  forEachTypicalPacket(visit: (packet: TypicalPacket) => void): void;
  /** Each call starts a run of its own, and all give the same packets. */
  start(): Feed;
}

/** What packets come from: a template or a stream. */
export interface Origin {
  readonly name: string;
  /** About how many conversations it will start. */
  readonly expectedConversations: number;
  /** In traffic that `reacts`: no hosts run this one. */
  readonly isReplayed?: boolean;
  readonly timing?: OriginTiming;
  readonly copies?: OriginCopies;
}

/** For the summary. Each is there only when it is used. Times are in seconds, and a jitter of 20% is 0.2. */
export interface OriginTiming {
  readonly arrivals?: 'poisson';
  readonly jitter?: number;
  readonly start?: number;
  readonly stop?: number;
}

/** The ports by which the two sides of a flow send. */
export interface PortPair {
  readonly client: number;
  readonly server: number;
}

/** Named texts that flows take in turn. A flow's is the one at its `turn`, modulo their number. */
export interface ValueColumn {
  readonly name: string;
  readonly values: readonly string[];
  /** By origin. */
  readonly isTakenBy: readonly boolean[];
}

/** Running traffic. A `row` is one of `batch`, until the next `advance`. */
export interface Feed {
  readonly batch: Batch;
  /** Does a bounded amount of work and leaves its packets, if any, in `batch`. False when none will follow them. */
  advance(): boolean;
  /** Frames are built only for those who ask. A source may prepare whole records, which is why it is given the envelope. */
  frames(envelope: Envelope): FrameWriter;
  /** The packet's place in its flow, from 1. */
  positionOf(row: number): number;
  /** The addresses and client port by which the packet table knows the row's flow. */
  readLabel(row: number, tuple: FiveTuple): void;
  /** The row's conversation as a device sees it on the wire. */
  readTuple(row: number, tuple: FiveTuple): void;
  /** The port by which one side of the row's flow sends. Absent where a flow has one side only. */
  portOf?(row: number, fromClient: boolean): number;
  flowCounts(): FlowCounts;
  /** For packets that went through a device. */
  readonly fates?: Fates;
}

/** All that a capture needs. */
export type FrameFeed = Pick<Feed, 'batch' | 'frames'>;

/** So far. */
export interface FlowCounts {
  /** One for each conversation of each flow. A repeating flow counts once. */
  readonly opened: number;
  readonly closed: number;
  /** By origin: how often a flow began. Each pass of a repeating flow counts. */
  readonly passes: readonly number[];
}

/** How times and the snap length are written, which a source's compat mode may change. */
export interface CaptureRules {
  readonly rounding: TimestampRounding;
  /** The date of time 0. */
  readonly start?: Instant;
  /** What a pcap file states. */
  snapLength(longestFrame: number): number;
}

/** Bits leave the FCS out. */
export interface Rates {
  readonly packetsPerSecond: number;
  readonly bitsPerSecond: number;
}

export interface OriginRates extends Rates {
  /** Each pass of a repeating flow counts. */
  readonly flowsPerSecond: number;
}

/** A step as it is in a typical flow. Lengths are without FCS. */
export interface TypicalPacket {
  readonly step: number;
  /** About how often it will be sent in all. */
  readonly sends: number;
  /** About how often one flow sends it, if that is not once. */
  readonly perFlow?: number;
  readonly wireLength: number;
  readonly capturedLength: number;
  /** In any flow. */
  readonly longestLength: number;
  /** Where it is defined. */
  location(): Location;
}
