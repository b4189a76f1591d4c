// The bytes of one flow at a time. The replay's builders work on batches, so this keeps a batch of one row for them.
import { Payload } from '../../hosts/payload.js';
import { BARE, type FrameWriter, OVERRUN } from '../../traffic/envelope.js';
import type { FiveTuple } from '../../traffic/five-tuple.js';
import type { Memory } from '../../traffic/record-copy.js';
import { read32, viewOf } from '../../wire/bytes.js';
import { ETHERNET, MAC_LENGTH } from '../../wire/ethernet.js';
import { addressLength, destinationAt, lengthFieldAt, sourceAt } from '../../wire/ip.js';
import { TCP } from '../../wire/tcp.js';
import { payloadStart } from '../../wire/transport.js';
import { tunnelLengthFields } from '../../wire/tunnels.js';
import { FlowBatch } from '../engine/flow-batch.js';
import type { Flows } from '../engine/flows.js';
import { FlowTurns } from '../flow-turns.js';
import { FrameBuilder, longestFrame } from '../frames/frame-builder.js';
import { HostAddresses } from '../frames/host-addresses.js';
import { Measurer } from '../frames/measurer.js';
import { type PreparedProfile, templateIndexOf } from '../frames/prepared-profile.js';
import { Stamper } from '../frames/stamper.js';
import { TupleReader } from '../frames/tuple-reader.js';
import { SCATTERED } from '../pools/client-ports.js';
import { addToLength } from '../template/resize.js';
import type { TcpPlan } from './plan.js';

/** What the engine and the pools gave a flow. */
export class DrawnFlow {
  readonly thread: number;
  readonly number: number;
  readonly client: number;
  readonly server: number;
  /** The first of consecutive ports, or all that are scattered. */
  readonly ports: number | Uint16Array;
  readonly turn: number;

  /** It takes the rest from the batch's first row. The engine's slot holds its ports, and `stretch` is the factor of `jitter`. */
  constructor(
    readonly template: number,
    readonly engineSlot: number,
    readonly stretch: number,
    batch: FlowBatch,
  ) {
    this.thread = batch.thread[0];
    // V8 would box a number that comes straight from a column of doubles.
    this.number = Math.trunc(batch.flow[0]);
    this.client = batch.client[0];
    this.server = batch.server[0];
    this.ports = batch.firstPort[0] === SCATTERED ? (batch.scatteredPorts[0] as Uint16Array) : batch.firstPort[0];
    this.turn = Math.trunc(batch.turn[0]);
  }
}

/** One pass of a flow. */
export interface FlowPass {
  readonly drawn: DrawnFlow;
  /** How often the flow has started over. */
  readonly count: number;
}

export class FlowFrames {
  /** After `stamp`, these are the frame's length on the wire and its physical port. */
  wireLength = 0;
  port = 0;
  private readonly batch: FlowBatch;
  private readonly builder: FrameBuilder;
  private readonly tuples: TupleReader;
  private readonly turns: FlowTurns | undefined;
  private readonly hosts: HostAddresses | undefined;
  private readonly scratch: Memory;
  /** A run of TCP templates alone never prepares their packets as records. */
  private stamping: { readonly write: FrameWriter; readonly measurer: Measurer } | undefined = undefined;

  constructor(private readonly prepared: PreparedProfile) {
    const { simulation, templates } = prepared;
    const bytes = new Uint8Array(longestFrame(prepared) + OVERRUN);
    this.batch = new FlowBatch(simulation.threads[0]);
    this.builder = new FrameBuilder(prepared);
    this.tuples = new TupleReader(prepared);
    this.turns = simulation.profile.valueLists.length > 0 ? new FlowTurns(prepared) : undefined;
    this.hosts = templates.some(({ spec }) => spec.copies.keepsHosts) ? new HostAddresses(prepared) : undefined;
    this.scratch = { bytes, view: viewOf(bytes) };
  }

  /** Reads the flow that has just started in this slot. */
  draw(flows: Flows, engineSlot: number, template: number, stretch: number): DrawnFlow {
    const { batch } = this;
    batch.count = 0;
    batch.thread[0] = flows.firstThread;
    flows.peek(engineSlot, batch);
    this.turns?.fill(batch);
    return new DrawnFlow(template, engineSlot, stretch, batch);
  }

  /** Writes a packet just as a replay would, and returns how many bytes that is. */
  stamp(pass: FlowPass, step: number, { bytes, view }: Memory, at: number): number {
    const { batch, prepared } = this;
    this.stamping ??= { write: new Stamper(prepared, batch, BARE).write, measurer: new Measurer(prepared, batch) };
    this.select(pass, step);
    this.stamping.measurer.measure();
    this.wireLength = batch.length[0];
    this.port = batch.port[0];
    return this.stamping.write(0, bytes, view, at);
  }

  readTuple(pass: FlowPass, step: number, tuple: FiveTuple): void {
    this.select(pass, step);
    this.tuples.read(this.batch, 0, tuple);
  }

