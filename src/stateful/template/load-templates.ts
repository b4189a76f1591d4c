import { BpSimError, fail } from '../../base/errors.js';
import { sumOf } from '../../base/numbers.js';
import { loadTemplate, type TemplateSettings } from './load-template.js';
import { durationOf, type Template } from './template.js';

/** Loads every template of the profile, and reports the faults of all of them together. */
export async function loadTemplates(settings: TemplateSettings): Promise<Template[]> {
  const templates: Template[] = [];
  const faults: BpSimError[] = [];
  for (const spec of settings.profile.templates) {
    try {
      templates.push(await loadTemplate(spec, settings));
    } catch (error) {
      if (!(error instanceof BpSimError)) throw error;
      if (!faults.some((fault) => fault.message === error.message)) faults.push(error);
      if (error.code === 'limit') break;
    }
  }
  if (faults.length === 0) return templates;
  throw new BpSimError(
    faults[0].code,
    faults.flatMap((fault) => fault.problems),
  );
}

/** `--active-flows`: stretches every gap so that this many flows are predicted to be open. */
export function stretchGaps(templates: readonly Template[], multiplier: number, activeFlows: number): void {
  const predicted = sumOf(templates, (template) => template.spec.cps * multiplier * durationOf(template));
  const factor = activeFlows / predicted;
  if (!Number.isFinite(factor))
    fail('usage', '--active-flows stretches gaps, but every gap or rate is 0; set ipg and cps, or leave it out');
  for (const { packets } of templates) for (const packet of packets) packet.gap *= factor;
}
