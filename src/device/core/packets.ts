import { columnOf, pinned } from '../../base/columns.js';
import { fail } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { grown } from '../../base/numbers.js';
import { grouped } from '../../base/wording.js';
import type { Recipe } from '../../traffic/envelope.js';
import { FrameStore, NO_FRAME, SHRINK_ADVICE, SMALLEST_BLOCK } from './frame-store.js';

export const NO_PACKET: number = -1;
/** The offset of a header that a frame lacks. The functions of wire/ give the same. */
export const NO_OFFSET: number = -1;

/** The room to start with. It costs no memory until it is used, and V8 treats a column that was never replaced as a constant. */
const FIRST_CAPACITY = { least: 256, most: 131_072, frameBytes: 128 } as const;

const MOST_RECIPES: number = 50_000;

/** The bits of `Packets.flags`, above those of `FAULT`. */
export const FLAG = {
  arrived: 8,
  endsConversation: 16,
  opensConversation: 32,
  fragment: 64,
  /** The device made it, so no port sent it. Its `port` is the one on whose side it starts. */
  answer: 128,
} as const;

const STRIDE_BITS: number = 3;
/** Each buffer holds up to this many fields of a packet side by side, and a packet is a multiple of it. */
const STRIDE: number = 1 << STRIDE_BITS;
/** The first buffer holds doubles. */
const FIELDS: readonly (readonly string[])[] = [
  ['sentAt', 'number', 'flow', 'due', 'turn'],
  ['port', 'length', 'captured', 'frameAt', 'flags', 'step', 'next', 'line'],
  ['thread', 'parent', 'needs', 'parts', 'loss', 'sequence'],
  ['ipAt', 'transportAt', 'source', 'destination', 'ports', 'protocol'],
];

/**
 * The packets inside a device. A packet is an index into the columns, which are replaced when they grow.
 * The columns are staggered views of a few buffers, so that a packet's fields share cache lines.
 */
export class Packets {
  sentAt: Float64Array = this.column('sentAt');
  /** Packets are numbered from 0, in the order of sending. */
  number: Float64Array = this.column('number');
  /** These five are as in the batch, so `port` is the one that sent it. */
  flow: Float64Array = this.column('flow');
  step: Int32Array = this.column('step');
  thread: Int32Array = this.column('thread');
  port: Int32Array = this.column('port');
  length: Int32Array = this.column('length');
  /** The bytes in `frames`. `frameAt` is `NO_FRAME` when nobody needs them, or the packet has a recipe. */
  captured: Int32Array = this.column('captured');
  frameAt: Int32Array = this.column('frameAt');
  flags: Int32Array = this.column('flags');

  /** This is when it leaves the stage that holds it. In a queue it is when it joined, and at the end when it arrived. */
  due: Float64Array = this.column('due');
  /** Of two that are due at once, the lower goes first. */
  turn: Float64Array = this.column('turn');
  /** This is the next packet in the one list that holds it. */
  next: Int32Array = this.column('next');
  /** The number of the delay line by whose exit it will leave. */
  line: Int32Array = this.column('line');

  /** These five are the ledger's. */
  parent: Int32Array = this.column('parent');
  needs: Int32Array = this.column('needs');
  parts: Int32Array = this.column('parts');
  loss: Int32Array = this.column('loss');
  sequence: Int32Array = this.column('sequence');

  /** Offsets in the frame, or `NO_OFFSET`. These six are read from the headers, if a stage needs them. */
  ipAt: Int32Array = this.column('ipAt');
  transportAt: Int32Array = this.column('transportAt');
  /** An IPv4 address, or an IPv6 address folded into 32 bits. */
  source: Int32Array = this.column('source');
  destination: Int32Array = this.column('destination');
  /** The source port above the destination port. An echo's identifier stands for both. */
  ports: Int32Array = this.column('ports');
  /** The IP protocol, with the bits of `TRAIT`. */
  protocol: Int32Array = this.column('protocol');

  /** Only a packet without a frame may have one. */
  private readonly recipes: (Recipe | undefined)[] = [];
  private used = 0;
  private firstFree: number = NO_PACKET;
  /** This keeps the compiler from dropping the reads of `fetch`. */
  private readonly fetched: Float64Array = pinned(new Float64Array(1));

  private constructor(
    readonly frames: FrameStore,
    private buffers: (Float64Array | Int32Array)[],
  ) {}

  /** Makes room for a run of about this many packets. */
  static forRun(packets: number): Packets {
    const capacity = Math.min(FIRST_CAPACITY.most, Math.max(FIRST_CAPACITY.least, Math.ceil(packets)));
    const buffers = FIELDS.map((_, index) => new (index === 0 ? Float64Array : Int32Array)(STRIDE * capacity));
    return new Packets(new FrameStore(FIRST_CAPACITY.frameBytes * capacity), buffers);
  }

