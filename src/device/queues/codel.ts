// Active queue management: CoDel (RFC 8289), and its form with a queue for each conversation (RFC 8290).
import { hashOf } from '../../base/key-table.js';
import { markCongestion } from '../core/headers.js';
import { NO_PACKET, PacketList, type Packets } from '../core/packets.js';
import { CAUSE, type StageContext } from '../core/stage.js';
import type { Queue } from './queue.js';

export interface CodelSettings {
  /** Both are in seconds. */
  readonly target: number;
  readonly interval: number;
  readonly ecn: boolean;
  /** It is true for `fq_codel`, where each bucket may send `quantum` bytes in a round. */
  readonly isFair: boolean;
  readonly quantum: number;
}

/** `fq_codel` hashes conversations into this many buckets. */
const BUCKETS: number = 1024;
/** A full queue sheds at most this many packets at once. */
const LARGEST_SHEDDING: number = 64;
/** The rate of dropping resumes where it was, if it ended less than this many intervals ago. */
const MEMORY_INTERVALS: number = 16;
const NOT_ABOVE: number = Number.POSITIVE_INFINITY;

/** One queue with its CoDel. The fields have the names of RFC 8289's variables. */
class Bucket {
  readonly list: PacketList;
  packets: number = 0;
  bytes: number = 0;
  firstAboveTime: number = NOT_ABOVE;
  dropNext: number = 0;
  count: number = 0;
  lastCount: number = 0;
  isDropping: boolean = false;
  /** These are the bytes that it may still send in this round. */
  credits: number = 0;
  /** It is in the list of new buckets or in that of old ones. */
  isActive: boolean = false;
  next: Bucket | undefined = undefined;

  constructor(packets: Packets) {
    this.list = new PacketList(packets);
  }
}

class BucketList {
  first: Bucket | undefined = undefined;
  private last: Bucket | undefined = undefined;

  push(bucket: Bucket): void {
    bucket.next = undefined;
    if (this.first && this.last) this.last.next = bucket;
    else this.first = bucket;
    this.last = bucket;
  }

  shift(): void {
    this.first = this.first?.next;
  }
}

/** What waits for one transmitter. Plain CoDel is the case of a single bucket. */
export class CodelQueue {
  /** These got a congestion mark in place of being dropped. */
  marked: number = 0;
  private readonly packets: Packets;
  private readonly buckets: (Bucket | undefined)[] = new Array(BUCKETS).fill(undefined);
  private readonly fresh: BucketList = new BucketList();
  private readonly old: BucketList = new BucketList();
  private longestFrame: number = 0;
  /** It says that the packet which `takeHead` gave last has waited too long, as have all for an interval. */
  private isOkToDrop: boolean = false;

  /** `backlog` bounds and counts all buckets together. */
  constructor(
    private readonly context: StageContext,
    private readonly settings: CodelSettings,
    private readonly backlog: Queue,
  ) {
    this.packets = context.packets;
  }

  /** A packet that finds the line idle never waits. It still tells CoDel that the queue has drained, and uses credits. */
  passThrough(packet: number): void {
    this.dequeue(this.context.agenda.now);
    this.bucketFor(packet).credits -= this.packets.length[packet];
  }

  /** When there is no room, `codel` drops the newcomer, and `fq_codel` the oldest of the fullest bucket. */
  enqueue(packet: number): boolean {
    const { packets, backlog } = this;
    const length = packets.length[packet];
    while (this.settings.isFair && backlog.packets > 0 && !backlog.fits(length)) this.shed();
    if (!backlog.fits(length)) {
      this.context.drop(packet, CAUSE.queue_full);
      return false;
    }
    const bucket = this.bucketFor(packet);
    packets.due[packet] = this.context.agenda.now;
    bucket.list.push(packet);
    bucket.packets++;
    bucket.bytes += length;
    backlog.add(length);
    return true;
  }

