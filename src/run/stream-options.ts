// Which options a stateless run takes. A new option is refused there until it is listed here.
import { fail } from '../base/errors.js';
import { listed } from '../base/wording.js';
import { flagName, type OptionTable } from '../options/option.js';
import { RUN_OPTIONS, type RunOptions } from './options.js';

const FOR_STREAMS: ReadonlySet<string> = new Set([
  ...['profile', 'stateless', 'duration', 'multiplier', 'rate', 'limit', 'limitOrLatency', 'seed', 'compat'],
  ...['cores', 'coreIndex', 'port', 'platformFile', 'startTime', 'onlyPort', 'only', 'device', 'impair', 'sent'],
  ...['output', 'format', 'annotate', 'text', 'table', 'json', 'report', 'force', 'summary'],
  ...['golden', 'updateGolden', 'ignore', 'timeTolerance', 'onNotice', 'onProgress', 'signal'],
]);

const ONLY_FOR_STREAMS: ReadonlySet<string> = new Set(['stateless', 'limit', 'port']);

/** The flags that are given and pass the test. A switch that is off is not given. */
function flagsWhere(options: RunOptions, isWanted: (name: string) => boolean): string[] {
  const table: OptionTable = RUN_OPTIONS;
  return Object.entries(options).flatMap(([name, value]) => {
    if (value === undefined || value === false || !isWanted(name)) return [];
    const flag = table[name]?.flags.find((each) => each.value === undefined || each.value === value);
    return flag ? flagName(flag) : name;
  });
}

function refuse(flags: readonly string[], kind: string, file: string): void {
  if (flags.length === 0) return;
  const [have, them] = flags.length > 1 ? ['have', 'them'] : ['has', 'it'];
  fail('usage', `${listed(flags, 'and')} ${have} no meaning for ${kind}; leave ${them} out`, { file });
}

export function refuseStatefulOptions(options: RunOptions, file: string): void {
  const flags = flagsWhere(options, (name) => name in RUN_OPTIONS && !FOR_STREAMS.has(name));
  refuse(flags, 'a stateless profile, which has streams and no flows', file);
  const level = options.text?.level ?? 1;
  if (level > 1) fail('usage', `-v ${level} has no meaning for a stateless profile; use -v 1, or --table`, { file });
}

export function refuseStreamOptions(options: RunOptions, file: string): void {
  const flags = flagsWhere(options, (name) => ONLY_FOR_STREAMS.has(name));
  refuse(flags, 'a stateful profile, which has flows and no streams', file);
}
