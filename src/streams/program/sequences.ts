// Lists of instructions as one function. The first few are called from places of their own, and not from a loop:
// V8 then sees one kind at each place, and for a profile of one stream folds every offset and range into the code.
import type { Edit } from './edits.js';
import type { Variable } from './variable.js';

/** The first `count` items, with null for those that are lacking, since V8 does not fold a captured undefined. */
function firstOf<T>(items: readonly T[], count: number): (T | null)[] {
  return Array.from({ length: count }, (_, index) => items.at(index) ?? null);
}

export function applyingAll(edits: readonly Edit[]): Edit['apply'] {
  const [a, b, c, d, e, f] = firstOf(edits, 6);
  const rest = edits.slice(6);
  const restCount = rest.length;
  return (bytes, view, start, end, words, at) => {
    a?.apply(bytes, view, start, end, words, at);
    b?.apply(bytes, view, start, end, words, at);
    c?.apply(bytes, view, start, end, words, at);
    d?.apply(bytes, view, start, end, words, at);
    e?.apply(bytes, view, start, end, words, at);
    f?.apply(bytes, view, start, end, words, at);
    for (let index = 0; index < restCount; index++) rest[index].apply(bytes, view, start, end, words, at);
  };
}

export function runningAll(variables: readonly Variable[]): (words: Int32Array, at: number) => void {
  const [a, b, c, d] = firstOf(variables, 4);
  const rest = variables.slice(4);
  const restCount = rest.length;
  return (words, at) => {
    a?.run(words, at);
    b?.run(words, at);
    c?.run(words, at);
    d?.run(words, at);
    for (let index = 0; index < restCount; index++) rest[index].run(words, at);
  };
}
