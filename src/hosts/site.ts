// What all hosts of a run share: the table that finds them, their alarms, their headers and their departures.
import { KEY_WORDS, KeyTable, NO_ENTRY } from '../base/key-table.js';
import { DOUBLE_ZERO, grown } from '../base/numbers.js';
import type { Clock } from '../net/clock.js';
import type { Network } from '../net/network.js';
import { TICKS_PER_SECOND } from '../tcp/tcb.js';
import type { HostOptions } from './connection.js';
import { Departures } from './departures.js';
import { Headers, type Sender } from './headers.js';

/**
 * Hosts by what their arrivals bear: the peer's address, their own, both ports, and the protocol with the physical port.
 * A host's number is its entry. `values` holds its next IP id, and `stamps` the tick of its alarm, or 0.
 */
export class HostTable<Host> extends KeyTable {
  readonly hosts: (Host | undefined)[] = [];
  /** When each host's last packet will have left. */
  freeAt: Float64Array = new Float64Array(this.values.length);

  constructor() {
    super('the table of open connections', 'start fewer of them, or lower the timeout');
  }

  /** Where several have one key, this is the newest. */
  hostFor(peer: number, own: number, ports: number, place: number): Host | undefined {
    const entry = this.find(peer, own, ports, place);
    return entry === NO_ENTRY ? undefined : this.hosts[entry];
  }

  /** Returns the peer's address and port, as one number for a protocol. */
  serviceOf(entry: number): number {
    return serviceKey(this.keys[KEY_WORDS * entry], this.keys[KEY_WORDS * entry + 2] >>> 16);
  }

  protected override grow(capacity: number): void {
    super.grow(capacity);
    this.freeAt = grown(this.freeAt, capacity);
    // An array that grows by itself leaves twice its size in copies.
    this.hosts.length = capacity;
  }
}

export function serviceKey(address: number, port: number): number {
  return address * 0x1_0000 + port;
}

interface Ringing extends Sender {
  ring(): void;
}

export abstract class Site<Host extends Ringing> {
  /**
   * The time of the host that is acting. A host acts on an arrival at once, but as of its delay later, and its packets
   * wait among the departures. So it is ahead of the clock by up to that delay.
   */
  now: number = DOUBLE_ZERO;
  readonly clock: Clock;
  readonly table: HostTable<Host> = new HostTable();
  readonly headers: Headers = new Headers();
  readonly departures: Departures<Host> = new Departures();
  /** No frame can arrive changed, so none is checked. */
  readonly trustsArrivals: boolean;
  /** The numbers of the hosts whose alarms were set for a tick. A host that has ended since leaves no object behind. */
  private readonly alarms: Map<number, number[]> = new Map();

  constructor(
    network: Network,
    readonly options: HostOptions,
  ) {
    this.clock = network.clock;
    this.headers.keepsEcnBits = options.keepsEcnBits === true;
    this.trustsArrivals = network.keepsBytes;
  }

  /** Takes a connection's hosts away, by either of them, when their last packets have left. */
  abstract release(host: Host): void;

  hasAlarm(number: number): boolean {
    return this.table.stamps[number] !== 0;
  }

  /** Rings a host by its `tick`, unless it will be rung before then anyway. */
  setAlarm(number: number, hostsTick: number, delay: number): void {
    const tick = Math.max(1, hostsTick - Math.floor(delay * TICKS_PER_SECOND));
    const set = this.table.stamps[number];
    if (set === 0 || tick < set) this.addAlarm(number, tick);
  }

  private addAlarm(number: number, tick: number): void {
    this.table.stamps[number] = tick;
    const numbers = this.alarms.get(tick);
    if (numbers) {
      numbers.push(number);
    } else {
      this.alarms.set(tick, [number]);
      this.clock.at(tick / TICKS_PER_SECOND, { fire: () => this.ringAll(tick) });
    }
  }

  private ringAll(tick: number): void {
    const { table } = this;
    const numbers = this.alarms.get(tick) ?? [];
    this.alarms.delete(tick);
    for (const number of numbers) {
      if (table.stamps[number] !== tick) continue;
      table.stamps[number] = 0;
      table.hosts[number]?.ring();
    }
  }
}