  /** Gives the packet that the line sends at `now`, by the scheduler of RFC 8290, section 4.2, or `NO_PACKET`. */
  dequeue(now: number): number {
    const { fresh, old } = this;
    for (let bucket = fresh.first ?? old.first; bucket; bucket = fresh.first ?? old.first) {
      const list = fresh.first ? fresh : old;
      const hasCredits = bucket.credits > 0;
      const packet = hasCredits ? this.dequeueFrom(bucket, now) : NO_PACKET;
      if (packet !== NO_PACKET) {
        bucket.credits -= this.packets.length[packet];
        return packet;
      }
      list.shift();
      if (!hasCredits) bucket.credits += this.settings.quantum;
      // A new bucket that runs empty goes through the old list once, so that it cannot starve the others.
      if (!hasCredits || list === fresh) old.push(bucket);
      else bucket.isActive = false;
    }
    return NO_PACKET;
  }

  /** Gives the packet's bucket, and makes it active. */
  private bucketFor(packet: number): Bucket {
    const { source, destination, ports, protocol } = this.packets;
    const { isFair, quantum } = this.settings;
    const index = isFair
      ? hashOf(source[packet], destination[packet], ports[packet], protocol[packet]) & (BUCKETS - 1)
      : 0;
    this.buckets[index] ??= new Bucket(this.packets);
    const bucket = this.buckets[index];
    if (!bucket.isActive) {
      bucket.isActive = true;
      bucket.credits = quantum;
      this.fresh.push(bucket);
    }
    return bucket;
  }

  /** This is `dequeue` of RFC 8289, section 5.5. */
  private dequeueFrom(bucket: Bucket, now: number): number {
    let packet = this.takeHead(bucket, now);
    if (!this.isOkToDrop) {
      bucket.isDropping = false;
    } else if (!bucket.isDropping) {
      if (!this.signal(packet)) packet = this.takeHead(bucket, now);
      const delta = bucket.count - bucket.lastCount;
      const isRecent = now - bucket.dropNext < MEMORY_INTERVALS * this.settings.interval;
      bucket.count = bucket.lastCount = delta > 1 && isRecent ? delta : 1;
      bucket.dropNext = this.controlLaw(now, bucket.count);
      bucket.isDropping = true;
    } else {
      for (let isMarked = false; !isMarked && bucket.isDropping && now >= bucket.dropNext; ) {
        bucket.count++;
        isMarked = this.signal(packet);
        if (!isMarked) packet = this.takeHead(bucket, now);
        if (this.isOkToDrop) bucket.dropNext = this.controlLaw(bucket.dropNext, bucket.count);
        else bucket.isDropping = false;
      }
    }
    return packet;
  }

  /** This is `dodequeue` of RFC 8289, section 5.6. */
  private takeHead(bucket: Bucket, now: number): number {
    const { target, interval } = this.settings;
    const packet = bucket.packets > 0 ? this.remove(bucket) : NO_PACKET;
    if (packet === NO_PACKET || now - this.packets.due[packet] < target || this.backlog.bytes <= this.longestFrame)
      bucket.firstAboveTime = NOT_ABOVE;
    else if (bucket.firstAboveTime === NOT_ABOVE) bucket.firstAboveTime = now + interval;
    this.isOkToDrop = now >= bucket.firstAboveTime;
    return packet;
  }

  private controlLaw(time: number, count: number): number {
    return time + this.settings.interval / Math.sqrt(count);
  }

  /** Marks the packet and gives true, or else drops it. */
  private signal(packet: number): boolean {
    const isMarked = this.settings.ecn && markCongestion(this.packets, packet);
    if (isMarked) this.marked++;
    else this.context.drop(packet, CAUSE.codel);
    return isMarked;
  }

  private remove(bucket: Bucket): number {
    const packet = bucket.list.shift();
    const length = this.packets.length[packet];
    bucket.packets--;
    bucket.bytes -= length;
    this.backlog.remove(length);
    if (length > this.longestFrame) this.longestFrame = length;
    return packet;
  }

  /** Drops half of the fullest bucket, as in RFC 8290, section 4.1. */
  private shed(): void {
    let fullest: Bucket | undefined;
    for (const { first } of [this.fresh, this.old])
      for (let bucket = first; bucket; bucket = bucket.next)
        if (bucket.packets > 0 && bucket.bytes > (fullest?.bytes ?? -1)) fullest = bucket;
    if (!fullest) return;
    for (let count = Math.min(LARGEST_SHEDDING, Math.ceil(fullest.packets / 2)); count > 0; count--)
      this.context.drop(this.remove(fullest), CAUSE.queue_full);
  }
}
