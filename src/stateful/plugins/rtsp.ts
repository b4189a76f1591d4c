import { transportsIn } from '../../dissect/announcements.js';
import { addressesIn, isGroup } from '../../dissect/text-addresses.js';
import type { Draft } from '../template/template.js';
import type { StreamEdits } from './editing/stream-edits.js';
import { asHost, literal, portField, sequence } from './editing/text-fields.js';
import { editSdp } from './sdp.js';
import { applySignalling, type SignallingMessage } from './signalling.js';

const URL_IN_BODY = /(?<=rtsp:\/\/)(?:\d{1,3}(?:\.\d{1,3}){3}|\[[0-9a-f:.]{2,45}\])(?![\w.-])/gi;

/** Plugin 1: RTSP with its RTP streams. */
export function applyRtsp(draft: Draft, edits: StreamEdits): void {
  applySignalling(draft, edits, 'RTSP', (message) => {
    editAddresses(message);
    editTransports(message);
    editSdp(message);
  });
}

function editAddresses(message: SignallingMessage): void {
  const { head, body, packet, call } = message;
  for (const address of addressesIn(head)) {
    const { start, host } = address;
    const follows = (text: string): boolean => head.endsWith(text, start);
    const role = follows('://') ? 'server' : message.roleOf(host, follows('destination=') ? 'client' : 'server');
    const group = isGroup(host) ? (call.media.groups.get(host) ?? host) : host;
    if (role) message.replace(address, message.addressAt(start, role));
    else if (group !== host) message.replace(address, literal(group));
  }
  for (const { 0: host, index: start } of body.matchAll(URL_IN_BODY))
    message.replace({ start, end: start + host.length }, asHost(message.address('server'), packet), head.length);
}

function editTransports(message: SignallingMessage): void {
  const { media } = message.call;
  for (const header of transportsIn(message.head)) {
    // A stream has the same port at both ends, so the client's port decides for the whole header.
    const client = header.find(({ kind }) => kind === 'client');
    for (const ports of header) {
      const role = ports.kind === 'client' ? 'client' : 'server';
      // A group that the header does not name is the one in SDP, and listens as the client does.
      const isListener = ports.kind === 'group' && media.find('client', ports) !== undefined;
      const side = isListener ? 'client' : role;
      const stream = ports.kind === 'server' && client ? media.claim('client', client) : media.claim(side, ports);
      const control = media.controlPort(side, { ...ports, port: ports.controlPort }, stream);
      message.replace(ports, ports.isRange ? sequence(portField(stream), '-', control) : portField(stream));
    }
  }
}
