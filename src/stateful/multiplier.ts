import { fail } from '../base/errors.js';
import { sumOf } from '../base/numbers.js';
import type { Rate } from '../options/rate.js';
import { FCS_LENGTH } from '../wire/ethernet.js';
import type { Template } from './template/template.js';

/** The FCS, the preamble and the gap between two frames. */
const LINE_OVERHEAD: number = FCS_LENGTH + 20;

/** The factor at which the templates together have this rate. */
export function multiplierFor({ value, unit }: Rate, templates: readonly Template[]): number {
  if (unit === '%') fail('usage', '-m: a share of the line rate is only for streams; give a rate such as 2gbps');
  const perFlow = ({ packets }: Template): number => {
    if (unit === 'cps' || unit === 'pps') return unit === 'cps' ? 1 : packets.length;
    return 8 * sumOf(packets, (packet) => packet.wireLength + (unit === 'bpsl1' ? LINE_OVERHEAD : 0));
  };
  const rate = sumOf(templates, (template) => template.spec.cps * perFlow(template));
  if (rate === 0) fail('usage', '-m: no factor gives this rate, since every cps is 0; set cps');
  return value / rate;
}
