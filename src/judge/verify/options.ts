import { parseNumber } from '../../base/numbers.js';
import type { PlannedOutput } from '../../files/output-files.js';
import { CALLER_OPTIONS, callback, numberWhere, TARGET, TIME_SPAN } from '../../options/kinds.js';
import { inGroup, type Kind, libraryOption, type OptionsOf, option, refuseValue } from '../../options/option.js';

/** RFC 2544's wait for late frames, in seconds. */
export const DEFAULT_MAX_DELAY = 2;

export interface VerifyProgress {
  /** After the first packet that was sent. */
  readonly seconds: number;
  /** Sent packets that have been read, and their bytes. */
  readonly packets: number;
  readonly bytes: number;
  /** About how many there are in all. 0 when that is not known, as for a pipe or a compressed file. */
  readonly expectedPackets: number;
}

/** A bare 0.5 could mean a half or a two-hundredth, so only 0 may go without the sign. */
const SHARE: Kind<number> = {
  ...numberWhere('a share from 0 to 1', (value) => value >= 0 && value <= 1),
  parse(text, { name }): number {
    const percent = parseNumber(text.replace(/%$/, '')) ?? -1;
    const isClear = percent === 0 || (text.endsWith('%') && percent > 0 && percent <= 100);
    return isClear ? percent / 100 : refuseValue(name, text, 'a percentage up to 100%, such as 0.5%');
  },
};

/** How the traffic is judged, and what is written. */
export const JUDGE_OPTIONS = {
  ...inGroup('Bounds:', {
    maxDelay: option('--max-delay <time>', 'a packet that takes longer is lost (default 2s)', TIME_SPAN),
    maxLoss: option('--max-loss <percent>', 'pass with up to this much loss, such as 0.5%', SHARE),
    maxLatency: option('--max-latency <time>', 'fail when the 99th percentile is above this', TIME_SPAN),
  }),
  ...inGroup('Output:', {
    flows: option('--flows <file>', 'a row for each conversation: CSV, or JSON Lines for .jsonl', TARGET),
    report: option('--report <file>', 'an HTML page with charts', TARGET),
  }),
  /** Called at the start, and then about ten times a second. */
  onProgress: libraryOption(callback<(progress: VerifyProgress) => void>()),
  ...CALLER_OPTIONS,
};

export type JudgeOptions = OptionsOf<typeof JUDGE_OPTIONS>;

export function outputsOf({ flows, report }: JudgeOptions): PlannedOutput[] {
  return [flows, report].flatMap((target) => (target ? [{ target, size: 0 }] : []));
}
