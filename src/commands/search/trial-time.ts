// How long a trial must last for its result to be the device's steady rate.
import type { Notify } from '../../base/errors.js';
import { rounded } from '../../base/wording.js';
import { timeText } from '../../record/figures.js';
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
  const { traffic } = await loads.planNear(max);
  const longest = traffic.expected.end - traffic.begin - traffic.duration;
  const time = loads.timeAt(max, duration);
  if (longest < time) return false;
  const found = `flows last up to ${timeText(longest)} and outlast a trial of ${timeText(time)}`;
  const [flag, perSecond] = loads.count === undefined ? ['-d', 1] : ['--count', max];
  const fix = `lengthen the trials with ${flag} ${Math.ceil(FLOWS_IN_A_TRIAL * longest * perSecond)}`;
  notify({ level: 'warning', message: `${found}, so the load is never reached and the result is too high; ${fix}` });
  return true;
}

/** At least `duration`, and long enough that a simulated device's queues hide no overload. `full` is the load that fills it. */
export async function durationPastQueues(
  full: number,
  loads: Pick<Loads, 'equivalentsOf'>,
  trial: Trials['run'],
  duration: number,
  notify: Notify,
): Promise<number> {
  const longest = Math.max(duration, Math.floor(MOST_PACKETS / (loads.equivalentsOf(full).packetsPerSecond ?? 1)));
  let wait = 0;
  let isFull = false;
  for (let seconds = duration; !isFull && WAITS_IN_A_TRIAL * wait <= longest; seconds *= 4) {
    const { latency } = await trial(OVERLOAD * full, seconds);
    wait = latency ? latency.max - latency.min : 0;
    isFull = wait < STILL_FILLING * seconds;
  }
  const needed = Math.ceil(WAITS_IN_A_TRIAL * wait);
  if (needed <= duration) return duration;
  const cause = `the device's queues hold ${isFull ? '' : 'more than '}${timeText(wait)} of traffic`;
  if (needed <= longest) {
    notify({
      level: 'note',
      message: `trials last ${needed} s, since ${cause} and would hide an overload in shorter ones`,
    });
    return needed;
  }
  // Longer trials are of no use against a queue that may have no end.
  const seconds = isFull ? longest : duration;
  const effect = `which hides an overload of ${rounded((100 * wait) / seconds)}% in trials of ${timeText(seconds)}`;
  notify({ level: 'warning', message: `${cause}, ${effect}; shorten the queues, or lengthen the trials with -d` });
  return seconds;
}
