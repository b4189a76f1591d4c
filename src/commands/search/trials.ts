import { BpSimError, type Notice } from '../../base/errors.js';
import type { PacketOutcome } from '../../judge/search/throughput.js';
import type { Bench, Loads } from './loads.js';
import type { SearchProfileOptions } from './options.js';

/** Runs a profile's trials on a bench, and keeps what may explain the result. */
export class Trials {
  /** What the bench had to say of the trial with the lowest load. */
  noticesAtLowest: readonly Notice[] = [];
  /** Why a load could not be simulated, for the last that could not. */
  refusal: BpSimError | undefined;
  private lowest: number = Number.POSITIVE_INFINITY;
  private count = 0;
  private readonly outcomes: Map<string, PacketOutcome[]> = new Map();

  constructor(
    private readonly loads: Loads,
    private readonly bench: Bench,
    private readonly options: Pick<SearchProfileOptions, 'beforeTrial' | 'onProgress'>,
  ) {}

  readonly run = async (load: number, duration: number): Promise<PacketOutcome> => {
    const key = `${load} ${duration}`;
    const earlier = this.outcomes.get(key) ?? [];
    const { repeats } = this.bench;
    if (repeats === 'remembered' && earlier.length > 0) return earlier[0];
    const seed = (this.loads.plan.seed + (repeats === 'reseeded' ? earlier.length : 0)) % 2 ** 53;
    const time = this.loads.timeAt(load, duration);
    const counts = await this.measure(load, duration, seed).catch((error) => this.unsent(error, load, time));
    const outcome = { ...counts, time };
    this.outcomes.set(key, [...earlier, outcome]);
    return outcome;
  };

  private async measure(load: number, duration: number, seed: number): Promise<PacketOutcome> {
    const { beforeTrial, onProgress } = this.options;
    const trial = ++this.count;
    const show = (fraction: number): void =>
      onProgress?.({ trial, load, unit: this.loads.unit, fraction: Math.min(1, fraction) });
    show(0);
    const plan = await this.loads.planAt(load, duration, seed);
    await beforeTrial?.(load, duration);
    const notices: Notice[] = [];
    const outcome = await this.bench.measure(plan, show, (notice) => notices.push(notice));
    if (load <= this.lowest) [this.lowest, this.noticesAtLowest] = [load, notices];
    return outcome;
  }

  /** A load for which the pools or a limit of ours are too small is due and not sent, so the search goes lower. */
  private unsent(error: unknown, load: number, time: number): PacketOutcome {
    if (!(error instanceof BpSimError && ['ports', 'limit'].includes(error.code))) throw error;
    this.refusal = error;
    const due = Math.ceil((this.loads.equivalentsOf(load).packetsPerSecond ?? 0) * time);
    return { due, sent: 0, received: 0, latency: null, deviceLoss: 0 };
  }
}
