import type { CompatMode } from '../../traffic/compat/capture-rules.js';
import { type Rules, STANDARD_RULES } from './rules.js';

export async function rulesFor(compat: CompatMode | undefined): Promise<Rules> {
  return compat === 'v3' ? (await import('./v3-rules.js')).V3_RULES : STANDARD_RULES;
}
