import { fail } from '../../base/errors.js';
import { largestOf } from '../../base/numbers.js';
import { Pacer } from '../../base/pacer.js';
import { ABOVE_ZERO, CALLER_OPTIONS, callback, kindOf, numberWhere, SWITCH } from '../../options/kinds.js';
import { checkOptions, checkValue, libraryOption } from '../../options/option.js';
import { completeGoals, GOALS, type Goal, type Stage, stagesOf } from './goals.js';
import { Ladder } from './ladder.js';
import { Evidence, type Proposal, Seeker } from './seeker.js';
import { runTrial, type Trial, type TrialOutcome, type TrialRunner } from './trial.js';

/**
 * Up to three trials, each at the rate that got through in the one before. `stages` are the goals' first ones.
 * Returns the pair of rungs at which all goals start.
 */
async function runFirstTrials(
  stages: readonly Stage[],
  ladder: Ladder,
  tryRung: (rung: number, duration: number) => Promise<Trial>,
): Promise<{ lo: number; hi: number }> {
  const loss = Math.min(...stages.map((stage) => stage.loss));
  const duration = largestOf(stages, (stage) => stage.final);
  const span = largestOf(stages, (stage) => stage.span);
  const guessFrom = ({ load, lossRatio }: Trial): number =>
    ladder.rungBelow(Math.max(ladder.min, load * (1 - lossRatio)) / (1 - loss));

  const { top } = ladder;
  const second = ladder.fit(guessFrom(await tryRung(top, duration)), { hi: top }, span);
  if (second === undefined) return { lo: top, hi: top };
  const trial = await tryRung(second, duration);
  const third =
    trial.lossRatio > loss
      ? ladder.fit(guessFrom(trial), { hi: second }, span)
      : ladder.fit(second + span, { lo: second, hi: top }, span);
  if (third === undefined) return { lo: second, hi: second };
  await tryRung(third, duration);
  return { lo: Math.min(second, third), hi: Math.max(second, third) };
}

export interface SearchOptions<Outcome extends TrialOutcome = TrialOutcome> {
  readonly trial: TrialRunner<Outcome>;
  /** The lowest and the highest load, in the unit that `trial` takes. */
  readonly min: number;
  readonly max: number;
  /** By default CSIT's NDR and PDR. */
  readonly goals?: readonly Partial<Goal>[];
  /** The same trial always gives the same counts, so repeats are answered from memory. They still count as trials. */
  readonly repeatable?: boolean;
  /** The seconds of trial time after which it gives up. */
  readonly timeLimit?: number;
  /** Called after each trial. */
  readonly onTrial?: (trial: Trial<Outcome>) => void;
  readonly signal?: AbortSignal;
  /** This ends the search with the bounds found so far. The trial that is under way does not count. */
  readonly stop?: AbortSignal;
}

/** Loads. Without `upper` the device carries the highest load, and without `lower` it fails at the lowest. */
export interface GoalResult {
  readonly lower: number | null;
  readonly upper: number | null;
  /** The conditional throughput: `lower`, less the loss that is typical there. */
  readonly throughput: number | null;
}

export interface SearchResult<Outcome extends TrialOutcome = TrialOutcome> {
  /** One for each goal. */
  readonly results: readonly GoalResult[];
  /** False when the time limit or `stop` ended the search, so that bounds may be missing or far apart. */
  readonly finished: boolean;
  /** The steps between `min` and `max`. */
  readonly rungs: number;
  readonly trials: number;
  /** The time of all trials. */
  readonly seconds: number;
  readonly log: readonly Trial<Outcome>[];
}

const SEARCH_OPTIONS = {
  trial: libraryOption(callback()),
  min: libraryOption(ABOVE_ZERO),
  max: libraryOption(ABOVE_ZERO),
  goals: libraryOption(kindOf('a list of goals', Array.isArray)),
  repeatable: libraryOption(SWITCH),
  timeLimit: libraryOption(numberWhere('a number of seconds above 0', (value) => value > 0)),
  onTrial: libraryOption(callback()),
  signal: CALLER_OPTIONS.signal,
  stop: CALLER_OPTIONS.signal,
};

/** CSIT gives up after 1200 s. Goals with longer trials get as much for each of their sums. */
const TIME_LIMIT = { seconds: 1200, sums: 50 } as const;

