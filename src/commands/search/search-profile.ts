import { withCleanUp } from '../../base/clean-up.js';
import { fail, NoticeLog, type Notify } from '../../base/errors.js';
import { largestOf, sumOf } from '../../base/numbers.js';
import { counted } from '../../base/wording.js';
import { OutputFiles, vetOutputs } from '../../files/output-files.js';
import { GOALS, type Goal, type GoalName, lasting, withFixedTrials } from '../../judge/search/goals.js';
import { renderSearchReport } from '../../judge/search/report.js';
import { search } from '../../judge/search/search.js';
import type { PacketOutcome, ThroughputResult, Throughputs } from '../../judge/search/throughput.js';
import { runTrial, type Trial } from '../../judge/search/trial.js';
import { checkOptions, checkValue } from '../../options/option.js';
import { type Conflicts, refuseConflicts, refuseForCommand } from '../../options/scope.js';
import { Channel } from '../../record/sink.js';
import { simulationOptionsIn } from '../../run/options/simulation-options.js';
import { RigNotices, withRig } from '../real-run.js';
import { SearchDiagnosis } from './diagnosis.js';
import type { Bench } from './loads.js';
import { Loads } from './loads.js';
import {
  CONNECTIONS_REFUSE,
  COUNT_REFUSES,
  SEARCH_PROFILE_OPTIONS,
  type SearchProfileOptions,
  STREAMS_REFUSE,
} from './options.js';
import { RealBench } from './real-bench.js';
import { simulatedBench } from './simulated-bench.js';
import { durationPastQueues, warnIfFlowsOutlast } from './trial-time.js';
import { Trials } from './trials.js';

const MRR = { trials: 10, seconds: 1 } as const;
const LATENCY_SHARES: readonly number[] = [0.9, 0.5, 0.1];
/** The lowest load gives a trial so many packets, since fewer could pass by luck, but is at most a share of the highest. */
const LOWEST = { packets: 100, share: 0.01 } as const;
/**
 * For trials of a fixed number of flows, in seconds. A goal's time would take thousands of trials below `shortest`,
 * the lowest load takes `longest`, and the search gives up after `patience` times that or a goal's time.
 */
const FIXED = { shortest: 0.005, longest: 60, patience: 50 } as const;

const ONLY_REAL = 'it is for a real device; add --interfaces, or leave it out';
const SIMULATED_REFUSES: Conflicts = { '--capture-with': ONLY_REAL, '--any-port': ONLY_REAL };
const SIMULATED_REPLAY_REFUSES: Conflicts = {
  '--max-delay': 'it is for a real device, or for hosts that react; add --interfaces or --react, or leave it out',
};

/** Does what `bp-sim search` does: finds the throughput of a simulated or a real device, with a profile's traffic. */
export async function searchProfile(options: SearchProfileOptions): Promise<ThroughputResult> {
  checkSearchOptions(options);
  const log = new NoticeLog(options.onNotice);
  const notices = new RigNotices(log.notify);
  const planning = { ...simulationOptionsIn(options), duration: options.duration ?? 1, anyPort: options.anyPort };
  const loads = await Loads.of(planning, options.interfaces ? notices.notify : log.notify);
  const { device, inputs, settings } = loads.plan;
  if (settings.stateless) refuseConflicts(SEARCH_PROFILE_OPTIONS, options, STREAMS_REFUSE);
  if (device && !settings.react) refuseConflicts(SEARCH_PROFILE_OPTIONS, options, SIMULATED_REPLAY_REFUSES);
  if (settings.react && loads.plan.traffic.origins.some(({ isReplayed }) => isReplayed)) {
    const cause = 'a search with hosts counts their connections, and would miss what the replayed templates lose';
    fail('usage', `${cause}; have all templates react, or none`, { file: settings.profile });
  }
  const { report, signal } = options;
  if (options.interfaces?.length === 1 && !(settings.react && settings.only === 'client'))
    fail('usage', 'a search must see what comes back; name an interface for each port, such as --interfaces eth1,eth2');
  vetOutputs(report ? [{ target: report, size: 0 }] : [], inputs, true);

  const files = new OutputFiles();
  const searchOn = async (bench: Bench): Promise<ThroughputResult> => {
    const page = report && new Channel(await files.open(report));
    const result = { ...(await measure(loads, bench, options, log.notify)), notices: log.notices };
    if (page) await page.finish(renderSearchReport(result));
    signal?.throwIfAborted();
    files.commit();
    return result;
  };
  const work = async (): Promise<ThroughputResult> =>
    device
      ? searchOn(await simulatedBench(device, loads, options))
      : withRig(loads.plan, options, notices, (rig) => searchOn(new RealBench(rig, loads, options, log.notify)));
  return withCleanUp(signal, () => files.discard(), work);
}

function checkSearchOptions(options: SearchProfileOptions): void {
  const table = SEARCH_PROFILE_OPTIONS;
  checkOptions(table, options, "{ profile: 'dns.yaml', device: 'gigabit_router' }");
  checkValue('profile', options.profile ?? null, table.profile.kind);
  const isSimulated = options.device !== undefined || options.impair !== undefined;
  if (isSimulated === (options.interfaces !== undefined))
    fail(
      'usage',
      'a search needs one device; give either --device FILE for a simulated one, or --interfaces eth1,eth2',
    );
  refuseForCommand(table, options, 'search');
  if (isSimulated) refuseConflicts(table, options, SIMULATED_REFUSES);
  if (options.connections) refuseConflicts(table, options, CONNECTIONS_REFUSE);
  if (options.count !== undefined) refuseConflicts(table, options, COUNT_REFUSES);
  if (options.goals?.length === 0) fail('usage', "goals: the list is empty, expected one such as ['ndr']");
}

