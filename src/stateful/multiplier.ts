// `-m` with a unit.
import { fail } from '../base/errors.js';
import { sumOf, thresholdOf } from '../base/numbers.js';
import { scaled } from '../base/wording.js';
import type { Rate } from '../options/rate.js';
import { LINE_OVERHEAD } from '../wire/ethernet.js';
import type { PreparedProfile } from './frames/prepared-profile.js';
import { forEachTypicalPacket } from './frames/typical-flow.js';

/**
 * The factor at which all templates together keep up this rate, at the load 1. `plain` is the replay at the factor 1.
 * With `--active-flows`, the flows get shorter as the factor grows.
 */
export function multiplierFor({ value, unit }: Rate, plain: PreparedProfile, shortensFlows: boolean): number {
  if (unit === '%') fail('usage', '-m: a share of the line rate is only for streams; give a rate such as 2gbps');
  const { timetable, forecast } = plain.simulation;
  const perFlow = new Float64Array(timetable.templateCount).fill(unit === 'cps' ? 1 : 0);
  if (unit !== 'cps') {
    forEachTypicalPacket(plain, (packet, wireLength) => {
      const bits = 8 * (wireLength + (unit === 'bpsl1' ? LINE_OVERHEAD : 0));
      perFlow[timetable.templateOf[packet]] += unit === 'pps' ? 1 : bits;
    });
  }
  const parts = timetable.templates
    .map(({ spec: { cps, limit } }, index) => ({
      cps,
      limit,
      span: forecast.templates[index].span,
      each: perFlow[index],
    }))
    .filter(({ cps, limit }) => cps > 0 && limit !== 0);
  if (parts.length === 0) fail('usage', '-m: no factor gives this rate, since no template starts a flow; set cps');
  // A repeating flow's own length adds to its cycle, and no factor shortens that.
  const rateAt = (factor: number): number =>
    sumOf(parts, ({ cps, limit, span, each }) =>
      limit === undefined || span === 0 ? each * cps * factor : (each * limit) / (span + limit / (cps * factor)),
    );
  if (shortensFlows || parts.every(({ limit, span }) => limit === undefined || span === 0)) return value / rateAt(1);

  const highest = rateAt(Number.POSITIVE_INFINITY);
  if (value >= highest) {
    const found = `the templates' limits keep the rate below ${scaled(highest, unit)}`;
    fail('usage', `-m: no factor gives ${scaled(value, unit)}, since ${found}; raise limit, or shorten the gaps`);
  }
  return thresholdOf((factor) => rateAt(factor) >= value).passing;
}
