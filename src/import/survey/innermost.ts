import type { IpFrame } from '../../stateful/template/ip-frames.js';
import { DEEPEST_NESTING } from '../../stateful/template/tunnels.js';
import { findInner } from '../../wire/tunnels.js';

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
