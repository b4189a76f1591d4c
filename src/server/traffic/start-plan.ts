// What a start checks and computes: the chains of a profile's streams, their rates, and the multiplier.
import { BpSimError } from '../../base/errors.js';
import { scaled } from '../../base/wording.js';
import type { Rate } from '../../options/rate.js';
import { chainFrom, checkChains } from '../../streams/profile/load-profile.js';
import { inStreamOrder, isLatency, type Stream } from '../../streams/profile/profile.js';
import { nextOf } from '../../streams/profile/read-list.js';
import type { UnlinkedStream } from '../../streams/profile/read-stream.js';
import { describeStream, StreamDiagnostics } from '../../streams/profile/stream-diagnostics.js';
import { type CorePlan, planCores } from '../../streams/schedule/copies.js';
import { findTimelessLoop } from '../../streams/schedule/forecast.js';
import {
  factorFor,
  isShortBurst,
  LINE_RATE,
  type Load,
  loadAt,
  type Peak,
  peakOf,
  TOLERATED,
} from '../../streams/schedule/rates.js';
import { refuseCall } from '../rpc/errors.js';

/** `validate` lists this many changes of the load. */
const LISTED_CHANGES: number = 100;
/** TRex states the line's use a little above the truth. */
const PERCENT: number = 100.01;
const ONLY_CORE: readonly number[] = [0];

/** A stream that has passed the checks which concern it alone. */
export interface CheckedStream {
  readonly stream: UnlinkedStream;
  /** This is at the factor 1. */
  readonly load: Load;
}

/** A profile's streams with their chains checked. What is listed by stream is in the order of adding. */
export class LinkedStreams {
  readonly streams: readonly Stream[];
  readonly ordered: readonly Stream[];
  readonly loads: readonly Load[];
  private readonly peak: Peak;

  constructor(checked: readonly CheckedStream[]) {
    const diagnostics = new StreamDiagnostics(() => {});
    const byId = new Map(checked.map(({ stream }, index) => [stream.id, { ...stream, index }]));
    this.streams = Array.from(byId.values(), (stream) => ({
      ...stream,
      next: nextOf(stream, stream.nextId, byId, diagnostics.about(stream)),
    }));
    diagnostics.settle(byId);
    if (!this.streams.some((stream) => stream.isEnabled))
      refuseCall('no stream is enabled, so there is nothing to send; add or enable one');
    checkChains(this.streams, diagnostics);
    diagnostics.settle(byId);
    this.ordered = inStreamOrder(this.streams);
    this.loads = checked.map(({ load }) => load);
    // A job keeps this object, and chains that share their streams can have a million changes.
    this.peak = { ...this.wholePeak(), changes: [] };
  }

  wholePeak(): Peak {
    return peakOf(this.ordered, this.streams, this.loads, true);
  }

  /** Turns a multiplier into a factor. Without `force` it refuses a peak above the line rate. */
  factorFor(rate: number | Rate, force: boolean): number {
    return factorWithin(this.streams, this.peak, rate, force);
  }

  /** Gives the rate that one stream would have if it were started alone with this multiplier. */
  rateAlone(stream: Stream, rate: number | Rate, force: boolean): number {
    const alone = [{ ...stream, index: 0, next: undefined, startsItself: true }];
    const load = this.loads[stream.index];
    return usable(stream, load.pps * factorWithin(alone, peakOf(alone, alone, [load], true), rate, force));
  }

  /** Gives each stream's packets a second. */
  ratesAt(factor: number): number[] {
    return this.streams.map((stream) =>
      usable(stream, this.loads[stream.index].pps * (isLatency(stream) ? 1 : factor)),
    );
  }
}

export interface StartPlan {
  readonly linked: LinkedStreams;
  readonly factor: number;
  readonly rates: readonly number[];
  /** There is none when every stream is a dummy. */
  readonly core: CorePlan | undefined;
}

/** Traffic may be endless here, but it must take time. */
export function planStart(linked: LinkedStreams, factor: number): StartPlan {
  const rates = linked.ratesAt(factor);
  const enabled = linked.ordered.filter((stream) => stream.isEnabled);
  const core = planCores(enabled, rates, ONLY_CORE, 0).at(0);
  const timeless = core && findTimelessLoop(core);
  if (timeless)
    refuseCall(`${describeStream(timeless.stream)}: it repeats without a limit and without taking time; give it a gap`);
  return { linked, factor, rates, core };
}

function usable(stream: Stream, rate: number): number {
  if (stream.isEnabled && !Number.isFinite(rate + 1 / rate))
    refuseCall(`${describeStream(stream)}: its rate comes to ${rate} packets a second; change it, or the multiplier`);
  return rate;
}

/** TRex counts short bursts as 1 pps, and scripts rely on that. So a profile of those alone is taken as if forced. */
function factorWithin(streams: readonly Stream[], peak: Peak, rate: number | Rate, force: boolean): number {
  const enabled = streams.filter((stream) => stream.isEnabled);
  // A latency stream beside the bursts does not spoil that, since no multiplier raises its rate.
  const scalable = enabled.filter((stream) => !isLatency(stream));
  const isForced = force || (scalable.length > 0 ? scalable : enabled).every(isShortBurst);
  const factorIf = (force: boolean): number => factorFor(rate, { force, at: streams[0].at }, peak, () => {});
  try {
    const { bpsl1 } = loadAt(peak, factorIf(true));
    if (!isForced && bpsl1 > TOLERATED * LINE_RATE) {
      const rates = `${scaled(bpsl1, 'bit/s')} exceeds port line rate: ${scaled(LINE_RATE, 'bit/s')}`;
      refuseCall(`the expected L1 rate of ${rates}; lower the multiplier, or force it`);
    }
    return factorIf(isForced);
  } catch (error) {
    if (!(error instanceof BpSimError)) throw error;
    return refuseCall(error.problems[0].message.replace(/^-m:/, 'mul:'));
  }
}

/** Gives the result of `validate`. */
export function describeLoad(linked: LinkedStreams): object {
  const { streams } = linked;
  const peak = linked.wholePeak();
  const { fixed, changes } = peak;
  const most = loadAt(peak, 1);
  const isEndless = streams
    .filter((stream) => stream.isEnabled && stream.startsItself)
    .map((first) => [...chainFrom(first, streams)].at(-1) ?? first)
    .some((last) => last.next !== undefined || (last.mode.type === 'continuous' && !isLatency(last)));
  return {
    rate: {
      ...{ max_pps: most.pps, max_bps_l2: most.bps, max_bps_l1: most.bpsl1 },
      ...{ min_pps: fixed.pps, min_bps_l2: fixed.bps, min_bps_l1: fixed.bpsl1 },
      max_line_util: (most.bpsl1 / LINE_RATE) * PERCENT,
      min_line_util: (fixed.bpsl1 / LINE_RATE) * PERCENT,
    },
    graph: {
      events: changes.slice(0, LISTED_CHANGES).map(({ time, stream, sign, load }) => ({
        time_usec: time,
        stream_id: stream.id,
        ...{ diff_pps: sign * load.pps, diff_bps_l2: sign * load.bps, diff_bps_l1: sign * load.bpsl1 },
      })),
      events_count: changes.length,
      expected_duration: isEndless ? -1 : Math.floor(changes.at(-1)?.time ?? 0),
    },
  };
}
