import { columnOf, pinned } from '../../base/columns.js';
import { grown } from '../../base/numbers.js';
import type { PortSet } from '../../base/port-set.js';
import { type ClientPorts, EXHAUSTED, type PortHolders, SCATTERED } from '../pools/client-ports.js';
import type { Pool } from '../pools/pool.js';
import type { FlowBatch } from './flow-batch.js';
import { NO_SLOT, type ThreadFlows } from './thread-flows.js';
import type { Timetable } from './timetable.js';

/** A flow's record in 32-bit words, and in doubles. */
const STRIDE = 6;
const DOUBLE_STRIDE = 3;

/** The flows' fields. A flow's place in them is its slot times `STRIDE`, and in `number` times `DOUBLE_STRIDE`. */
class Records {
  readonly client: Int32Array;
  readonly server: Int32Array;
  /** The client pool's id in the upper half, and the first port or `SCATTERED` in the lower. */
  readonly poolAndPort: Int32Array;
  /** The packet to send next. In a free slot it is negative, and links to the next free slot. */
  readonly packet: Int32Array;
  readonly number: Float64Array;

  constructor(readonly words: Int32Array) {
    this.client = columnOf(words, 0, STRIDE);
    this.server = columnOf(words, 1, STRIDE);
    this.poolAndPort = columnOf(words, 2, STRIDE);
    this.packet = columnOf(words, 3, STRIDE);
    this.number = columnOf(new Float64Array(words.buffer), 2, DOUBLE_STRIDE);
  }
}

export interface FlowsSetup {
  readonly timetable: Timetable;
  /** Consecutive threads. The methods know a thread by its place here. */
  readonly threads: readonly ThreadFlows[];
  /** In all of them. */
  readonly expectedFlows: number;
  /** In each. */
  readonly mostFlows: number;
  refuseExhausted(pool: Pool, client: number, now: number): never;
  refuseTooMany(now: number): never;
}

/** The open flows, in one typed array. A flow is known by its slot. The threads take the slots in turn, and each has a free list. */
export class Flows implements PortHolders {
  open = 0;
  readonly threadCount: number;
  readonly firstThread: number;
  private readonly first: ThreadFlows;
  /** By template. */
  readonly startedOf: Float64Array;
  private records: Records;
  /** By slot, where some template needs them. A repeating flow keeps its slot for good, so none is ever reset. */
  private passes: Float64Array | undefined;
  private readonly scattered: Map<number, Uint16Array> = new Map();

  constructor(private readonly setup: FlowsSetup) {
    const { templates } = setup.timetable;
    this.threadCount = setup.threads.length;
    this.first = setup.threads[0];
    this.firstThread = this.first.thread;
    this.startedOf = pinned(new Float64Array(templates.length));
    this.records = new Records(new Int32Array(setup.expectedFlows * STRIDE));
    const countsPasses = templates.some(({ spec }) => spec.variesByPass && spec.limit !== undefined);
    this.passes = countsPasses ? new Float64Array(setup.expectedFlows) : undefined;
  }

  readonly start = (template: number, now: number, thread: number): number => {
    const own = this.threadAt(thread);
    const source = own.sourceOf(template);
    const pool = source.nextPair();
    const ports = own.ports[pool.id];
    const port = ports.take(source.client, pool.index, source.ports, now, this);
    if (port === EXHAUSTED) this.setup.refuseExhausted(pool, source.client, now);

    let slot = own.firstFree;
    if (slot === NO_SLOT) slot = this.newSlot(thread, now);
    else own.firstFree = -2 - this.records.packet[slot * STRIDE];
    if (port === SCATTERED) this.scattered.set(slot, ports.scattered);
    const { records } = this;
    const at = slot * STRIDE;
    records.client[at] = source.client;
    records.server[at] = source.server;
    records.poolAndPort[at] = (pool.id << 16) | port;
    records.packet[at] = source.firstPacket;
    records.number[slot * DOUBLE_STRIDE] = ++own.started;
    this.startedOf[template]++;
    this.open++;
    return slot;
  };

