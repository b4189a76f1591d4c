import { grownLarge } from '../../../base/huge-pages.js';
import { LIMITS } from '../../../base/limits.js';
import { DOUBLE_ZERO, grown } from '../../../base/numbers.js';
import { FrameSlabs } from '../../../capture/frame-slabs.js';
import { COPY_STEP, copyFrame } from '../../../traffic/record-copy.js';
import { SHORTEST_FRAME } from '../../../wire/ethernet.js';
import type { Variation } from '../../vary/variation.js';
import type { Hosts, PacketEditor, PacketRange, Quote, SealedPacket, TemplatePacket } from '../template.js';
import type { LookalikeRows } from './lookalike-rows.js';
import { type Shape, ShapeTable } from './shapes.js';

/** By packet: an object that few packets have, or that many share. It takes no memory until a packet has one. */
class ObjectColumn<T extends object> {
  /** How many packets the store has room for. */
  room = 0;
  private readonly objects: (T | undefined)[] = [undefined];
  private readonly places: Map<T, number> = new Map();
  private placeOf: Int32Array = new Int32Array(0);

  /** How many different ones there are. */
  get size(): number {
    return this.places.size;
  }

  get(packet: number): T | undefined {
    return this.objects[this.placeFor(packet)];
  }

  /** It is 0 for none. */
  placeFor(packet: number): number {
    return packet < this.placeOf.length ? this.placeOf[packet] : 0;
  }

  set(packet: number, object: T | undefined): void {
    if (object === undefined) return;
    let place = this.places.get(object);
    if (place === undefined) {
      place = this.objects.push(object) - 1;
      this.places.set(object, place);
    }
    this.setPlace(packet, place);
  }

  /** Gives a packet the object of an earlier one. */
  repeat(packet: number, earlier: number): void {
    if (earlier < this.placeOf.length && this.placeOf[earlier] !== 0) this.setPlace(packet, this.placeOf[earlier]);
  }

  private setPlace(packet: number, place: number): void {
    if (packet >= this.placeOf.length) this.placeOf = grownLarge(this.placeOf, Math.max(2 * packet + 1, this.room));
    this.placeOf[packet] = place;
  }
}

/** A run of so few packets can afford an object for each. */
const FEW_PACKETS = 50_000;
/** What only the building of a frame reads lies together, in one line of the processor's cache. */
const ROW = { slab: 0, offset: 1, portIndex: 2, checksumRest: 3, length: 4 } as const;

/** The sealed packets of all templates, end to end as the engine numbers them. They lie in columns. */
export class PacketStore {
  count = 0;
  /** In the capture, from 1. */
  number: Int32Array = new Int32Array(0);
  conversation: Int32Array = new Int32Array(0);
  /** Seconds until the flow's next packet. Until `assignGaps` has run, that is the exact captured gap. */
  gap: Float64Array = new Float64Array(0);
  /** Each time becomes a double first, as in the manual's simulator. Its tables depend on that rounding. It may be negative. */
  capturedGap: Float64Array = new Float64Array(0);
  readonly editors: ObjectColumn<PacketEditor> = new ObjectColumn();
  readonly hosts: ObjectColumn<Hosts> = new ObjectColumn();
  /** No packet is longer in any flow, without added tags. */
  longest = 0;
  hasIpv6 = false;
  /** The sum of the frames' lengths. */
  bytes = 0;
  /** The template that was added last has times that are finer than microseconds. */
  hasNanoseconds = false;
  readonly slabs: FrameSlabs = new FrameSlabs();
  readonly variations: ObjectColumn<Variation> = new ObjectColumn();
  readonly quotes: ObjectColumn<Quote> = new ObjectColumn();
  private readonly table: ShapeTable = new ShapeTable();
  private shape: Int32Array = new Int32Array(0);
  private rows: Int32Array = new Int32Array(0);
  /** Where that template begins, and when its latest packet was captured. */
  private first = 0;
  private seconds: number = DOUBLE_ZERO;
  private nanoseconds: number = DOUBLE_ZERO;
  private unpacked: (SealedPacket | undefined)[] | undefined = undefined;

  /** How many objects it holds for its packets. */
  get objects(): number {
    return this.table.shapes.length + this.editors.size + this.hosts.size + this.variations.size + this.quotes.size;
  }