  /** The new packet's fields hold leftovers. */
  allocate(): number {
    const packet = this.firstFree;
    if (packet === NO_PACKET) return this.extend();
    this.firstFree = this.next[packet];
    return packet;
  }

  /** Gives a packet without a frame, for a stage's own use. The ledger does not know it. */
  allocateBare(): number {
    const packet = this.allocate();
    this.frameAt[packet] = NO_FRAME;
    return packet;
  }

  /** Gives another packet with the same fields, and room for a frame of `captured` bytes. */
  derive(original: number, captured: number): number {
    const packet = this.allocate();
    for (const buffer of this.buffers) buffer.copyWithin(packet, original, original + STRIDE);
    this.captured[packet] = captured;
    if (this.frameAt[original] !== NO_FRAME) this.frameAt[packet] = this.frames.allocate(captured);
    else if (this.recipes.length > 0) this.keepRecipe(packet, this.recipeOf(original));
    return packet;
  }

  keepRecipe(packet: number, recipe: Recipe | undefined): void {
    while (this.recipes.length <= packet >> STRIDE_BITS) this.recipes.push(undefined);
    this.recipes[packet >> STRIDE_BITS] = recipe;
  }

  /** Recipes lie in Node's heap. Frames have a limit of their own, which gives a clear error. */
  hasRoomForRecipes(): boolean {
    return this.recipes.length <= MOST_RECIPES;
  }

  /** This is for a device that keeps frames, in which each packet has either. */
  recipeOf(packet: number): Recipe | undefined {
    return this.frameAt[packet] === NO_FRAME ? this.recipes[packet >> STRIDE_BITS] : undefined;
  }

  /** Brings its fields and the start of its frame into the processor's cache. Each may straddle two of the cache's lines. */
  fetch(packet: number): void {
    const { bytes } = this.frames;
    const frameAt = Math.max(0, this.frameAt[packet]);
    const words = this.port[packet] ^ this.line[packet] ^ this.thread[packet] ^ this.sequence[packet];
    const headers = this.ipAt[packet] ^ this.protocol[packet] ^ bytes[frameAt] ^ bytes[frameAt + SMALLEST_BLOCK - 1];
    this.fetched[0] = this.sentAt[packet] + this.turn[packet] + (words ^ headers);
  }

  /** Returns the offset of the frame, which is now the caller's to free. */
  takeFrame(packet: number): number {
    const at = this.frameAt[packet];
    this.frameAt[packet] = NO_FRAME;
    return at;
  }

  freeFrame(packet: number): void {
    if (this.frameAt[packet] !== NO_FRAME) this.frames.free(this.takeFrame(packet), this.captured[packet]);
  }

  free(packet: number): void {
    // A recipe leads to all that its connection writes later.
    if (packet >> STRIDE_BITS < this.recipes.length) this.recipes[packet >> STRIDE_BITS] = undefined;
    this.freeFrame(packet);
    this.next[packet] = this.firstFree;
    this.firstFree = packet;
  }

  /** The packet's bytes, lent until the next allocation. It makes an object, so it is for rare packets. */
  frameOf(packet: number): Uint8Array {
    return this.frames.bytes.subarray(this.frameAt[packet], this.frameAt[packet] + this.captured[packet]);
  }

  private extend(): number {
    if (this.used === STRIDE * LIMITS.devicePackets)
      fail(
        'limit',
        `the device holds more than the limit of ${grouped(LIMITS.devicePackets)} packets; ${SHRINK_ADVICE}`,
      );
    if (this.used === this.buffers[0].length) this.grow(Math.min(4 * this.used, STRIDE * LIMITS.devicePackets));
    this.used += STRIDE;
    return this.used - STRIDE;
  }

  private grow(length: number): void {
    this.buffers = this.buffers.map((buffer) => grown(buffer, length));
    for (const name of FIELDS.flat()) Object.assign(this, { [name]: this.column(name) });
  }

  private column<T extends Float64Array | Int32Array>(name: string): T {
    const buffer = FIELDS.findIndex((names) => names.includes(name));
    return columnOf(this.buffers[buffer] as T, FIELDS[buffer].indexOf(name), STRIDE);
  }
}

/** First in, first out. */
export class PacketList {
  first: number = NO_PACKET;
  private last: number = NO_PACKET;

  constructor(private readonly packets: Packets) {}

  push(packet: number): void {
    const { next } = this.packets;
    next[packet] = NO_PACKET;
    if (this.first === NO_PACKET) this.first = packet;
    else next[this.last] = packet;
    this.last = packet;
  }

  shift(): number {
    const packet = this.first;
    this.first = this.packets.next[packet];
    return packet;
  }
}
