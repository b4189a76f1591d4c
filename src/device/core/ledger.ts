import { pinned } from '../../base/columns.js';
import { KeyTable, NO_ENTRY } from '../../base/key-table.js';
import { DOUBLE_ZERO } from '../../base/numbers.js';
import { DeliveryTally } from '../../record/delivery/delivery.js';
import { DROP_CAUSES } from '../../record/delivery/device-summary.js';
import { FAULT } from '../../traffic/fates.js';
import type { Traffic } from '../../traffic/traffic.js';
import type { Agenda, Hop } from './agenda.js';
import { SHRINK_ADVICE } from './frame-store.js';
import { FLAG, NO_PACKET, type Packets } from './packets.js';

/** Each tally has a histogram, so a profile of very many templates gets none for them. */
const MOST_TALLIED_ORIGINS = 256;

/** What goes one way. Its own fields count from the start of the history's interval. */
export class Direction extends DeliveryTally {
  offeredBytes: number = DOUBLE_ZERO;
  arrivedBytes: number = DOUBLE_ZERO;
  recentCount = 0;
  recentSum = 0;
  recentMax = 0;

  startInterval(): void {
    this.offeredBytes = this.arrivedBytes = this.recentCount = this.recentSum = this.recentMax = 0;
  }
}

/**
 * Accounts for every packet that was sent. One that is copied or fragmented becomes the `parent` of its parts.
 * It has arrived once it `needs` no more of them, and is settled once all its `parts` have arrived or were dropped.
 */
export class Ledger {
  readonly total: DeliveryTally = new DeliveryTally();
  /** The first is forward, and the second back. */
  readonly directions: readonly Direction[] = [new Direction(), new Direction()];
  readonly origins: readonly DeliveryTally[];
  /** They go by stage and cause, as in `Packets.loss`. */
  readonly losses: Float64Array;
  /** This counts the packets that the device made itself. They are in no other count. */
  readonly answers: { sent: number; arrived: number } = { sent: 0, arrived: 0 };
  /** This is lent each packet that was sent, once its fate is known. */
  onSettled: Hop | undefined = undefined;
  /**
   * This has an entry for each direction of a conversation while it has packets inside. The value counts them, and the
   * stamp is the highest number that has arrived. A segment that is sent again is a new packet, with a new number.
   */
  private readonly sequences: KeyTable | undefined;
  private readonly originOf: Int32Array;

  constructor(
    private readonly packets: Packets,
    private readonly agenda: Agenda,
    { origins, steps }: Traffic,
    stages: number,
    mayReorder: boolean,
  ) {
    this.origins = origins.length > MOST_TALLIED_ORIGINS ? [] : origins.map(() => new DeliveryTally());
    this.originOf = pinned(steps.origin);
    this.losses = new Float64Array(stages * DROP_CAUSES.length);
    this.sequences = mayReorder ? new KeyTable("the device's table of conversations", SHRINK_ADVICE) : undefined;
  }

  send(packet: number): void {
    const { packets, sequences } = this;
    const direction = this.directions[packets.port[packet] & 1];
    packets.number[packet] = this.total.sent++;
    packets.parent[packet] = NO_PACKET;
    direction.sent++;
    direction.offeredBytes += packets.length[packet];
    if (this.origins.length > 0) this.origins[this.originOf[packets.step[packet]]].sent++;
    if (sequences === undefined) return;
    const kind = packets.protocol[packet] | (packets.port[packet] << 16);
    let entry = sequences.find(packets.source[packet], packets.destination[packet], packets.ports[packet], kind);
    if (entry === NO_ENTRY) {
      entry = sequences.add(packets.source[packet], packets.destination[packet], packets.ports[packet], kind);
      sequences.stamps[entry] = 0;
    }
    sequences.values[entry]++;
    packets.sequence[packet] = entry;
  }

  /** Makes a packet that goes back to where this one came from. It keeps this one's flow and step, for the captures. */
  answer(original: number, length: number): number {
    const { packets } = this;
    const packet = packets.derive(original, length);
    packets.length[packet] = length;
    packets.port[packet] ^= 1;
    packets.flags[packet] = FLAG.answer;
    packets.parent[packet] = NO_PACKET;
    this.answers.sent++;
    return packet;
  }

