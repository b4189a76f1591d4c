// How long a trial must last for its result to be the device's steady rate.
import { BpSimError, type Notify } from '../../base/errors.js';
import { rounded } from '../../base/wording.js';
import { timeText } from '../../record/figures.js';
import type { Bench } from './bench.js';
import type { Loads } from './loads.js';
import { OVERLOAD } from './simulated-bench.js';
import type { Trials } from './trials.js';

/** A queue hides an overload of its longest wait over the trial's duration. So many waits keep that to 0.5%. */
const WAITS_IN_A_TRIAL = 200;
/** Trials are not made longer than this of themselves. */
const MOST_PACKETS = 20_000_000;
/** Under a double load the wait grows as fast as time passes, until the queue is full. */
const STILL_FILLING = 0.8;
const FLOWS_IN_A_TRIAL = 3;

/** Returns whether they do. */
export async function warnIfFlowsOutlast(
  loads: Loads,
  max: number,
  duration: number,
  notify: Notify,
): Promise<boolean> {
  // At a low rate, some templates would start no flow.
  const { traffic } = await loads.planAt(max, duration).catch((error) => {
    if (error instanceof BpSimError) return loads.plan;
    throw error;
  });
  const longest = traffic.expected.end - traffic.begin - traffic.duration;
  if (longest < duration) return false;
  const found = `flows last up to ${timeText(longest)} and outlast a trial of ${timeText(duration)}`;
  const fix = `lengthen the trials with -d ${Math.ceil(FLOWS_IN_A_TRIAL * longest)}`;
  notify({ level: 'warning', message: `${found}, so the load is never reached and the result is too high; ${fix}` });
  return true;
}

/** At least `duration`, and long enough that a simulated device's queues hide no overload. */
export async function durationPastQueues(
  { predicted }: Bench,
  loads: Loads,
  trials: Trials,
  duration: number,
  notify: Notify,
): Promise<number> {
  if (predicted === undefined) return duration;
  const longest = Math.max(duration, Math.floor(MOST_PACKETS / (loads.equivalentsOf(predicted).packetsPerSecond ?? 1)));
  let wait = 0;
  for (let seconds = duration; WAITS_IN_A_TRIAL * wait <= longest; seconds *= 4) {
    const { latency } = await trials.run(OVERLOAD * predicted, seconds);
    wait = latency ? latency.max - latency.min : 0;
    if (wait < STILL_FILLING * seconds) break;
  }
  const needed = WAITS_IN_A_TRIAL * wait;
  if (needed <= duration) return duration;
  const cause = `the device's queues hold ${timeText(wait)} of traffic`;
  if (needed > longest) {
    const effect = `which hides an overload of ${rounded((100 * wait) / longest)}% even in trials of ${timeText(longest)}`;
    notify({ level: 'warning', message: `${cause} or more, ${effect}; shorten the queues, or raise -d` });
    return longest;
  }
  const seconds = Math.ceil(needed);
  notify({
    level: 'note',
    message: `trials last ${seconds} s, since ${cause} and would hide an overload in shorter ones`,
  });
  return seconds;
}
