// `-l`, `--rx-check` and NAT learning, for a stateful profile.

import { fail, type Notify } from '../base/errors.js';
import { checkValue } from '../options/option.js';
import { captureSizesText } from '../record/capture/capture-encoder.js';
import type { ProbeSummarySettings } from '../record/receiver/probe-settings.js';
import { ProbedFeed } from '../stateful/probes/probed-feed.js';
import { probedTraffic } from '../stateful/probes/probed-traffic.js';
import { prepareProbing } from '../stateful/probes/probing.js';
import { LEARN_MODE, PROBE_MODE, type ProbeSettings } from '../stateful/probes/settings.js';
import { describeProbing, probedRows } from '../stateful/probes/text.js';
import type { Traffic } from '../traffic/traffic.js';
import type { Plan, StartedRun } from './plan.js';
import { PROBE_RATE } from './probe-options.js';
import type { SimulationOptions } from './simulation-options.js';
import type { FlowPlan, StartedFlows } from './stateful-plan.js';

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

/** A port that a filter silences sends no probes. Those of a pair belong to its first thread, for a shard. */
function sendersOf({ settings }: Plan, mask: number | undefined): boolean[] {
  const { ports, onlyPort, only, dummyPorts, coreIndex } = settings;
  return Array.from(
    { length: ports },
    (_, port) =>
      (mask === undefined || Math.floor(mask / 2 ** port) % 2 === 1) &&
      port === (onlyPort ?? port) &&
      only !== (port % 2 === 0 ? 'server' : 'client') &&
      !dummyPorts?.includes(port) &&
      port >> 1 === (coreIndex ?? port >> 1),
  );
}

function settingsFor(plan: Plan, asked: ProbeSummarySettings, notify: Notify): ProbeSettings {
  const { probeRate, probeMode = PROBE_MODE.sctp, probesOnly = false, probeMask, learnMode, learnVerify } = asked;
  const { ports, onlyPort, only, dummyPorts } = plan.settings;
  if (learnMode !== undefined && (onlyPort ?? only ?? dummyPorts) !== undefined)
    fail('usage', 'NAT learning needs both sides of each flow; leave it out, or --only, --only-port and dummy ports');
  if (probeMask !== undefined && probeMask % 2 ** ports === 0)
    notify({
      level: 'warning',
      message: `--lm 0x${probeMask.toString(16)} has none of the ${ports} ports, so no probe is sent`,
    });
  return {
    latency: probeRate
      ? { rate: probeRate, mode: probeMode, senders: sendersOf(plan, probeMask), isAlone: probesOnly }
      : undefined,
    sampleOneIn: asked.rxCheck,
    learning: learnMode === undefined ? undefined : { mode: learnMode, verifies: learnVerify ?? false },
  };
}

/** The same plan with its probes and marks, if any are asked for. `plan` is the second argument, or a filter of it. */
export function withProbes(
  plan: Plan<StartedFlows>,
  { replay, probeRules }: FlowPlan,
  asked: ProbeSummarySettings,
  notify: Notify,
): Plan {
  if (Object.keys(asked).length === 0) return plan;
  const probing = prepareProbing(replay, settingsFor(plan, asked, notify), probeRules, notify);
  const sendsFlows = !asked.probesOnly;
  const start = (): StartedRun => {
    const started = plan.start();
    const feed = new ProbedFeed(probing, traffic, started.feed, started.flows);
    return {
      feed,
      text(level, format) {
        const text = started.text(level, format);
        return text.rows ? { ...text, rows: probedRows(probing, traffic, feed) } : text;
      },
      finish: sendsFlows ? started.finish : () => {},
    };
  };
  const traffic: Traffic = { ...probedTraffic(plan.traffic, probing), start: () => start().feed };
  return {
    ...plan,
    traffic,
    settings: { ...plan.settings, ...asked },
    describe: () => [
      ...(sendsFlows
        ? plan.describe(traffic)
        : [`${plan.settings.profile} is valid. With --lo none of its flows is sent.`]),
      '',
      ...describeProbing(probing),
      ...(sendsFlows ? [] : [`Output size: ${captureSizesText(traffic)}`]),
    ],
    start,
  };
}
