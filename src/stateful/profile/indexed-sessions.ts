// `index`: one entry of cap_info that stands for every session of a capture.
import { readFileSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { fail, failOnFile } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { grouped, quoted } from '../../base/wording.js';
import { decodeIndex, LONGEST_INDEX, type SessionRange } from '../../capture/sessions/session-index.js';
import { findTemplate } from '../../config/find-file.js';
import type { Diagnostics } from '../../config/yaml/diagnostics.js';
import type { HeldTemplates, TemplateSpec } from './profile.js';
import type { TemplateSection } from './profile-keys.js';

/** The templates of one entry. Its sessions share every setting, and are named such as "office.pcap#17". */
export function expandSessions(
  spec: TemplateSpec,
  { values }: TemplateSection,
  diagnostics: Diagnostics,
  held: HeldTemplates | undefined,
): TemplateSpec[] {
  const entry = held?.entries.get(spec.name);
  if (entry) return entry.isIndexed ? numbered(spec, entry.sessions) : [{ ...spec, session: entry.sessions[0] }];
  const name = values.index;
  if (!name) return [spec];
  const found = findTemplate([name.text, name.verbatim ?? name.text], dirname(spec.path));
  if (!found) {
    diagnostics.error(name.location, `index: found no file ${quoted(name.text)}; keep it beside ${spec.path}`);
    return [];
  }
  if (found.remark) diagnostics[found.remark.level === 'note' ? 'note' : 'warn'](name.location, found.remark.message);
  return numbered(spec, readIndex(found.path, spec.path));
}

function numbered(spec: TemplateSpec, sessions: readonly TemplateSpec['session'][]): TemplateSpec[] {
  const shared: TemplateSpec = { ...spec, session: undefined };
  return sessions.map((session, at) => ({ ...shared, name: `${spec.name}#${at + 1}`, session }));
}

function readIndex(index: string, capture: string): SessionRange[] {
  try {
    const stats = statSync(index);
    if (!stats.isFile() || stats.size > LONGEST_INDEX)
      fail('limit', `expected an index: a file for at most ${grouped(LIMITS.importSessions)} sessions`, {
        file: index,
      });
    return decodeIndex(readFileSync(index), index, { file: capture, size: statSync(capture).size });
  } catch (error) {
    return failOnFile('capture', 'read the index', index, error);
  }
}

/** Every file that these templates are read from. */
export function filesOf(templates: readonly TemplateSpec[]): string[] {
  const files = new Set<string>();
  for (const { path, session } of templates) files.add(path).add(session && 'index' in session ? session.index : path);
  return [...files];
}
