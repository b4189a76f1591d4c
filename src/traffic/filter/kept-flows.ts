import type { Batch } from '../batch.js';
import { NewFlows } from '../new-flows.js';
import { STEP } from '../steps.js';
import type { FlowCounts, Traffic } from '../traffic.js';
import { type KeptSteps, MARK } from './kept-steps.js';

/** Counts the flows and conversations of which a filter has kept some packet. */
export class KeptFlows implements FlowCounts {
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
