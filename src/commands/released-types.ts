// `ignore` also takes 'start'. Programs hold tables and switches over `Ignorable`, so the exported types leave that
// word out unless it is asked for. The functions take either form.
import type * as diff from '../judge/diff/comparison.js';
import type * as run from '../run/options/run-options.js';

export type Ignorable = Exclude<diff.Ignorable, 'start'>;

/** `CompareOptions<'start'>` allows that word in `ignore` too. */
export interface CompareOptions<More extends 'start' = never> extends Omit<diff.CompareOptions, 'ignore'> {
  readonly ignore?: readonly (Ignorable | More)[];
}

/** `RunOptions<'start'>` allows that word in `ignore` too. */
export interface RunOptions<More extends 'start' = never> extends Omit<run.RunOptions, 'ignore'> {
  readonly ignore?: readonly (Ignorable | More)[];
}
