import type { PluginName } from '../profile/profile.js';
import type { Draft } from '../template/template.js';
import { applyDhcp } from './dhcp.js';
import { StreamEdits } from './editing/stream-edits.js';
import { applyHttp } from './http.js';
import { applyPayloadWords } from './payload-words.js';
import { applyRtsp } from './rtsp.js';
import { applySip } from './sip.js';

/** Finds the places to edit, once: text goes into `edits`, and fixed fields get editors. `firstSourceMac` is port 0's. */
export type Plugin = (draft: Draft, edits: StreamEdits, firstSourceMac: number) => void;
export type Plugins = Readonly<Record<PluginName, Plugin>>;

export const STANDARD_PLUGINS: Plugins = {
  rtsp: applyRtsp,
  sip: applySip,
  payload: applyPayloadWords,
  http: applyHttp,
  dhcp: applyDhcp,
};

export interface PayloadSettings {
  readonly plugins: Plugins;
  readonly firstSourceMac: number;
}

/** Gives a draft's packets their editors. */
export function editPayloads(draft: Draft, { plugins, firstSourceMac }: PayloadSettings): void {
  const edits = new StreamEdits(draft);
  if (draft.spec.plugin) plugins[draft.spec.plugin](draft, edits, firstSourceMac);
  edits.apply();
}
