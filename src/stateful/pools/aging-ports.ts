import type { PortSet } from './port-set.js';

const PORTS = 0x1_0000;

/** Freed ports that wait out the same aging time, oldest first, in a ring. */
export class AgingPorts {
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
