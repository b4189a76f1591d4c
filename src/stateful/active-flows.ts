// `--active-flows`.
import type { Notify } from '../base/errors.js';
import { sumOf } from '../base/numbers.js';
import { counted, grouped } from '../base/wording.js';
import type { Simulation } from './engine/simulation.js';
import type { Template } from './template/template.js';

/** How far the forecast may lie from the wish, as a part of it, before that draws a warning. */
const TOLERANCE = 0.1;

/** The factor on every gap at which this many flows are open. 1 where no flow has a length to stretch. */
export function stretchFor(
  templates: readonly Template[],
  gaps: Float64Array,
  multiplier: number,
  activeFlows: number,
  countsLastGap: boolean,
): number {
  const openFlows = sumOf(templates, ({ spec, firstPacket, endPacket }) => {
    const own = gaps.subarray(firstPacket, countsLastGap ? endPacket : endPacket - 1);
    return spec.cps * multiplier * sumOf(own, Number);
  });
  const factor = activeFlows / openFlows;
  return Number.isFinite(factor) ? factor : 1;
}

export function warnOfMissedActiveFlows({ forecast, profile }: Simulation, activeFlows: number, notify: Notify): void {
  const { openFlows, flows, templates } = forecast;
  if (Math.abs(openFlows - activeFlows) <= Math.max(1, TOLERANCE * activeFlows)) return;
  const causes: [boolean, string][] = [
    [templates.every(({ span }) => span === 0), 'no flow has a gap between two packets to stretch'],
    [
      flows < activeFlows && profile.templates.every(({ limit }) => limit === undefined),
      `only ${counted(flows, 'flow')} will start; raise -d, -m or the count`,
    ],
    [
      profile.templates.some(({ limit }) => limit !== undefined),
      'the flows of a template with a limit stay open; change limit',
    ],
  ];
  const cause =
    causes.find(([holds]) => holds)?.[1] ?? 'the gaps are stretched for a steady run that is longer than its flows';
  const found = `about ${grouped(openFlows)} will be open at the busiest time`;
  notify({ level: 'warning', message: `--active-flows ${activeFlows} cannot be reached: ${found}, since ${cause}` });
}
