import type { PluginName } from '../profile/plugin-names.js';
import type { Draft } from '../template/template.js';
import { applyDhcp } from './dhcp.js';
import { StreamEdits } from './editing/stream-edits.js';
import { applyFtp } from './ftp.js';
import { applyHttp } from './http.js';
import { applyPayloadWords } from './payload-words.js';
import { requirePacketsFit } from './replace/limits.js';
import { applyReplace } from './replace/replace.js';
import { RuleMaker } from './replace/rules.js';
import { applyRtsp } from './rtsp.js';
import { applySip } from './sip.js';
import { applyTftp } from './tftp.js';

/** Finds the places to edit, once: text goes into `edits`, and fixed fields get editors. `firstSourceMac` is port 0's. */
export type Plugin = (draft: Draft, edits: StreamEdits, firstSourceMac: number) => void;
export type Plugins = Readonly<Record<PluginName, Plugin>>;

export const STANDARD_PLUGINS: Plugins = {
  rtsp: applyRtsp,
  sip: applySip,
  payload: applyPayloadWords,
  http: applyHttp,
  dhcp: applyDhcp,
  ftp: applyFtp,
  tftp: applyTftp,
};

/** What gives the packets of a run's drafts their editors. */
export function payloadEditor(plugins: Plugins, firstSourceMac: number, seed: number): (draft: Draft) => void {
  const maker = new RuleMaker(seed);
  return (draft) => {
    const { plugin, replaceRules } = draft.spec;
    if (!plugin && replaceRules.length === 0) return;
    const edits = new StreamEdits(draft);
    if (plugin) plugins[plugin](draft, edits, firstSourceMac);
    if (replaceRules.length > 0) applyReplace(draft, edits, maker);
    edits.apply();
    if (replaceRules.length > 0) requirePacketsFit(draft);
  };
}
