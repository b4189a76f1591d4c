import { fail } from '../../base/errors.js';
import { ABOVE_ZERO, numberWhere } from '../../options/kinds.js';
import { checkValue, type Kind } from '../../options/option.js';

/** What a trial counted, in packets or in any other one unit. */
export interface TrialOutcome {
  readonly sent: number;
  readonly received: number;
  /** What should have been sent. By default that is `sent`. */
  readonly due?: number;
  /** For how many seconds the load was offered. By default that is the duration asked for. */
  readonly time?: number;
}

/** Sends at `load` for `duration` seconds. The device must be empty before, and drained before the counts are taken. */
export type TrialRunner<Outcome extends TrialOutcome = TrialOutcome> = (
  load: number,
  duration: number,
) => Outcome | Promise<Outcome>;

/** A trial that was run, with all that its runner returned. */
export type Trial<Outcome extends TrialOutcome = TrialOutcome> = Outcome & {
  readonly load: number;
  /** As asked for. */
  readonly duration: number;
  readonly due: number;
  readonly time: number;
  /** Duplicates count as loss, and so does what was due and not sent. */
  readonly lossRatio: number;
};

const COUNT: Kind<number> = numberWhere('a count of 0 or more', (value) => Number.isFinite(value) && value >= 0);

export async function runTrial<Outcome extends TrialOutcome>(
  runner: TrialRunner<Outcome>,
  load: number,
  duration: number,
): Promise<Trial<Outcome>> {
  const outcome = await runner(load, duration);
  if (typeof outcome !== 'object' || outcome === null)
    fail('usage', 'the trial function returned no counts, expected an object such as { sent: 1000, received: 998 }');
  const { sent, received, due = sent, time = duration } = outcome;
  for (const [name, count] of Object.entries({ sent, received, due }))
    checkValue(`the trial's ${name}`, count ?? null, COUNT);
  checkValue("the trial's time", time, ABOVE_ZERO);
  const lossRatio = due === 0 ? 0 : (Math.abs(sent - received) + Math.abs(due - sent)) / Math.max(sent, due);
  const asked = { load, duration };
  return { ...asked, ...outcome, ...asked, due, time, lossRatio };
}
