// An ASTF profile, all of whose templates hosts run.
import { prepareAstf } from '../../astf/prepare.js';
import type { AstfProfile } from '../../astf/profile.js';
import { AstfRun } from '../../astf/run.js';
import { LEAD } from '../../astf/starts.js';
import { describeAstf, openingText } from '../../astf/text.js';
import { poolMembership, trafficOf } from '../../astf/traffic.js';
import type { Notify } from '../../base/errors.js';
import { readPlatformFile } from '../../config/platform.js';
import type { Network } from '../../net/network.js';
import { closingText, feedRows } from '../../record/tables/verbose-text.js';
import type { Selection } from '../../traffic/filter/selection.js';
import { type HostingOptions, withHostSelection } from './filtered-plan.js';
import type { Plan, StartedRun } from './plan.js';

export async function planAstf(profile: AstfProfile, options: HostingOptions, notify: Notify): Promise<Plan> {
  const { platformFile, anyPort, rate } = options;
  const platform = platformFile === undefined ? undefined : await readPlatformFile(platformFile, notify);
  const prepared = prepareAstf(profile, platform, options, notify);
  const { duration, multiplier, cutsOff, layout, seed } = prepared;
  const traffic = trafficOf(prepared);
  const isPoolAddress = poolMembership(prepared);
  const start = (network: Network, selection?: Selection): StartedRun => {
    // On real interfaces, the side that is left out is a real peer.
    const only = network.isReal ? options.only : undefined;
    const run = new AstfRun(prepared, traffic, network, { only, selection, anyPort, isPoolAddress, notify });
    return {
      feed: run.feed,
      listens: true,
      connections: run.tally,
      text: (level) => ({
        opening: openingText(prepared),
        ...(level === 3 && { rows: feedRows(traffic.steps, run.feed) }),
        ...(level > 1 && { closing: closingText }),
      }),
      finish: () => {},
    };
  };
  const plan: Plan = {
    traffic,
    settings: {
      ...{ profile: profile.file, duration, multiplier, cutOff: cutsOff, ports: traffic.ports },
      cores: layout.threads / layout.pairs,
      coreIndex: options.coreIndex ?? null,
      platformFile: platform?.file ?? null,
      ...{ flip: null, ipv6: false, mtu: null, activeFlows: null, clientFile: null, compat: null },
      ...(rate !== undefined && { rate }),
      react: true,
      astf: true,
    },
    seed,
    inputs: [profile.file, platform?.file ?? [], profile.bufferFiles].flat(),
    dummyPorts: platform?.dummyPorts,
    links: { ports: platform?.portLinks ?? [] },
    idleSeconds: LEAD,
    describe: (written = traffic) => describeAstf(prepared, written),
    start,
    startSelected: start,
    isPoolAddress,
  };
  return withHostSelection(plan, options, notify);
}
