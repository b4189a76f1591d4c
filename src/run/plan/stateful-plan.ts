import type { Notify, Problem } from '../../base/errors.js';
import { readPlatformFile } from '../../config/platform.js';
import { CHECK } from '../../probes/marks.js';
import { closingText } from '../../record/tables/verbose-text.js';
import { warnOfMissedActiveFlows } from '../../stateful/active-flows.js';
import { warnOfIdleTemplates, warnOfLateThreads } from '../../stateful/engine/warnings.js';
import type { FlowFeed } from '../../stateful/feed.js';
import type { PreparedProfile } from '../../stateful/frames/prepared-profile.js';
import { prepareProfile } from '../../stateful/prepare.js';
import { CLIENT_FILE, readClientGroups } from '../../stateful/profile/client-groups.js';
import { filesOf } from '../../stateful/profile/indexed-sessions.js';
import type { Profile } from '../../stateful/profile/profile.js';
import { PROFILE_FILE } from '../../stateful/profile/profile-keys.js';
import { describeProfile } from '../../stateful/text/description.js';
import { PacketRows } from '../../stateful/text/packet-rows.js';
import { timingSummaryOf } from '../../stateful/text/timing.js';
import { findUnusedSettings } from '../../stateful/text/unused.js';
import { openingText } from '../../stateful/text/verbose.js';
import { trafficOf } from '../../stateful/traffic.js';
import { warnOfTupleReuse } from '../../stateful/tuple-reuse.js';
import type { SimulationOptions } from '../options/simulation-options.js';
import type { Plan, StartedRun } from './plan.js';

export interface StartedFlows extends StartedRun {
  /** The source's own feed, whatever filters it. */
  readonly flows: FlowFeed;
}

export interface FlowPlan extends Plan<StartedFlows> {
  readonly prepared: PreparedProfile;
}

export async function planStateful(profile: Profile, options: SimulationOptions, notify: Notify): Promise<FlowPlan> {
  const { platformFile, clientFile, activeFlows } = options;
  if (profile.held?.lackOfHandshakes && !options.react) notify(profile.held.lackOfHandshakes);
  const platform =
    platformFile === undefined ? undefined : await readPlatformFile(platformFile, notify, [PROFILE_FILE, CLIENT_FILE]);
  const clientGroups = clientFile === undefined ? undefined : await readClientGroups(clientFile, notify);
  const mtu = options.mtu && options.mtu - (options.rxCheck ? CHECK.length : 0);
  const prepared = await prepareProfile({ profile, platform, clientGroups }, { ...options, mtu }, notify);
  const samplesBySeed =
    (options.rxCheck ?? 1) > 1 &&
    (await import('../../probes/compat/v3-rules.js')).probeRulesFor(options.compat).usesSeed;
  if (activeFlows !== undefined) warnOfMissedActiveFlows(prepared.simulation, activeFlows, notify);
  warnOfLateThreads(prepared.simulation, notify);
  warnOfTupleReuse(prepared, notify);
  const traffic = trafficOf(prepared);
  const { duration, multiplier, cutsOff, layout, seed } = prepared.simulation;
  const unused = (): Problem[] => [
    ...findUnusedSettings(prepared, samplesBySeed ? { ...options, seed: undefined } : options),
    ...(options.hops === undefined
      ? []
      : [{ message: '--hops has no effect: the receiver knows packets by their content' }]),
  ];
  return {
    prepared,
    traffic,
    settings: {
      profile: profile.file,
      duration,
      multiplier,
      cutOff: cutsOff,
      ports: traffic.ports,
      cores: layout.threads / layout.pairs,
      coreIndex: options.coreIndex ?? null,
      flip: options.flip ?? null,
      ipv6: options.ipv6 ?? false,
      mtu: options.mtu ?? null,
      activeFlows: activeFlows ?? null,
      platformFile: platform?.file ?? null,
      clientFile: clientGroups?.file ?? null,
      compat: options.compat ?? null,
      ...(options.vary && { vary: options.vary }),
      ...(options.pad && { pad: true }),
      ...timingSummaryOf(prepared.simulation, options.rate),
    },
    seed,
    inputs: [
      profile.file,
      platform?.file ?? [],
      clientGroups?.file ?? [],
      filesOf(profile.templates),
      profile.valueLists.flatMap(({ file }) => file ?? []),
    ].flat(),
    dummyPorts: platform?.dummyPorts,
    links: { ports: platform?.portLinks ?? [], groups: clientGroups?.groups },
    describe: (written = traffic) => describeProfile(prepared, written, unused()),
    start: () => startedRun(prepared, traffic.start()),
  };
}

function startedRun(prepared: PreparedProfile, feed: FlowFeed): StartedFlows {
  return {
    feed,
    flows: feed,
    text: (level, format) => ({
      opening: openingText(prepared, level, format),
      ...(level === 3 && { rows: new PacketRows(prepared, feed.batch) }),
      ...(level > 1 && { closing: closingText }),
    }),
    finish: (notify) => warnOfIdleTemplates(prepared.simulation, feed.engine, notify),
  };
}
