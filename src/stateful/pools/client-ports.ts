import { AgingPorts } from './aging-ports.js';
import { PortSet } from './port-set.js';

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
  /** Each client's next port, or 0, in pages by the upper 16 bits of its address. */
  private readonly pages: Map<number, Uint16Array> = new Map();
  private page: Uint16Array = new Uint16Array(0);
  private pageNumber = -1;
  private held: PortSet | undefined = undefined;
  private readonly waiting: AgingPorts[] = [];
  private readonly lastPort: number;

  constructor(private readonly numbering: PortNumbering) {
    this.lastPort = numbering.lastPort;
  }

  /** The first of `count` consecutive ports, or `SCATTERED`, or `EXHAUSTED`. `index` is the client's in its pool. */
  take(client: number, index: number, count: number, now: number, holders: PortHolders): number {
    if (client >>> 16 !== this.pageNumber) this.turnPage(client >>> 16);
    const next = this.page[client & 0xffff] || this.numbering.startPort(index);
    if (this.held !== undefined || next + count - 1 > this.lastPort) {
      return this.takeWithCare(client, next, count, now, this.held ?? this.startTracking(holders));
    }
    this.page[client & 0xffff] = next + count;
    return next;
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

  private takeWithCare(client: number, next: number, count: number, now: number, held: PortSet): number {
    for (let index = 0; index < this.waiting.length; index++) this.waiting[index].expire(now, held);
    const first = this.holdNextFree(client, next, held);
    let last = first;
    let list: Uint16Array | undefined;
    for (let taken = 1; taken < count && last !== EXHAUSTED; taken++) {
      last = this.holdNextFree(client, last + 1, held);
      if (last !== first + taken) list ??= countingFrom(first, count);
      if (list) list[taken] = last;
    }
    if (last === EXHAUSTED) return EXHAUSTED;
    this.page[client & 0xffff] = last + 1;
    if (!list) return first;
    this.scattered = list;
    return SCATTERED;
  }

  private holdNextFree(client: number, from: number, held: PortSet): number {
    for (let tries = 0, port = from; tries < PORTS_PER_CLIENT; tries++, port++) {
      if (port > this.lastPort) port = FIRST_PORT;
      if (held.add(client, port)) return port;
    }
    return EXHAUSTED;
  }

  private startTracking(holders: PortHolders): PortSet {
    this.held = new PortSet();
    holders.addHeldPorts(this, this.held);
    for (const queue of this.waiting) queue.addAllTo(this.held);
    return this.held;
  }

  private turnPage(number: number): void {
    this.page = this.pages.get(number) ?? new Uint16Array(0x1_0000);
    this.pages.set(number, this.page);
    this.pageNumber = number;
  }

  private queueFor(aging: number): AgingPorts {
    for (const queue of this.waiting) if (queue.aging === aging) return queue;
    return this.waiting[this.waiting.push(new AgingPorts(aging)) - 1];
  }
}

function countingFrom(first: number, count: number): Uint16Array {
  return new Uint16Array(count).map((_, index) => first + index);
}
