import { type Draft, endpointOf } from '../template/template.js';
import { editSdp } from './sdp.js';
import { applySignalling, type SignallingMessage } from './signalling.js';
import { portField, sequence } from './text-fields.js';

const DEFAULT_PORT = 5060;
/** Lines whose host says where to send: a request line, Via and Contact. Others only name a party or a call. */
const ROUTING_LINE = /^(?:[A-Z]+ sips?:|(?:via|v|contact|m)[ \t]*:)/i;
/** How far back the start of a line is looked for. */
const LONGEST_LINE = 2048;

/** Plugin 2: SIP with its RTP stream. */
export function applySip(draft: Draft): void {
  applySignalling(draft, 'SIP', (message) => {
    editHead(message);
    editSdp(message);
  });
}

function editHead(message: SignallingMessage): void {
  const { head, conversation } = message;
  const capturedPort = endpointOf(conversation, 'client').port;
  const flowPort = conversation.portOwner === 'nobody' ? undefined : portField(conversation.portIndex);
  for (const { start, end, host } of message.addressesInHead()) {
    const statedPort = /^:(\d{1,5})/.exec(head.slice(end, end + 6));
    const isParameter = head[start - 1] === '=';
    const isClientPort = Number(statedPort?.[1] ?? DEFAULT_PORT) === capturedPort;
    const role = message.roleOf(host, isClientPort ? 'client' : 'server');
    if (!role) continue;
    const address = message.addressAt(start, role);
    const needsPort = statedPort !== null || (!isParameter && isOnRoutingLine(head, start));
    if (role === 'client' && flowPort && isClientPort && needsPort) {
      message.replace(start, end + (statedPort?.[0].length ?? 0), sequence(address, ':', flowPort));
    } else {
      message.replace(start, end, address);
    }
  }
  for (const match of head.matchAll(/(?<=;rport=)\d{1,5}/g)) {
    if (flowPort && Number(match[0]) === capturedPort)
      message.replace(match.index, match.index + match[0].length, flowPort);
  }
}

function isOnRoutingLine(head: string, at: number): boolean {
  const before = head.slice(Math.max(0, at - LONGEST_LINE), at);
  return ROUTING_LINE.test(before.slice(before.lastIndexOf('\n') + 1));
}
