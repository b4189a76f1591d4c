import type { Notice } from '../base/errors.js';
import { NoticeLog } from '../base/notices.js';
import { sumOf } from '../base/numbers.js';
import type { DevicePrediction } from '../device/predict.js';
import { checkRunOptions, type RunOptions } from './options.js';
import { planOutputs } from './outputs.js';
import { planRun } from './plan-run.js';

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
export async function checkProfile(options: RunOptions): Promise<CheckResult> {
  checkRunOptions(options);
  const { notify, notices } = new NoticeLog(options.onNotice);
  const plan = await planRun(options, notify);
  planOutputs(plan, options, notify);
  plan.start();
  const { expected, origins } = plan.traffic;
  const flows = sumOf(origins, (origin) => origin.expectedConversations);
  return {
    lines: plan.describe(),
    expected: { packets: Math.round(expected.packets), flows: Math.round(flows), seconds: expected.end },
    ...(plan.device && { device: plan.device.predict() }),
    notices,
  };
}
