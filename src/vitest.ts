// Importing this module adds the matchers `toMatchGoldenCapture` and `toArriveIn` to Vitest.
import { existsSync, mkdirSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
// This import stays in the declarations, so that the matchers' types hold whichever module a test imports first.
import 'vitest';
import { expect, type MatcherState } from 'vitest';
import { describeProblem } from './base/errors.js';
import { compareWithGolden, type GoldenSubject, writeGolden } from './commands/golden-subject.js';
import { verify } from './commands/verify.js';
import type { CompareOptions } from './judge/diff/comparison.js';
import { describeComparison } from './judge/diff/describe.js';
import { describeVerification } from './judge/verify/describe.js';
import type { JudgeOptions } from './judge/verify/options.js';
import type { Captures } from './judge/verify/verify-traffic.js';
import type { SimulationOptions } from './run/options/simulation-options.js';

export type { GoldenSubject };

declare module 'vitest' {
  // Vitest's versions disagree on the type parameters, and all give them defaults, so they may be left out.
  interface Assertion {
    /**
     * Compares a capture (a path or bytes) or a run (its options) with the golden capture at `path`, which is
     * relative to the test file. Like a snapshot, the golden is written when it is missing and updated by `-u`.
     * In CI it is never written. Await the result.
     */
    toMatchGoldenCapture(path: string, options?: CompareOptions): Promise<void>;
    /**
     * Verifies that what was sent, a capture (a path or bytes) or a run (its options), arrived in the received
     * captures. Paths are relative to the working directory, as they are for `run`. Await the result.
     */
    toArriveIn(received: Captures, options?: JudgeOptions): Promise<void>;
  }
}

interface Outcome {
  readonly pass: boolean;
  message(): string;
}

/** Vitest's word on snapshots: 'all' with -u, 'none' in CI, else 'new'. It has no public accessor. */
function updateMode(state: MatcherState): string {
  const { snapshotState } = state as unknown as {
    snapshotState?: { snapshotUpdateState?: string; _updateSnapshot?: string };
  };
  const isCi = !['', '0', 'false'].includes(process.env.CI ?? '');
  return isCi ? 'none' : (snapshotState?.snapshotUpdateState ?? snapshotState?._updateSnapshot ?? 'new');
}

async function toMatchGoldenCapture(
  this: MatcherState,
  subject: GoldenSubject,
  path: string,
  options: CompareOptions = {},
): Promise<Outcome> {
  if (this.isNot) throw new Error('toMatchGoldenCapture cannot be used with .not');
  const golden = resolve(dirname(this.testPath ?? '.'), path);
  const mode = updateMode(this);
  const outcome = (pass: boolean, message: string): Outcome => ({ pass, message: (): string => message });

  if (!existsSync(golden)) {
    if (mode === 'none')
      return outcome(
        false,
        `The golden capture ${golden} is missing, and is never written in CI. Run the test locally and commit it.`,
      );
    mkdirSync(dirname(golden), { recursive: true });
  } else {
    // An update also replaces a golden that can no longer be read.
    const comparing = compareWithGolden(subject, golden, options);
    const comparison = await (mode === 'all' ? comparing.catch(() => undefined) : comparing);
    if (comparison?.same) return outcome(true, '');
    if (comparison && mode !== 'all')
      return outcome(false, `${describeComparison(comparison)}\nIf the change is intended, run vitest -u.`);
  }
  await writeGolden(subject, golden);
  return outcome(true, '');
}

async function toArriveIn(
  this: MatcherState,
  subject: Captures | SimulationOptions,
  received: Captures,
  options: JudgeOptions = {},
): Promise<Outcome> {
  const isRun = typeof subject === 'object' && subject !== null && 'profile' in subject;
  const result = await verify({ ...(isRun ? subject : { sent: subject }), ...options, received });
  const notices = result.notices.map((notice) => `${notice.level}: ${describeProblem(notice)}`);
  // An inconclusive result shows neither that the packets arrived nor that they did not, so it fails under `.not` too.
  const pass = result.conclusive ? result.passed : Boolean(this.isNot);
  return { pass, message: (): string => [...notices, describeVerification(result)].join('\n') };
}

expect.extend({ toMatchGoldenCapture, toArriveIn });
