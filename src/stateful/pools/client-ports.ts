import { PortSet } from '../../base/port-set.js';
import { ClientCursors } from './client-cursors.js';
import { type PortNeed, type PortRange, sizeOf, VARIED_RANGE } from './port-need.js';
import type { VariedPorts } from './varied-ports.js';

const PORTS = 0x1_0000;

/** Freed ports that wait out the same aging time, oldest first, in a ring. */
class AgingPorts {
  /** Pairs: when the port was freed, and client × 65,536 + port. */
  private ring: Float64Array = new Float64Array(512);
  private head = 0;
  private length = 0;

  constructor(readonly aging: number) {}

  add(client: number, port: number, now: number): void {
    if (this.length === this.ring.length) this.grow();
    const at = (this.head + this.length) & (this.ring.length - 1);
    this.ring[at] = now;
    this.ring[at + 1] = client * PORTS + port;
    this.length += 2;
  }

  /** Drops the ports whose time is up, from `held` too. */
  expire(now: number, held: PortSet | undefined): void {
    const { ring } = this;
    for (; this.length > 0 && now - ring[this.head] >= this.aging; this.length -= 2) {
      const pair = ring[this.head + 1];
      held?.delete(Math.floor(pair / PORTS) | 0, pair & (PORTS - 1));
      this.head = (this.head + 2) & (ring.length - 1);
    }
  }

  addAllTo(held: PortSet): void {
    for (let index = 1; index < this.length; index += 2) {
      const pair = this.ring[(this.head + index) & (this.ring.length - 1)];
      held.add(Math.floor(pair / PORTS) | 0, pair & (PORTS - 1));
    }
  }

  private grow(): void {
    const ring = new Float64Array(2 * this.ring.length);
    ring.set(this.ring.subarray(this.head));
    ring.set(this.ring.subarray(0, this.head), this.ring.length - this.head);
    this.ring = ring;
    this.head = 0;
  }
}

export const FIRST_PORT = 1024;
export const LAST_PORT = 64_000;
export const PORTS_PER_CLIENT: number = LAST_PORT - FIRST_PORT + 1;

/** From `take`: the ports are not consecutive, and are in `scattered`. */
export const SCATTERED = 0;
export const EXHAUSTED = -1;

export interface PortNumbering {
  /** For the client at this index of its pool. */
  startPort(index: number): number;
  /** The last before the wrap to `FIRST_PORT`. */
  readonly lastPort: number;
}

export const STANDARD_NUMBERING: PortNumbering = { startPort: (): number => FIRST_PORT, lastPort: LAST_PORT };

/** The open flows. */
export interface PortHolders {
  addHeldPorts(of: ClientPorts, to: PortSet): void;
}

/**
 * Hands out each client's ports in turn. No port can collide until some client wraps round, so until then
 * this keeps only a cursor for each client. At the first wrap it asks the open flows what they hold.
 */
export class ClientPorts {
  scattered: Uint16Array = new Uint16Array(0);
  /** Each client's next port, or 0. */
  protected readonly cursors: ClientCursors = new ClientCursors();
  protected held: PortSet | undefined = undefined;
  private readonly waiting: AgingPorts[] = [];
  private readonly range: PortRange;
  /** Beyond this a cursor wraps, or may meet varied ports. */
  private readonly lastSafe: number;
  /** Of the ports that `takeWithCare` gave last. */
  private lastTaken = 0;

  /** `varied` is needed if any template varies its ports. */
  constructor(
    private readonly numbering: PortNumbering,
    private readonly varied?: VariedPorts,
  ) {
    this.range = { first: FIRST_PORT, last: numbering.lastPort };
    this.lastSafe = varied ? VARIED_RANGE.first - 1 : numbering.lastPort;
  }

