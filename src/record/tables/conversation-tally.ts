import { grown } from '../../base/numbers.js';
import type { ConnectionEnd, EndQueue } from '../../traffic/connections.js';
import { ARRIVED } from '../../traffic/fates.js';
import { FiveTuple, TUPLE_WORDS } from '../../traffic/five-tuple.js';
import { STEP, type Steps } from '../../traffic/steps.js';
import type { Feed, Traffic } from '../../traffic/traffic.js';

/** The fields of an entry in `ConversationTally.entries`. */
export const ENTRY = {
  /** The step of the conversation's first packet. Negative in a free entry, where it links to the next free one. */
  step: 0,
  thread: 1,
  flow: 2,
  start: 3,
  end: 4,
  /** The counts, in the order of the table's columns. */
  packets: 5,
  bytes: 6,
  packetsToServer: 7,
  bytesToServer: 8,
  packetsToClient: 9,
  bytesToClient: 10,
  /** From here on the entry holds its ends, as 32-bit words. */
  tuple: 11,
  stride: 11 + Math.ceil(TUPLE_WORDS / 2),
} as const;

export const NO_ENTRY = -1;

/** Counts the packets and bytes of each open conversation. An entry is known by its offset. */
export class ConversationTally {
  entries: Float64Array = new Float64Array(1024 * ENTRY.stride);
  /** Behind a device: for each entry, the packets lost on the way to the server, and to the client. */
  private losses: Float64Array | undefined;
  /** Where flows take values: for each entry, its flow's turn. */
  private turns: Float64Array | undefined;
  private used = 0;
  private firstFree = NO_ENTRY;
  private restFrom = 0;
  private words: Int32Array = new Int32Array(this.entries.buffer);
  private readonly tuple: FiveTuple = new FiveTuple();
  private readonly steps: Steps;
  /** By thread and slot: the entry of the flow's first conversation, plus 1. Further ones are rarer. */
  private readonly firstEntries: Int32Array[];
  private readonly furtherEntries: Map<number, number> = new Map();
  private rowsSeen = 0;
  /** The entries of connections that have ended, in that order, until they are released. */
  private readonly ended: Map<number, ConnectionEnd> = new Map();
  private readonly waiting: number[] = [];
  private firstWaiting = 0;

  constructor(
    { steps, threads, valueColumns }: Traffic,
    private readonly feed: Feed,
    private readonly ends?: EndQueue,
  ) {
    this.steps = steps;
    this.losses = feed.fates && new Float64Array(lossesAt(this.entries.length));
    this.turns = valueColumns && new Float64Array(this.entries.length / ENTRY.stride);
    this.firstEntries = Array.from({ length: threads }, () => new Int32Array(1024));
  }

  /** Counts a packet. Returns the entry of a conversation that has ended, if any, which is lent until `release`. */
  add(row: number): number {
    if (!this.ends) return this.count(row);
    this.takeEnds(this.rowsSeen++);
    const entry = this.count(row);
    if (entry !== NO_ENTRY) this.waiting.push(entry);
    return this.nextWaiting();
  }

  /** Undefined for a conversation that was replayed. */
  connectionOf(entry: number): ConnectionEnd | undefined {
    return this.ended.get(entry);
  }

  /** The result is lent until the next call. */
  endsOf(entry: number): FiveTuple {
    this.tuple.restore(this.words, 2 * (entry + ENTRY.tuple));
    return this.tuple;
  }

  originOf(entry: number): number {
    return this.steps.origin[this.entries[entry + ENTRY.step] | 0];
  }

  turnOf(entry: number): number {
    return this.turns?.[entry / ENTRY.stride] ?? 0;
  }

  /** 0 without a device. */
  lostOf(entry: number, toServer: boolean): number {
    return this.losses?.[lossesAt(entry) + (toServer ? 0 : 1)] ?? 0;
  }

  release(entry: number): void {
    this.losses?.fill(0, lossesAt(entry), lossesAt(entry) + 2);
    this.entries[entry + ENTRY.step] = -2 - this.firstFree;
    this.firstFree = entry;
    if (this.ends) this.ended.delete(entry);
  }

