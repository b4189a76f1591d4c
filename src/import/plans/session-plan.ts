// The plans for sessions and for `--whole`, and the keys that fit their templates.
import { LIMITS } from '../../base/limits.js';
import { sumOf } from '../../base/numbers.js';
import { counted, listed, scaled } from '../../base/wording.js';
import { isNfsCall } from '../../dissect/roles.js';
import { sizeOf, VARIED_RANGE } from '../../stateful/pools/port-need.js';
import type { PluginName } from '../../stateful/profile/plugin-names.js';
import type { Part } from '../survey/linker.js';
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

const KEEP_HOSTS = 'keep_hosts: true';
const KEEP_PORTS = 'keep_src_port: true';
const INNER = 'tunnel: inner';

function hasMedia(plugin: PluginName | undefined): boolean {
  return plugin === 'sip' || plugin === 'rtsp';
}

/** Whether a flow might need more ports than one client has. A media stream takes two, even if it is only announced. */
function lacksPorts(parts: readonly Part[], plugin: PluginName | undefined): boolean {
  let ports = 4;
  for (const { conversations, errors, announcements } of parts)
    ports += errors + (hasMedia(plugin) ? 2 * (conversations + announcements) : conversations);
  return ports > sizeOf(VARIED_RANGE);
}

/** Such sessions have a key, and so an indexed capture, of their own. The order of templates in goldens rests on that. */
function beginsWithNfsAnswer({ first: { first, second, handshake } }: Part): boolean {
  return !handshake?.shown && isNfsCall(second.port, first.port);
}

/** For the template that these parts form. One that lacks ports keeps its captured ones, and its hosts with them. */
function templateKeys(parts: readonly Part[], plugin: PluginName | undefined): string[] {
  const nfs = parts.find(beginsWithNfsAnswer);
  const others = [
    ...(parts.some((part) => part.isTunnelled) ? [INNER] : []),
    ...(nfs ? [`server_port: ${nfs.first.first.port}`] : []),
  ];
  if (lacksPorts(parts, plugin)) return [KEEP_HOSTS, KEEP_PORTS, ...others];
  return [...(plugin ? [`plugin: ${plugin}`] : []), ...(hasMedia(plugin) ? ['media_ports: pairs'] : []), ...others];
}

const VARY_ALL = 'vary: all # each copy has its own ports, sequence numbers and identifiers';

function rateKey(source: Source): string {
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

function describeParts(parts: readonly Part[], noun: string): string {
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

/** `--whole`: one template, whose hosts stay apart. */
export function planWhole(found: readonly Part[], source: Source): ImportPlan {
  const parts = source.choose(found);
  const warn = (message: string): void =>
    source.notify({ level: 'warning', message, location: { file: source.capture } });
  const wanted = pluginsWanted(parts);
  // The DHCP plugin would make one client of all.
  const plugin = wanted.find((each) => (each !== 'dhcp' || parts.length === 1) && !lacksPorts(parts, each));
  if (lacksPorts(parts, plugin))
    warn('it has more conversations than a client has ports, so every copy keeps the captured ports');
  const unedited = wanted.filter((each) => !serves(plugin, each)).map((each) => each.toUpperCase());
  if (unedited.length > 0) {
    const cause = plugin ? `a template has one plugin, here ${plugin}` : 'no plugin fits the whole capture';
    warn(
      `${cause}, so the messages of ${listed(unedited, 'and')} still name the captured addresses and ports; import without --whole to have them follow`,
    );
  }

  const name = `${stemOf(source.capture)}-whole.pcap`;
  const keys = new Set([rateKey(source), KEEP_HOSTS, ...templateKeys(parts, plugin)]);
  const outline = {
    remarks: [
      'As it stands, a run sends the capture once: who talks to whom, and when, is as captured.',
      '--count N sends N such networks one after another, and -m N starts N within that span.',
    ],
    keys: ['count: 1 # networks in all, times -m', VARY_ALL],
    isWide: true,
    poolKeys: [APART_ON_EACH_PAIR],
    entries: [entryText(describeParts(parts, 'session'), name, [...keys])],
  };
  return { files: [{ name, parts }], profile: profileText(source, outline) };
}

/** The plugins for FTP and TFTP each do the other's work too. */
function serves(plugin: PluginName | undefined, wanted: PluginName): boolean {
  return plugin === wanted || [plugin, wanted].every((each) => each === 'ftp' || each === 'tftp');
}

/** The one that serves the most conversations comes first. */
function pluginsWanted(parts: readonly Part[]): PluginName[] {
  const served = new Map<PluginName, number>();
  for (const { plugin, conversations } of parts)
    if (plugin) served.set(plugin, (served.get(plugin) ?? 0) + conversations);
  return [...served].sort((a, b) => b[1] - a[1]).map(([plugin]) => plugin);
}