/** Finds the highest loads that meet the goals, with the trials that CSIT's MLRsearch 1.2.1 would run. */
export async function search<Outcome extends TrialOutcome>(
  options: SearchOptions<Outcome>,
): Promise<SearchResult<Outcome>> {
  checkOptions(SEARCH_OPTIONS, options, '{ trial, min: 1000, max: 1e6 }');
  for (const name of ['trial', 'min', 'max'] as const)
    checkValue(name, options[name] ?? null, SEARCH_OPTIONS[name].kind);
  const { min, max, repeatable, onTrial, signal, stop } = options;
  if (min >= max) fail('usage', `the lowest load, ${min}, is not below the highest, ${max}`);
  if (!Number.isFinite(max / min)) fail('usage', `the loads ${min} and ${max} are too far apart; raise the lowest`);
  const goals = completeGoals(options.goals ?? [GOALS.ndr, GOALS.pdr]);
  const timeLimit =
    options.timeLimit ?? Math.max(TIME_LIMIT.seconds, TIME_LIMIT.sums * largestOf(goals, ({ sum }) => sum));
  const widths = goals.map(({ width }) => width);
  const ladder = new Ladder(min, max, widths);
  const plans = goals.map((goal) => stagesOf(goal, ladder.spanOf(goal.width)));

  const evidence = new Evidence();
  const pacer = new Pacer(signal);
  const log: Trial<Outcome>[] = [];
  let seconds = 0;
  const tryRung = async (rung: number, duration: number): Promise<Trial> => {
    await pacer.breathe();
    const load = ladder.loadAt(rung);
    const earlier = repeatable ? log.find((each) => each.load === load && each.duration === duration) : undefined;
    const trial = earlier ?? (await runTrial(options.trial, load, duration));
    stop?.throwIfAborted();
    evidence.add(rung, trial);
    log.push(trial);
    seconds += trial.time;
    onTrial?.(trial);
    return trial;
  };

  const runAll = async (): Promise<boolean> => {
    const firstStages = plans.map(([first]) => first);
    const pair = await runFirstTrials(firstStages, ladder, tryRung);
    const seekers = plans.map((stages) => new Seeker(stages, ladder, evidence, pair));
    let next = bestProposal(seekers, pair.hi - pair.lo);
    while (next && seconds < timeLimit) {
      await tryRung(next.rung, next.duration);
      next = bestProposal(seekers, next.seeker.learn(next));
    }
    return !next;
  };
  const finished = await runAll().catch((error) => {
    if (!stop?.aborted || error !== stop.reason) throw error;
    return false;
  });
  const results = plans.map((stages) => {
    const byStage = stages.map((stage) => resultOf(stage, ladder, evidence));
    return !finished && stop?.aborted ? soFar(byStage) : byStage[byStage.length - 1];
  });
  return { results, finished, rungs: ladder.top, trials: log.length, seconds, log };
}

/** The sort is stable, so the earlier goal wins a full tie. */
function bestProposal(seekers: readonly Seeker[], sharedStep: number): Proposal | undefined {
  return seekers
    .flatMap((seeker) => seeker.propose(sharedStep) ?? [])
    .sort((a, b) => a.rung - b.rung || b.duration - a.duration || b.reach - a.reach)
    .at(0);
}

/** Where the last stage has no bound yet, that of the latest cheaper stage stands in. The throughput is the last stage's. */
function soFar(byStage: readonly GoalResult[]): GoalResult {
  const last = byStage[byStage.length - 1];
  const found = byStage.findLast(({ lower }) => lower !== null) ?? byStage.findLast(({ upper }) => upper !== null);
  if (!found) return last;
  const upper = found.upper ?? byStage.findLast(({ upper }) => (upper ?? 0) > (found.lower ?? 0))?.upper ?? null;
  return { lower: found.lower, upper, throughput: last.throughput };
}

function resultOf(stage: Stage, ladder: Ladder, evidence: Evidence): GoalResult {
  const { lo, hi } = evidence.bounds(stage);
  const upper = hi === undefined ? null : ladder.loadAt(hi);
  if (lo === undefined) return { lower: null, upper, throughput: null };
  const lower = ladder.loadAt(lo);
  return { lower, upper, throughput: lower * (1 - evidence.typicalLoss(lo, stage)) };
}
