// With hosts that react, a trial counts conversations. One is lost unless it completes nearly as fast as without a device.
import type { ConnectionTally } from '../../record/connections/tally.js';
import { Pipeline } from '../../run/pipeline.js';
import type { Plan } from '../../run/plan/plan.js';
import { simulate } from '../../run/simulate.js';
import type { ConnectionEnd } from '../../traffic/connections.js';

/** A conversation may take so many seconds longer than without a device. */
const DEFAULT_MAX_DELAY: number = 2;

export interface CompletionCounts {
  /** Those that were attempted, and those that were skipped since an earlier one failed. */
  readonly sent: number;
  readonly received: number;
}

export class Completions {
  /** By origin and conversation: the longest that it took without a device, in seconds. */
  private readonly needed: number[][] = [];

  constructor(
    private readonly maxDelay: number = DEFAULT_MAX_DELAY,
    private readonly signal: AbortSignal | undefined,
  ) {}

  /** Call it before the trial's first packet, and call its result after the last. */
  count(plan: Plan, tally: ConnectionTally): () => Promise<CompletionCounts> {
    const unknown: ConnectionEnd[] = [];
    let received = 0;
    tally.listen((end) => {
      if (end.outcome !== 'completed') return;
      if (this.neededBy(end) === undefined) unknown.push(end);
      else if (this.isInTime(end)) received++;
    });
    return async () => {
      if (unknown.length > 0) await this.learn(plan);
      const { attempted, skipped } = tally.summary();
      return { sent: attempted + skipped, received: received + unknown.filter((end) => this.isInTime(end)).length };
    };
  }

  private neededBy({ origin, conversation }: ConnectionEnd): number | undefined {
    return this.needed[origin]?.[conversation];
  }

  private isInTime(end: ConnectionEnd): boolean {
    return end.completionTime <= (this.neededBy(end) ?? 0) + this.maxDelay;
  }

  /** Runs the trial over the wire. That is needed only when a trial has conversations that no earlier one had. */
  private async learn(plan: Plan): Promise<void> {
    const { device: _device, ...bare } = plan;
    const pipeline = await Pipeline.open(bare);
    pipeline.started.connections?.listen((end) => {
      this.needed[end.origin] ??= [];
      this.needed[end.origin][end.conversation] = Math.max(this.neededBy(end) ?? 0, end.completionTime);
    });
    await simulate(bare.traffic, pipeline, { signal: this.signal });
  }
}
