import { counted, listed, printable, rounded } from '../../base/wording.js';
import { alignedLines } from '../../record/figures.js';
import { type TrendResult, type TrendSeries, titleOf } from './trend.js';

/** What `bp-sim trend` prints: a table of groups for each measure, and the verdict. */
export function describeTrend({ series }: TrendResult): string {
  const fallen = series.filter(({ groups }) => groups.at(-1)?.label === 'regression');
  const titles = fallen.map(({ measure }) => (measure === 'samples' ? 'the samples' : titleOf(measure)));
  const verdict =
    fallen.length > 0
      ? `The latest group is a regression for ${listed(titles, 'and')}.`
      : 'The latest results are no worse than those before.';
  return [...series.flatMap((each) => [...describeSeries(each), '']), verdict].join('\n');
}

function describeSeries({ measure, unit, names, groups }: TrendSeries): string[] {
  const rows = groups.map(({ start, runs, mean, deviation, label }, index) => {
    const before = index > 0 ? groups[index - 1].mean : 0;
    const change = before > 0 ? `${mean < before ? '' : '+'}${rounded((100 * (mean - before)) / before)}%` : '';
    return [printable(names[start]), label, String(runs), rounded(mean), rounded(deviation), change];
  });
  return [
    `${titleOf(measure)}${unit === null ? '' : ` in ${printable(unit)}`}, ${counted(names.length, 'run')}`,
    ...alignedLines([['from', 'label', 'runs', 'mean', 'deviation', 'change'], ...rows], 2),
  ];
}
