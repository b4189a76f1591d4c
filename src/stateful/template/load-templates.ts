import { BpSimError } from '../../base/errors.js';
import { loadTemplate, type TemplateSettings } from './load-template.js';
import type { Template } from './template.js';

/** Loads every template of the profile, and reports the faults of all of them together. */
export async function loadTemplates(settings: TemplateSettings): Promise<Template[]> {
  const templates: Template[] = [];
  const distinct = new Map<string, BpSimError>();
  for (const spec of settings.profile.templates) {
    try {
      templates.push(await loadTemplate(spec, settings));
    } catch (error) {
      if (!(error instanceof BpSimError)) throw error;
      if (!distinct.has(error.message)) distinct.set(error.message, error);
      if (error.code === 'limit') break;
    }
  }
  const faults = [...distinct.values()];
  if (faults.length === 0) return templates;
  throw new BpSimError(
    faults[0].code,
    faults.flatMap((fault) => fault.problems),
  );
}