  /** The first of consecutive ports, or `SCATTERED`, or `EXHAUSTED`. `index` is the client's in its pool. */
  take(client: number, index: number, need: PortNeed, now: number, holders: PortHolders): number {
    if (need.isVaried && this.varied !== undefined) return this.takeVaried(this.varied, client, need, now, holders);
    let next = this.cursors.read(client) || this.numbering.startPort(index);
    if (need.isPaired) next += next & 1;
    if (this.held === undefined && next + need.count - 1 <= this.lastSafe) {
      this.cursors.write(client, next + need.count);
      return next;
    }
    const first = this.takeWithCare(client, next, need, this.range, now, holders);
    this.cursors.write(client, this.lastTaken + 1);
    return first;
  }

  /** Until it is, ports that do not age need no `release`. */
  isTracking(): boolean {
    return this.held !== undefined;
  }

  release(client: number, port: number, now: number, aging: number): void {
    if (aging === 0) {
      this.held?.delete(client, port);
      return;
    }
    const queue = this.queueFor(aging);
    queue.expire(now, this.held);
    queue.add(client, port, now);
  }

  private takeVaried(varied: VariedPorts, client: number, need: PortNeed, now: number, holders: PortHolders): number {
    let next = varied.next(client);
    if (need.isPaired) next += next & 1;
    // Some client always starts near the range's end. Passing over the few ports there spares all the others the tracking.
    if (next + need.count - 1 > VARIED_RANGE.last) next = VARIED_RANGE.first;
    if (this.held === undefined && 2 * need.count < sizeOf(VARIED_RANGE)) {
      varied.pass(client, next + need.count - 1);
      if (!varied.hasLapped) return next;
    }
    const first = this.takeWithCare(client, next, need, VARIED_RANGE, now, holders);
    if (first !== EXHAUSTED) varied.pass(client, this.lastTaken);
    return first;
  }

  private takeWithCare(
    client: number,
    next: number,
    need: PortNeed,
    range: PortRange,
    now: number,
    holders: PortHolders,
  ): number {
    const { count } = need;
    const held = this.held ?? this.startTracking(holders);
    for (let index = 0; index < this.waiting.length; index++) this.waiting[index].expire(now, held);
    if (need.isPaired) {
      const first = holdEvenRun(held, client, next, count, range);
      this.lastTaken = first + count - 1;
      return first;
    }
    const first = holdNextFree(held, client, next, range);
    let last = first;
    let list: Uint16Array | undefined;
    for (let taken = 1; taken < count && last !== EXHAUSTED; taken++) {
      last = holdNextFree(held, client, last + 1, range);
      if (last !== first + taken) list ??= countingFrom(first, count);
      if (list) list[taken] = last;
    }
    if (last === EXHAUSTED) return EXHAUSTED;
    this.lastTaken = last;
    if (!list) return first;
    this.scattered = list;
    return SCATTERED;
  }

  private startTracking(holders: PortHolders): PortSet {
    this.held = new PortSet();
    holders.addHeldPorts(this, this.held);
    for (const queue of this.waiting) queue.addAllTo(this.held);
    return this.held;
  }

  private queueFor(aging: number): AgingPorts {
    for (const queue of this.waiting) if (queue.aging === aging) return queue;
    return this.waiting[this.waiting.push(new AgingPorts(aging)) - 1];
  }
}

function holdNextFree(held: PortSet, client: number, from: number, range: PortRange): number {
  for (let tries = sizeOf(range), port = from; tries > 0; tries--, port++) {
    if (port > range.last) port = range.first;
    if (held.add(client, port)) return port;
  }
  return EXHAUSTED;
}

/** `from` and the range's first port are even. */
function holdEvenRun(held: PortSet, client: number, from: number, count: number, range: PortRange): number {
  for (let tries = sizeOf(range) / 2, first = from; tries > 0; tries--, first += 2) {
    if (first + count - 1 > range.last) first = range.first;
    let taken = 0;
    while (taken < count && held.add(client, first + taken)) taken++;
    if (taken === count) return first;
    while (taken > 0) held.delete(client, first + --taken);
  }
  return EXHAUSTED;
}

function countingFrom(first: number, count: number): Uint16Array {
  return new Uint16Array(count).map((_, index) => first + index);
}
