import { BpSimError, type Notice, type Notify } from '../../base/errors.js';
import { expectFreshMemory } from '../../base/huge-pages.js';
import { Pacer } from '../../base/pacer.js';
import { counted } from '../../base/wording.js';
import { SessionReader } from '../../capture/sessions/session-reader.js';
import type { TemplateSpec } from '../profile/profile.js';
import { allowsPlainSessions, assignGaps, loadTemplate, type TemplateSettings, warnerOf } from './load-template.js';
import { type IdentifierTest, LookalikeFinder } from './lookalikes.js';
import { type PayloadTest, PlainSessions } from './plain-sessions.js';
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
  readonly hasPlainPayload: PayloadTest;
}

/** Loads every template of the profile, and reports the faults of all of them together. */
export async function loadTemplates(given: LoadSettings): Promise<Template[]> {
  const settings = {
    ...given,
    sessionReaders: new Map(),
    lookalikes: new LookalikeFinder(given.store.slabs, given.holdsIdentifiers),
  };
  const { budget, store } = settings;
  reserveForSessions(settings);
  const templates: Template[] = [];
  const distinct = new Map<string, BpSimError>();
  const sessionNotices = new SessionNotices();
  const forSessions = { ...settings, notify: sessionNotices.notify };
  const pacer = new Pacer(settings.signal);
  // The sessions of one entry of the profile share its `locations`, and all its settings.
  const plainSessions = new Map<TemplateSpec['locations'], PlainSessions | undefined>();
  const plainSessionsOf = (spec: TemplateSpec): PlainSessions | undefined => {
    const reader = spec.session && settings.sessionReaders.get(spec.path);
    if (reader && !plainSessions.has(spec.locations)) {
      const isAllowed = allowsPlainSessions(spec, settings);
      plainSessions.set(
        spec.locations,
        isAllowed ? new PlainSessions(reader, store, given.hasPlainPayload) : undefined,
      );
    }
    return plainSessions.get(spec.locations);
  };
  for (const spec of settings.profile.templates) {
    try {
      const plain = plainSessionsOf(spec);
      const { session } = spec;
      const reader = plain?.reader;
      if (session && 'index' in session && reader instanceof SessionReader && reader.lacksSome(session))
        await reader.readAhead(session);
      let template = session && plain?.take(spec, session);
      if (template && session) {
        budget.foresee(session.bytes, session.packets, spec.path);
        const warn = warnerOf(spec, forSessions.notify);
        assignGaps({ spec, warn }, store, template.firstPacket, settings.profile, settings.rules.keepsNanoseconds);
      } else {
        template = await loadTemplate(spec, session ? forSessions : settings);
        plain?.learn(template);
      }
      templates.push(template);
      if (pacer.isDue()) await pacer.breathe();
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
function reserveForSessions({ profile, budget, store }: TemplateSettings): void {
  const trial = budget.copy();
  let bytes = 0;
  let packets = 0;
  for (const { session, path } of profile.templates) {
    if (!session) continue;
    trial.foresee(session.bytes, session.packets, path);
    bytes += session.bytes;
    packets += session.packets;
  }
  expectFreshMemory(bytes);
  store.reserve(packets);
}
