import { fail } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { grown } from '../../base/numbers.js';
import { grouped } from '../../base/wording.js';
import { FrameStore, NONE, SHRINK_ADVICE } from './frame-store.js';

const FIRST_CAPACITY = 1024;

/** The bits of `Packets.flags`, above those of `FAULT`. */
export const FLAG = { arrived: 8, endsConversation: 16, opensConversation: 32 } as const;

const COLUMNS = [
  ...['sentAt', 'number', 'flow', 'step', 'thread', 'port', 'length', 'captured', 'frameAt', 'flags'],
  ...['due', 'turn', 'next', 'waker', 'parent', 'needs', 'parts', 'loss', 'sequence'],
  ...['ipAt', 'transportAt', 'source', 'destination', 'ports', 'protocol'],
] as const;

/** The packets inside a device, one column a field. A packet is its index. The columns are replaced when they grow. */
export class Packets {
  readonly frames: FrameStore = new FrameStore();

  sentAt: Float64Array = new Float64Array(FIRST_CAPACITY);
  /** From 0, in the order of sending. */
  number: Float64Array = new Float64Array(FIRST_CAPACITY);
  /** These five are as in the batch, so `port` is the one that sent it. */
  flow: Float64Array = new Float64Array(FIRST_CAPACITY);
  step: Int32Array = new Int32Array(FIRST_CAPACITY);
  thread: Uint8Array = new Uint8Array(FIRST_CAPACITY);
  port: Int32Array = new Int32Array(FIRST_CAPACITY);
  length: Int32Array = new Int32Array(FIRST_CAPACITY);
  /** The bytes in `frames`. `frameAt` is `NONE` when nobody needs them. */
  captured: Int32Array = new Int32Array(FIRST_CAPACITY);
  frameAt: Int32Array = new Int32Array(FIRST_CAPACITY);
  flags: Uint8Array = new Uint8Array(FIRST_CAPACITY);

  /** When it leaves the stage that holds it. In a queue, when it joined; at the end, when it arrived. */
  due: Float64Array = new Float64Array(FIRST_CAPACITY);
  /** Of two that are due at once, the lower goes first. */
  turn: Float64Array = new Float64Array(FIRST_CAPACITY);
  /** In the one list that holds it. */
  next: Int32Array = new Int32Array(FIRST_CAPACITY);
  waker: Int32Array = new Int32Array(FIRST_CAPACITY);

  /** These five are the ledger's. */
  parent: Int32Array = new Int32Array(FIRST_CAPACITY);
  needs: Int32Array = new Int32Array(FIRST_CAPACITY);
  parts: Int32Array = new Int32Array(FIRST_CAPACITY);
  loss: Int32Array = new Int32Array(FIRST_CAPACITY);
  sequence: Int32Array = new Int32Array(FIRST_CAPACITY);

  /** Offsets in the frame, or `NONE`. These six are read from the headers, if a stage needs them. */
  ipAt: Int32Array = new Int32Array(FIRST_CAPACITY);
  transportAt: Int32Array = new Int32Array(FIRST_CAPACITY);
  /** An IPv4 address, or an IPv6 address folded into 32 bits. */
  source: Int32Array = new Int32Array(FIRST_CAPACITY);
  destination: Int32Array = new Int32Array(FIRST_CAPACITY);
  /** The source port above the destination port. An echo's identifier stands for both. */
  ports: Int32Array = new Int32Array(FIRST_CAPACITY);
  /** The IP protocol, with the bits of `TRAIT`. */
  protocol: Int32Array = new Int32Array(FIRST_CAPACITY);

  private used = 0;
  private firstFree: number = NONE;

  /** Its fields hold leftovers. */
  allocate(): number {
    const packet = this.firstFree;
    if (packet === NONE) return this.extend();
    this.firstFree = this.next[packet];
    return packet;
  }

  /** Another packet with the same fields, and room for a frame of `captured` bytes. */
  derive(original: number, captured: number): number {
    const packet = this.allocate();
    for (const name of COLUMNS) this[name][packet] = this[name][original];
    this.captured[packet] = captured;
    if (this.frameAt[original] !== NONE) this.frameAt[packet] = this.frames.allocate(captured);
    return packet;
  }

  freeFrame(packet: number): void {
    if (this.frameAt[packet] !== NONE) this.frames.free(this.frameAt[packet], this.captured[packet]);
    this.frameAt[packet] = NONE;
  }

  free(packet: number): void {
    this.freeFrame(packet);
    this.next[packet] = this.firstFree;
    this.firstFree = packet;
  }

  /** The packet's bytes, lent until the next allocation. It makes an object, so it is for rare packets. */
  frameOf(packet: number): Uint8Array {
    return this.frames.bytes.subarray(this.frameAt[packet], this.frameAt[packet] + this.captured[packet]);
  }

  private extend(): number {
    if (this.used === LIMITS.devicePackets)
      fail(
        'limit',
        `the device holds more than the limit of ${grouped(LIMITS.devicePackets)} packets; ${SHRINK_ADVICE}`,
      );
    if (this.used === this.next.length)
      for (const name of COLUMNS) Object.assign(this, { [name]: grown(this[name], 4 * this.used) });
    return this.used++;
  }
}

/** First in, first out. */
export class PacketList {
  first: number = NONE;
  private last: number = NONE;

  constructor(private readonly packets: Packets) {}

  push(packet: number): void {
    const { next } = this.packets;
    next[packet] = NONE;
    if (this.first === NONE) this.first = packet;
    else next[this.last] = packet;
    this.last = packet;
  }

  shift(): number {
    const packet = this.first;
    this.first = this.packets.next[packet];
    return packet;
  }
}
