// What `check` and `-v` print of an ASTF run.
import { describeProblem } from '../base/errors.js';
import { sumOf } from '../base/numbers.js';
import { counted, grouped, inSeconds, printable, rounded, scaled } from '../base/wording.js';
import { captureSizesText } from '../record/capture/capture-encoder.js';
import { alignedLines, timeText } from '../record/figures.js';
import type { Traffic } from '../traffic/traffic.js';
import { refuseLoop } from './connection.js';
import type { PreparedAstf } from './prepare.js';
import type { Template } from './profile.js';

const TEMPLATES_LISTED: number = 50;

/** Throws for a program that the run would find in a loop. */
export function describeAstf(prepared: PreparedAstf, traffic: Traffic): string[] {
  const { profile, forecast, estimates, starts } = prepared;
  const { templates, unused, rampSeconds } = profile;
  for (const [index, { loop }] of estimates.entries())
    if (loop && forecast.started[index] > 0) refuseLoop(loop.side.program, loop.at);
  const ramp = rampSeconds === undefined ? '' : ` after a ramp of ${inSeconds(rampSeconds)}`;
  const bits = sumOf(traffic.expectedRates().ports, (port) => port.bitsPerSecond);
  const totals = {
    Connections: `${grouped(sumOf(forecast.started, Number))} in ${inSeconds(forecast.window)}, from ${rounded(traffic.share * starts.rate)} ticks a second${ramp}`,
    Packets: `${counted(traffic.expected.packets, 'packet')}, until ${inSeconds(Number(forecast.end.toFixed(2)))}`,
    'Bit rate': `${scaled(bits, 'bit/s')} on ${counted(traffic.ports, 'port')}, while no limit or ramp holds it back`,
    Open: `${counted(Math.ceil(forecast.open), 'connection')} at once`,
    'Output size': captureSizesText(traffic),
  };
  return [
    `${profile.file} is a valid ASTF profile. A run would do about this:`,
    '',
    ...Object.entries(totals).map(([label, text]) => `  ${label}:`.padEnd(15) + text),
    '',
    ...templateTable(prepared, templates.slice(0, TEMPLATES_LISTED)),
    ...(templates.length > TEMPLATES_LISTED ? [`and ${grouped(templates.length - TEMPLATES_LISTED)} more`] : []),
    '',
    'Hosts make their own packets, so the packet counts, rates, times and sizes above are estimates.',
    ...(unused.length > 0 ? ['', 'Settings that have no effect:'] : []),
    ...unused.map((problem) => `  ${describeProblem(problem)}`),
  ];
}

/** What `-v` prints before the packets. */
export function openingText(prepared: PreparedAstf): string {
  return [...templateTable(prepared, prepared.profile.templates), '', ''].join('\n');
}

function templateTable({ estimates, forecast, multiplier }: PreparedAstf, templates: readonly Template[]): string[] {
  const rows = templates.map(({ index, name, cps, limit, isContinuous }) => {
    const { sides, seconds, isPartial } = estimates[index];
    const amounts = [
      ...sides.map(({ payload }) => grouped(payload)),
      grouped(sumOf(sides, ({ packets }) => packets)),
      timeText(seconds),
    ];
    return [
      printable(name),
      cps > 0 ? rounded(cps * multiplier) : '-',
      Number.isFinite(limit) ? `${grouped(limit)}${isContinuous ? ' open' : ''}` : '-',
      grouped(forecast.started[index]),
      ...amounts.map((amount) => (isPartial ? `${amount}+` : amount)),
    ];
  });
  const header = ['template', 'cps', 'limit', 'connections', 'client bytes', 'server bytes', 'packets', 'lasts'];
  return alignedLines([header, ...rows]);
}
