import { fail, NoticeLog } from '../base/errors.js';
import { JUDGE_OPTIONS } from '../judge/verify/options.js';
import type { Verification } from '../judge/verify/verification.js';
import { type Captures, verifyTraffic } from '../judge/verify/verify-traffic.js';
import { CALLER_OPTIONS, kindOf } from '../options/kinds.js';
import { checkOptions, checkValue, flagName, type Kind, libraryOption, type OptionsOf } from '../options/option.js';
import { refuseForCommand, tableFor } from '../options/scope.js';
import { SIMULATION_OPTIONS } from '../run/options/simulation-options.js';
import { planRun } from '../run/plan/plan-run.js';

const CAPTURES: Kind<Captures> = kindOf("a capture's path or bytes, or a list of them", (value) => {
  const captures = [value].flat();
  const isCapture = (each: unknown): boolean => (typeof each === 'string' ? each !== '' : each instanceof Uint8Array);
  return captures.length > 0 && captures.every(isCapture);
});

/** The device is the real one, so no other is simulated. */
const { device: _device, impair: _impair, ...TRAFFIC_OPTIONS } = SIMULATION_OPTIONS;

export const VERIFY_OPTIONS = {
  /** What went into the device, unless `profile` simulates it again. */
  sent: libraryOption(CAPTURES),
  /** What came out. */
  received: libraryOption(CAPTURES),
  ...JUDGE_OPTIONS,
  ...tableFor('verify', TRAFFIC_OPTIONS),
};

/** `received`, and either `sent` or `profile` with the options of its run. */
export interface VerifyOptions extends OptionsOf<typeof VERIFY_OPTIONS> {
  readonly received: Captures;
}

/** Tells what a device did to traffic, from captures taken behind it. It streams. */
export async function verify(options: VerifyOptions): Promise<Verification> {
  checkOptions(VERIFY_OPTIONS, options, "{ sent: 'in.pcap', received: 'out.pcap' }");
  refuseForCommand(VERIFY_OPTIONS, options, 'verify');
  const { sent, received, profile } = options;
  checkValue('received', received ?? null, CAPTURES);
  const log = new NoticeLog(options.onNotice);
  if (profile !== undefined) {
    if (sent !== undefined) fail('usage', 'sent and profile both say what was sent; give one of them');
    // `flows` and `report` are verify's own here, and no outputs of a run.
    const simulated = Object.fromEntries(Object.entries(options).filter(([name]) => name in TRAFFIC_OPTIONS));
    const { traffic, inputs } = await planRun({ ...simulated, profile }, log.notify);
    if (traffic.reacts) {
      const cause = 'what hosts that react send depends on the device, so it cannot be simulated again';
      fail('usage', `${cause}; keep a capture of it with --sent, and give that in place of -f`);
    }
    return verifyTraffic(traffic, received, options, inputs, log);
  }
  if (sent === undefined) fail('usage', 'nothing says what was sent; give a capture as sent, or a profile');
  refuseTrafficOptions(options);
  return verifyTraffic(sent, received, options, [], log);
}

export function refuseTrafficOptions(options: VerifyOptions): void {
  for (const [name, { flags }] of Object.entries(TRAFFIC_OPTIONS)) {
    const value = options[name as keyof VerifyOptions];
    if (value === undefined || name in CALLER_OPTIONS) continue;
    const flag = flags.find((each) => each.value === value) ?? flags.at(0);
    fail('usage', `${flag ? flagName(flag) : name} shapes the traffic of a profile; add -f PROFILE, or leave it out`);
  }
}
