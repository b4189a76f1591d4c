/** Longer words are not misspellings, and would only cost time. */
const LONGEST_COMPARED = 40;
/** The share of a word's letters that may be wrong. */
const LARGEST_SLIP = 0.4;

/** The candidate that needs the fewest edits for its length to become `word`. */
export function nearest(word: string, candidates: readonly string[]): string | undefined {
  const typed = word.slice(0, LONGEST_COMPARED).toLowerCase();
  let best: string | undefined;
  let bestScore = Number.POSITIVE_INFINITY;
  for (const candidate of candidates) {
    const score = shareOfEdits(typed, candidate);
    if (score < bestScore) [best, bestScore] = [candidate, score];
  }
  return best;
}

/** The candidate that `word` is a slip for: one that is a few edits away, or that it only adds a part to. */
export function misspelt(word: string, candidates: readonly string[]): string | undefined {
  const typed = word.slice(0, LONGEST_COMPARED).toLowerCase();
  const best = nearest(typed, candidates);
  if (best !== undefined && shareOfEdits(typed, best) <= LARGEST_SLIP) return best;
  return nearest(
    typed,
    candidates.filter((candidate) => typed.startsWith(`${candidate}_`)),
  );
}

function shareOfEdits(a: string, b: string): number {
  return editDistance(a, b) / Math.max(a.length, b.length);
}

/** Insertions, deletions, replacements and swaps of neighbours. */
function editDistance(a: string, b: string): number {
  let beforeLast: number[] = [];
  let last = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = 1; j <= b.length; j++) {
      row[j] = Math.min(last[j] + 1, row[j - 1] + 1, last[j - 1] + (a[i - 1] === b[j - 1] ? 0 : 1));
      if (i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1])
        row[j] = Math.min(row[j], beforeLast[j - 2] + 1);
    }
    [beforeLast, last] = [last, row];
  }
  return last[b.length];
}