function rangeOf(
  loads: Loads,
  bench: Bench,
  { minLoad, maxLoad }: SearchProfileOptions,
  duration: number,
): [number, number] {
  const max = maxLoad === undefined ? bench.max : loads.parse('--max-load', maxLoad);
  const { count } = loads;
  if (count !== undefined && count < FIXED.shortest * max) {
    const found = `at ${loads.textOf(max)} a trial of ${counted(count, 'flow')} is too short to tell anything`;
    fail('usage', `--count: ${found}; raise it to ${Math.ceil(FIXED.shortest * max)} or more, or lower --max-load`);
  }
  const lowest = count === undefined ? loads.withPackets(LOWEST.packets / duration) : count / FIXED.longest;
  const above = Math.min(lowest, LOWEST.share * (max - loads.fixed));
  const min = minLoad === undefined ? loads.fixed + above : loads.parse('--min-load', minLoad);
  if (Math.min(min, max) <= loads.fixed)
    fail(
      'usage',
      `the latency streams alone send ${loads.textOf(loads.fixed)}; keep --min-load and --max-load above that`,
    );
  if (min >= max)
    fail(
      'usage',
      `the lowest load, ${loads.textOf(min)}, is not below the highest, ${loads.textOf(max)}; change --min-load or --max-load`,
    );
  return [min, max];
}

async function measure(
  loads: Loads,
  bench: Bench,
  options: SearchProfileOptions,
  notify: Notify,
): Promise<Omit<ThroughputResult, 'notices'>> {
  const { onTrial, signal, count } = options;
  const connections = options.connections || loads.plan.settings.react;
  const names = [...new Set<GoalName>(options.goals ?? ['ndr', 'pdr'])];
  const secondsOf = (name: GoalName): number => options.duration ?? (name === 'mrr' ? MRR.seconds : GOALS[name].final);
  const shortest = Math.min(...names.map(secondsOf));
  const [min, max] = rangeOf(loads, bench, options, shortest);
  const trials = new Trials(loads, bench, options);
  const diagnosis = new SearchDiagnosis(loads, trials, notify);
  const flowsOutlast = await warnIfFlowsOutlast(loads, max, shortest, notify);
  const keepsDuration = flowsOutlast || (options.duration ?? count) !== undefined;
  const { predicted = Number.POSITIVE_INFINITY } = bench;
  const least =
    keepsDuration || max <= predicted
      ? shortest
      : await durationPastQueues(predicted, loads, trials.run, shortest, notify);

  const searched = names.filter((name) => name !== 'mrr');
  const goals = searched.map(
    (name): Goal =>
      count === undefined ? lasting(GOALS[name], Math.max(least, secondsOf(name))) : withFixedTrials(GOALS[name]),
  );
  const timeLimit = count && FIXED.patience * largestOf(goals, ({ sum }) => Math.max(sum, count / min));
  const { stop } = bench;
  const searching = { trial: trials.run, min, max, goals, timeLimit, onTrial, signal, stop };
  const found = goals.length > 0 ? await search(searching) : undefined;
  const finished = found?.finished ?? true;
  if (!finished && !stop?.aborted)
    notify({
      level: 'warning',
      message: 'the search gave up, since the trials do not agree; the bounds are those found so far',
    });
  const runAt = async (loadsToTry: readonly number[]): Promise<Trial<PacketOutcome>[]> => {
    const done: Trial<PacketOutcome>[] = [];
    for (const load of loadsToTry) {
      const trial = stop?.aborted ? undefined : await runTrial(trials.run, load, least);
      if (!trial || stop?.aborted) break;
      done.push(trial);
      onTrial?.(trial);
    }
    return done;
  };
  const atMax = await runAt(names.includes('mrr') ? Array(MRR.trials).fill(max) : []);
  const throughputs: Throughputs = {
    ...Object.fromEntries(
      (found?.results ?? []).map((result, index) => [
        searched[index],
        diagnosis.ofGoal(searched[index], goals[index], result, found?.log ?? [], finished),
      ]),
    ),
    ...(atMax.length > 0 && { mrr: diagnosis.ofReceiveRate(atMax) }),
  };

  const highest = largestOf(Object.values(throughputs), ({ throughput }) => throughput ?? 0);
  diagnosis.reviewTables(highest);
  const lower = LATENCY_SHARES.map((share) => share * highest).filter((load) => load > loads.fixed);
  // A trial with no load would have no packet to time, so the lowest load stands in for CSIT's 0%.
  if (lower.length > 0 && min < Math.min(...lower)) lower.push(min);
  const log = [...(found?.log ?? []), ...atMax];
  const latencyTrials = options.latency || options.report ? await runAt(lower) : undefined;
  if (stop?.aborted)
    notify({
      level: 'warning',
      message: 'the search was stopped, and is unfinished; the bounds are those found so far',
    });
  return {
    profile: loads.plan.settings.profile,
    unit: loads.unit,
    ...(connections && { connections }),
    ...(count !== undefined && { count }),
    trials: log.length,
    ...throughputs,
    ...{ min, max, finished: finished && !stop?.aborted, seconds: sumOf(log, ({ time }) => time), log },
    ...(latencyTrials && { latencyTrials }),
  };
}