  /** From here on these parts travel in the packet's place. It needs one of its copies, or all of its fragments. */
  replace(packet: number, parts: readonly number[], needs: number): void {
    const { packets } = this;
    for (const part of parts) packets.parent[part] = packet;
    packets.parts[packet] = parts.length;
    packets.needs[packet] = needs;
    packets.freeFrame(packet);
  }

  /** The caller frees the frame's packet, here and in `drop`. */
  arrive(frame: number): void {
    const { packets } = this;
    if ((packets.flags[frame] & FLAG.answer) === 0)
      this.directions[packets.port[frame] & 1].arrivedBytes += packets.length[frame];
    packets.due[frame] = this.agenda.now;
    if (packets.parent[frame] === NO_PACKET) this.complete(frame);
    else this.arriveAsPart(frame);
    this.resolve(frame);
  }

  drop(frame: number, loss: number): void {
    this.packets.loss[frame] = loss;
    this.resolve(frame);
  }

  private arriveAsPart(frame: number): void {
    const { parent, needs, flags } = this.packets;
    let packet = frame;
    for (; parent[packet] !== NO_PACKET; packet = parent[packet]) {
      const whole = parent[packet];
      flags[packet] |= FLAG.arrived;
      if (--needs[whole] < 0) {
        this.countCopy(whole);
        return;
      }
      flags[whole] |= flags[packet] & FAULT.damaged;
      if (needs[whole] > 0) return;
    }
    this.packets.due[packet] = this.agenda.now;
    this.complete(packet);
  }

  private countCopy(part: number): void {
    const { parent, flags, port, step } = this.packets;
    if (flags[part] & FLAG.answer) return;
    let packet = part;
    while (parent[packet] !== NO_PACKET) packet = parent[packet];
    flags[packet] |= FAULT.duplicated;
    this.total.duplicated++;
    this.directions[port[packet] & 1].duplicated++;
    if (this.origins.length > 0) this.origins[this.originOf[step[packet]]].duplicated++;
  }

  /** The first whole copy of a packet that was sent has arrived. */
  private complete(packet: number): void {
    const { packets, sequences } = this;
    if (packets.flags[packet] & FLAG.answer) {
      this.answers.arrived++;
      return;
    }
    const isReordered = sequences !== undefined && packets.number[packet] < sequences.stamps[packets.sequence[packet]];
    if (sequences !== undefined && !isReordered) sequences.stamps[packets.sequence[packet]] = packets.number[packet];
    const isDamaged = (packets.flags[packet] & FAULT.damaged) !== 0;
    packets.flags[packet] |= isReordered ? FLAG.arrived | FAULT.reordered : FLAG.arrived;

    const latency = this.agenda.now - packets.sentAt[packet];
    const bucket = this.total.latencies.bucketOf(latency);
    const side = packets.port[packet] & 1;
    const direction = this.directions[side];
    this.total.arrive(latency, isReordered, isDamaged, bucket, side);
    direction.arrive(latency, isReordered, isDamaged, bucket, side);
    if (this.origins.length > 0)
      this.origins[this.originOf[packets.step[packet]]].arrive(latency, isReordered, isDamaged, bucket, side);
    direction.recentCount++;
    direction.recentSum += latency;
    if (latency > direction.recentMax) direction.recentMax = latency;
  }

  /** Nothing of this packet travels any more. A whole that is lost takes the cause of the last part to fail. */
  private resolve(packet: number): void {
    const { packets, sequences } = this;
    const whole = packets.parent[packet];
    const isLost = (packets.flags[packet] & FLAG.arrived) === 0;
    if (whole !== NO_PACKET) {
      if (isLost) packets.loss[whole] = packets.loss[packet];
      if (--packets.parts[whole] > 0) return;
      this.resolve(whole);
      packets.free(whole);
      return;
    }
    if (packets.flags[packet] & FLAG.answer) return;
    if (isLost) this.losses[packets.loss[packet]]++;
    if (sequences !== undefined && --sequences.values[packets.sequence[packet]] === 0)
      sequences.remove(packets.sequence[packet]);
    this.onSettled?.(packet);
  }
}
