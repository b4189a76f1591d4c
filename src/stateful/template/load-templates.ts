import { BpSimError, type Notice, type Notify } from '../../base/errors.js';
import { expectFreshMemory } from '../../base/huge-pages.js';
import { Pacer } from '../../base/pacer.js';
import { counted } from '../../base/wording.js';
import { loadTemplate, type TemplateSettings } from './load-template.js';
import { type IdentifierTest, LookalikeFinder } from './lookalikes.js';
import type { Template } from './template.js';

/** Says once what many sessions of an indexed capture would each say. */
export class SessionNotices {
  /** By file and message without its numbers. */
  private readonly kinds: Map<string, { readonly first: Notice; others: number }> = new Map();

  readonly notify: Notify = (notice: Notice): void => {
    const key = `${notice.location?.file} ${notice.message.replace(/\d[\d,]*(?: [a-z ]*?packets?)?/g, '')}`;
    const kind = this.kinds.get(key);
    if (kind) kind.others++;
    else this.kinds.set(key, { first: notice, others: 0 });
  };

  passOn(notify: Notify): void {
    for (const { first, others } of this.kinds.values()) {
      const more = others > 0 ? ` (likewise in ${counted(others, 'more session')})` : '';
      notify({ ...first, message: first.message + more });
    }
  }
}

export interface LoadSettings extends Omit<TemplateSettings, 'sessionReaders' | 'lookalikes'> {
  readonly holdsIdentifiers: IdentifierTest;
}

/** Loads every template of the profile, and reports the faults of all of them together. */
export async function loadTemplates(given: LoadSettings): Promise<Template[]> {
  const settings = {
    ...given,
    sessionReaders: new Map(),
    lookalikes: new LookalikeFinder(given.store.slabs, given.holdsIdentifiers),
  };
  const { budget, store } = settings;
  await reserveForSessions(settings);
  const templates: Template[] = [];
  const distinct = new Map<string, BpSimError>();
  const sessionNotices = new SessionNotices();
  const forSessions = { ...settings, notify: sessionNotices.notify };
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
  settings.lookalikes.rows.discard();
  sessionNotices.passOn(settings.notify);
  const faults = [...distinct.values()];
  if (faults.length === 0) return templates;
  throw new BpSimError(
    faults[0].code,
    faults.flatMap((fault) => fault.problems),
  );
}

/** An index tells the sizes, so what is too large is refused before any of it is read. */
async function reserveForSessions({ profile, budget, store }: TemplateSettings): Promise<void> {
  const trial = budget.copy();
  let bytes = 0;
  let packets = 0;
  for (const { session, path } of profile.templates) {
    if (!session) continue;
    trial.foresee(session.bytes, session.packets, path);
    bytes += session.bytes;
    packets += session.packets;
  }
  await expectFreshMemory(bytes);
  store.reserve(packets);
}
