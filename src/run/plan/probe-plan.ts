// `-l`, `--rx-check` and NAT learning, for a stateful profile.

import { fail, type Notify } from '../../base/errors.js';
import { type Network, Wire } from '../../net/network.js';
import { probeRulesFor } from '../../probes/compat/v3-rules.js';
import { ProbedFeed } from '../../probes/sender/probed-feed.js';
import { probedTraffic } from '../../probes/sender/probed-traffic.js';
import { type Probing, prepareProbing } from '../../probes/sender/probing.js';
import { describeProbing } from '../../probes/sender/text.js';
import { type LatencySettings, PROBE_MODE, type ProbeSettings } from '../../probes/settings.js';
import { captureSizesText } from '../../record/capture/capture-encoder.js';
import type { ProbeSummarySettings } from '../../record/receiver-summary.js';
import { sentRows } from '../../stateful/text/packet-rows.js';
import type { Traffic } from '../../traffic/traffic.js';
import type { Plan, StartedRun } from './plan.js';
import type { FlowPlan, StartedFlows } from './stateful-plan.js';

/** A port that a filter silences sends no probes. Those of a pair belong to its first thread, for a shard. */
function sendersOf({ settings }: Plan, mask: number | undefined): Pick<LatencySettings, 'senders' | 'unwritten'> {
  const { ports, onlyPort, only, dummyPorts, coreIndex } = settings;
  const isWritten = (port: number): boolean =>
    port === (onlyPort ?? port) && only !== (port % 2 === 0 ? 'server' : 'client');
  const takePart = Array.from(
    { length: ports },
    (_, port) =>
      (mask === undefined || Math.floor(mask / 2 ** port) % 2 === 1) &&
      !dummyPorts?.includes(port) &&
      port >> 1 === (coreIndex ?? port >> 1),
  );
  return {
    senders: takePart.map((takesPart, port) => takesPart && isWritten(port)),
    unwritten: takePart.map((takesPart, port) => takesPart && !isWritten(port)),
  };
}

/** For runs whose odd ports wait for a probe. */
function warnOfMuteOddPorts({ senders, unwritten }: LatencySettings, notify: Notify): void {
  const port = senders.findIndex((sends, own) => sends && own % 2 === 1 && !senders[own - 1] && !unwritten[own - 1]);
  if (port < 0) return;
  const message = `port ${port} will send no probe: with --l-pkt-mode 2 or NAT learning it waits for one from port ${port - 1}, which sends none`;
  notify({ level: 'warning', message });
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
  const latency = probeRate
    ? { rate: probeRate, mode: probeMode, ...sendersOf(plan, probeMask), isAlone: probesOnly }
    : undefined;
  if (latency && (probeMode === PROBE_MODE.replies || learnMode !== undefined)) warnOfMuteOddPorts(latency, notify);
  if (asked.rxCheck !== undefined && !probesOnly && (onlyPort ?? only) !== undefined)
    notify({
      level: 'warning',
      message: `with ${only ? '--only' : '--only-port'} a sampled conversation may lack one direction, and then counts as m_err_aged`,
    });
  return {
    latency,
    sampleOneIn: asked.rxCheck,
    learning: learnMode === undefined ? undefined : { mode: learnMode, verifies: learnVerify ?? false },
  };
}

/** The same plan with its probes and marks. `plan` is the second argument, or a filter of it. */
export function withProbes(
  plan: Plan<StartedFlows>,
  unfiltered: FlowPlan,
  asked: ProbeSummarySettings,
  notify: Notify,
): Plan {
  return planProbes(plan, unfiltered, asked, notify, (network, probing, traffic) => {
    const started = plan.start(network);
    const feed = new ProbedFeed(probing, traffic, started.feed, started.flows, network);
    return {
      feed,
      listens: true,
      learns: probing.learning !== undefined,
      reception: feed,
      withheld: (notifyAtEnd) => feed.review(notifyAtEnd),
      text: started.text,
      finish(notifyAtEnd) {
        if (!asked.probesOnly) started.finish(notifyAtEnd);
        feed.review(notifyAtEnd);
      },
    };
  });
}

/** `startProbed` starts the flows with their probes. Its `traffic` has both. */
export function planProbes(
  plan: Plan,
  { prepared }: FlowPlan,
  asked: ProbeSummarySettings,
  notify: Notify,
  startProbed: (network: Network, probing: Probing, traffic: Traffic) => StartedRun,
): Plan {
  const probeRules = probeRulesFor(plan.settings.compat);
  const probing = prepareProbing(prepared, settingsFor(plan, asked, notify), probeRules, notify);
  const sendsFlows = !asked.probesOnly;
  const start = (network: Network): StartedRun => {
    const started = startProbed(network, probing, traffic);
    return {
      ...started,
      text(level, format) {
        const text = started.text(level, format);
        return text.rows ? { ...text, rows: sentRows(prepared, traffic.steps, started.feed) } : text;
      },
    };
  };
  const traffic: Traffic = { ...probedTraffic(plan.traffic, probing), start: () => start(new Wire()).feed };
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
