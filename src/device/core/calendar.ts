import { NONE } from './frame-store.js';
import { PacketHeap } from './packet-heap.js';
import type { Packets } from './packets.js';

const SLOTS = 1024;
/** Seconds. With shorter slots, the number of a late one would be too great to count on from. */
const SHORTEST_SLOT = 1e-6;

/**
 * Packets that fall due in any order. Only those of the earliest slots of time are sorted, which keeps the heap small.
 * The others wait in a ring of lists, and the heap is never empty while any do.
 */
export class Calendar {
  readonly soon: PacketHeap;
  private readonly firsts: Int32Array = new Int32Array(SLOTS).fill(NONE);
  private later = 0;
  /** The heap takes the packets up to this slot. */
  private opened = 0;
  private slotsPerSecond: number = 1 / SHORTEST_SLOT;
  /** Keeps the compiler from dropping the reads that fetch a packet into the cache. */
  private fetched = 0;

  constructor(private readonly packets: Packets) {
    this.soon = new PacketHeap(packets);
  }

  /** Call it before the first packet. None may be due further ahead than the most that was given here. */
  reach(seconds: number): void {
    this.slotsPerSecond = Math.min(this.slotsPerSecond, (SLOTS - 4) / seconds);
  }

  add(packet: number): void {
    const { packets, firsts, soon } = this;
    const slot = Math.floor(packets.due[packet] * this.slotsPerSecond);
    if (soon.size === 0) this.opened = slot;
    if (slot <= this.opened) {
      soon.add(packet);
      return;
    }
    packets.next[packet] = firsts[slot & (SLOTS - 1)];
    firsts[slot & (SLOTS - 1)] = packet;
    this.later++;
  }

  /** Call it when a packet has left the heap. */
  refill(): void {
    while (this.soon.size === 0 && this.later > 0) this.open(++this.opened & (SLOTS - 1));
  }

  private open(slot: number): void {
    const { next, parent, frameAt, frames } = this.packets;
    for (let packet = this.firsts[slot]; packet !== NONE; packet = next[packet]) {
      // Read together, the misses of the cache overlap.
      this.fetched ^= (parent[packet] ^ frames.bytes[Math.max(0, frameAt[packet])]) & 1;
      this.soon.add(packet);
      this.later--;
    }
    this.firsts[slot] = NONE;
  }
}
