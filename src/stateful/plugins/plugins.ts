import type { PluginName } from '../profile/profile.js';
import type { Draft } from '../template/template.js';
import { applyDhcp } from './dhcp.js';
import { applyHttp } from './http.js';
import { applyPayloadWords } from './payload-words.js';
import { applyRtsp } from './rtsp.js';
import { applySip } from './sip.js';

/** Finds the places to edit, once, and leaves editors on the draft's packets. `firstSourceMac` is port 0's. */
export type Plugin = (draft: Draft, firstSourceMac: number) => void;
export type Plugins = Readonly<Record<PluginName, Plugin>>;

export const STANDARD_PLUGINS: Plugins = {
  rtsp: applyRtsp,
  sip: applySip,
  payload: applyPayloadWords,
  http: applyHttp,
  dhcp: applyDhcp,
};
