import type { Draft } from '../template/template.js';
import { messagesOf } from './messages.js';
import { findStreams } from './streams.js';
import { applyTextEdits, type TextEdit } from './text-edits.js';
import { addressField, asHost } from './text-fields.js';

/** The host in a Host header, without its port. */
const HOST_HEADER = /^(host[ \t]*:[ \t]*)(\[[^\]\s]*\]|[^:\s]+)/im;

/** Plugin 4: each request's Host header names the flow's server. */
export function applyHttp(draft: Draft): void {
  const edits: TextEdit[] = [];
  for (const stream of findStreams(draft)) {
    if (!stream.fromClient) continue;
    const { packet } = stream.segments[0];
    for (const { head, offset } of messagesOf(stream, ' HTTP/1.')) {
      const match = HOST_HEADER.exec(head);
      if (!match) continue;
      const start = offset + match.index + match[1].length;
      edits.push({
        stream,
        start,
        end: start + match[2].length,
        by: asHost(addressField(draft, packet, 'server'), packet),
      });
    }
  }
  if (edits.length === 0)
    draft.warn('the HTTP plugin has no effect: no whole request with a Host header is in the capture');
  applyTextEdits(edits);
}
