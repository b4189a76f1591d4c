import { fail, type Notice, NoticeLog, type Notify } from '../base/errors.js';
import { sumOf } from '../base/numbers.js';
import type { DevicePrediction } from '../device/predict.js';
import { Wire } from '../net/network.js';
import { SWITCH } from '../options/kinds.js';
import { checkOptions, type OptionsOf, option } from '../options/option.js';
import { beyondTrex } from '../options/scope.js';
import { checkRunOptions, RUN_OPTIONS, type RunOptions } from '../run/options/run-options.js';
import type { SimulationOptions } from '../run/options/simulation-options.js';
import { planOutputs } from '../run/outputs.js';
import { type LoadedProfile, loadProfile } from '../run/plan/load-profile.js';
import type { Plan } from '../run/plan/plan.js';
import { planRun } from '../run/plan/plan-run.js';
import { checkForTrex } from '../stateful/trex/check-for-trex.js';

/** `check --for-trex`, for a run that bp-sim accepts. Returns the line to print. */
async function requireTrexLoads(
  { content, document }: LoadedProfile,
  { settings }: Plan,
  options: SimulationOptions,
  notify: Notify,
): Promise<string> {
  if ('held' in content && content.held)
    fail('usage', 'TRex loads no capture in place of a profile; make one with bp-sim import --for-trex', {
      file: content.file,
    });
  if ('streams' in content || 'programs' in content || !document)
    fail(
      'usage',
      `--for-trex knows the rules for stateful profiles, and this one is ${settings.astf ? 'ASTF' : 'stateless'}; leave it out`,
      {
        file: content.file,
      },
    );
  for (const flag of beyondTrex(RUN_OPTIONS, options, 'stateful'))
    notify({ level: 'warning', message: `TRex has no ${flag}` });
  const pairs = settings.ports / 2;
  const layout = { pairs, threads: pairs * settings.cores };
  await checkForTrex(content, document, { layout, ipv6: options.ipv6 ?? false, signal: options.signal }, notify);
  return 'TRex 3.08 would load this profile.';
}

export const CHECK_OPTIONS = {
  forTrex: option('--for-trex', 'also list what a real TRex 3.08 would refuse or ignore', SWITCH),
};

export interface CheckOptions extends RunOptions, OptionsOf<typeof CHECK_OPTIONS> {}

export interface CheckResult {
  /** What `bp-sim check` prints, line by line. The wording may change. */
  readonly lines: readonly string[];
  /** By arithmetic. The run may differ by a few flows. */
  readonly expected: {
    readonly packets: number;
    /** One for each conversation. */
    readonly flows: number;
    /** When the last packet is sent. */
    readonly seconds: number;
  };
  /** With `device` or `impair`: what would fill it. */
  readonly device?: DevicePrediction;
  readonly notices: readonly Notice[];
}

/** Loads and validates all that a run would, without simulating or writing. Throws what the run would throw. */
export async function checkProfile(all: CheckOptions): Promise<CheckResult> {
  checkOptions({ ...RUN_OPTIONS, ...CHECK_OPTIONS }, all, "{ profile: 'dns.yaml' }");
  const { forTrex, ...options } = all;
  checkRunOptions(options);
  const { notify, notices } = new NoticeLog(options.onNotice);
  const { profile, stateless, signal } = options;
  const loaded =
    forTrex &&
    (typeof profile === 'string' ? await loadProfile(profile, { onNotice: notify, stateless, signal }) : profile);
  const plan = await planRun(loaded ? { ...options, profile: loaded } : options, notify);
  const verdict = loaded ? [await requireTrexLoads(loaded, plan, options, notify)] : [];
  planOutputs(plan, options, notify);
  plan.start(new Wire());
  const { expected, origins } = plan.traffic;
  const flows = sumOf(origins, (origin) => origin.expectedConversations);
  return {
    lines: [...plan.describe(), ...verdict],
    expected: { packets: Math.round(expected.packets), flows: Math.round(flows), seconds: expected.end },
    ...(plan.device && { device: plan.device.predict() }),
    notices,
  };
}
