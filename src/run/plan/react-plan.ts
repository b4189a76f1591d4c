// A stateful profile in which hosts run some or all of the templates.
import { fail, type Notify } from '../../base/errors.js';
import { counted } from '../../base/wording.js';
import { type Network, Wire } from '../../net/network.js';
import { ClockedProbes } from '../../probes/sender/clocked-probes.js';
import type { ProbeSummarySettings } from '../../record/receiver-summary.js';
import { closingText } from '../../record/tables/verbose-text.js';
import { warnOfIdleTemplates } from '../../stateful/engine/warnings.js';
import { ReactingRun } from '../../stateful/react/feed.js';
import { planHosts } from '../../stateful/react/plan.js';
import { poolMembership } from '../../stateful/react/real-peers.js';
import { sentRows } from '../../stateful/text/packet-rows.js';
import { openingText } from '../../stateful/text/verbose.js';
import type { Selection } from '../../traffic/filter/selection.js';
import type { Traffic } from '../../traffic/traffic.js';
import type { SimulationOptions } from '../options/simulation-options.js';
import { type HostingOptions, withHostSelection } from './filtered-plan.js';
import type { Plan, StartedRun } from './plan.js';
import { planProbes } from './probe-plan.js';
import type { FlowPlan } from './stateful-plan.js';

interface StartedHosts extends StartedRun {
  readonly run: ReactingRun;
}

/** `replay` is the plan of the same profile without hosts, whose forecasts serve as estimates. */
export function planReacting(
  replay: FlowPlan,
  options: SimulationOptions,
  asked: ProbeSummarySettings,
  notify: Notify,
): Plan {
  const probes = probesBesideHosts(replay, asked, notify);
  const plan = withHostSelection(withHosts(replay, options, notify), options, notify);
  if (!probes.probeRate) return plan;
  return planProbes(plan, replay, probes, notify, (network, probing, traffic) => {
    const started = plan.start(network);
    const { run, feed } = started;
    const reception = probing.latency && new ClockedProbes(probing, probing.latency, traffic, run.feed, network);
    if (reception) run.guests.push(reception);
    return { ...started, feed, reception };
  });
}

/** Returns the probes that work beside hosts, and refuses the marks that need a template's packets as they are. */
function probesBesideHosts({ prepared }: FlowPlan, asked: ProbeSummarySettings, notify: Notify): ProbeSummarySettings {
  const { learnMode, learnVerify, ...kept } = asked;
  if (asked.rxCheck !== undefined) {
    const cause = "--rx-check numbers a template's packets, and hosts that react make their own";
    fail('usage', `${cause}; leave it out, since the connections and the device tell what was lost`);
  }
  if (learnMode === undefined) return kept;
  const flag = learnVerify ? '--learn-verify' : '--learn-mode';
  if (prepared.templates.some(({ spec }) => !spec.reacts))
    fail('usage', `${flag} cannot serve replayed templates beside hosts that react; leave it out, and have all react`);
  notify({ level: 'warning', message: `${flag} has no effect: hosts that react answer to the address that they hear` });
  return kept;
}

function withHosts(replay: FlowPlan, options: HostingOptions, notify: Notify): Plan<StartedHosts> {
  const { prepared } = replay;
  const profile = planHosts(prepared, replay.traffic.steps, options.mtu, notify);
  const start = (network: Network, selection?: Selection): StartedHosts => {
    // On real interfaces, the side that is left out is a real peer.
    const only = network.isReal ? options.only : undefined;
    const run = new ReactingRun(profile, traffic, network, { only, selection, anyPort: options.anyPort });
    const { feed, tally, starts } = run;
    return {
      run,
      feed,
      listens: true,
      learns: profile.plans.every((plan) => plan !== undefined),
      connections: tally,
      text: (level, format) => ({
        opening: openingText(prepared, level, format),
        ...(level === 3 && { rows: sentRows(prepared, traffic.steps, feed) }),
        ...(level > 1 && { closing: closingText }),
      }),
      finish(notifyAtEnd): void {
        const flowsStarted = (template: number): number => starts.flows.startedOf[template];
        if (only !== 'server') warnOfIdleTemplates(prepared.simulation, { flowsStarted }, notifyAtEnd);
      },
    };
  };
  const traffic: Traffic = {
    ...replay.traffic,
    reacts: true,
    origins: replay.traffic.origins.map((origin, index) =>
      profile.plans[index] ? origin : { ...origin, isReplayed: true },
    ),
    steps: profile.steps,
    longestFrame: profile.longestFrame,
    start: () => start(new Wire()).feed,
  };
  const reacting = prepared.templates.filter(({ spec }) => spec.reacts).length;
  return {
    ...replay,
    traffic,
    settings: { ...replay.settings, react: true },
    isPoolAddress: poolMembership(prepared),
    describe: (written = traffic) => [
      ...replay.describe(written),
      '',
      `Hosts run ${reacting} of ${counted(prepared.templates.length, 'template')}, and make their own packets. So the packet counts, rates, times and sizes above are estimates, taken from the captures.`,
    ],
    start,
    startSelected: start,
  };
}
