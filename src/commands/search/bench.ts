import type { Notify } from '../../base/errors.js';
import type { PacketOutcome } from '../../judge/search/throughput.js';
import type { Plan } from '../../run/plan/plan.js';

/** Where the trials of a search are run: through a simulated device, or on real interfaces. */
export interface Bench {
  /** The highest load, unless the user gives one. */
  readonly max: number;
  /** The load that fills the device, if arithmetic can tell. */
  readonly predicted?: number;
  /** What a trial that is asked for again gets. */
  readonly repeats: 'remembered' | 'reseeded' | 'run';
  /** When this is aborted the search ends, without the trial that is under way. */
  readonly stop?: AbortSignal;
  /** `notify` hears what may explain the trial's loss. */
  measure(plan: Plan, onProgress: (fraction: number) => void, notify: Notify): Promise<PacketOutcome>;
}
