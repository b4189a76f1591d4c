import { listed } from '../../base/wording.js';
import type { PluginName } from '../../stateful/profile/plugin-names.js';
import type { Part } from '../survey/part.js';
import { APART_ON_EACH_PAIR, entryText, type ImportPlan, profileText, type Source, stemOf } from './import-plan.js';
import { describeParts, rateKey, VARY_ALL } from './session-plan.js';
import { KEEP_HOSTS, lacksPorts, templateKeys } from './template-keys.js';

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
