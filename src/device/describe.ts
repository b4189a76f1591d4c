import { rounded, scaled } from '../base/wording.js';
import { alignedLines, percentText } from '../record/figures.js';
import { type StageSpec, stageNames } from './core/stage.js';
import type { Capacity, DevicePrediction } from './predict.js';

/** The factor has enough digits to be typed in again. */
function fillingText(
  { multiplier, flowsPerSecond, packetsPerSecond, bitsPerSecond }: Capacity,
  isStateless: boolean,
): string {
  const flows = isStateless ? '' : `${rounded(flowsPerSecond)} flows and `;
  const rates = `${flows}${rounded(packetsPerSecond)} packets a second, ${scaled(bitsPerSecond, 'bit/s')}`;
  return `-m ${Number(multiplier.toPrecision(4))} (${rates})`;
}

/** What `check` prints of a device. */
export function describeDevice(
  specs: readonly StageSpec[],
  { mix, costliest, tables }: DevicePrediction,
  isStateless: boolean,
): string[] {
  const names = stageNames(specs);
  const rows = specs.map(({ settings, only }, index) => [
    `${names[index]}:`,
    only ? `${settings}, only ${only}` : settings,
  ]);
  if (mix) {
    rows.push(['Bottleneck:', `${mix.stage} (${mix.resource}), loaded to ${percentText(mix.load)}`]);
    if (Number.isFinite(mix.multiplier)) rows.push(['Full at:', fillingText(mix, isStateless)]);
  } else {
    rows.push(['Bottleneck:', 'none, since no stage bounds the rate of this traffic']);
  }
  if (costliest) {
    const { template, stage, resource } = costliest;
    rows.push([
      'Costliest:',
      `${template}; if all ${isStateless ? 'packets' : 'flows'} were of it, ${stage} (${resource}) would be full at ${fillingText(costliest, isStateless)}`,
    ]);
  }
  for (const { stage, sustained, offered } of isStateless ? [] : tables) {
    const holds = `${stage} sustains ${rounded(sustained)} new conversations a second that stay for its timeout`;
    rows.push(['Table:', `${holds}, and ${rounded(offered)} start`]);
  }
  return ['', 'Device, under a steady load:', ...alignedLines(rows, 2).map((line) => `  ${line}`)];
}