  /** Fills in what the pools gave the flow, as a replay's tables show it. */
  readLabel(pass: FlowPass, step: number, tuple: FiveTuple): void {
    const { batch } = this;
    this.select(pass, step);
    tuple.setIpv4(batch.client[0], batch.server[0]);
    tuple.clientPort = batch.portOf(0, 0);
  }

  /** Returns the physical port by which one side of the step's conversation sends. */
  portOf(pass: FlowPass, step: number, fromClient: boolean): number {
    if (this.hosts) this.select(pass, step);
    const { client, thread } = pass.drawn;
    return this.builder.link.portFor(fromClient, this.hosts ? this.batch.client[0] : client, thread);
  }

  /** Writes all that comes before a side's TCP header, and returns its length. */
  writeHeaders(pass: FlowPass, { steps }: TcpPlan, side: number, to: Memory): number {
    const { builder, scratch, prepared } = this;
    const isCaptured = steps[side] < prepared.packets.count;
    const step = steps[isCaptured ? side : 1 - side];
    const base = this.build(pass, step);
    const { shape, link } = builder;
    const length = shape.ip.transportStart;
    if (shape.outer && shape.outer.end > shape.ip.end) this.dropInnerPadding(step, base);
    if (isCaptured) {
      for (let at = 0; at < base + length; at += 4) to.view.setInt32(at, scratch.view.getInt32(at));
      return base + length;
    }
    // A side that the capture never shows takes the other side's headers, turned round.
    const headers = scratch.bytes.copyWithin(base, 0, ETHERNET.type).subarray(base, base + length);
    swap(headers, ETHERNET.destination, ETHERNET.source, MAC_LENGTH);
    for (const ip of [shape.ip, shape.outer, ...shape.middle.map((layer) => layer.ip)])
      if (ip) swap(headers, sourceAt(ip), destinationAt(ip), addressLength(ip));
    const { spec } = prepared.templates[templateIndexOf(prepared, step)];
    link.select(spec, { ...shape, fromClient: !shape.fromClient }, builder.client, builder.server, builder.thread);
    return link.place(headers, to.bytes, to.view, 0) + length;
  }

  /** Builds the packets whose payloads differ from flow to flow, and takes those. */
  ownPayloads(pass: FlowPass, { ownPieces, steps }: TcpPlan): Payload[] {
    const { builder, scratch } = this;
    let [side, growth] = [-1, 0];
    return ownPieces.map((piece) => {
      if (piece.side !== side) [side, growth] = [piece.side, 0];
      // A segment that overlaps the one before gives only what is new. Its sequence number tells how edits moved it.
      const overlaps = piece.start > piece.segmentStart;
      const moved = overlaps
        ? (this.sequenceShift(pass, piece.step) - this.sequenceShift(pass, steps[side])) | 0
        : growth;
      const base = this.build(pass, piece.step);
      const { frame, ip } = this.prepared.packets.at(piece.step);
      const start = base + payloadStart(frame, ip) + Math.max(0, piece.start + growth - piece.segmentStart - moved);
      const end = base + ip.end + (builder.editor?.growth(builder) ?? 0);
      const bytes = Buffer.from(scratch.bytes.subarray(start, end));
      growth += bytes.length - (piece.end - piece.start);
      return new Payload(bytes);
    });
  }

  /** A tunnel's lengths may count the padding of a short frame within it, which a host's segments will not have. */
  private dropInnerPadding(step: number, base: number): void {
    const { frame, ip, middle, outer } = this.prepared.packets.at(step);
    for (const layer of [...middle.map((each) => each.ip), ...(outer ? [outer] : [])]) {
      for (const at of [lengthFieldAt(layer), ...tunnelLengthFields(frame, layer)])
        addToLength(this.scratch.bytes, base + at, ip.end - layer.end);
    }
  }

  private sequenceShift(pass: FlowPass, step: number): number {
    const { frame, ip } = this.prepared.packets.at(step);
    const at = ip.transportStart + TCP.sequence;
    return read32(this.scratch.bytes, this.build(pass, step) + at) - read32(frame, at);
  }

  /** Builds a packet in the scratch memory, and returns what the template's offsets count from. */
  private build(pass: FlowPass, step: number): number {
    const { builder, scratch } = this;
    this.select(pass, step);
    builder.selectRow(this.batch, 0);
    builder.build(scratch.bytes, scratch.view, 0);
    return builder.link.tagLength();
  }

  private select({ drawn, count }: FlowPass, step: number): void {
    const { batch } = this;
    batch.count = 1;
    batch.step[0] = step;
    batch.client[0] = drawn.client;
    batch.server[0] = drawn.server;
    batch.firstPort[0] = typeof drawn.ports === 'number' ? drawn.ports : SCATTERED;
    if (typeof drawn.ports !== 'number') batch.scatteredPorts[0] = drawn.ports;
    batch.thread[0] = drawn.thread;
    batch.flow[0] = drawn.number;
    batch.turn[0] = drawn.turn;
    batch.pass[0] = count;
    this.hosts?.fill(batch);
  }
}

export function swap(bytes: Uint8Array, first: number, second: number, length: number): void {
  const kept = bytes.slice(first, first + length);
  bytes.copyWithin(first, second, second + length).set(kept, second);
}
