import { Random, STREAM } from '../../base/random.js';
import { ClientCursors } from './client-cursors.js';
import { sizeOf, VARIED_RANGE } from './port-need.js';

const SIZE: number = sizeOf(VARIED_RANGE);

/** `vary: port`: each client goes round `VARIED_RANGE` from a port of its own. */
export class VariedPorts {
  /** Some client has come round to its own first port, or past it. */
  hasLapped = false;
  /** How far each client has come. */
  private readonly distances: ClientCursors = new ClientCursors();
  private readonly key: number;
  private start = 0;
  private distance = 0;

  constructor(seed: number) {
    this.key = new Random(seed, STREAM.ports, 0).nextWord();
  }

  /** The client's next port. Its first is a hash of its address, so that no other flow or thread has a say in it. */
  next(client: number): number {
    let mixed = Math.imul(client ^ this.key, 0x9e37_79b1);
    mixed = Math.imul(mixed ^ (mixed >>> 16), 0x85eb_ca6b);
    mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2_ae35);
    this.start = ((mixed ^ (mixed >>> 16)) >>> 1) % SIZE;
    this.distance = this.distances.read(client);
    return VARIED_RANGE.first + ((this.start + this.distance) % SIZE);
  }

  /** After `next`: moves that client on, past this port. */
  pass(client: number, port: number): void {
    const reached = (port - VARIED_RANGE.first - this.start + SIZE) % SIZE;
    if (reached < this.distance || reached === SIZE - 1) this.hasLapped = true;
    this.distances.write(client, (reached + 1) % SIZE);
  }
}
