import { parseNumber } from '../../base/numbers.js';
import { GOAL_NAMES } from '../../judge/search/goals.js';
import type { PacketOutcome } from '../../judge/search/throughput.js';
import type { Trial } from '../../judge/search/trial.js';
import { JUDGE_OPTIONS } from '../../judge/verify/options.js';
import { RIG_OPTIONS, STOP_OPTION } from '../../live/rig.js';
import { ABOVE_ZERO, callback, DURATION, SWITCH, TARGET, wordsOf } from '../../options/kinds.js';
import { inGroup, type Kind, libraryOption, type OptionsOf, option } from '../../options/option.js';
import { parseRate } from '../../options/rate.js';
import { type Conflicts, tableFor } from '../../options/scope.js';
import { DEVICE_OPTIONS } from '../../run/options/device-options.js';
import { SIMULATION_OPTIONS, type SimulationOptions } from '../../run/options/simulation-options.js';

export interface SearchProgress {
  /** From 1, of those that are really run. How many there will be is not known beforehand. */
  readonly trial: number;
  readonly load: number;
  readonly unit: string;
  /** Of this trial. */
  readonly fraction: number;
}

const LOAD: Kind<number | string> = {
  parse: (text) => parseNumber(text) ?? text,
  refuse(value: unknown): string | undefined {
    const isLoad = typeof value === 'string' ? (parseRate(value)?.unit ?? '%') !== '%' : !ABOVE_ZERO.refuse(value);
    return isLoad ? undefined : 'a load above 0, or a rate such as 2gbps, 500kpps or 1000cps';
  },
};

const TRIAL_TIME: Kind<number> = { ...DURATION, refuse: (value) => ABOVE_ZERO.refuse(value) && 'a time above 0' };

const BOTH_SIDES = 'a connection needs the packets of both sides; leave it or --connections out';

export const CONNECTIONS_REFUSE: Conflicts = { '--only': BOTH_SIDES, '--only-port': BOTH_SIDES };

export const COUNT_REFUSES: Conflicts = {
  '-d': 'with --count a trial lasts until its flows have started; leave one out',
};

const FOR_FLOWS = 'it has no meaning for a stateless profile, which has streams and no flows; leave it out';

export const STREAMS_REFUSE: Conflicts = { '--count': FOR_FLOWS, '--connections': FOR_FLOWS };

const OWN_OPTIONS = {
  ...inGroup('The search:', {
    goals: option('--goal <list>', 'ndr, pdr, rfc2544, tst009 or mrr (default ndr,pdr)', wordsOf(GOAL_NAMES)),
    duration: option('-d <time>', "how long a full trial lasts, in place of the goal's", TRIAL_TIME),
    count: option('--count <n>', 'give each trial n flows, however long that takes', SIMULATION_OPTIONS.count.kind),
    connections: option('--connections', 'count connections, by the first packet of each side, not packets', SWITCH),
    minLoad: option('--min-load <load>', 'the lowest: flows a second (packets for streams), or 10kpps, 1mbps', LOAD),
    maxLoad: option('--max-load <load>', 'the highest, likewise', LOAD),
    latency: option('--latency', 'then measure latency at 90, 50 and 10% of the throughput, and when idle', SWITCH),
  }),
  ...inGroup('A real device:', { ...RIG_OPTIONS, maxDelay: JUDGE_OPTIONS.maxDelay }),
  ...inGroup('Output:', {
    report: option('--report <file>', 'an HTML page with loss and latency against load', TARGET),
  }),
  /** Awaited before each trial that is really run, for instance to empty the device's flow table. */
  beforeTrial: libraryOption(callback<(load: number, duration: number) => unknown>()),
  /** Called after each trial of the result's `log` and `latencyTrials`. */
  onTrial: libraryOption(callback<(trial: Trial<PacketOutcome>) => void>()),
  onProgress: libraryOption(callback<(progress: SearchProgress) => void>()),
  /** For real interfaces. */
  stop: STOP_OPTION,
};

const { duration: _duration, count: _count, ...TRAFFIC_OPTIONS } = tableFor('search', SIMULATION_OPTIONS);

export const SEARCH_PROFILE_OPTIONS = {
  ...OWN_OPTIONS,
  ...TRAFFIC_OPTIONS,
  ...inGroup('A simulated device:', DEVICE_OPTIONS),
};

/** `profile`, and either `device`, `impair` or `interfaces`. */
export interface SearchProfileOptions
  extends Omit<SimulationOptions, 'duration' | 'count' | 'multiplier' | 'rate' | 'limit' | 'cutOff' | 'coreIndex'>,
    OptionsOf<typeof OWN_OPTIONS> {}