  /** After the run: the next conversation that was still open, or `NO_ENTRY`. */
  nextOpen(): number {
    this.takeEnds(Number.POSITIVE_INFINITY);
    if (this.firstWaiting < this.waiting.length) return this.nextWaiting();
    while (this.restFrom < this.used) {
      const entry = this.restFrom;
      this.restFrom += ENTRY.stride;
      if (this.entries[entry + ENTRY.step] >= 0) return entry;
    }
    return NO_ENTRY;
  }

  private count(row: number): number {
    const { batch } = this.feed;
    const conversation = this.steps.conversation[batch.step[row]];
    const flags = this.steps.flags[batch.step[row]];
    const fromClient = (flags & STEP.fromClient) !== 0;
    const thread = batch.thread[row];
    const slot = batch.slot[row];
    let entry = this.find(thread, slot, conversation);
    // A flow that timed out has left its entry behind, for `nextOpen`.
    if (entry === NO_ENTRY || this.entries[entry + ENTRY.flow] !== batch.flow[row]) {
      entry = this.open(row);
      this.remember(thread, slot, conversation, entry);
    }
    const { entries } = this;
    entries[entry + ENTRY.end] = batch.time[row];
    entries[entry + ENTRY.packets]++;
    entries[entry + ENTRY.bytes] += batch.length[row];
    entries[entry + (fromClient ? ENTRY.packetsToServer : ENTRY.packetsToClient)]++;
    entries[entry + (fromClient ? ENTRY.bytesToServer : ENTRY.bytesToClient)] += batch.length[row];
    if (this.losses && this.feed.fates?.fate[row] !== ARRIVED) this.losses[lossesAt(entry) + (fromClient ? 0 : 1)]++;
    if ((flags & STEP.endsConversation) === 0) return NO_ENTRY;
    this.remember(thread, slot, conversation, NO_ENTRY);
    return entry;
  }

  /** A connection has no entry if a filter left out all its packets. */
  private takeEnds(rowsSeen: number): void {
    for (let end = this.ends?.take(rowsSeen); end; end = this.ends?.take(rowsSeen)) {
      const entry = this.find(end.thread, end.slot, end.conversation);
      if (entry === NO_ENTRY || this.entries[entry + ENTRY.flow] !== end.flow) continue;
      this.remember(end.thread, end.slot, end.conversation, NO_ENTRY);
      this.ended.set(entry, end);
      this.waiting.push(entry);
    }
  }

  private nextWaiting(): number {
    if (this.firstWaiting === this.waiting.length) return NO_ENTRY;
    const entry = this.waiting[this.firstWaiting++];
    if (this.firstWaiting === this.waiting.length) this.waiting.length = this.firstWaiting = 0;
    return entry;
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

  private readonly open = (row: number): number => {
    let entry = this.firstFree;
    if (entry === NO_ENTRY) {
      entry = this.used;
      this.used += ENTRY.stride;
      if (this.used > this.entries.length) {
        this.entries = grown(this.entries, 2 * this.entries.length);
        this.words = new Int32Array(this.entries.buffer);
        this.turns &&= grown(this.turns, this.entries.length / ENTRY.stride);
        this.losses &&= grown(this.losses, lossesAt(this.entries.length));
      }
    } else {
      this.firstFree = (-2 - this.entries[entry + ENTRY.step]) | 0;
    }
    const { entries, feed, tuple } = this;
    const { batch } = feed;
    feed.readTuple(row, tuple);
    tuple.save(this.words, 2 * (entry + ENTRY.tuple));
    if (this.turns) this.turns[entry / ENTRY.stride] = batch.turn[row];
    entries[entry + ENTRY.step] = batch.step[row];
    entries[entry + ENTRY.thread] = batch.thread[row];
    entries[entry + ENTRY.flow] = batch.flow[row];
    entries[entry + ENTRY.start] = batch.time[row];
    for (let field: number = ENTRY.packets; field < ENTRY.tuple; field++) entries[entry + field] = 0;
    return entry;
  };
}

function lossesAt(entry: number): number {
  return (2 * entry) / ENTRY.stride;
}

/** Slots have 25 bits and threads 8, which leaves 20 for the conversation. */
function keyOf(thread: number, slot: number, conversation: number): number {
  return (conversation * 256 + thread) * 2 ** 25 + slot;
}