  /** Adds the flow's next packet to the batch, moves the flow on, and returns that packet. */
  send(slot: number, time: number, batch: FlowBatch): number {
    const { records, threadCount, passes } = this;
    const at = slot * STRIDE;
    const packet = records.packet[at];
    const port = records.poolAndPort[at] & 0xffff;
    const row = batch.count++;
    batch.time[row] = time;
    batch.step[row] = packet;
    batch.client[row] = records.client[at];
    batch.server[row] = records.server[at];
    batch.firstPort[row] = port;
    batch.flow[row] = records.number[slot * DOUBLE_STRIDE];
    batch.slot[row] = threadCount > 1 ? (slot / threadCount) | 0 : slot;
    if (threadCount > 1) batch.thread[row] = this.firstThread + this.threadOf(slot);
    if (passes !== undefined) batch.pass[row] = passes[slot];
    if (port === SCATTERED) batch.scatteredPorts[row] = this.scattered.get(slot);
    records.packet[at] = packet + 1;
    return packet;
  }

  /** Adds a row for the flow's next packet, and leaves the flow where it is. */
  peek(slot: number, batch: FlowBatch): void {
    this.records.packet[slot * STRIDE] = this.send(slot, 0, batch);
  }

  threadOf(slot: number): number {
    return this.threadCount > 1 ? slot % this.threadCount : 0;
  }

  /** Not for a flow that has just sent its last packet. */
  templateOf(slot: number): number {
    return this.setup.timetable.templateOf[this.records.packet[slot * STRIDE]];
  }

  isAtFirstPacket(slot: number): boolean {
    return this.records.packet[slot * STRIDE] === this.setup.timetable.firstPacket[this.templateOf(slot)];
  }

  rewind(slot: number, template: number): void {
    this.records.packet[slot * STRIDE] = this.setup.timetable.firstPacket[template];
    if (this.passes !== undefined) this.passes[slot]++;
  }

  readonly close = (slot: number, template: number, now: number): void => {
    const { records } = this;
    const own = this.threadAt(this.threadOf(slot));
    const at = slot * STRIDE;
    const poolId = records.poolAndPort[at] >>> 16;
    const ports = own.ports[poolId];
    if (own.agesPorts || ports.isTracking()) {
      const { count, isTcp } = this.setup.timetable.templates[template].ports;
      const { tcpAging, udpAging } = own.clientPools[poolId].spec;
      for (let index = 0; index < count; index++)
        ports.release(records.client[at], this.portOf(slot, index), now, isTcp[index] ? tcpAging : udpAging);
    }
    if ((records.poolAndPort[at] & 0xffff) === SCATTERED) this.scattered.delete(slot);
    records.packet[at] = -2 - own.firstFree;
    own.firstFree = slot;
    this.open--;
  };

  addHeldPorts(of: ClientPorts, to: PortSet): void {
    const { records, setup, threadCount } = this;
    const thread = setup.threads.findIndex(({ ports }) => ports.includes(of));
    const { slotsUsed, ports } = setup.threads[thread];
    for (let slot = thread; slot < slotsUsed * threadCount; slot += threadCount) {
      const at = slot * STRIDE;
      if (records.packet[at] < 0 || ports[records.poolAndPort[at] >>> 16] !== of) continue;
      const { count } = setup.timetable.templates[this.templateOf(slot)].ports;
      for (let index = 0; index < count; index++) to.add(records.client[at], this.portOf(slot, index));
    }
  }

  /** A lone thread comes from a field, which V8 can take for a constant. */
  private threadAt(thread: number): ThreadFlows {
    return this.threadCount > 1 ? this.setup.threads[thread] : this.first;
  }

  private portOf(slot: number, index: number): number {
    const first = this.records.poolAndPort[slot * STRIDE] & 0xffff;
    return first !== SCATTERED ? first + index : (this.scattered.get(slot) as Uint16Array)[index];
  }

  private newSlot(thread: number, now: number): number {
    const own = this.setup.threads[thread];
    if (own.slotsUsed >= this.setup.mostFlows) this.setup.refuseTooMany(now);
    const slot = own.slotsUsed++ * this.threadCount + thread;
    if (slot * STRIDE >= this.records.words.length) {
      this.records = new Records(grown(this.records.words, 2 * (slot + 1) * STRIDE));
      this.passes &&= grown(this.passes, 2 * (slot + 1));
    }
    return slot;
  }
}
