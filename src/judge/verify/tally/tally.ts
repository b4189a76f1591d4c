// What became of the sent packets: in all, and by direction, template or service, and port.
import { LIMITS } from '../../../base/limits.js';
import { type Delivery, DeliveryTally } from '../../../record/delivery/delivery.js';
import { type LatencyHistogram, toNanosecond } from '../../../record/delivery/latency.js';
import { DESTINATION, endText, FIELD, protocolText, SOURCE, serviceText, TUPLE } from '../input/packet.js';
import { FINDING } from '../match/arrival.js';
import { HALF, type HalfFlows } from '../match/half-flows.js';
import { ENTRY, ENTRY_REAL, type Pending } from '../match/pending.js';
import { NULL_RECORD } from '../match/tables.js';
import type { LostPacket, VerifiedPart } from '../verification.js';
import { ChangeCounts } from './changes.js';
import type { ConversationRows } from './conversation-rows.js';
import { FrameBooks } from './frame-books.js';
import type { OverTime } from './over-time.js';
import { VerifyStats } from './stats.js';

const LOSSES_NAMED = 10;
const PORT_BITS = 17;
/** The key of all that comes when there is no more room. */
const OTHERS: number = 2 ** 29;

/** The last is for a packet that was overtaken, unless it was lost and an equal one came in its place. */
export const ORDER = { kept: 0, overtaken: 1, overtakenUnlessLost: 2 } as const;

/** How the accounts are read, which is known only at the end. */
export interface Reading {
  /** Packets that had equals were lost, so those that were paired in order have drifted. */
  readonly hasDrifted: boolean;
  /** It is taken off the latencies. */
  readonly base: number;
}

/** A tally that keeps both readings of the packets that were paired in order. */
class Account extends DeliveryTally {
  private overtakenUnlessLost = 0;
  /** The latencies without drift, from the first that had any. */
  private estimates: LatencyHistogram | undefined = undefined;

  add(latency: number, bucket: number, estimate: number, order: number, isDamaged: boolean, direction: number): void {
    if (estimate !== latency) this.estimates ??= this.latencies.copy();
    this.estimates?.add(estimate);
    if (order === ORDER.overtakenUnlessLost) this.overtakenUnlessLost++;
    this.arrive(latency, order === ORDER.overtaken, isDamaged, bucket, direction);
  }

  latenciesIf(hasDrifted: boolean): LatencyHistogram {
    return (hasDrifted && this.estimates) || this.latencies;
  }

  read({ hasDrifted, base }: Reading): Delivery {
    const delivery = this.result(base);
    if (!hasDrifted) return { ...delivery, reordered: delivery.reordered + this.overtakenUnlessLost };
    const figures = this.latenciesIf(hasDrifted).figures(base);
    return { ...delivery, latency: figures && { ...figures, jitter: delivery.latency?.jitter ?? 0 } };
  }
}

/** An account for each template, or for each service. */
class Parts {
  readonly accounts: Account[] = [];
  private readonly indexes: Map<number, number> = new Map();
  private latestKey = -1;
  private latestIndex = 0;

  constructor(private readonly origins: readonly string[] | undefined) {}

  /** `port` is the server's, or -1. */
  indexOfService(protocol: number, port: number): number {
    return this.indexOf((protocol << PORT_BITS) | (port + 1));
  }

  indexOf(key: number): number {
    if (key !== this.latestKey) {
      this.latestIndex = this.indexes.get(key) ?? this.add(key);
      this.latestKey = key;
    }
    return this.latestIndex;
  }

  /** In the profile's order, or by protocol and port. */
  result(reading: Reading): VerifiedPart[] {
    return [...this.indexes]
      .sort(([a], [b]) => a - b)
      .map(([key, index]) => ({ name: this.nameOf(key), ...this.accounts[index].read(reading) }));
  }

  private add(key: number): number {
    if (this.accounts.length >= LIMITS.verifyParts && key !== OTHERS)
      return this.indexes.get(OTHERS) ?? this.add(OTHERS);
    this.indexes.set(key, this.accounts.length);
    return this.accounts.push(new Account()) - 1;
  }

  private nameOf(key: number): string {
    if (key === OTHERS) return 'others';
    if (this.origins) return this.origins[key];
    return serviceText(key >> PORT_BITS, (key & (2 ** PORT_BITS - 1)) - 1);
  }
}

/** A packet is counted as sent when its fate is known. */
export class Tally {
  late = 0;
  readonly all: Account = new Account();
  readonly directions: readonly Account[] = [new Account(), new Account()];
  /** By the port that sent them, in a live run. */
  readonly ports: readonly Account[];
  readonly parts: Parts;
  readonly changes: ChangeCounts = new ChangeCounts();
  readonly books: FrameBooks;
  readonly stats: VerifyStats;
  readonly firstLosses: LostPacket[] = [];
  /** When the first packet was sent. */
  begin = 0;
  /** The least and the greatest serial that arrived. */
  firstArrived: number = Number.POSITIVE_INFINITY;
  lastArrived = -1;
  conversations: ConversationRows | undefined = undefined;
  overTime: OverTime | undefined = undefined;
  /** It is told of each lost packet that was the first of its direction, by a number that only its conversation has. */
  onFirstLost: ((conversation: number) => void) | undefined = undefined;

