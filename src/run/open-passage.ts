import type { Feed } from '../traffic/traffic.js';
import { Passage } from './passage.js';
import type { Plan } from './plan.js';

/** The way from the plan's running `source` to the recorders, through the plan's device if it has one. */
export async function openPassage(plan: Plan, source: Feed): Promise<Passage> {
  if (!plan.device) return new Passage(source);
  const { DevicePassage } = await import('./device-passage.js');
  return new DevicePassage(plan, plan.device, source);
}
