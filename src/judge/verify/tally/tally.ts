import { DeliveryTally } from '../../../record/delivery/delivery.js';
import { toNanosecond } from '../../../record/delivery/latency.js';
import { protocolName } from '../../../wire/ip-layout.js';
import { DESTINATION, endText, SOURCE, TUPLE } from '../input/tuple.js';
import { LANE, type Lanes } from '../match/lanes.js';
import { ENTRY, ENTRY_REAL, type Pending } from '../match/pending.js';
import { NONE } from '../match/slots.js';
import type { LostPacket } from '../verification.js';
import { ChangeCounts } from './changes.js';
import type { ConversationRows } from './conversation-rows.js';
import type { OverTime } from './over-time.js';
import { Parts } from './parts.js';

const LOSSES_NAMED = 10;

/** Counts what became of the sent packets. A packet is counted as sent when its fate is known. */
export class Tally {
  foreign = 0;
  late = 0;
  readonly all: DeliveryTally = new DeliveryTally();
  readonly directions: readonly DeliveryTally[] = [new DeliveryTally(), new DeliveryTally()];
  readonly parts: Parts;
  readonly changes: ChangeCounts = new ChangeCounts();
  readonly firstLosses: LostPacket[] = [];
  /** When the first packet was sent. */
  begin = 0;
  /** The least and the greatest serial that arrived. */
  firstArrived: number = Number.POSITIVE_INFINITY;
  lastArrived = -1;
  conversations: ConversationRows | undefined;
  overTime: OverTime | undefined;
  /** Hears of each lost packet that was the first of its direction, by a number that only its conversation has. */
  onFirstLost: ((conversation: number) => void) | undefined;

  /** `origins` are the names of the templates or streams, when the traffic is simulated. */
  constructor(
    private readonly pending: Pending,
    private readonly lanes: Lanes,
    readonly origins: readonly string[] | undefined,
  ) {
    this.parts = new Parts(origins);
  }

  get duplicated(): number {
    return this.all.duplicated;
  }

  /** Twice the index of the packet's template or service, plus its direction. */
  partOf(entry: number): number {
    const { pending, lanes, parts } = this;
    const lane = pending.laneOf(entry);
    const direction = lanes.directionOf(lane);
    const origin = pending.words[entry + ENTRY.origin];
    if (origin >= 0) return 2 * parts.indexOf(origin) + direction;
    const port = lanes.words[lane + (direction === 0 ? DESTINATION : SOURCE) + TUPLE.port];
    return 2 * parts.indexOfService(lanes.words[lane + TUPLE.protocol], port) + direction;
  }

  arrive(entry: number, latency: number, isReordered: boolean, isDamaged: boolean, changes: number): void {
    const part = this.count(entry);
    const serial = this.pending.serialOf(entry);
    const bucket = this.all.latencies.bucketOf(latency);
    this.all.arrive(latency, isReordered, isDamaged, bucket, part & 1);
    this.directions[part & 1].arrive(latency, isReordered, isDamaged, bucket, part & 1);
    this.parts.tallies[part >> 1].arrive(latency, isReordered, isDamaged, bucket, part & 1);
    this.changes.add(changes);
    if (serial < this.firstArrived) this.firstArrived = serial;
    if (serial > this.lastArrived) this.lastArrived = serial;
    this.conversations?.arrive(entry, latency, isReordered, isDamaged);
    this.overTime?.arrive(this.pending.timeOf(entry) - this.begin, latency);
  }

  lose(entry: number): void {
    this.count(entry);
    this.overTime?.lose(this.pending.timeOf(entry) - this.begin);
    if (this.firstLosses.length < LOSSES_NAMED) this.firstLosses.push(this.describeLoss(entry));
    if (!this.onFirstLost || this.pending.words[entry + ENTRY.place] > 1) return;
    const { words } = this.lanes;
    const lane = this.pending.laneOf(entry);
    const partner = words[lane + LANE.partner];
    const toServer = this.lanes.directionOf(lane) === 0 || partner === NONE ? lane : partner;
    this.onFirstLost(words[toServer + LANE.stamp]);
  }

  /** `lane` is `NONE` when the conversation has been forgotten. */
  duplicate(part: number, lane: number): void {
    this.all.duplicated++;
    this.directions[part & 1].duplicated++;
    this.parts.tallies[part >> 1].duplicated++;
    if (lane !== NONE) this.conversations?.duplicate(lane);
  }

  private count(entry: number): number {
    const part = this.partOf(entry);
    this.all.sent++;
    this.directions[part & 1].sent++;
    this.parts.tallies[part >> 1].sent++;
    this.conversations?.count(entry);
    return part;
  }

  private describeLoss(entry: number): LostPacket {
    const { pending } = this;
    const { words } = this.lanes;
    const lane = pending.laneOf(entry);
    const template = this.origins?.[pending.words[entry + ENTRY.origin]];
    return {
      packet: pending.reals[(entry >> 1) + ENTRY_REAL.number],
      time: toNanosecond(pending.timeOf(entry) - this.begin),
      protocol: protocolName(words[lane + TUPLE.protocol]),
      source: endText(words, lane, SOURCE),
      destination: endText(words, lane, DESTINATION),
      length: pending.words[entry + ENTRY.wireLength],
      ...(template !== undefined && { template }),
    };
  }
}
