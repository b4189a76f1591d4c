import { grown } from '../../base/numbers.js';
import { type ClientPorts, EXHAUSTED, type PortHolders, SCATTERED } from '../pools/client-ports.js';
import type { Pool } from '../pools/pool.js';
import type { PortSet } from '../pools/port-set.js';
import type { FlowBatch } from './flow-batch.js';
import { NO_SLOT, type ThreadFlows } from './thread-flows.js';
import type { Timetable } from './timetable.js';

/** A flow's 32-bit fields. */
const CLIENT = 0;
const SERVER = 1;
/** The client pool's id in the upper half, and the first port or `SCATTERED` in the lower. */
const POOL_AND_PORT = 2;
/** The packet to send next. In a free slot it is negative, and links to the next free slot. */
const PACKET = 3;
const STRIDE = 6;
/** The flow's number is the third double of the same record. */
const NUMBER = 2;
const DOUBLE_STRIDE = 3;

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
  private records: Int32Array;
  private numbers: Float64Array;
  /** By slot, where some template needs them. A repeating flow keeps its slot for good, so none is ever reset. */
  private passes: Float64Array | undefined;
  private readonly scattered: Map<number, Uint16Array> = new Map();

  constructor(private readonly setup: FlowsSetup) {
    const { templates } = setup.timetable;
    this.threadCount = setup.threads.length;
    this.first = setup.threads[0];
    this.firstThread = this.first.thread;
    this.startedOf = new Float64Array(templates.length);
    this.records = new Int32Array(setup.expectedFlows * STRIDE);
    this.numbers = new Float64Array(this.records.buffer);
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
    else own.firstFree = -2 - this.records[slot * STRIDE + PACKET];
    if (port === SCATTERED) this.scattered.set(slot, ports.scattered);
    const { records } = this;
    const at = slot * STRIDE;
    records[at + CLIENT] = source.client;
    records[at + SERVER] = source.server;
    records[at + POOL_AND_PORT] = (pool.id << 16) | port;
    records[at + PACKET] = source.firstPacket;
    this.numbers[slot * DOUBLE_STRIDE + NUMBER] = ++own.started;
    this.startedOf[template]++;
    this.open++;
    return slot;
  };

  /** Adds the flow's next packet to the batch, moves the flow on, and returns that packet. */
  send(slot: number, time: number, batch: FlowBatch): number {
    const { records, threadCount, passes } = this;
    const at = slot * STRIDE;
    const packet = records[at + PACKET];
    const port = records[at + POOL_AND_PORT] & 0xffff;
    const row = batch.count++;
    batch.time[row] = time;
    batch.step[row] = packet;
    batch.client[row] = records[at + CLIENT];
    batch.server[row] = records[at + SERVER];
    batch.firstPort[row] = port;
    batch.flow[row] = this.numbers[slot * DOUBLE_STRIDE + NUMBER];
    batch.slot[row] = threadCount > 1 ? (slot / threadCount) | 0 : slot;
    if (threadCount > 1) batch.thread[row] = this.firstThread + this.threadOf(slot);
    if (passes !== undefined) batch.pass[row] = passes[slot];
    if (port === SCATTERED) batch.scatteredPorts[row] = this.scattered.get(slot);
    records[at + PACKET] = packet + 1;
    return packet;
  }

  threadOf(slot: number): number {
    return this.threadCount > 1 ? slot % this.threadCount : 0;
  }

  /** Not for a flow that has just sent its last packet. */
  templateOf(slot: number): number {
    return this.setup.timetable.templateOf[this.records[slot * STRIDE + PACKET]];
  }

  isAtFirstPacket(slot: number): boolean {
    return this.records[slot * STRIDE + PACKET] === this.setup.timetable.firstPacket[this.templateOf(slot)];
  }

  rewind(slot: number, template: number): void {
    this.records[slot * STRIDE + PACKET] = this.setup.timetable.firstPacket[template];
    if (this.passes !== undefined) this.passes[slot]++;
  }

  readonly close = (slot: number, template: number, now: number): void => {
    const { records } = this;
    const own = this.threadAt(this.threadOf(slot));
    const at = slot * STRIDE;
    const poolId = records[at + POOL_AND_PORT] >>> 16;
    const ports = own.ports[poolId];
    if (own.agesPorts || ports.isTracking()) {
      const { count, isTcp } = this.setup.timetable.templates[template].ports;
      const { tcpAging, udpAging } = own.clientPools[poolId].spec;
      for (let index = 0; index < count; index++)
        ports.release(records[at + CLIENT], this.portOf(slot, index), now, isTcp[index] ? tcpAging : udpAging);
    }
    if ((records[at + POOL_AND_PORT] & 0xffff) === SCATTERED) this.scattered.delete(slot);
    records[at + PACKET] = -2 - own.firstFree;
    own.firstFree = slot;
    this.open--;
  };

  addHeldPorts(of: ClientPorts, to: PortSet): void {
    const { records, setup, threadCount } = this;
    const thread = setup.threads.findIndex(({ ports }) => ports.includes(of));
    const { slotsUsed, ports } = setup.threads[thread];
    for (let slot = thread; slot < slotsUsed * threadCount; slot += threadCount) {
      const at = slot * STRIDE;
      if (records[at + PACKET] < 0 || ports[records[at + POOL_AND_PORT] >>> 16] !== of) continue;
      const { count } = setup.timetable.templates[this.templateOf(slot)].ports;
      for (let index = 0; index < count; index++) to.add(records[at + CLIENT], this.portOf(slot, index));
    }
  }

  /** A lone thread comes from a field, which V8 can take for a constant. */
  private threadAt(thread: number): ThreadFlows {
    return this.threadCount > 1 ? this.setup.threads[thread] : this.first;
  }

  private portOf(slot: number, index: number): number {
    const first = this.records[slot * STRIDE + POOL_AND_PORT] & 0xffff;
    return first !== SCATTERED ? first + index : (this.scattered.get(slot) as Uint16Array)[index];
  }

  private newSlot(thread: number, now: number): number {
    const own = this.setup.threads[thread];
    if (own.slotsUsed >= this.setup.mostFlows) this.setup.refuseTooMany(now);
    const slot = own.slotsUsed++ * this.threadCount + thread;
    if (slot * STRIDE >= this.records.length) {
      this.records = grown(this.records, 2 * (slot + 1) * STRIDE);
      this.numbers = new Float64Array(this.records.buffer);
      this.passes &&= grown(this.passes, 2 * (slot + 1));
    }
    return slot;
  }
}
