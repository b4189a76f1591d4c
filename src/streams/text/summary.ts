// `-v 1`: the summary of TRex's stateless simulator, in its layout.
import { sumOf } from '../../base/numbers.js';
import { fixed, printable } from '../../base/wording.js';
import type { StreamRun } from '../prepare.js';
import type { Core } from '../schedule/core.js';
import { LINE_RATE } from '../schedule/rates.js';
import { PORTS } from '../settings.js';

const PREFIXES = ' KMGTP';

function amount(value: number, unit: string): string {
  let [rest, step] = [value, 0];
  for (; rest >= 1000 && step < PREFIXES.length - 1; step++) rest /= 1000;
  return `${fixed(rest, 2)} ${PREFIXES[step]}${unit}`;
}

function section(title: string, rule: number, rows: Record<string, string | number>): string {
  const lines = Object.entries(rows).map(([name, value]) => `${`${name}:`.padEnd(26)}${value}\n`);
  return `${title}:\n${'-'.repeat(rule)}\n\n${lines.join('')}\n`;
}

/** `output` is the capture's name, if there is one. */
export function openingText({ limit, coreIndex, cores, profile, peak }: StreamRun, output: string | undefined): string {
  return [
    section('General info', 12, {
      'image type': 'release',
      'I/O output': printable(output ?? '*DRY*'),
      'packet limit': limit || '*NO LIMIT*',
      'core recording': coreIndex ?? 'merge all',
    }),
    section('Configuration info', 19, { ports: PORTS, cores }),
    section('Port Config', 12, {
      'stream count': profile.streams.length,
      'max PPS    ': amount(peak.pps, 'pps'),
      'max BPS L1 ': amount(peak.bpsl1, 'bps'),
      'max BPS L2 ': amount(peak.bps, 'bps'),
      'line util. ': amount((peak.bpsl1 / LINE_RATE) * 100, '%'),
    }),
    '\nStarting simulation...\n\n',
  ].join('');
}

function counts(title: string, cores: readonly Core[]): string {
  const turns = sumOf(cores, (core) => core.turns);
  const silent = sumOf(cores, (core) => core.silentTurns);
  return `${title}
-----------------

    simulated packets  : ${turns}
    non active packets : ${silent}
    on-wire packets    : ${turns - silent}

`;
}

export function closingText(
  run: StreamRun,
  busy: readonly Core[],
  output: string | undefined,
  written: number,
): string {
  const each = Array.from({ length: run.cores }, (_, index) =>
    counts(
      `core index ${index}`,
      busy.filter(({ plan }) => plan.core === index),
    ),
  );
  const last =
    output === undefined
      ? '*DRY RUN* - no packets were written'
      : `written ${written} packets to '${printable(output)}'`;
  return `\nSimulation summary:\n-------------------\n\n${each.join('')}${counts('Total:', busy)}${last}\n\n`;
}
