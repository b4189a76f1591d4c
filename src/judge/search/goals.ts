import { fail } from '../../base/errors.js';
import { ABOVE_ZERO, numberWhere, wholeNumber } from '../../options/kinds.js';
import { checkOptions, checkValue, type Kind, libraryOption } from '../../options/option.js';

/** What a search looks for, in the terms of RFC 9971. Times are in seconds. */
export interface Goal {
  /** The highest loss ratio of a good trial. */
  readonly loss: number;
  /** How much of the time spent at one load may go to bad trials, from 0 to 1. */
  readonly exceed: number;
  /** How near the two bounds must come, as a share of the upper one. */
  readonly width: number;
  /** The duration of the first trials. */
  readonly initial: number;
  /** A trial of at least this duration is full. Shorter ones can condemn a load, but never clear it. */
  readonly final: number;
  /** The trial time on which a load is judged. */
  readonly sum: number;
  /** How many cheaper stages come first. */
  readonly stages: number;
}

const NDR: Goal = { loss: 0, exceed: 0.5, width: 0.005, initial: 1, final: 1, sum: 21, stages: 2 };

/** The goals of FD.io CSIT, RFC 2544 and ETSI TST009. */
export const GOALS: Readonly<Record<'ndr' | 'pdr' | 'rfc2544' | 'tst009', Goal>> = {
  ndr: NDR,
  pdr: { ...NDR, loss: 0.005 },
  rfc2544: { ...NDR, exceed: 0, final: 60, sum: 60 },
  tst009: { ...NDR, final: 60, sum: 120 },
};

/** The same goal with full trials of this duration, and as many of them. */
export function lasting(goal: Goal, final: number): Goal {
  const initial = goal.initial === goal.final ? final : Math.min(goal.initial, final);
  return { ...goal, initial, final, sum: final * (goal.sum / goal.final) };
}

/** The same goal for trials of a fixed number of flows, as CSIT has it: each is full, however long it takes. */
export function withFixedTrials(goal: Goal): Goal {
  return { ...goal, initial: 1, final: 1, stages: 1 };
}

/** What a search may be asked for by name. MRR is no search: it is what gets through at the highest load. */
export const GOAL_NAMES = ['ndr', 'pdr', 'rfc2544', 'tst009', 'mrr'] as const;
export type GoalName = (typeof GOAL_NAMES)[number];

export const GOAL_TITLES: Readonly<Record<GoalName, string>> = {
  ndr: 'NDR',
  pdr: 'PDR',
  rfc2544: 'RFC 2544',
  tst009: 'TST009',
  mrr: 'MRR',
};

const NARROWEST = 1e-6;
const MOST_STAGES = 20;
const SHARE: Kind<number> = numberWhere('a ratio of 0 or more, and below 1', (value) => value >= 0 && value < 1);

const FIELDS = {
  loss: libraryOption(SHARE),
  exceed: libraryOption(SHARE),
  width: libraryOption(
    numberWhere(`a ratio of ${NARROWEST} or more, and below 1`, (value) => value >= NARROWEST && value < 1),
  ),
  initial: libraryOption(ABOVE_ZERO),
  final: libraryOption(ABOVE_ZERO),
  sum: libraryOption(ABOVE_ZERO),
  stages: libraryOption(wholeNumber(0, MOST_STAGES)),
};

/** Checks a caller's goals. What a goal leaves out is as for CSIT's NDR. */
export function completeGoals(goals: readonly Partial<Goal>[]): Goal[] {
  if (goals.length === 0) fail('usage', 'goals: the list is empty, expected a goal such as { loss: 0 }');
  return goals.map((goal, index) => {
    const given = Object.entries(Object(goal)).filter(([, value]) => value !== undefined);
    for (const [name, { kind }] of Object.entries(FIELDS))
      checkValue(`goals[${index}].${name}`, Object(goal)[name], kind);
    checkOptions(FIELDS, goal, '{ loss: 0 }');
    return { ...NDR, ...Object.fromEntries(given) };
  });
}

/** A goal, or a cheaper form of it that comes first. Its trials last its `final`. */
export interface Stage extends Pick<Goal, 'loss' | 'exceed' | 'final' | 'sum'> {
  /** The width, in rungs. */
  readonly span: number;
}

/** In the order in which they run. The last is the goal itself, whose width is `span` rungs. */
export function stagesOf({ loss, exceed, initial, final, sum, stages }: Goal, span: number): Stage[] {
  const cheaper = Array.from({ length: stages }, (_, index) => {
    const level = stages - index;
    const shorter = index === 0 ? initial : sum * (initial / sum) ** (level / stages);
    return { loss, exceed, final: Math.min(final, shorter), sum: shorter, span: span * 2 ** level };
  });
  return [...cheaper, { loss, exceed, final, sum, span }];
}
