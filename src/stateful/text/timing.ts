// The timing settings, as `check` and the summary give them.
import { counted, inSeconds, rounded } from '../../base/wording.js';
import { jitterText, type TimingSummary } from '../../record/summary.js';
import type { OriginTiming } from '../../traffic/traffic.js';
import type { Simulation } from '../engine/simulation.js';
import type { TemplateTiming } from '../profile/timing.js';

export function timingSummaryOf({ profile, count }: Simulation, rate: string | undefined): TimingSummary {
  const { arrivals, jitter, load } = profile.timing;
  return Object.fromEntries(
    Object.entries({ count, rate, arrivals, jitter, load }).filter(([, value]) => value !== undefined),
  );
}

/** Only what is not the default. */
export function originTimingOf({ arrivals, jitter, start, stop }: TemplateTiming): OriginTiming {
  return {
    ...(arrivals !== 'ticks' && { arrivals }),
    ...(jitter > 0 && { jitter }),
    ...(start > 0 && { start }),
    ...(Number.isFinite(stop) && { stop }),
  };
}

/** To follow a template's rate. */
export function templateTimingText(timing: TemplateTiming): string {
  const { arrivals, jitter, start, stop } = originTimingOf(timing);
  return [
    start && ` from ${inSeconds(start)}`,
    stop && ` until ${inSeconds(stop)}`,
    arrivals && ', Poisson arrivals',
    jitter && `, ${jitterText(jitter)}`,
  ].join('');
}

/** Labels and texts. */
export function timingLines({ profile, starts, count, multiplier }: Simulation): [string, string][] {
  const { load } = profile.timing;
  const lines: [string, string][] = [];
  if (multiplier !== 1) lines.push(['Factor', `every cps times ${Number(multiplier.toPrecision(6))}`]);
  if (count !== undefined) {
    const isReached = starts.expectedDuration < starts.duration;
    lines.push(['Count', `${isReached ? 'exactly' : 'at most'} ${counted(count, 'flow')} over all threads`]);
  }
  if (load)
    lines.push([
      'Load',
      `${counted(load.length, 'point')}, up to ${rounded(starts.load.highest)} times the rates; those above are means`,
    ]);
  return lines;
}
