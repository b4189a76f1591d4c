// Packets within packets: in tunnels, and quoted by ICMP errors.

import { ICMP, isRedirectV6, quotedLength, quotesPacket, redirectedHeader } from '../wire/icmp.js';
import { capturedEnd, parseIp } from '../wire/ip.js';
import type { IpLayout } from '../wire/ip-layout.js';
import { holdsHeader } from '../wire/transport.js';
import { findInner } from '../wire/tunnels.js';
import type { IpFrame } from './ip-frames.js';

export const DEEPEST_NESTING = 8;
const LONGEST_DATAGRAM = 0xffff;

/** The packet that `tunnel: inner` will rewrite. It is `packet` itself outside a tunnel. */
export function innermostOf(packet: IpFrame): IpFrame {
  let found = packet;
  // The first fragment of a tunnel's datagram shows the inner headers, though not its own end.
  let around =
    packet.ip.fragment?.offset === 0
      ? { ...packet.ip, fragment: undefined, end: packet.ip.transportStart + LONGEST_DATAGRAM }
      : packet.ip;
  for (let depth = 0; depth < DEEPEST_NESTING; depth++) {
    const inner = findInner(found.frame, around);
    if (!inner || inner.ip.end > around.end || inner.ip.end < inner.ip.transportStart) break;
    found = inner;
    around = inner.ip;
  }
  return found;
}

/** The packet that an ICMP error quotes. Its frame is the error's, up to the end of the quote. */
export function findQuoted({ frame, ip }: IpFrame): IpFrame | undefined {
  const place = placeOfQuote(frame, ip);
  if (!place) return undefined;
  const { start, length } = place;
  const visible = frame.subarray(0, Math.min(capturedEnd(frame, ip), start + length));
  const quoted = parseIp(visible, start, Math.min(ip.end, start + length));
  return quoted && { frame: visible, ip: quoted };
}

function placeOfQuote(frame: Uint8Array, ip: IpLayout): { start: number; length: number } | undefined {
  if (!holdsHeader(frame, ip, ICMP.headerLength)) return undefined;
  if (isRedirectV6(frame, ip)) return redirectedHeader(frame, ip);
  if (!quotesPacket(ip.protocol, frame[ip.transportStart])) return undefined;
  const start = ip.transportStart + ICMP.headerLength;
  return { start, length: quotedLength(ip.protocol, frame, ip.transportStart) ?? ip.end - start };
}
