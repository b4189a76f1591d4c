import type { WordSource } from '../base/random.js';
import type { Ends } from '../traffic/ends.js';
import type { Envelope, FrameWriter } from '../traffic/envelope.js';
import type { Feed, FlowCounts } from '../traffic/traffic.js';
import type { Engine, FlowBatch } from './engine/flow-batch.js';
import { startEngine } from './engine/simulation.js';
import { FlowTurns } from './flow-turns.js';
import { EndsReader } from './frames/ends-reader.js';
import { HostAddresses } from './frames/host-addresses.js';
import { LinkLayer } from './frames/link-layer.js';
import { Measurer } from './frames/measurer.js';
import { forEachConversation, type Replay } from './frames/replay.js';
import { Stamper } from './frames/stamper.js';

/** A running replay. */
export class FlowFeed implements Feed {
  readonly engine: Engine;
  readonly batch: FlowBatch;
  private readonly measurer: Measurer;
  private readonly turns: FlowTurns | undefined;
  private readonly hosts: HostAddresses | undefined;
  private readonly endsReader: EndsReader;
  private readonly link: LinkLayer;
  private stamped: Replay;

  constructor(private readonly replay: Replay) {
    this.engine = startEngine(replay.simulation);
    this.batch = this.engine.batch;
    this.stamped = replay;
    this.measurer = new Measurer(replay, this.batch);
    this.turns = replay.simulation.profile.valueLists.length > 0 ? new FlowTurns(replay) : undefined;
    this.hosts = replay.templates.some(({ spec }) => spec.copies.keepsHosts) ? new HostAddresses(replay) : undefined;
    this.endsReader = new EndsReader(replay);
    this.link = new LinkLayer(replay.link);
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
    this.stamped = { ...this.replay, rules: { ...this.replay.rules, createRandom: (_, thread) => randoms[thread] } };
  }

  positionOf(row: number): number {
    const { templates, templateOf } = this.replay.simulation.timetable;
    const packet = this.batch.step[row];
    return packet - templates[templateOf[packet]].firstPacket + 1;
  }

  /** What the pools gave the flow, as in the TRex manual's tables. */
  readLabel(row: number, ends: Ends): void {
    const { batch } = this;
    ends.setIpv4(batch.client[row], batch.server[row]);
    ends.clientPort = batch.portOf(row, 0);
  }

  readEnds(row: number, ends: Ends): void {
    this.endsReader.read(this.batch, row, ends);
  }

  portOf(row: number, fromClient: boolean): number {
    return this.link.portFor(fromClient, this.batch.client[row], this.batch.thread[row]);
  }

  flowCounts(): FlowCounts {
    const { templates } = this.replay.simulation.timetable;
    const { sends } = this.measurer;
    let [opened, closed] = [0, 0];
    forEachConversation(this.replay, (template, first, last) => {
      const begun = Math.min(sends[first], this.engine.flowsStarted(template));
      opened += begun;
      closed += templates[template].spec.limit === undefined ? sends[last] : begun;
    });
    return { opened, closed, passes: templates.map(({ firstPacket }) => sends[firstPacket]) };
  }
}
