import { PacketHeap } from './packet-heap.js';
import { NO_PACKET, type Packets } from './packets.js';

const SLOTS = 1024;
/** A slot's packets are dealt to this many lists. They have left the cache when it opens, and the lists' misses overlap. */
const LISTS = 16;
/** This is in seconds. With shorter slots, a late slot's number would be too large for a double to count on by 1. */
const SHORTEST_SLOT = 1e-6;

/**
 * Packets that fall due in any order. Only those of the earliest slots of time are sorted, which keeps the heap small.
 * The others wait in a ring of lists, and the heap is never empty while any do.
 */
export class Calendar {
  readonly soon: PacketHeap;
  private readonly counts: Int32Array = new Int32Array(SLOTS);
  private readonly firsts: Int32Array = new Int32Array(SLOTS * LISTS);
  private later = 0;
  /** The heap takes the packets up to this slot. */
  private opened = 0;
  private slotsPerSecond: number = 1 / SHORTEST_SLOT;

  constructor(private readonly packets: Packets) {
    this.soon = new PacketHeap(packets);
  }

  /** Call it before the first packet. None may be due further ahead than the most that was given here. */
  reach(seconds: number): void {
    this.slotsPerSecond = Math.min(this.slotsPerSecond, (SLOTS - 4) / seconds);
  }

  readonly add = (packet: number): void => {
    const { packets, firsts, soon } = this;
    const slot = Math.floor(packets.due[packet] * this.slotsPerSecond);
    if (soon.size === 0) this.opened = slot;
    if (slot <= this.opened) {
      soon.add(packet);
      return;
    }
    const list = listOf(slot & (SLOTS - 1), this.counts[slot & (SLOTS - 1)]++);
    packets.next[packet] = firsts[list];
    firsts[list] = packet;
    this.later++;
  };

  /** Call it only while `soon` has a packet. */
  takeFirst(): number {
    const { soon } = this;
    const packet = soon.first();
    soon.removeFirst();
    while (soon.size === 0 && this.later > 0) {
      const slot = ++this.opened & (SLOTS - 1);
      if (this.counts[slot] > 0) this.open(slot);
    }
    return packet;
  }

  /** All are fetched before any is sorted, since a wrongly guessed branch would stop the fetching. */
  private readonly open = (slot: number): void => {
    const { packets, firsts, counts } = this;
    let first = NO_PACKET;
    for (let index = counts[slot] - 1; index >= 0; index--) {
      const packet = firsts[listOf(slot, index)];
      firsts[listOf(slot, index)] = packets.next[packet];
      packets.next[packet] = first;
      first = packet;
      packets.fetch(packet);
    }
    for (let packet = first; packet !== NO_PACKET; packet = packets.next[packet]) this.soon.add(packet);
    this.later -= counts[slot];
    counts[slot] = 0;
  };
}

/** Gives the list to which a slot deals its packet of this index. */
function listOf(slot: number, index: number): number {
  return slot * LISTS + (index & (LISTS - 1));
}
