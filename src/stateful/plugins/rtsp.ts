import type { Draft } from '../template/template.js';
import { editSdp } from './sdp.js';
import { applySignalling, type SignallingMessage } from './signalling.js';
import { asHost, portField, sequence } from './text-fields.js';

const TRANSPORT = /^transport[ \t]*:.*/gim;
const PORT_PAIR = /(client|server)_port=((\d{1,5})(?:-(\d{1,5}))?)/g;
const URL_IN_BODY = /(?<=rtsp:\/\/)(?:\d{1,3}(?:\.\d{1,3}){3}|\[[0-9a-f:.]{2,45}\])(?![\w.-])/gi;

/** Plugin 1: RTSP with its RTP streams. */
export function applyRtsp(draft: Draft): void {
  applySignalling(draft, 'RTSP', (message) => {
    editAddresses(message);
    editTransports(message);
    editSdp(message);
  });
}

function editAddresses(message: SignallingMessage): void {
  const { head, body, packet } = message;
  for (const { start, end, host } of message.addressesInHead()) {
    const follows = (text: string): boolean => head.endsWith(text, start);
    const role = follows('://') ? 'server' : message.roleOf(host, follows('destination=') ? 'client' : 'server');
    if (role) message.replace(start, end, message.addressAt(start, role));
  }
  for (const match of body.matchAll(URL_IN_BODY)) {
    const start = head.length + match.index;
    message.replace(start, start + match[0].length, asHost(message.address('server'), packet));
  }
}

function editTransports(message: SignallingMessage): void {
  const { head, media } = message;
  for (const header of head.matchAll(TRANSPORT)) {
    // A stream has the same port at both ends, so the client's port decides for the whole header.
    const clientPort = /client_port=(\d{1,5})/.exec(header[0])?.[1];
    for (const match of header[0].matchAll(PORT_PAIR)) {
      const [, side, pair, low, high] = match;
      const role = side === 'client' ? 'client' : 'server';
      const stream =
        role === 'server' && clientPort ? media.claim('client', Number(clientPort)) : media.claim(role, Number(low));
      const second = media.controlPort(role, Number(high), stream);
      const end = header.index + match.index + match[0].length;
      message.replace(end - pair.length, end, high ? sequence(portField(stream), '-', second) : portField(stream));
    }
  }
}
