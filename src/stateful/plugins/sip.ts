import { addressesIn } from '../../dissect/text-addresses.js';
import { type Draft, endpointOf } from '../template/template.js';
import { flowPortOf, otherRole, ROLES } from './conversation-roles.js';
import type { StreamEdits } from './editing/stream-edits.js';
import { sequence } from './editing/text-fields.js';
import { editSdp } from './sdp.js';
import { applySignalling, type SignallingMessage } from './signalling.js';

const DEFAULT_PORT = 5060;
/** The hosts in these lines say where to send. Those in others only name a party or a call. */
const ROUTING_LINE: RegExp =
  /^(?:[A-Z]+ sips?:|(?:via|v|contact|m|(?:record-|service-)?route|path|refer-to|r)[ \t]*:)/i;
/** A line that begins with white space goes on with the header before it. */
const FOLD: RegExp = /\r?\n[ \t]/g;
/** The headers that a URI carries behind its question mark may name a call by its host. */
const WITHIN_URI_HEADERS: RegExp = /\?[^<>"\s]*$/;
/** How far back the start of a line is looked for. */
const LONGEST_LINE = 2048;

/** Plugin 2: SIP with its RTP stream. */
export function applySip(draft: Draft, edits: StreamEdits): void {
  applySignalling(draft, edits, 'SIP', (message) => {
    editHead(message);
    editSdp(message);
  });
}

function editHead(message: SignallingMessage): void {
  const { head, conversation } = message;
  const owner = ROLES.find((role) => flowPortOf(conversation, role)) ?? 'client';
  const capturedPort = endpointOf(conversation, owner).port;
  const flowPort = flowPortOf(conversation, owner);
  for (const { start, end, host } of addressesIn(head)) {
    const statedPort = /^:(\d{1,5})/.exec(head.slice(end, end + 6));
    const isParameter = head[start - 1] === '=';
    const isOwnersPort = Number(statedPort?.[1] ?? DEFAULT_PORT) === capturedPort;
    const role = message.roleOf(host, isOwnersPort ? owner : otherRole(owner));
    if (!role) continue;
    const address = message.addressAt(start, role, host);
    const needsPort = statedPort !== null || (!isParameter && isOnRoutingLine(head, start));
    if (role === owner && flowPort && isOwnersPort && needsPort) {
      message.replace({ start, end: end + (statedPort?.[0].length ?? 0) }, sequence(address, ':', flowPort));
    } else {
      message.replace({ start, end }, address);
    }
  }
  for (const { 0: digits, index: start } of head.matchAll(/(?<=;rport=)\d{1,5}/g)) {
    if (flowPort && Number(digits) === capturedPort) message.replace({ start, end: start + digits.length }, flowPort);
  }
}

function isOnRoutingLine(head: string, at: number): boolean {
  const before = head.slice(Math.max(0, at - LONGEST_LINE), at).replace(FOLD, ' ');
  const line = before.slice(before.lastIndexOf('\n') + 1);
  return ROUTING_LINE.test(line) && !WITHIN_URI_HEADERS.test(line);
}
