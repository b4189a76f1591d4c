import type { Conversation, Draft } from '../template/template.js';
import { renumberPorts } from './conversation-roles.js';
import type { StreamEdits } from './editing/stream-edits.js';
import { editFtp, linkFtp } from './ftp.js';
import { linkTftp } from './tftp.js';

/** The plugins `ftp` and `tftp`. One reads TCP and the other UDP, so each does the other's work too. */
export function applyTransfers(draft: Draft, edits: StreamEdits): void {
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
