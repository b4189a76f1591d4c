import { viewOf } from '../../wire/bytes.js';
import { BATCH_CAPACITY, Batch } from '../batch.js';
import { type Envelope, type FrameWriter, OVERRUN } from '../envelope.js';
import type { FiveTuple } from '../five-tuple.js';
import { NewFlows } from '../new-flows.js';
import { STEP } from '../steps.js';
import type { Feed, FlowCounts, Traffic } from '../traffic.js';
import { type KeptSteps, MARK } from './kept-steps.js';
import type { Selection } from './selection.js';

/** Counts the flows and conversations of which a filter has kept some packet. */
class KeptFlows implements FlowCounts {
  opened = 0;
  closed = 0;
  readonly passes: number[];
  /** By conversation: the repeating flows that have begun it. */
  private readonly seen: Map<number, NewFlows> = new Map();
  private readonly threads: number;

  constructor(
    { origins, threads }: Traffic,
    private readonly steps: KeptSteps,
  ) {
    this.passes = origins.map(() => 0);
    this.threads = threads;
  }

  add(batch: Batch): void {
    const { marks, flags, origin } = this.steps;
    for (let row = 0; row < batch.count; row++) {
      const step = batch.step[row];
      if (flags[step] & STEP.endsConversation) this.closed++;
      if ((marks[step] & MARK.beginsConversation) === 0) continue;
      if (marks[step] & MARK.beginsFlow) this.passes[origin[step]]++;
      const repeats = (marks[step] & MARK.repeats) !== 0;
      if (repeats && !this.isFirstPass(batch, row)) continue;
      this.opened++;
      if (repeats) this.closed++;
    }
  }

  private isFirstPass(batch: Batch, row: number): boolean {
    const conversation = this.steps.conversation[batch.step[row]];
    let seen = this.seen.get(conversation);
    if (seen === undefined) {
      seen = new NewFlows(this.threads);
      this.seen.set(conversation, seen);
    }
    return seen.isNew(batch, row);
  }
}

/** Some of a feed's packets, each just as the feed gives it. */
export class FilteredFeed implements Feed {
  readonly batch: Batch = new Batch();
  /** By row: its row in the source's batch. */
  readonly sourceRows: Int32Array = new Int32Array(BATCH_CAPACITY);
  private readonly flows: KeptFlows;
  /** One for each frame writer. */
  private readonly batchEnders: (() => void)[] = [];

  constructor(
    private readonly traffic: Traffic,
    private readonly source: Feed,
    private readonly steps: KeptSteps,
    private readonly selection: Selection,
  ) {
    this.flows = new KeptFlows(traffic, steps);
  }

  advance(): boolean {
    for (const endBatch of this.batchEnders) endBatch();
    const hasMore = this.source.advance();
    this.select(this.source.batch);
    this.flows.add(this.batch);
    return hasMore;
  }

  /** The frames that are left out are built too, and thrown away, since a payload may depend on the draws of those before it. */
  frames(envelope: Envelope): FrameWriter {
    const write = this.source.frames(envelope);
    const waste = new Uint8Array(envelope.recordLength(this.traffic.longestFrame) + OVERRUN);
    const wasteView = viewOf(waste);
    let next = 0;
    const skipTo = (row: number): void => {
      for (; next < row; next++) write(next, waste, wasteView, 0);
    };
    this.batchEnders.push(() => {
      skipTo(this.source.batch.count);
      next = 0;
    });
    return (row, bytes, view, at) => {
      skipTo(this.sourceRows[row]);
      next = this.sourceRows[row] + 1;
      return write(this.sourceRows[row], bytes, view, at);
    };
  }

  positionOf(row: number): number {
    return this.source.positionOf(this.sourceRows[row]);
  }

  readLabel(row: number, tuple: FiveTuple): void {
    this.source.readLabel(this.sourceRows[row], tuple);
  }

  readTuple(row: number, tuple: FiveTuple): void {
    this.source.readTuple(this.sourceRows[row], tuple);
  }

  portOf(row: number, fromClient: boolean): number {
    return this.source.portOf?.(this.sourceRows[row], fromClient) ?? this.batch.port[row];
  }

  flowCounts(): FlowCounts {
    const { opened, closed, passes } = this.flows;
    // A stream sends its one step again and again, and that is one pass.
    const most = this.source.flowCounts().passes;
    return { opened, closed, passes: passes.map((count, origin) => Math.min(count, most[origin])) };
  }

  private select(from: Batch): void {
    const { batch, steps, selection } = this;
    let at = 0;
    for (let row = 0; row < from.count; row++) {
      const step = from.step[row];
      const fromClient = (steps.flags[step] & STEP.fromClient) !== 0;
      if (!selection.keeps(from.port[row], fromClient)) continue;
      this.sourceRows[at] = row;
      batch.time[at] = from.time[row];
      batch.length[at] = from.length[row];
      batch.port[at] = from.port[row];
      batch.thread[at] = from.thread[row];
      batch.flow[at] = from.flow[row];
      batch.slot[at] = from.slot[row];
      batch.turn[at] = from.turn[row];
      batch.step[at] = selection.keeps(this.portOf(at, !fromClient), !fromClient) ? step : steps.aloneFrom + step;
      at++;
    }
    batch.count = at;
  }
}
