import { PLUGIN_NAMES, type PluginName } from '../profile/plugin-names.js';
import type { Draft } from '../template/template.js';
import { applyDhcp } from './dhcp.js';
import { warnOfGrowth } from './editing/room.js';
import { StreamEdits } from './editing/stream-edits.js';
import { applyHttp } from './http.js';
import { applyPayloadWords } from './payload-words.js';
import { requirePacketsFit } from './replace/limits.js';
import { applyReplace } from './replace/replace.js';
import { RuleMaker } from './replace/rules.js';
import { applyRtsp } from './rtsp.js';
import { applySip } from './sip.js';
import { applyTransfers } from './transfers.js';

/** Finds the places to edit, once: text goes into `edits`, and fixed fields get editors. `firstSourceMac` is port 0's. */
export type Plugin = (draft: Draft, edits: StreamEdits, firstSourceMac: number) => void;
export type Plugins = Readonly<Record<PluginName, Plugin>>;

export const STANDARD_PLUGINS: Plugins = {
  rtsp: applyRtsp,
  sip: applySip,
  payload: applyPayloadWords,
  http: applyHttp,
  dhcp: applyDhcp,
  ftp: applyTransfers,
  tftp: applyTransfers,
};

/** What gives the packets of a run's drafts their editors. */
export function payloadEditor(
  plugins: Plugins,
  firstSourceMac: number,
  seed: number,
  mtu: number | undefined,
): (draft: Draft) => void {
  const maker = new RuleMaker(seed);
  return (draft) => {
    const { plugin, replaceRules } = draft.spec;
    if (!plugin && replaceRules.length === 0) return;
    const edits = new StreamEdits(draft);
    if (plugin) plugins[plugin](draft, edits, firstSourceMac);
    const replaces = replaceRules.length > 0;
    if (replaces) applyReplace(draft, edits, maker);
    // TRex's plugins alone add no packet. Golden captures depend on that.
    edits.apply(replaces || !PLUGIN_NAMES.includes(plugin) ? mtu : undefined);
    if (replaces) requirePacketsFit(draft);
    if (replaces || mtu !== undefined) warnOfGrowth(draft, mtu);
  };
}
