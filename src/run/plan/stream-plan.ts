import { fail, type Notify } from '../../base/errors.js';
import { grouped } from '../../base/wording.js';
import { type Platform, readPlatformFile } from '../../config/platform.js';
import { checkValue } from '../../options/option.js';
import { factorOrRate } from '../../options/rate.js';
import type { StreamFeed } from '../../streams/feed.js';
import { prepareStreams, type StreamRun } from '../../streams/prepare.js';
import type { StreamProfile } from '../../streams/profile/profile.js';
import { describeStreams } from '../../streams/text/description.js';
import { closingText, openingText } from '../../streams/text/summary.js';
import { trafficOf } from '../../streams/traffic.js';
import type { RunOptions } from '../options/run-options.js';
import { SIMULATION_OPTIONS } from '../options/simulation-options.js';
import type { Plan, StartedRun } from './plan.js';

export async function planStreams(profile: StreamProfile, options: RunOptions, notify: Notify): Promise<Plan> {
  const level = options.text?.level ?? 1;
  if (level > 1)
    fail('usage', `-v ${level} has no meaning for a stateless profile; use -v 1, or --table`, { file: profile.file });
  const { platformFile } = options;
  const platform = platformFile === undefined ? undefined : await readPlatformFile(platformFile, notify);
  const needsTimeOrder = options.device !== undefined || options.impair !== undefined;
  const asked = { ...options, rate: factorOrRate(options), limit: limitOf(options), needsTimeOrder };
  const run = prepareStreams(profile, platform?.portLinks ?? [], asked, notify);
  if (platform) noteUnusedPlatform(platform, run.port, notify);
  const traffic = trafficOf(run);
  return {
    traffic,
    settings: {
      profile: profile.file,
      duration: traffic.duration,
      multiplier: run.factor,
      cutOff: false,
      ports: traffic.ports,
      cores: run.cores,
      coreIndex: run.coreIndex ?? null,
      flip: null,
      ipv6: false,
      mtu: null,
      activeFlows: null,
      platformFile: platform?.file ?? null,
      clientFile: null,
      compat: options.compat ?? null,
      stateless: true,
      limit: run.limit,
      port: run.port,
    },
    seed: run.seed,
    inputs: [profile.file, platform?.file ?? [], profile.captures].flat(),
    dummyPorts: platform?.dummyPorts,
    links: { ports: platform?.portLinks ?? [] },
    describe: () => describeStreams(run, traffic),
    start: () => startedRun(run, traffic.start(), options),
  };
}

function limitOf({ limit, limitOrLatency }: RunOptions): number | undefined {
  checkValue('-l, --limit', limitOrLatency, SIMULATION_OPTIONS.limit.kind);
  if (limit !== undefined && limit !== (limitOrLatency ?? limit))
    fail('usage', `-l ${limitOrLatency} and --limit ${limit} disagree; give one of them`);
  return limit ?? limitOrLatency;
}

function noteUnusedPlatform({ file, threadsPerPair, portLinks }: Platform, port: number, notify: Notify): void {
  if (threadsPerPair === undefined && portLinks.at(port)?.vlan === undefined) return;
  const message = 'streams take only the MAC addresses of a platform file, and neither its c nor its VLANs';
  notify({ level: 'note', message, location: { file } });
}

function startedRun(run: StreamRun, feed: StreamFeed, options: RunOptions): StartedRun {
  const { output } = options;
  const name = typeof output === 'object' ? '-' : output;
  return {
    feed,
    text() {
      feed.countsAllCores = true;
      return { opening: openingText(run, name), closing: ({ packets }) => closingText(run, feed.cores, name, packets) };
    },
    finish(notify): void {
      if (limitOf(options) !== undefined || !feed.cores.some((core) => core.isCutShort)) return;
      const message = `the default limit of ${grouped(run.limit)} turns ended the run; give -l N for more, or -l 0 with -d`;
      notify({ level: 'note', message });
    },
  };
}
