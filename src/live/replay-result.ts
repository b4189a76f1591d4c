import type { Notice } from '../base/errors.js';
import { counted } from '../base/wording.js';
import { describeVerification, verdictOf } from '../judge/verify/describe.js';
import type { Verification } from '../judge/verify/verification.js';
import { timeText } from '../record/figures.js';
import type { Tester } from './tester.js';

/** What `replay --json` prints: the result of `verify`. With a single interface nothing is judged, and only these fields are there. */
export interface ReplayResult extends Partial<Verification> {
  readonly sent: number;
  readonly passed: boolean;
  /** False when it failed only by losses and duplicates, and the packets that the captures dropped could explain those. */
  readonly conclusive: boolean;
  readonly tester: Tester;
  readonly notices: readonly Notice[];
}

/** A packet that was missed as it arrived seems lost. One that was missed as it left seems a duplicate, if it has equals. */
export function isConclusive(result: Verification, { missed }: Tester, maxLoss = 0): boolean {
  const { sent, lost, duplicated, failures } = result;
  const doubtful = Number(lost / sent > maxLoss) + Number(duplicated > 0);
  const isExplained = duplicated <= missed && (lost - (missed - duplicated)) / sent <= maxLoss;
  return !(doubtful > 0 && doubtful === failures.length && isExplained);
}

function isJudged(result: ReplayResult): result is ReplayResult & Verification {
  return result.arrived !== undefined;
}

/** The text that the command prints. */
export function describeReplay(result: ReplayResult): string {
  const { packets, unsent, seconds, plannedSeconds } = result.tester;
  const sending = `Sent ${counted(packets - unsent, 'packet')} in ${timeText(seconds)}, planned ${timeText(plannedSeconds)}.`;
  if (!isJudged(result)) return `${sending} With a single interface, nothing is captured or judged.`;
  const text = `${sending}\n${describeVerification(result)}`;
  if (result.conclusive) return text;
  return `${text.slice(0, -verdictOf(result).length)}No verdict: the packets that this machine's captures dropped may explain that.`;
}
