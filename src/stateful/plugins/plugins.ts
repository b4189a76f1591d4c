import { PLUGIN_NAMES, type PluginName } from '../profile/plugin-names.js';
import type { Conversation, Draft } from '../template/template.js';
import { renumberPorts } from './conversation-roles.js';
import { applyDhcp } from './dhcp.js';
import { warnOfGrowth } from './editing/room.js';
import { StreamEdits } from './editing/stream-edits.js';
import { editFtp, linkFtp } from './ftp.js';
import { applyHttp } from './http.js';
import { applyPayloadWords } from './payload-words.js';
import { requirePacketsFit } from './replace/limits.js';
import { applyReplace } from './replace/replace.js';
import { RuleMaker } from './replace/rules.js';
import { applyRtsp } from './rtsp.js';
import { applySip } from './sip.js';
import { linkTftp } from './tftp.js';

/** The plugins `ftp` and `tftp`. One reads TCP and the other UDP, so each does the other's work too. */
function applyTransfers(draft: Draft, edits: StreamEdits): void {
  const sharesPortWith = new Map<Conversation, Conversation>();
  const offers = linkFtp(draft, edits, sharesPortWith);
  const hasRequest = linkTftp(draft, sharesPortWith);
  renumberPorts(draft, sharesPortWith);
  editFtp(draft, edits, offers);
  if (offers.length > 0 || hasRequest) return;
  draft.warn(
    draft.spec.plugin === 'ftp'
      ? 'the FTP plugin has no effect: the capture has no PORT or EPRT, and no answer to PASV or EPSV, in the clear'
      : 'the TFTP plugin has no effect: the capture has no request to read or write',
  );
}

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
