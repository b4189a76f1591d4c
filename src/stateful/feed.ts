import type { WordSource } from '../base/random.js';
import type { Envelope, FrameWriter } from '../traffic/envelope.js';
import type { FiveTuple } from '../traffic/five-tuple.js';
import type { Feed, FlowCounts } from '../traffic/traffic.js';
import type { Engine, FlowBatch } from './engine/flow-batch.js';
import { startEngine } from './engine/simulation.js';
import { FlowTurns } from './flow-turns.js';
import { HostAddresses } from './frames/host-addresses.js';
import { LinkLayer } from './frames/link-layer.js';
import { Measurer } from './frames/measurer.js';
import { forEachConversation, type PreparedProfile } from './frames/prepared-profile.js';
import { Stamper } from './frames/stamper.js';
import { TupleReader } from './frames/tuple-reader.js';

/** A running replay. */
export class FlowFeed implements Feed {
  readonly engine: Engine;
  readonly batch: FlowBatch;
  private readonly measurer: Measurer;
  private readonly turns: FlowTurns | undefined;
  private readonly hosts: HostAddresses | undefined;
  private readonly endsReader: TupleReader;
  private readonly link: LinkLayer;
  private stamped: PreparedProfile;

  constructor(private readonly prepared: PreparedProfile) {
    this.engine = startEngine(prepared.simulation);
    this.batch = this.engine.batch;
    this.stamped = prepared;
    this.measurer = new Measurer(prepared, this.batch);
    this.turns = prepared.simulation.profile.valueLists.length > 0 ? new FlowTurns(prepared) : undefined;
    this.hosts = prepared.templates.some(({ spec }) => spec.copies.keepsHosts)
      ? new HostAddresses(prepared)
      : undefined;
    this.endsReader = new TupleReader(prepared);
    this.link = new LinkLayer(prepared.link);
  }

  advance(): boolean {
    const hasMore = this.engine.advance();
    this.turns?.fill(this.batch);
    this.hosts?.fill(this.batch);
    this.measurer.measure();
    return hasMore;
  }

  frames(envelope: Envelope): FrameWriter {
    return new Stamper(this.stamped, this.batch, envelope).write;
  }

  /** Has the one frame writer that follows draw its payloads from these, by thread, which the caller draws from too. */
  drawPayloadsFrom(randoms: readonly WordSource[]): void {
    this.stamped = {
      ...this.prepared,
      rules: { ...this.prepared.rules, createRandom: (_, thread) => randoms[thread] },
    };
  }

  positionOf(row: number): number {
    const { templates, templateOf } = this.prepared.simulation.timetable;
    const packet = this.batch.step[row];
    return packet - templates[templateOf[packet]].firstPacket + 1;
  }

  /** What the pools gave the flow, as in the TRex manual's tables. */
  readLabel(row: number, tuple: FiveTuple): void {
    const { batch } = this;
    tuple.setIpv4(batch.client[row], batch.server[row]);
    tuple.clientPort = batch.portOf(row, 0);
  }

  readTuple(row: number, tuple: FiveTuple): void {
    this.endsReader.read(this.batch, row, tuple);
  }

  portOf(row: number, fromClient: boolean): number {
    return this.link.portFor(fromClient, this.batch.client[row], this.batch.thread[row]);
  }

  flowCounts(): FlowCounts {
    const { templates } = this.prepared.simulation.timetable;
    const { sends } = this.measurer;
    let [opened, closed] = [0, 0];
    forEachConversation(this.prepared, (template, first, last) => {
      const begun = Math.min(sends[first], this.engine.flowsStarted(template));
      opened += begun;
      closed += templates[template].spec.limit === undefined ? sends[last] : begun;
    });
    return { opened, closed, passes: templates.map(({ firstPacket }) => sends[firstPacket]) };
  }
}
