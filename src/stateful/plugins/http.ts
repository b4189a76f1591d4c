import { canonicalHost, isGroup } from '../../dissect/text-addresses.js';
import type { Draft } from '../template/template.js';
import type { StreamEdits } from './editing/stream-edits.js';
import { firstPacketOf, senderOf } from './editing/streams.js';
import { addressField, asHost } from './editing/text-fields.js';
import { messagesOf } from './messages.js';

const REQUEST_LINE = /^.* HTTP\/1\./;
/** In both, the second group is the host without its port. */
const HOST_HEADER = /^(host[ \t]*:[ \t]*)(\[[^\]\s]*\]|[^:\s]+)/im;
/** The target of a request to a proxy: that of CONNECT, or an absolute URL. */
const PROXY_TARGET = /^(CONNECT +(?=[^/\s]+ )|\S+ +[a-z][a-z\d+.-]*:\/\/(?:[^/?#@\s]*@)?)(\[[^\]\s]*\]|[^:/?#\s]+)/i;

/** Plugin 4: each request names the flow's server, in its Host header and in its target. */
export function applyHttp(draft: Draft, edits: StreamEdits): void {
  let hasEffect = false;
  for (const stream of edits.streams) {
    if (senderOf(stream) !== 'client') continue;
    const packet = firstPacketOf(stream);
    for (const { head, start } of messagesOf(stream, 'HTTP')) {
      const header = HOST_HEADER.exec(head);
      // SSDP names the group that it is sent to, which stays.
      if (!header || !REQUEST_LINE.test(head) || isGroup(canonicalHost(header[2]))) continue;
      const by = asHost(addressField(draft, packet, 'server'), packet);
      for (const match of [PROXY_TARGET.exec(head), header]) {
        if (!match) continue;
        const end = start + match.index + match[0].length;
        edits.add(stream, { start: end - match[2].length, end, by });
      }
      hasEffect = true;
    }
  }
  if (!hasEffect) draft.warn('the HTTP plugin has no effect: no whole request with a Host header is in the capture');
}
