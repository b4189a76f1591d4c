import { LIMITS } from '../../../base/limits.js';
import { grown } from '../../../base/numbers.js';
import { FrameSlabs } from '../../../capture/frame-slabs.js';
import type { Variation } from '../../vary/variation.js';
import { differenceOfDoubles } from '../gaps.js';
import type { Hosts, PacketEditor, PacketRange, Quote, SealedPacket, TemplatePacket } from '../template.js';
import { type Shape, ShapeTable } from './shapes.js';

/** By packet: an object that few packets have, or that many share. It takes no memory behind the last that has one. */
class ObjectColumn<T extends object> {
  private readonly objects: (T | undefined)[] = [undefined];
  private readonly places: Map<T, number> = new Map();
  private placeOf: Int32Array = new Int32Array(0);

  /** How many different ones there are. */
  get size(): number {
    return this.places.size;
  }

  get(packet: number): T | undefined {
    return packet < this.placeOf.length ? this.objects[this.placeOf[packet]] : undefined;
  }

  set(packet: number, object: T | undefined): void {
    if (object === undefined) return;
    let place = this.places.get(object);
    if (place === undefined) {
      place = this.objects.push(object) - 1;
      this.places.set(object, place);
    }
    if (packet >= this.placeOf.length) this.placeOf = grown(this.placeOf, 2 * packet + 1);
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
  /** Seconds until the flow's next packet: as it is sent, and as it was captured. */
  gap: Float64Array = new Float64Array(0);
  capturedGap: Float64Array = new Float64Array(0);
  readonly editors: ObjectColumn<PacketEditor> = new ObjectColumn();
  readonly hosts: ObjectColumn<Hosts> = new ObjectColumn();
  /** No packet is longer in any flow, without added tags. */
  longest = 0;
  hasIpv6 = false;
  /** The sum of the frames' lengths. */
  bytes = 0;
  private readonly variations: ObjectColumn<Variation> = new ObjectColumn();
  private readonly quotes: ObjectColumn<Quote> = new ObjectColumn();
  private readonly table: ShapeTable = new ShapeTable();
  private readonly slabs: FrameSlabs = new FrameSlabs();
  private shape: Int32Array = new Int32Array(0);
  private rows: Int32Array = new Int32Array(0);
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
    this.number = grown(this.number, length);
    this.conversation = grown(this.conversation, length);
    this.gap = grown(this.gap, length);
    this.capturedGap = grown(this.capturedGap, length);
    this.shape = grown(this.shape, length);
    this.rows = grown(this.rows, length * ROW.length);
  }

  /** Takes the packets of one template, and their frames. All must be added before any is read. */
  add(packets: readonly TemplatePacket[]): PacketRange {
    const firstPacket = this.count;
    this.reserve(packets.length);
    for (let index = 0; index < packets.length; index++)
      this.append(packets[index], packets[Math.min(index + 1, packets.length - 1)]);
    return { firstPacket, endPacket: this.count };
  }

  shapeOf(packet: number): Shape {
    return this.table.shapes[this.shape[packet]];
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

  private append(packet: TemplatePacket, next: TemplatePacket): void {
    const at = this.count++;
    const row = at * ROW.length;
    this.number[at] = packet.number;
    this.conversation[at] = packet.conversation;
    this.gap[at] = packet.gap;
    this.capturedGap[at] = Math.max(0, differenceOfDoubles(packet, next));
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

  private unpack(packet: number): SealedPacket {
    const shape = this.shapeOf(packet);
    const { checksum } = shape;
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
      frame: this.slabs.frameAt(rows[row + ROW.slab], rows[row + ROW.offset], shape.frameLength),
      conversation: this.conversation[packet],
      portIndex: rows[row + ROW.portIndex],
      editor: this.editors.get(packet),
      hosts: this.hosts.get(packet),
      variation: this.variations.get(packet),
      quote: this.quotes.get(packet),
    };
  }
}
