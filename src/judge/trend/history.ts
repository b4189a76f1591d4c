// Stored results, as runs of a history.
import { fail, type Notify } from '../../base/errors.js';
import { LIMITS, MIB } from '../../base/limits.js';
import { listed } from '../../base/wording.js';
import { fileSource, readFully } from '../../capture/byte-source.js';
import { BEYOND_ASCII, decodeText, mayBeMisread, placeIn } from '../../config/yaml/decode.js';
import { refuseJsonComments } from '../../config/yaml/parse-json.js';
import { GOAL_NAMES, GOAL_TITLES, type GoalName } from '../search/goals.js';
import { isTrendRun, RUN_EXPECTED, type TrendRun } from './groups.js';

/** A goal of a search, or plain numbers. */
export type Measure = GoalName | 'samples';

/** One measure of one run. */
export interface Entry {
  /** The file, and the place in it if it holds a list. */
  readonly name: string;
  readonly measure: Measure;
  readonly unit: string | null;
  readonly run: TrendRun;
}

const EXPECTED = 'what bp-sim search --json prints, or a list of numbers';

/** Reads JSON files into one buffer, since a history has many small ones. */
export class JsonReader {
  private readonly bytes: Buffer = Buffer.allocUnsafe(LIMITS.resultBytes + 1);

  async read(file: string, notify: Notify): Promise<unknown> {
    const source = await fileSource(file, 'usage', 'result');
    const length = await readFully(source, this.bytes).finally(source.close);
    if (length > LIMITS.resultBytes)
      fail('limit', `larger than the limit of ${LIMITS.resultBytes / MIB} MiB for a result`, { file });
    const { text, isLegacy } = decodeText(this.bytes.subarray(0, length));
    const guess = isLegacy ? BEYOND_ASCII.exec(text) : null;
    if (guess)
      notify({ level: 'warning', message: mayBeMisread(guess[0]), location: { file, ...placeIn(text, guess.index) } });
    if (text.trim() === '') fail('usage', `the file is empty, expected ${EXPECTED}; did its search fail?`, { file });
    try {
      return JSON.parse(text);
    } catch (error) {
      refuseJsonComments(text, file, 'usage');
      const position = /at position (\d+)/.exec((error as Error).message)?.[1];
      const place = position === undefined ? {} : placeIn(text, Number(position));
      return fail('usage', `this is not JSON, or it is cut short; expected ${EXPECTED}`, { file, ...place });
    }
  }
}

/** `content` is a search's result, a number, or a list of runs of either kind. */
export function entriesOf(content: unknown, file: string, notify: Notify): Entry[] {
  if (!Array.isArray(content)) return entriesOfRun(content, file, notify);
  if (content.length === 0) fail('usage', `the list is empty, expected ${EXPECTED}`, { file });
  return content.flatMap((run, index) => entriesOfRun(run, `${file}[${index}]`, notify));
}

export function entriesOfRun(content: unknown, name: string, notify: Notify): Entry[] {
  const location = { file: name };
  if (typeof content === 'number' || Array.isArray(content)) {
    if (!isTrendRun(content)) fail('usage', `this run is not ${RUN_EXPECTED}`, location);
    return [{ name, measure: 'samples', unit: null, run: content }];
  }
  const result: Record<string, unknown> = Object(content);
  const goals = GOAL_NAMES.filter((goal) => (result[goal] ?? undefined) !== undefined);
  if (goals.length === 0) fail('usage', `found no ${listed(GOAL_NAMES, 'or')}, expected ${EXPECTED}`, location);
  if (result.finished === false) notify({ level: 'warning', message: 'this search gave up before its end', location });
  const unit = typeof result.unit === 'string' ? result.unit : null;
  return goals.map((measure) => {
    const throughput: unknown = Object(result[measure]).throughput;
    if (throughput === null)
      notify({ level: 'note', message: `no ${GOAL_TITLES[measure]} was found, which counts as 0`, location });
    const run = throughput === null ? 0 : throughput;
    if (!isTrendRun(run))
      fail('usage', 'expected a number of 0 or more, or null', { file: name, path: `${measure}.throughput` });
    return { name, measure, unit, run };
  });
}
