import type { Notify, Problem } from '../base/errors.js';
import { readPlatformFile } from '../config/platform.js';
import { warnOfMissedActiveFlows } from '../stateful/active-flows.js';
import { rulesFor } from '../stateful/compat/choose-rules.js';
import { warnOfIdleTemplates } from '../stateful/engine/idle-templates.js';
import { warnOfLateThreads } from '../stateful/engine/late-threads.js';
import type { FlowFeed } from '../stateful/feed.js';
import type { Replay } from '../stateful/frames/replay.js';
import { prepareReplay } from '../stateful/prepare.js';
import type { ProbeRules } from '../stateful/probes/rules.js';
import { CLIENT_FILE, readClientGroups } from '../stateful/profile/client-groups.js';
import { filesOf } from '../stateful/profile/indexed-sessions.js';
import type { Profile } from '../stateful/profile/profile.js';
import { PROFILE_FILE } from '../stateful/profile/profile-keys.js';
import { describeReplay } from '../stateful/text/description.js';
import { PacketRows } from '../stateful/text/packet-rows.js';
import { timingSummaryOf } from '../stateful/text/timing.js';
import { findUnusedSettings } from '../stateful/text/unused.js';
import { closingText, openingText } from '../stateful/text/verbose.js';
import { trafficOf } from '../stateful/traffic.js';
import { warnOfTupleReuse } from '../stateful/tuple-reuse.js';
import { CHECK } from '../traffic/probe-marks.js';
import { ADDED_FOR_FLOWS, refuseUnderCompat } from './compat/added-options.js';
import type { Plan, StartedRun } from './plan.js';
import type { SimulationOptions } from './simulation-options.js';

export interface StartedFlows extends StartedRun {
  /** The source's own feed, whatever filters it. */
  readonly flows: FlowFeed;
}

export interface FlowPlan extends Plan<StartedFlows> {
  readonly replay: Replay;
  readonly probeRules: ProbeRules;
}

export async function planStateful(profile: Profile, options: SimulationOptions, notify: Notify): Promise<FlowPlan> {
  const { platformFile, clientFile, activeFlows } = options;
  refuseUnderCompat(options, ADDED_FOR_FLOWS);
  const platform =
    platformFile === undefined ? undefined : await readPlatformFile(platformFile, notify, [PROFILE_FILE, CLIENT_FILE]);
  const clientGroups = clientFile === undefined ? undefined : await readClientGroups(clientFile, notify);
  const mtu = options.mtu && options.mtu - (options.rxCheck ? CHECK.length : 0);
  const replay = await prepareReplay({ profile, platform, clientGroups }, { ...options, mtu }, notify);
  const probeRules = (await rulesFor(options.compat)).probes;
  const samplesBySeed = probeRules.usesSeed && (options.rxCheck ?? 1) > 1;
  if (activeFlows !== undefined) warnOfMissedActiveFlows(replay.simulation, activeFlows, notify);
  warnOfLateThreads(replay.simulation, notify);
  warnOfTupleReuse(replay, notify);
  const traffic = trafficOf(replay);
  const { duration, multiplier, cutsOff, layout, seed } = replay.simulation;
  const unused = (): Problem[] => [
    ...findUnusedSettings(replay, samplesBySeed ? { ...options, seed: undefined } : options),
    ...(options.hops === undefined
      ? []
      : [{ message: '--hops has no effect: the receiver knows packets by their content' }]),
  ];
  return {
    replay,
    probeRules,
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
      ...timingSummaryOf(replay.simulation, options.rate),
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
    describe: (written = traffic) => describeReplay(replay, written, unused()),
    start: () => startedRun(replay, traffic.start()),
  };
}

function startedRun(replay: Replay, feed: FlowFeed): StartedFlows {
  return {
    feed,
    flows: feed,
    text: (level, format) => ({
      opening: openingText(replay, level, format),
      ...(level === 3 && { rows: new PacketRows(replay, feed.batch) }),
      ...(level > 1 && { closing: closingText }),
    }),
    finish: (notify) => warnOfIdleTemplates(replay.simulation, feed.engine, notify),
  };
}
