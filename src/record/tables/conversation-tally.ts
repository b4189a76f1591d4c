import { grown } from '../../base/numbers.js';
import type { Batch } from '../../stateful/engine/batch.js';
import { conversationBounds, type Traffic } from '../../stateful/frames/traffic.js';

/** The fields of an entry in `ConversationTally.entries`. */
export const ENTRY = {
  /** The conversation's first packet. Negative in a free entry, where it links to the next free one. */
  packet: 0,
  client: 1,
  server: 2,
  /** The conversation's own port of the flow. */
  port: 3,
  thread: 4,
  flowNumber: 5,
  start: 6,
  end: 7,
  packetsToServer: 8,
  bytesToServer: 9,
  packetsToClient: 10,
  bytesToClient: 11,
  stride: 12,
} as const;

export const NO_ENTRY = -1;

/** Counts the packets and bytes of each open conversation. An entry is known by its offset. */
export class ConversationTally {
  entries: Float64Array = new Float64Array(1024 * ENTRY.stride);
  private used = 0;
  private firstFree = NO_ENTRY;
  private restFrom = 0;
  /** By packet: 1 if its conversation ends with it. One of a repeating flow ends only with the run. */
  private readonly endsConversation: Uint8Array;
  /** By thread and slot: the entry of the flow's first conversation, plus 1. Further ones are rarer. */
  private readonly firstEntries: Int32Array[] = [];
  private readonly furtherEntries: Map<number, number> = new Map();

  constructor(private readonly traffic: Traffic) {
    this.endsConversation = new Uint8Array(traffic.packets.length);
    for (const [template, conversations] of conversationBounds(traffic).entries()) {
      if (traffic.templates[template].spec.limit === undefined)
        for (const { last } of conversations) this.endsConversation[last] = 1;
    }
    for (const thread of traffic.simulation.threads) this.firstEntries[thread] = new Int32Array(1024);
  }

  /** Counts a packet. If that ends its conversation, returns the entry, which is lent until `release`. */
  add(batch: Batch, row: number, length: number): number {
    const { conversation, fromClient } = this.traffic.packets[batch.packet[row]];
    const thread = batch.thread[row];
    const slot = batch.slot[row];
    let entry = this.find(thread, slot, conversation);
    if (entry === NO_ENTRY) {
      entry = this.open(batch, row);
      this.remember(thread, slot, conversation, entry);
    }
    const { entries } = this;
    entries[entry + ENTRY.end] = batch.time[row];
    entries[entry + (fromClient ? ENTRY.packetsToServer : ENTRY.packetsToClient)]++;
    entries[entry + (fromClient ? ENTRY.bytesToServer : ENTRY.bytesToClient)] += length;
    if (this.endsConversation[batch.packet[row]] === 0) return NO_ENTRY;
    this.remember(thread, slot, conversation, NO_ENTRY);
    return entry;
  }

  release(entry: number): void {
    this.entries[entry + ENTRY.packet] = -2 - this.firstFree;
    this.firstFree = entry;
  }

  /** After the run: the next conversation that was still open, or `NO_ENTRY`. */
  nextOpen(): number {
    while (this.restFrom < this.used) {
      const entry = this.restFrom;
      this.restFrom += ENTRY.stride;
      if (this.entries[entry + ENTRY.packet] >= 0) return entry;
    }
    return NO_ENTRY;
  }

  private find(thread: number, slot: number, conversation: number): number {
    if (conversation > 0) return this.furtherEntries.get(keyOf(thread, slot, conversation)) ?? NO_ENTRY;
    const entries = this.firstEntries[thread];
    return slot < entries.length ? entries[slot] - 1 : NO_ENTRY;
  }

  private remember(thread: number, slot: number, conversation: number, entry: number): void {
    if (conversation === 0) {
      if (slot >= this.firstEntries[thread].length)
        this.firstEntries[thread] = grown(this.firstEntries[thread], 2 * slot);
      this.firstEntries[thread][slot] = entry + 1;
    } else if (entry === NO_ENTRY) {
      this.furtherEntries.delete(keyOf(thread, slot, conversation));
    } else {
      this.furtherEntries.set(keyOf(thread, slot, conversation), entry);
    }
  }

  private open(batch: Batch, row: number): number {
    let entry = this.firstFree;
    if (entry === NO_ENTRY) {
      entry = this.used;
      this.used += ENTRY.stride;
      if (this.used > this.entries.length) this.entries = grown(this.entries, 2 * this.entries.length);
    } else {
      this.firstFree = (-2 - this.entries[entry + ENTRY.packet]) | 0;
    }
    const { entries } = this;
    entries[entry + ENTRY.packet] = batch.packet[row];
    entries[entry + ENTRY.client] = batch.client[row];
    entries[entry + ENTRY.server] = batch.server[row];
    entries[entry + ENTRY.port] = batch.portOf(row, this.traffic.packets[batch.packet[row]].portIndex);
    entries[entry + ENTRY.thread] = batch.thread[row];
    entries[entry + ENTRY.flowNumber] = batch.flowNumber[row];
    entries[entry + ENTRY.start] = batch.time[row];
    for (let field: number = ENTRY.packetsToServer; field < ENTRY.stride; field++) entries[entry + field] = 0;
    return entry;
  }
}

/** Slots have 25 bits and threads 8, which leaves 20 for the conversation. */
function keyOf(thread: number, slot: number, conversation: number): number {
  return (conversation * 256 + thread) * 2 ** 25 + slot;
}
