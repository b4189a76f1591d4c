import { fail, type Notify } from '../../base/errors.js';
import { largestOf } from '../../base/numbers.js';
import type { StageSpec } from '../../device/core/stage.js';
import { findDeviceFile, readDeviceFile, readDeviceObject, readImpairFlag } from '../../device/file/read-device.js';
import { type DevicePrediction, describeDevice, predict } from '../../device/predict.js';
import type { SimulationOptions } from '../options/simulation-options.js';
import type { Plan } from './plan.js';

/** Reads the stages of `--device` and `--impair`, and gives the device's file if it has one. */
export async function readStages(
  { device, impair }: Pick<SimulationOptions, 'device' | 'impair'>,
  notify: Notify,
): Promise<{ stages: StageSpec[]; file: string | undefined }> {
  const file = typeof device === 'string' ? findDeviceFile(device, notify) : undefined;
  const stages: StageSpec[] = [];
  if (file !== undefined) stages.push(...(await readDeviceFile(file, notify)));
  if (typeof device === 'object') stages.push(...readDeviceObject(device, notify));
  if (impair !== undefined) stages.push(...readImpairFlag(impair, notify));
  return { stages, file };
}

/** The same plan with the device of `--device` and `--impair`. Its traffic stays what is sent. */
export async function withDevice(
  plan: Plan,
  { device, impair, coreIndex }: SimulationOptions,
  notify: Notify,
): Promise<Plan> {
  if (coreIndex !== undefined)
    fail('usage', '--core_index cannot be used with a device, since all threads share it; leave one of them out');
  const { stages, file } = await readStages({ device, impair }, notify);
  for (const stage of stages) stage.vet?.(plan.traffic.origins);

  const prediction = (): DevicePrediction => predict(stages, plan.traffic, plan.settings);
  const longestFrame = plan.traffic.longestFrame + largestOf(stages, (stage) => stage.answerGrowth ?? 0);
  return {
    ...plan,
    traffic: { ...plan.traffic, longestFrame },
    device: { stages, isRandom: stages.some((stage) => stage.kind === 'impair'), predict: prediction },
    inputs: file === undefined ? plan.inputs : [...plan.inputs, file],
    describe: () => [...plan.describe(), ...describeDevice(stages, prediction(), plan.settings.stateless ?? false)],
  };
}
