import type { Notify } from '../../base/errors.js';
import { instantText } from '../../capture/start-time.js';
import { refuseForProfile } from '../../options/scope.js';
import { instantOf, type StartTime } from '../../options/start-time.js';
import { refuseUnderCompat } from '../compat/options.js';
import { hasProbes, probeSettingsOf } from '../options/probe-settings.js';
import { RUN_OPTIONS } from '../options/run-options.js';
import type { SimulationOptions } from '../options/simulation-options.js';
import { withSelection } from './filtered-plan.js';
import { type LoadedProfile, loadProfile } from './load-profile.js';
import type { Plan } from './plan.js';
import { planStateful } from './stateful-plan.js';

/** `--start-time`, for any source. Only captures are dated: batches and tables keep their seconds from 0. */
function withStartTime(plan: Plan, startTime: StartTime | undefined): Plan {
  const start = startTime === undefined ? undefined : instantOf(startTime);
  if (!start) return plan;
  const { traffic, settings } = plan;
  return {
    ...plan,
    traffic: { ...traffic, captureRules: { ...traffic.captureRules, start } },
    settings: { ...settings, startTime: instantText(start) },
    describe: (written) => [...plan.describe(written), `Time 0 is ${instantText(start)} in captures.`],
  };
}

/** Loads the profile, and has its source plan the run. The options are checked already. */
export async function planRun(options: SimulationOptions, notify: Notify): Promise<Plan> {
  const { profile, signal } = options;
  signal?.throwIfAborted();
  const loaded =
    typeof profile === 'string'
      ? await loadProfile(profile, { onNotice: notify, stateless: options.stateless, signal })
      : profile;
  for (const notice of loaded.notices) notify(notice);
  const written = withStartTime(await planSource(loaded, options, notify), options.startTime);
  if (options.device === undefined && options.impair === undefined) return written;
  const { withDevice } = await import('./device-plan.js');
  return withDevice(written, options, notify);
}

/** A filter comes before the probes, so that the receiver is given only what is really sent. */
async function planSource({ content }: LoadedProfile, options: SimulationOptions, notify: Notify): Promise<Plan> {
  const kind = 'streams' in content ? 'stateless' : 'programs' in content ? 'astf' : 'stateful';
  refuseForProfile(RUN_OPTIONS, options, kind, content.file);
  refuseUnderCompat(options, kind);
  if ('streams' in content) {
    const { planStreams } = await import('./stream-plan.js');
    return withSelection(await planStreams(content, options, notify), options, notify);
  }
  if ('programs' in content) return (await import('./astf-plan.js')).planAstf(content, options, notify);
  const probes = probeSettingsOf(options, notify);
  const plan = await planStateful(content, options, notify);
  if (!probes.probesOnly && plan.prepared.templates.some(({ spec }) => spec.reacts))
    return (await import('./react-plan.js')).planReacting(plan, options, probes, notify);
  const selected = withSelection(plan, options, notify);
  if (!hasProbes(probes)) return selected;
  const { withProbes } = await import('./probe-plan.js');
  return withProbes(selected, plan, probes, notify);
}
