import { BpSimError } from '../../base/errors.js';
import { Pacer } from '../../base/pacer.js';
import { loadTemplate, type TemplateSettings } from './load-template.js';
import { SessionNotices } from './session-notices.js';
import type { Template } from './template.js';

/** Loads every template of the profile, and reports the faults of all of them together. */
export async function loadTemplates(settings: TemplateSettings): Promise<Template[]> {
  const { budget, store } = settings;
  reserveForSessions(settings);
  const templates: Template[] = [];
  const distinct = new Map<string, BpSimError>();
  const sessionNotices = new SessionNotices();
  const forSessions = { ...settings, notify: sessionNotices.notify, sessionReaders: new Map() };
  const pacer = new Pacer(settings.signal);
  for (const spec of settings.profile.templates) {
    try {
      templates.push(await loadTemplate(spec, spec.session ? forSessions : settings));
      await pacer.breathe();
    } catch (error) {
      if (!(error instanceof BpSimError)) throw error;
      if (!distinct.has(error.message)) distinct.set(error.message, error);
      // One stale index would make every session fail.
      if (error.code === 'limit' || spec.session) break;
    }
    budget.settle(templates.length, store.objects);
  }
  sessionNotices.passOn(settings.notify);
  const faults = [...distinct.values()];
  if (faults.length === 0) return templates;
  throw new BpSimError(
    faults[0].code,
    faults.flatMap((fault) => fault.problems),
  );
}

/** An index tells the sizes, so what is too large is refused before any of it is read. */
function reserveForSessions({ profile, budget, store }: TemplateSettings): void {
  const trial = budget.copy();
  let packets = 0;
  for (const { session, path } of profile.templates) {
    if (!session) continue;
    trial.foresee(session.bytes, session.packets, path);
    packets += session.packets;
  }
  store.reserve(packets);
}