  get hasFewPackets(): boolean {
    return this.count <= FEW_PACKETS;
  }

  /** Makes room for that many more packets. */
  reserve(packets: number): void {
    if (this.count + packets <= this.shape.length) return;
    const length = Math.max(this.count + packets, Math.min(Math.floor(1.5 * this.count), LIMITS.templatePackets));
    for (const column of [this.editors, this.hosts, this.variations, this.quotes]) column.room = length;
    this.number = grownLarge(this.number, length);
    this.conversation = grownLarge(this.conversation, length);
    this.gap = grownLarge(this.gap, length);
    this.capturedGap = grownLarge(this.capturedGap, length);
    this.shape = grownLarge(this.shape, length);
    this.rows = grownLarge(this.rows, length * ROW.length);
  }

  /** Takes the packets of one template, and their frames. All must be added before any is read. */
  add(packets: readonly TemplatePacket[], lookalikes: LookalikeRows): PacketRange {
    this.first = this.count;
    this.hasNanoseconds = false;
    this.reserve(packets.length + lookalikes.count);
    lookalikes.merge(
      packets,
      (packet) => {
        if (packet.model >= 0) lookalikes.models.noteStored(packet.model, this.count);
        this.append(packet);
      },
      (index) => this.appendLookalike(lookalikes, index),
    );
    return { firstPacket: this.first, endPacket: this.count };
  }

  shapeOf(packet: number): Shape {
    return this.table.shapes[this.shape[packet]];
  }

  /** It has the shape's `frameLength`. */
  frameOf(packet: number): Uint8Array {
    const row = packet * ROW.length;
    return this.slabs.frameAt(this.rows[row + ROW.slab], this.rows[row + ROW.offset], this.shapeOf(packet).frameLength);
  }

  /** `length` is the shape's `frameLength`. It may scribble as a frame writer does. */
  copyFrame(packet: number, length: number, bytes: Uint8Array, view: DataView, at: number): void {
    const slab = this.slabs.slabs[this.rows[packet * ROW.length + ROW.slab]];
    const offset = this.rows[packet * ROW.length + ROW.offset];
    if (offset + length + COPY_STEP <= slab.bytes.length) copyFrame(slab, offset, length, bytes, view, at);
    else bytes.set(this.frameOf(packet), at);
  }

  /**
   * Reads what building these packets will read. Each step needs what the one before has fetched, so it is taken for all
   * packets at once, whose cache misses then overlap. The caller must use the result, which means nothing.
   */
  touch(packets: Int32Array, from: number, end: number): number {
    const { rows, slabs } = this;
    let bits = 0;
    for (let at = from; at < end; at++) {
      const packet = packets[at];
      bits ^=
        rows[packet * ROW.length] ^ this.shape[packet] ^ this.conversation[packet] ^ this.variations.placeFor(packet);
    }
    for (let at = from; at < end; at++) {
      const row = packets[at] * ROW.length;
      bits ^= slabs.slabs[rows[row + ROW.slab]].bytes[rows[row + ROW.offset]];
    }
    for (let at = from; at < end; at++) {
      const row = packets[at] * ROW.length;
      bits ^= slabs.touch(rows[row + ROW.slab], rows[row + ROW.offset], this.shapeOf(packets[at]).frameLength);
      bits ^= this.variations.get(packets[at])?.fields.length ?? 0;
    }
    return bits;
  }

  portIndexOf(packet: number): number {
    return this.rows[packet * ROW.length + ROW.portIndex];
  }

  shapesIn({ firstPacket, endPacket }: PacketRange): Shape[] {
    return Array.from(this.shape.subarray(firstPacket, endPacket), (shape) => this.table.shapes[shape]);
  }

  /** In a large run the object is made for each call. Who needs only lengths and offsets asks for the shape. */
  at(packet: number): SealedPacket {
    if (!this.hasFewPackets) return this.unpack(packet);
    this.unpacked ??= new Array(this.count).fill(undefined);
    this.unpacked[packet] ??= this.unpack(packet);
    return this.unpacked[packet];
  }

  some({ firstPacket, endPacket }: PacketRange, passes: (packet: SealedPacket) => unknown): boolean {
    for (let packet = firstPacket; packet < endPacket; packet++) if (passes(this.at(packet))) return true;
    return false;
  }

