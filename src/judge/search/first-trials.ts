import { largestOf } from '../../base/numbers.js';
import type { Stage } from './goals.js';
import type { Ladder } from './ladder.js';
import type { Trial } from './trial.js';

/**
 * Up to three trials, each at the rate that got through in the one before. `stages` are the goals' first ones.
 * Returns the pair of rungs at which all goals start.
 */
export async function runFirstTrials(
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
