import { fail, type Notice, NoticeLog, type Notify } from '../../base/errors.js';
import { sumOf } from '../../base/numbers.js';
import { counted, listed, printable, quoted, rounded } from '../../base/wording.js';
import { CALLER_OPTIONS } from '../../options/kinds.js';
import { checkOptions, type OptionsOf } from '../../options/option.js';
import { alignedLines } from '../../record/figures.js';
import { GOAL_NAMES, GOAL_TITLES } from '../search/goals.js';
import { GROUP_OPTIONS, groupRuns, type TrendGroup, type TrendRun } from './groups.js';
import { type Entry, entriesOf, entriesOfRun, JsonReader, type Measure } from './history.js';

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

export const TREND_OPTIONS = { ...GROUP_OPTIONS, ...CALLER_OPTIONS };

export type TrendOptions = OptionsOf<typeof TREND_OPTIONS>;

/** The history of one measure. */
export interface TrendSeries {
  /** A goal of the searches, or `samples` for plain numbers. */
  readonly measure: Measure;
  readonly unit: string | null;
  /** Each run's file. */
  readonly names: readonly string[];
  readonly groups: readonly TrendGroup[];
  /** Of all groups. */
  readonly bits: number;
}

export interface TrendResult {
  /** The latest group of some series is a regression. */
  readonly regressed: boolean;
  readonly series: readonly TrendSeries[];
  readonly notices: readonly Notice[];
}

export function titleOf(measure: Measure): string {
  return measure === 'samples' ? 'Samples' : GOAL_TITLES[measure];
}

/** Does what `bp-sim trend` does. An input is a JSON file's path, a result of `searchProfile`, or a run's samples. */
export async function trend(
  inputs: readonly (string | TrendRun | object)[],
  options: TrendOptions = {},
): Promise<TrendResult> {
  checkOptions(TREND_OPTIONS, options, '{ lowerIsBetter: true }');
  if (!Array.isArray(inputs) || inputs.length === 0)
    fail('usage', "there are no results, expected a list such as ['monday.json', 'tuesday.json']");
  const { onNotice, onProgress, ...grouping } = options;
  const { notify, notices } = new NoticeLog(onNotice);
  const reader = new JsonReader();
  const read: Entry[][] = [];
  for (const [index, input] of inputs.entries()) {
    options.signal?.throwIfAborted();
    const isFile = typeof input === 'string';
    read.push(
      isFile
        ? entriesOf(await reader.read(input, notify), input, notify)
        : entriesOfRun(input, `run ${index + 1}`, notify),
    );
  }

  const histories = historiesOf(read.flat(), notify);
  const series: TrendSeries[] = [];
  for (const [index, entries] of histories.entries()) {
    const groups = await groupRuns(
      entries.map(({ run }) => run),
      { ...grouping, onProgress: (fraction) => onProgress?.((index + fraction) / histories.length) },
    );
    const [{ measure, unit }] = entries;
    series.push({ measure, unit, names: entries.map(({ name }) => name), groups, bits: sumOf(groups, (g) => g.bits) });
  }
  return { regressed: series.some(({ groups }) => groups.at(-1)?.label === 'regression'), series, notices };
}

/** The entries of each measure that has a trend. */
function historiesOf(entries: readonly Entry[], notify: Notify): Entry[][] {
  const runs = new Set(entries.map(({ name }) => name)).size;
  const histories = [...GOAL_NAMES, 'samples' as const].flatMap((measure) => {
    const own = entries.filter((entry) => entry.measure === measure);
    if (own.length === 0) return [];
    requireOneUnit(own);
    if (own.length < runs)
      notify({ level: 'note', message: `${titleOf(measure)} is in only ${own.length} of ${counted(runs, 'run')}` });
    return [own];
  });
  const isBlank = (own: readonly Entry[]): boolean => own.every(({ run }) => [run].flat().every((each) => each === 0));
  if (histories.every(isBlank)) fail('usage', 'every result is 0, so there is no trend to find');
  for (const [{ measure }] of histories.filter(isBlank))
    notify({ level: 'warning', message: `${titleOf(measure)} is 0 in every run, so it has no trend` });
  return histories.filter((own) => !isBlank(own));
}

function requireOneUnit([first, ...others]: readonly Entry[]): void {
  const other = others.find(({ unit }) => unit !== first.unit);
  if (!other) return;
  const unitText = ({ unit }: Entry): string => (unit === null ? 'not stated' : quoted(unit));
  const found = `the unit is ${unitText(other)} here, and ${unitText(first)} in ${first.name}`;
  fail('usage', `${found}; give only results of one kind of search`, { file: other.name });
}
