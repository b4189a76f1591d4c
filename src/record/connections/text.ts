// The results of connections in words, for the terminal and the report.
import { sumOf } from '../../base/numbers.js';
import { grouped, printable, scaled } from '../../base/wording.js';
import { alignedLines, percentText, timeText } from '../figures.js';
import type { ConnectionResults, ConnectionSummary } from './tally.js';

const TEMPLATES_LISTED: number = 40;
const TIMES = { connectTime: 'connect', firstByte: 'first byte', completionTime: 'completion' } as const;
const FIGURES = ['min', 'mean', 'p50', 'p99', 'max'] as const;

export function failuresOf({ failed }: ConnectionResults): number {
  return sumOf(Object.values(failed), Number);
}

export function failedText(results: ConnectionResults): string {
  const failures = failuresOf(results);
  return failures > 0 ? `${grouped(failures)} (${percentText(failures / results.attempted)})` : '0';
}

/** Returns nothing when none failed. */
export function causesText({ failed, skipped }: ConnectionResults): string {
  const causes = Object.entries(failed).flatMap(([cause, count]) => (count > 0 ? `${grouped(count)} ${cause}` : []));
  const later = skipped > 0 ? `; ${grouped(skipped)} more depended on those, and did not start` : '';
  return causes.join(', ') + later;
}

/** Returns the headings, and then a row for each time that was measured. */
export function timeRows(results: ConnectionResults): string[][] {
  const rows = Object.entries(TIMES).flatMap(([key, name]) => {
    const times = results[key as keyof typeof TIMES];
    return times ? [[name, ...FIGURES.map((figure) => timeText(times[figure]))]] : [];
  });
  return [['time until', ...FIGURES], ...rows];
}

/** Returns the headings, and then the templates that had connections, with the most failures first. */
export function templateRows({ templates }: ConnectionSummary): string[][] {
  const rows = templates
    .filter(({ attempted }) => attempted > 0)
    .sort((a, b) => failuresOf(b) - failuresOf(a))
    .slice(0, TEMPLATES_LISTED)
    .map((each) => [
      printable(each.name),
      grouped(each.attempted),
      grouped(each.completed),
      failedText(each),
      grouped(each.retransmitted),
      scaled(each.goodput, 'bit/s'),
      ...(['p50', 'p99'] as const).map((figure) => (each.completionTime ? timeText(each.completionTime[figure]) : '-')),
    ]);
  return [['template', 'attempted', 'completed', 'failed', 'retransmitted', 'goodput', 'p50', 'p99'], ...rows];
}

/** Returns what a run prints of its connections. */
export function describeConnections(summary: ConnectionSummary): string[] {
  const counts = (...names: ('attempted' | 'established' | 'completed' | 'retransmitted' | 'timeouts')[]): string =>
    names.map((name) => `${name} ${grouped(summary[name])}`).join(', ');
  const causes = causesText(summary);
  const [times, templates] = [timeRows(summary), templateRows(summary)];
  return [
    `connections ${counts('attempted', 'established', 'completed')}, failed ${failedText(summary)}${causes && `: ${causes}`}`,
    `${counts('retransmitted', 'timeouts')}, goodput ${scaled(summary.goodput, 'bit/s')}`,
    ...(times.length > 1 ? ['', ...alignedLines(times)] : []),
    ...(templates.length > 2 ? ['', ...alignedLines(templates)] : []),
  ];
}
