// Importing this module adds the matcher `toMatchGoldenCapture` to Vitest.
import { existsSync, mkdirSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { expect, type MatcherState } from 'vitest';
import type { CompareOptions } from './judge/diff/comparison.js';
import { describeComparison } from './judge/diff/describe.js';
import { compareWithGolden, type GoldenSubject, writeGolden } from './run/golden-subject.js';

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

expect.extend({ toMatchGoldenCapture });
