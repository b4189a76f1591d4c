// `--pad`: makes a packet whole that the snap length cut.
import { viewOf, write16 } from '../../wire/bytes.js';
import { parseIp } from '../../wire/ip.js';
import { type IpLayout, PROTOCOL } from '../../wire/ip-layout.js';
import { SCTP, setSctpChecksum } from '../../wire/sctp.js';
import { TCP, TCP_FLAG, TCP_OPTION, tcpHeaderLength } from '../../wire/tcp.js';
import { checksumAt, hasPlainChecksum, setChecksum } from '../../wire/transport.js';
import { findInner } from '../../wire/tunnels.js';
import { UDP, UDP_ZERO_CHECKSUM } from '../../wire/udp.js';
import type { IpFrame } from './ip-frames.js';
import { DEEPEST_NESTING } from './tunnels.js';

const WIDEST_WINDOW = 0xffff;

/** The usual checksums are left to sealing, which sums every packet that is whole. */
export function padded({ frame: cut, ip: cutIp }: IpFrame): IpFrame {
  const frame = new Uint8Array(cutIp.end);
  frame.set(cut);
  const ip = parseIp(frame, cutIp.start, cutIp.end) ?? cutIp;
  let layer: IpLayout | undefined = ip;
  for (let depth = 0; layer && layer.end <= frame.length && depth <= DEEPEST_NESTING; depth++) {
    if (!layer.fragment?.offset) mendHeader(frame, layer, cut.length);
    if (!layer.fragment) mendRareChecksum(frame, layer);
    layer = findInner(frame, layer)?.ip;
  }
  return { frame, ip };
}

/** Zeros would make a header malformed that was itself cut. */
function mendHeader(
  frame: Uint8Array,
  { protocol, transportStart: start, end, fragment }: IpLayout,
  cutAt: number,
): void {
  const lacks = (field: number, length: number): boolean =>
    start + field + length > cutAt && start + field + length <= end;
  if (protocol === PROTOCOL.udp && !fragment && lacks(UDP.length, 2)) write16(frame, start + UDP.length, end - start);
  // A checksum of 0 would stay, as none.
  if (protocol === PROTOCOL.udp && lacks(UDP.checksum, 2)) write16(frame, start + UDP.checksum, UDP_ZERO_CHECKSUM);
  if (protocol !== PROTOCOL.tcp) return;
  if (lacks(TCP.dataOffset, 1)) frame[start + TCP.dataOffset] = (TCP.headerLength / 4) << 4;
  if (lacks(TCP.flags, 1)) frame[start + TCP.flags] = TCP_FLAG.ack;
  if (lacks(TCP.window, 2)) write16(frame, start + TCP.window, WIDEST_WINDOW);
  const headerEnd = start + tcpHeaderLength(frame, start);
  for (let at = start + TCP.headerLength; at < cutAt && cutAt < headerEnd && frame[at] !== TCP_OPTION.end; ) {
    const next = at + (frame[at] === TCP_OPTION.pad ? 1 : Math.max(2, frame[at + 1]));
    if (next > cutAt) frame.fill(TCP_OPTION.end, at, cutAt);
    at = next;
  }
}

/** Those that sealing would only correct by what it changes. */
function mendRareChecksum(frame: Uint8Array, ip: IpLayout): void {
  const { transportStart, end } = ip;
  if (ip.protocol === SCTP.protocol && transportStart + SCTP.headerLength <= end)
    setSctpChecksum(viewOf(frame), transportStart, end);
  const at = hasPlainChecksum(ip) ? -1 : checksumAt(frame, ip);
  if (at >= 0) setChecksum(frame, 0, ip, { at, end, rest: end - transportStart }, 0);
}
