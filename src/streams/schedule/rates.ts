// The order of operations is TRex's, since times depend on the last bit of each rate.
import { fail, type Notify } from '../../base/errors.js';
import { rounded, scaled } from '../../base/wording.js';
import type { Rate } from '../../options/rate.js';
import { FCS_LENGTH } from '../../wire/ethernet.js';
import { chainFrom } from '../profile/load-profile.js';
import { isLatency, type Mode, type Start, type Stream } from '../profile/profile.js';

/** In bits a second. */
export const LINE_RATE = 1e10;
/** The preamble and the gap between frames. */
const LINE_OVERHEAD = 20;
const SHORT_BURST = 1000;
const SHORT_BURST_LOAD: Load = { pps: 1, bps: 112, bpsl1: 272 };
/** A batch without `force` may exceed the line rate by this factor, and is then slowed down. */
export const TOLERATED = 1.0001;
/** What rounding may add to 100%. */
const ROUNDING = 1 + 1e-9;

const MEASURES = ['pps', 'bps', 'bpsl1'] as const;

/** Packets a second, and bits a second with the FCS and on the line. */
export type Load = Record<(typeof MEASURES)[number], number>;

export interface Peak {
  /** The most that the streams which `-m` scales send at once. */
  readonly scaled: Load;
  /** The latency streams. */
  readonly fixed: Load;
  /** By time. */
  readonly changes: readonly LoadChange[];
}

/** A stream begins (1) or ends (-1). The time is in microseconds. */
export interface LoadChange {
  readonly time: number;
  readonly sign: number;
  readonly load: Load;
  readonly stream: Stream;
}

export function isShortBurst({ mode }: Stream): boolean {
  return mode.burst < SHORT_BURST;
}

function loadBy(value: (measure: keyof Load) => number): Load {
  return { pps: value('pps'), bps: value('bps'), bpsl1: value('bpsl1') };
}

/** `meanLength` is without FCS. */
export function loadOf({ type, value }: Mode['rate'], meanLength: number): Load {
  const size = meanLength + FCS_LENGTH;
  if (type === 'pps') return { pps: value, bps: value * size * 8, bpsl1: value * (size + LINE_OVERHEAD) * 8 };
  if (type === 'bps_L2') return { pps: value / (8 * size), bps: value, bpsl1: value * ((size + LINE_OVERHEAD) / size) };
  const bpsl1 = type === 'percentage' ? (value / 100) * LINE_RATE : value;
  const bps = bpsl1 * (size / (size + LINE_OVERHEAD));
  return { pps: bps / (8 * size), bps, bpsl1 };
}

/** TRex's estimate. `streams` and `loads` are in file order. `trustsBursts`: short bursts count truly when they are all. */
export function peakOf(
  ordered: readonly Stream[],
  streams: readonly Stream[],
  loads: readonly Load[],
  trustsBursts: boolean,
): Peak {
  const countsTruly = trustsBursts && streams.every((each) => !each.isEnabled || isLatency(each) || isShortBurst(each));
  const fixed = loadBy(() => 0);
  const changes: LoadChange[] = [];
  for (const first of ordered.filter((stream) => stream.isEnabled && stream.startsItself)) {
    let at = 0;
    for (const stream of chainFrom(first, streams)) {
      const own = loads[stream.index];
      if (isLatency(stream)) {
        for (const measure of MEASURES) fixed[measure] += own[measure];
        continue;
      }
      const { type, burst, bursts, ibg } = stream.mode;
      const load = isShortBurst(stream) && !countsTruly ? SHORT_BURST_LOAD : own;
      const begin = at + stream.isg;
      changes.push({ time: begin, sign: 1, load, stream });
      if (type === 'continuous') continue;
      const length = ((burst - 1) / own.pps) * 1000 * 1000;
      // TRex multiplies by the count as it is written, so endless bursts end where they begin.
      at = type === 'single_burst' ? begin + length : begin + (length + ibg) * (bursts === Infinity ? 0 : bursts);
      changes.push({ time: at, sign: -1, load, stream });
    }
  }
  changes.sort((a, b) => a.time - b.time);
  const highest = (measure: keyof Load): number => {
    let [total, most] = [0, 0];
    for (const { sign, load } of changes) {
      total += sign * load[measure];
      most = Math.max(most, total);
    }
    return most;
  };
  return { scaled: loadBy(highest), fixed, changes };
}

export function loadAt({ scaled, fixed }: Peak, factor: number): Load {
  return loadBy((measure) => scaled[measure] * factor + fixed[measure]);
}

/** The factor on every rate but those of latency streams. `asked` is `-m`, which overrides the batch. */
export function factorFor(asked: number | Rate | undefined, start: Start, peak: Peak, notify: Notify): number {
  const factor = wantedFactor(asked ?? start.rate ?? 1, start, peak);
  const { bpsl1 } = loadAt(peak, factor);
  const excess = `the peak is ${scaled(bpsl1, 'bit/s')} on the line, above the line rate of ${scaled(LINE_RATE, 'bit/s')}`;
  if (start.force === false && bpsl1 > TOLERATED * LINE_RATE)
    fail('profile', `${excess}, and force is false; lower the rate with -m, or set force`, start.at('force'));
  if (start.force === false && bpsl1 > LINE_RATE) return wantedFactor({ value: LINE_RATE, unit: 'bpsl1' }, start, peak);
  if (bpsl1 > ROUNDING * LINE_RATE)
    notify({
      level: 'warning',
      message: `${excess}; it is simulated as asked, though a port of that speed could not send it`,
    });
  return factor;
}

function wantedFactor(rate: number | Rate, start: Start, { scaled: peak, fixed }: Peak): number {
  if (typeof rate === 'number') return rate;
  const { value, unit } = rate;
  if (unit === 'cps') return fail('usage', '-m: streams have no connections; give a factor, or pps, bps, bpsl1 or %');
  if (peak.pps === 0) return 1;
  const measure = unit === '%' ? 'bpsl1' : unit;
  const wanted = unit === '%' ? (value / 100) * LINE_RATE : value;
  if (wanted <= fixed[measure]) {
    const why = `the latency streams take ${rounded(fixed[measure])} ${measure}, which is never scaled`;
    fail(
      'usage',
      `-m: ${rounded(wanted)} ${measure} leaves nothing for the other streams, since ${why}; raise it`,
      start.at('mul'),
    );
  }
  return (wanted - fixed[measure]) / peak[measure];
}
