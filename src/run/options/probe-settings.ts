import { fail, type Notify } from '../../base/errors.js';
import { checkValue } from '../../options/option.js';
import { CHECK } from '../../probes/marks.js';
import { PROBE_RATE } from '../../probes/options.js';
import { LEARN_MODE, PROBE_MODE } from '../../probes/settings.js';
import type { ProbeSummarySettings } from '../../record/receiver-summary.js';
import type { SimulationOptions } from './simulation-options.js';

/** The options that are in use, with their defaults. It refuses those that cannot go together. */
export function probeSettingsOf(options: SimulationOptions, notify: Notify): ProbeSummarySettings {
  const { limitOrLatency, probeMode, probesOnly, probeMask, rxCheck, learnVerify } = options;
  checkValue('-l', limitOrLatency, PROBE_RATE);
  const probeRate = options.probeRate ?? limitOrLatency;
  if (probeRate !== (limitOrLatency ?? probeRate))
    fail('usage', `-l ${limitOrLatency} and probeRate ${probeRate} disagree; give one of them`);
  if (!probeRate && (probesOnly || probeMask !== undefined))
    fail('usage', `${probesOnly ? '--lo' : '--lm'} needs latency probes; add -l RATE, such as -l 1000`);
  if (!probeRate && probeMode !== undefined)
    notify({ level: 'warning', message: '--l-pkt-mode has no effect without -l' });
  if (probesOnly && rxCheck !== undefined)
    notify({ level: 'warning', message: '--rx-check has no effect with --lo, which sends no flows' });
  if (rxCheck !== undefined && options.mtu !== undefined)
    notify({
      level: 'note',
      message: `--rx-check adds ${CHECK.length} bytes, so --mtu ${options.mtu} treats the templates as --mtu ${options.mtu - CHECK.length} would`,
    });
  const learnMode = options.learnMode ?? (learnVerify ? LEARN_MODE.option : undefined);
  if (learnMode !== undefined && options.ipv6) fail('usage', 'NAT learning is only for IPv4; leave it or --ipv6 out');
  if (learnMode !== undefined && options.flip === 'addresses')
    fail('usage', 'NAT learning cannot follow the addresses that -e trades; use -p or --flip, or leave it out');
  return {
    ...(probeRate && { probeRate, probeMode: probeMode ?? PROBE_MODE.sctp }),
    ...(probesOnly && { probesOnly }),
    ...(probeMask !== undefined && { probeMask }),
    ...(rxCheck !== undefined && { rxCheck }),
    ...(learnMode !== undefined && { learnMode }),
    ...(learnVerify && { learnVerify }),
  };
}

/** Such a run has results to print, even without an output. */
export function asksForProbes(options: SimulationOptions): boolean {
  const { limitOrLatency, probeRate, rxCheck, learnMode, learnVerify, probesOnly, probeMask } = options;
  return [limitOrLatency, probeRate, rxCheck, learnMode, learnVerify, probesOnly, probeMask].some(
    (value) => value !== undefined,
  );
}

/** Whether the run has probes, receive checks or NAT learning. */
export function hasProbes({ probeRate, rxCheck, learnMode }: ProbeSummarySettings): boolean {
  return (probeRate ?? rxCheck ?? learnMode) !== undefined;
}
