import { LIMITS } from '../../base/limits.js';
import { sumOf } from '../../base/numbers.js';
import { counted, scaled } from '../../base/wording.js';
import type { Part } from '../survey/part.js';
import {
  APART_ON_EACH_PAIR,
  describePart,
  durationOf,
  endsOf,
  entryText,
  fileForEach,
  type ImportPlan,
  profileText,
  requireAtMost,
  type Source,
  stemOf,
  type TemplateFile,
} from './import-plan.js';
import { beginsWithNfsAnswer, lacksPorts, templateKeys } from './template-keys.js';

export const VARY_ALL = 'vary: all # each copy has its own ports, sequence numbers and identifiers';

export function rateKey(source: Source): string {
  return `cps: ${Number((1 / durationOf(source)).toPrecision(6))}`;
}

/** The default: a template for each session. */
export function planSessions(found: readonly Part[], source: Source): ImportPlan {
  const kept = source.choose(found);
  requireAtMost(LIMITS.importSessions, kept, 'session', source);
  const crowded = kept.filter((part) => lacksPorts([part], part.plugin));
  for (const part of crowded) {
    const message = `the session of ${endsOf(part)} may need more ports than a client has, so it keeps its captured ports and gets no plugin`;
    source.notify({ level: 'warning', message, location: { file: source.capture } });
  }
  const files = (kept.length > LIMITS.importFiles ? indexedFiles : fileForEach)(kept, source.capture);
  const entries = files.map(({ name, index, parts }) =>
    entryText(index ? describeParts(parts, 'session') : describePart(parts[0]), name, [
      ...(index ? [`index: ${index}`] : []),
      rateKey(source),
      ...keysOf(parts[0]),
    ]),
  );
  const remarks = [
    "As it stands, a run sends each session once, at the capture's mean rates. -m N sends N of each in that time.",
    '--count or -d ends the run in its place. "bp-sim check" says what a run would do.',
  ];
  const keys = [`count: ${kept.length} # sessions in all, times -m; keep it at the number of templates`, VARY_ALL];
  const outline = { remarks, keys, isWide: crowded.length > 0, poolKeys: [APART_ON_EACH_PAIR], entries };
  return { files, profile: profileText(source, outline) };
}

export function describeParts(parts: readonly Part[], noun: string): string {
  const [packets, bytes] = [sumOf(parts, (part) => part.packets), sumOf(parts, (part) => part.bytes)];
  return `${counted(parts.length, noun)}, ${counted(packets, 'packet')}, ${scaled(bytes, 'B')}`;
}

function keysOf(part: Part): string[] {
  return templateKeys([part], part.plugin);
}

/** An entry's keys hold for all its sessions, so there is a capture for each set of keys. */
function indexedFiles(parts: readonly Part[], capture: string): TemplateFile[] {
  const byKind = new Map<string, Part[]>();
  for (const part of parts) {
    const kind = kindOf(part);
    const alike = byKind.get(kind) ?? [];
    alike.push(part);
    byKind.set(kind, alike);
  }
  const stem = stemOf(capture);
  return [...byKind].map(([kind, alike]) => ({
    name: `${stem}-${kind}.pcap`,
    index: `${stem}-${kind}.index`,
    parts: alike,
  }));
}

/** A word for each of `keysOf`. */
function kindOf(part: Part): string {
  const base = lacksPorts([part], part.plugin) ? 'large' : (part.plugin ?? 'sessions');
  return `${base}${beginsWithNfsAnswer(part) ? '-nfs' : ''}${part.isTunnelled ? '-tunnelled' : ''}`;
}
