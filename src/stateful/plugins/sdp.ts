import { canonicalHost, type SignallingMessage } from './signalling.js';
import { literal, portField, sequence } from './text-fields.js';

const CONNECTION = /(?<=[ =]IN )IP[46] ([^\s/]{1,64})/g;
const MEDIA_PORT = /^(m=\w{1,20} |a=rtcp:)(\d{1,5})/gm;
const MULTICAST = /^(?:22[4-9]\.|23\d\.|ff[0-9a-f]{2}:)/;

/** Makes the addresses and ports in a message's session description follow the flow. */
export function editSdp(message: SignallingMessage): void {
  if (!/^v=0/m.test(message.body)) return;
  editAddresses(message);
  editPorts(message);
}

function editAddresses(message: SignallingMessage): void {
  const { body, head, sender, packet } = message;
  const family = `IP${packet.ip.version} `;
  for (const match of body.matchAll(CONNECTION)) {
    const host = canonicalHost(match[1]);
    if (host === undefined || MULTICAST.test(host)) continue;
    const start = head.length + match.index;
    const isUnspecified = host === '0.0.0.0' || host === '::';
    // An address that no packet shows is the sender's own, behind NAT.
    const address = isUnspecified
      ? literal(packet.ip.version === 4 ? '0.0.0.0' : '::')
      : message.address(message.roleOf(host, sender) ?? sender);
    message.replace(start, start + match[0].length, sequence(family, address));
  }
}

function editPorts(message: SignallingMessage): void {
  const { body, head, sender, media } = message;
  let stream: number | undefined;
  for (const match of body.matchAll(MEDIA_PORT)) {
    const port = Number(match[2]);
    const start = head.length + match.index + match[1].length;
    const end = start + match[2].length;
    if (match[1].startsWith('m=')) {
      // Port 0 declines a stream, or leaves its port to RTSP.
      stream = port === 0 ? undefined : media.claim(sender, port);
      if (stream !== undefined) message.replace(start, end, portField(stream));
    } else if (stream !== undefined) {
      message.replace(start, end, media.controlPort(sender, port, stream));
    }
  }
}