  private append(packet: TemplatePacket): void {
    const at = this.count++;
    const row = at * ROW.length;
    this.number[at] = packet.number;
    this.conversation[at] = packet.conversation;
    this.noteTime(at, packet.seconds, packet.nanoseconds);
    this.shape[at] = this.table.numberOf(packet);
    this.slabs.keep(packet.frame);
    this.rows[row + ROW.slab] = this.slabs.slab;
    this.rows[row + ROW.offset] = this.slabs.offset;
    this.rows[row + ROW.portIndex] = packet.portIndex;
    this.rows[row + ROW.checksumRest] = packet.checksum?.rest ?? 0;
    this.editors.set(at, packet.editor);
    this.hosts.set(at, packet.hosts);
    this.variations.set(at, packet.variation);
    this.quotes.set(at, packet.quote);
    this.longest = Math.max(this.longest, packet.wireLength + (packet.editor?.largestGrowth ?? 0));
    this.hasIpv6 ||= packet.ip.version === 6;
    this.bytes += packet.frame.length;
  }

  /** Its model is stored, and has neither an editor nor a quote. */
  private appendLookalike(lookalikes: LookalikeRows, index: number): void {
    const { rows } = this;
    const at = this.count++;
    const row = at * ROW.length;
    const model = lookalikes.models.storedOf(lookalikes.modelOf(index));
    const slab = lookalikes.slabOf(index);
    const offset = lookalikes.offsetOf(index);
    const end = lookalikes.endOf(index);
    this.number[at] = lookalikes.numberOf(index);
    this.conversation[at] = this.conversation[model];
    this.noteTime(at, lookalikes.secondsOf(index), lookalikes.nanosecondsOf(index));
    this.shape[at] = this.table.resized(this.shape[model], end);
    rows[row + ROW.slab] = slab;
    rows[row + ROW.offset] = offset;
    rows[row + ROW.portIndex] = rows[model * ROW.length + ROW.portIndex];
    rows[row + ROW.checksumRest] = lookalikes.models.seal(
      lookalikes.modelOf(index),
      this.slabs.slabs[slab],
      offset,
      end,
    );
    this.hosts.repeat(at, model);
    this.variations.repeat(at, model);
    this.longest = Math.max(this.longest, end);
    this.bytes += Math.max(SHORTEST_FRAME, end);
  }

  private noteTime(packet: number, seconds: number, nanoseconds: number): void {
    if (packet > this.first) {
      this.gap[packet - 1] = ((seconds - this.seconds) * 1e9 + (nanoseconds - this.nanoseconds)) / 1e9;
      this.capturedGap[packet - 1] = seconds + nanoseconds / 1e9 - (this.seconds + this.nanoseconds / 1e9);
    }
    this.seconds = seconds;
    this.nanoseconds = nanoseconds;
    this.hasNanoseconds ||= Math.round(nanoseconds / 1000) * 1000 !== nanoseconds;
  }

  private unpack(packet: number): SealedPacket {
    const shape = this.shapeOf(packet);
    const { checksum } = shape;
    const frame = this.frameOf(packet);
    const { rows } = this;
    const row = packet * ROW.length;
    return {
      ip: shape.ip,
      outer: shape.outer,
      middle: shape.middle,
      checksum: checksum && { ...checksum, rest: rows[row + ROW.checksumRest] },
      outerChecksum: shape.outerChecksum,
      fromClient: shape.fromClient,
      keepsMacs: shape.keepsMacs,
      hasGroupMac: shape.hasGroupMac,
      clientAt: shape.clientAt,
      serverAt: shape.serverAt,
      portAt: shape.portAt,
      secondPortAt: shape.secondPortAt,
      end: shape.end,
      wireLength: shape.wireLength,
      capturedLength: shape.capturedLength,
      frame: shape.frameLength < shape.capturedLength ? grown(frame, shape.capturedLength) : frame,
      conversation: this.conversation[packet],
      portIndex: this.portIndexOf(packet),
      editor: this.editors.get(packet),
      hosts: this.hosts.get(packet),
      variation: this.variations.get(packet),
      quote: this.quotes.get(packet),
    };
  }
}