  /** `origins` are the names of the templates or streams, if they are known. In a live run each capture is a port. */
  constructor(
    private readonly pending: Pending,
    private readonly halves: HalfFlows,
    readonly origins: readonly string[] | undefined,
    captures: readonly string[],
    isLive: boolean,
  ) {
    this.parts = new Parts(origins);
    this.books = new FrameBooks(captures);
    this.stats = new VerifyStats(pending, halves, this);
    this.ports = isLive ? captures.map(() => new Account()) : [];
  }

  /** Twice the index of the packet's template or service, plus its direction. */
  partOf(entry: number): number {
    const { pending, halves, parts } = this;
    const half = pending.halfOf(entry);
    const direction = halves.directionOf(half);
    const origin = pending.words[entry + ENTRY.origin];
    if (origin >= 0) return 2 * parts.indexOf(origin) + direction;
    const port = halves.words[half + (direction === 0 ? DESTINATION : SOURCE) + TUPLE.port];
    return 2 * parts.indexOfService(halves.words[half + TUPLE.protocol], port) + direction;
  }

  /** `estimate` is the latency without drift, `order` one of `ORDER`, and the last two have bits of `FINDING` and `CHANGE`. */
  arrive(
    entry: number,
    part: number,
    latency: number,
    estimate: number,
    order: number,
    findings: number,
    changes: number,
  ): void {
    const direction = part & 1;
    const isDamaged = (findings & FINDING.damaged) !== 0;
    const bucket = this.all.latencies.bucketOf(latency);
    const serial = this.pending.serialOf(entry);
    this.count(entry, part);
    this.all.add(latency, bucket, estimate, order, isDamaged, direction);
    this.directions[direction].add(latency, bucket, estimate, order, isDamaged, direction);
    this.parts.accounts[part >> 1].add(latency, bucket, estimate, order, isDamaged, direction);
    this.portOf(entry)?.add(latency, bucket, estimate, order, isDamaged, direction);
    this.changes.add(changes);
    if (serial < this.firstArrived) this.firstArrived = serial;
    if (serial > this.lastArrived) this.lastArrived = serial;
    this.conversations?.arrive(entry, latency, order === ORDER.overtaken, isDamaged);
    this.overTime?.arrive(this.pending.timeOf(entry) - this.begin, latency);
  }

  lose(entry: number): void {
    this.count(entry, this.partOf(entry));
    this.stats.noteLoss(entry);
    this.overTime?.lose(this.pending.timeOf(entry) - this.begin);
    if (this.firstLosses.length < LOSSES_NAMED) this.firstLosses.push(this.describeLoss(entry));
    if (!this.onFirstLost || this.pending.words[entry + ENTRY.place] > 1) return;
    const { words } = this.halves;
    const half = this.pending.halfOf(entry);
    const partner = words[half + HALF.partner];
    const toServer = this.halves.directionOf(half) === 0 || partner === NULL_RECORD ? half : partner;
    this.onFirstLost(words[toServer + HALF.stamp]);
  }

  /** `half` is `NULL_RECORD` when the conversation has been forgotten, and `port` is the one by which the copy came in. */
  duplicate(part: number, half: number, port = -1): void {
    this.all.duplicated++;
    this.directions[part & 1].duplicated++;
    this.parts.accounts[part >> 1].duplicated++;
    if (port >= 0 && (port ^ 1) < this.ports.length) this.ports[port ^ 1].duplicated++;
    if (half !== NULL_RECORD) this.conversations?.duplicate(half);
  }

  private portOf(entry: number): Account | undefined {
    return this.ports.length > 0 ? this.ports[this.pending.words[entry + FIELD.port] ^ 1] : undefined;
  }

  private count(entry: number, part: number): void {
    const port = this.portOf(entry);
    if (port) port.sent++;
    this.all.sent++;
    this.directions[part & 1].sent++;
    this.parts.accounts[part >> 1].sent++;
    this.conversations?.count(entry);
  }

  private describeLoss(entry: number): LostPacket {
    const { pending } = this;
    const { words } = this.halves;
    const half = pending.halfOf(entry);
    const template = this.origins?.[pending.words[entry + ENTRY.origin]];
    return {
      packet: pending.reals[(entry >> 1) + ENTRY_REAL.number],
      time: toNanosecond(pending.timeOf(entry) - this.begin),
      protocol: protocolText(words[half + TUPLE.protocol]),
      source: endText(words, half, SOURCE),
      destination: endText(words, half, DESTINATION),
      length: pending.words[entry + ENTRY.wireLength],
      ...(template !== undefined && { template }),
    };
  }
}
