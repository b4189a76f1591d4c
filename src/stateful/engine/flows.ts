import { grown } from '../../base/numbers.js';
import { type ClientPorts, EXHAUSTED, type PortHolders, SCATTERED } from '../pools/client-ports.js';
import type { Pool } from '../pools/pool.js';
import type { PortSet } from '../pools/port-set.js';
import type { FlowBatch } from './flow-batch.js';
import type { FlowSource } from './flow-source.js';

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
const NO_SLOT = -1;

export interface FlowsSetup {
  /** By template. */
  readonly sources: readonly FlowSource[];
  /** By packet. */
  readonly templateOf: Int32Array;
  /** Both by pool id. Pools may share their ports. */
  readonly clientPools: readonly Pool[];
  readonly ports: readonly ClientPorts[];
  readonly expectedFlows: number;
  readonly mostFlows: number;
  refuseExhausted(pool: Pool, client: number, now: number): never;
  refuseTooMany(now: number): never;
}

/** The open flows of one thread, in one typed array with a free list. A flow is known by its slot. */
export class Flows implements PortHolders {
  open = 0;
  private records: Int32Array;
  private numbers: Float64Array;
  private slotsUsed = 0;
  private firstFree = NO_SLOT;
  private started = 0;
  private readonly scattered: Map<number, Uint16Array> = new Map();

  constructor(private readonly setup: FlowsSetup) {
    this.records = new Int32Array(setup.expectedFlows * STRIDE);
    this.numbers = new Float64Array(this.records.buffer);
  }

  readonly start = (template: number, now: number): number => {
    const source = this.setup.sources[template];
    const pool = source.nextPair();
    const ports = this.setup.ports[pool.id];
    const port = ports.take(source.client, pool.index, source.portCount, now, this);
    if (port === EXHAUSTED) this.setup.refuseExhausted(pool, source.client, now);

    let slot = this.firstFree;
    if (slot === NO_SLOT) slot = this.newSlot(now);
    else this.firstFree = -2 - this.records[slot * STRIDE + PACKET];
    if (port === SCATTERED) this.scattered.set(slot, ports.scattered);
    const { records } = this;
    const at = slot * STRIDE;
    records[at + CLIENT] = source.client;
    records[at + SERVER] = source.server;
    records[at + POOL_AND_PORT] = (pool.id << 16) | port;
    records[at + PACKET] = source.firstPacket;
    this.numbers[slot * DOUBLE_STRIDE + NUMBER] = ++this.started;
    this.open++;
    return slot;
  };

  /** Adds the flow's next packet to the batch, moves the flow on, and returns that packet. */
  send(slot: number, time: number, batch: FlowBatch): number {
    const { records } = this;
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
    batch.slot[row] = slot;
    if (port === SCATTERED) batch.scatteredPorts[row] = this.scattered.get(slot);
    records[at + PACKET] = packet + 1;
    return packet;
  }

  /** Not for a flow that has just sent its last packet. */
  templateOf(slot: number): number {
    return this.setup.templateOf[this.records[slot * STRIDE + PACKET]];
  }

  rewind(slot: number, template: number): void {
    this.records[slot * STRIDE + PACKET] = this.setup.sources[template].firstPacket;
  }

  readonly close = (slot: number, template: number, now: number): void => {
    const { records, setup } = this;
    const at = slot * STRIDE;
    const { portCount, portIsTcp } = setup.sources[template];
    const poolId = records[at + POOL_AND_PORT] >>> 16;
    const { tcpAging, udpAging } = setup.clientPools[poolId].spec;
    for (let index = 0; index < portCount; index++) {
      setup.ports[poolId].release(
        records[at + CLIENT],
        this.portOf(slot, index),
        now,
        portIsTcp[index] ? tcpAging : udpAging,
      );
    }
    if ((records[at + POOL_AND_PORT] & 0xffff) === SCATTERED) this.scattered.delete(slot);
    records[at + PACKET] = -2 - this.firstFree;
    this.firstFree = slot;
    this.open--;
  };

  addHeldPorts(of: ClientPorts, to: PortSet): void {
    const { records, setup } = this;
    for (let slot = 0; slot < this.slotsUsed; slot++) {
      const at = slot * STRIDE;
      if (records[at + PACKET] < 0 || setup.ports[records[at + POOL_AND_PORT] >>> 16] !== of) continue;
      const { portCount } = setup.sources[this.templateOf(slot)];
      for (let index = 0; index < portCount; index++) to.add(records[at + CLIENT], this.portOf(slot, index));
    }
  }

  private portOf(slot: number, index: number): number {
    const first = this.records[slot * STRIDE + POOL_AND_PORT] & 0xffff;
    return first !== SCATTERED ? first + index : (this.scattered.get(slot) as Uint16Array)[index];
  }

  private newSlot(now: number): number {
    if (this.slotsUsed >= this.setup.mostFlows) this.setup.refuseTooMany(now);
    if (this.slotsUsed * STRIDE === this.records.length) {
      this.records = grown(this.records, 2 * (this.slotsUsed + 1) * STRIDE);
      this.numbers = new Float64Array(this.records.buffer);
    }
    return this.slotsUsed++;
  }
}
