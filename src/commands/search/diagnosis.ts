// From the bounds and trials of a search to its result, and what the user should know to read that rightly.
import type { Notify } from '../../base/errors.js';
import { largestOf, sumOf } from '../../base/numbers.js';
import { grouped } from '../../base/wording.js';
import { GOAL_TITLES, type Goal, type GoalName } from '../../judge/search/goals.js';
import type { GoalResult } from '../../judge/search/search.js';
import type { GoalThroughput, PacketOutcome, ReceiveRate } from '../../judge/search/throughput.js';
import type { Trial } from '../../judge/search/trial.js';
import { Spread } from '../../judge/trend/groups.js';
import { timeText } from '../../record/figures.js';
import type { Loads } from './loads.js';
import type { Trials } from './trials.js';

type Log = readonly Trial<PacketOutcome>[];

/** How far a trial's packets may be from what its load stands for, as a share and for the odd flow. */
const OFFER_LEEWAY = { share: 0.05, deviations: 4 } as const;

/** Few devices have queues for the burst that follows a longer stall. */
const STALL_SECONDS = 0.01;

export class SearchDiagnosis {
  constructor(
    private readonly loads: Loads,
    private readonly trials: Trials,
    private readonly notify: Notify,
  ) {}

  ofGoal(name: GoalName, goal: Goal, result: GoalResult, log: Log, isFinished: boolean): GoalThroughput {
    const { lower, upper, throughput } = result;
    const title = GOAL_TITLES[name];
    const bad = log.filter(({ load, lossRatio }) => load === upper && lossRatio > goal.loss);
    const devicesPart = bad.filter(({ deviceLoss, lossRatio }) => (deviceLoss ?? lossRatio) > goal.loss);
    const limitedByTester = upper !== null && 2 * timeOf(devicesPart) < timeOf(bad);
    if (limitedByTester) this.blameTester(title, upper);
    else if (isFinished && upper === null && lower !== null)
      this.warn(
        `the device carried the highest load, ${this.loads.textOf(lower)}, so its throughput may be higher; raise --max-load`,
      );
    else if (isFinished && lower === null && upper !== null) {
      for (const notice of this.trials.noticesAtLowest) this.notify(notice);
      this.warn(`there is no ${title}: the device loses too much even at the lowest load, ${this.loads.textOf(upper)}`);
    }
    if (!limitedByTester) this.reviewStalls(title, devicesPart);
    const decisive = log.findLast(({ load, duration }) => load === lower && duration >= goal.final);
    // Hosts make their own packets, so their number says nothing of the load.
    if (decisive && !this.loads.plan.settings.react) this.reviewOffer(decisive);
    return { ...result, ...this.loads.equivalentsOf(throughput), limitedByTester };
  }

  /** All trials have the same load. */
  ofReceiveRate(log: Log): ReceiveRate {
    const { mean, deviation } = Spread.of(log.map(({ load, lossRatio }) => load * Math.max(0, 1 - lossRatio)));
    const limitedByTester = log.some(({ deviceLoss, lossRatio }) => deviceLoss === 0 && lossRatio > 0);
    if (limitedByTester) this.blameTester(GOAL_TITLES.mrr, log[0].load);
    else if (log.every(({ lossRatio }) => lossRatio === 0))
      this.warn(
        `the device carried the highest load, ${this.loads.textOf(mean)}, so its throughput may be higher; raise --max-load`,
      );
    return { throughput: mean, deviation, ...this.loads.equivalentsOf(mean), limitedByTester };
  }

  /** A trial is too short to fill a table whose entries wait for a timeout. */
  reviewTables(throughput: number): void {
    for (const { stage, sustained, offered } of this.loads.plan.device?.predict().tables ?? []) {
      const load = this.loads.withMultiplier(sustained / offered);
      if (!(throughput > (1 + OFFER_LEEWAY.share) * load)) continue;
      const message = `if every conversation stays in ${stage} for its timeout, that carries only ${this.loads.textOf(load)} in the long run; trials that outlast the timeout (-d or --count) show whether they do`;
      this.notify({ level: 'note', message });
    }
  }

  private blameTester(title: string, load: number): void {
    const { refusal } = this.trials;
    const cause = refusal ? refusal.message : 'the sender fell behind the rate, or the capture dropped packets';
    this.warn(
      `${title} is this machine's limit, and the device may carry more. At ${this.loads.textOf(load)}: ${cause}`,
    );
  }

  private reviewStalls(title: string, bad: Log): void {
    const stalled = bad.filter(({ longestLag }) => (longestLag ?? 0) > STALL_SECONDS);
    if (2 * stalled.length <= bad.length) return;
    const found = `in most trials that bound ${title} the sender stalled, for up to ${timeText(largestOf(stalled, ({ longestLag }) => longestLag ?? 0))}`;
    this.warn(
      `${found}, and caught up in a burst; the device may carry more of an even load, so search on a quieter machine`,
    );
  }

  private reviewOffer(trial: Trial<PacketOutcome>): void {
    const { load, time } = trial;
    const due = trial.packets ?? trial.due;
    const packets = (this.loads.equivalentsOf(load).packetsPerSecond ?? 0) * time;
    const starts = load * time;
    if (Math.abs(due / packets - 1) <= OFFER_LEEWAY.share + OFFER_LEEWAY.deviations / Math.sqrt(starts)) return;
    const found = `at ${this.loads.textOf(load)} a trial had ${grouped(due)} packets, and not the ${grouped(packets)} of a steady load`;
    this.warn(
      `${found}, so the result is not a rate that the device saw; take limits, bursts and load curves out of the profile`,
    );
  }

  private warn(message: string): void {
    this.notify({ level: 'warning', message });
  }
}

function timeOf(trials: Log): number {
  return sumOf(trials, ({ time }) => time);
}
