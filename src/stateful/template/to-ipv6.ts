import { joined, read16, write16, write32 } from '../../wire/bytes.js';
import { fold } from '../../wire/checksum.js';
import { findIpHeader, retypeAsIpv6 } from '../../wire/ethernet.js';
import { ECHO, ECHO_V6, isEcho } from '../../wire/icmp.js';
import { destinationAt, hasGroupDestination, sourceAt } from '../../wire/ip.js';
import { type Fragment, PROTOCOL } from '../../wire/ip-layout.js';
import { IPV4, ipv4HeaderLength } from '../../wire/ipv4.js';
import { IPV6, IPV6_FRAGMENT, IPV6_JUMBO, PREFIX_LENGTH } from '../../wire/ipv6.js';
import { holdsHeader } from '../../wire/transport.js';
import { findTunnelled } from '../../wire/tunnels.js';
import { replaceFrame, writeLength } from './resize.js';
import type { Conversation, TemplatePacket } from './template.js';

const HOP_LIMIT = 64;
const LINK_LOCAL_MULTICAST = 0xff02;
const GLOBAL_MULTICAST = 0xff0e;

/** `--ipv6`: gives each IPv4 packet an IPv6 header with zero prefixes. Returns the packets that it changed. */
export function convertToIpv6(
  packets: readonly TemplatePacket[],
  conversations: readonly Conversation[],
): TemplatePacket[] {
  const converted = packets.filter((packet) => packet.ip.version === 4);
  for (const packet of converted) {
    const { protocol, opener } = conversations[packet.conversation];
    convert(packet, protocol === PROTOCOL.icmp && opener.port >= 0);
  }
  return converted;
}

function convert(packet: TemplatePacket, isPing: boolean): void {
  const { frame, ip, outer } = packet;
  const bodyStart = ip.start + ipv4HeaderLength(frame, ip.start);
  const protocol = frame[ip.start + IPV4.protocol];
  const becomesIcmpv6 = isPing && protocol === PROTOCOL.icmp;
  const header = buildHeader(packet, becomesIcmpv6 ? PROTOCOL.icmpv6 : protocol, ip.end - bodyStart);
  const wider = joined(frame.subarray(0, ip.start), header, frame.subarray(bodyStart, packet.end));

  if (!outer) retypeAsIpv6(wider, findIpHeader(frame)?.typeAt ?? -1);
  else if (outer.protocol === PROTOCOL.ipv4) wider[outer.protocolAt] = PROTOCOL.ipv6;
  else retypeAsIpv6(wider, findTunnelled(frame, outer)?.typeAt ?? ip.start - 2);

  if (becomesIcmpv6 && holdsHeader(frame, ip, 1) && isEcho(protocol, frame[bodyStart])) {
    wider[ip.start + header.length] = frame[bodyStart] === ECHO.request ? ECHO_V6.request : ECHO_V6.reply;
    // Unlike ICMP, ICMPv6 counts its length in the checksum.
    if (packet.unseenSum !== undefined) packet.unseenSum = fold(packet.unseenSum + ip.end - bodyStart);
  }
  replaceFrame(packet, wider, ip.start + header.length - bodyStart);
}

function buildHeader({ frame, ip }: TemplatePacket, protocol: number, bodyLength: number): Uint8Array {
  const isJumbo = !ip.fragment && bodyLength > 0xffff;
  let extension: Uint8Array = isJumbo ? jumboHeader(protocol, bodyLength) : new Uint8Array(0);
  if (ip.fragment) extension = fragmentHeader(ip.fragment, protocol);
  const header = new Uint8Array(IPV6.headerLength + extension.length);
  header[0] = 6 << 4;
  writeLength(header, IPV6.length, extension.length + bodyLength);
  header[IPV6.nextHeader] = isJumbo ? IPV6_JUMBO.type : ip.fragment ? IPV6_FRAGMENT.type : protocol;
  header[IPV6.hopLimit] = HOP_LIMIT;
  header.set(frame.subarray(sourceAt(ip), sourceAt(ip) + 4), IPV6.source + PREFIX_LENGTH);
  const destination = frame.subarray(destinationAt(ip), destinationAt(ip) + 4);
  if (hasGroupDestination(frame, ip)) header.set(multicastFor(destination), IPV6.destination);
  else header.set(destination, IPV6.destination + PREFIX_LENGTH);
  header.set(extension, IPV6.headerLength);
  return header;
}

function jumboHeader(protocol: number, bodyLength: number): Uint8Array {
  const header = Uint8Array.of(protocol, 0, IPV6_JUMBO.optionType, 4, 0, 0, 0, 0);
  write32(header, IPV6_JUMBO.length, header.length + bodyLength);
  return header;
}

function fragmentHeader({ id, offset, isLast }: Fragment, protocol: number): Uint8Array {
  const header = new Uint8Array(IPV6_FRAGMENT.headerLength);
  header[0] = protocol;
  write16(header, IPV6_FRAGMENT.offset, offset | (isLast ? 0 : 1));
  write32(header, IPV6_FRAGMENT.id, id);
  return header;
}

/** Broadcast becomes ff02::1, 224.0.0.n becomes ff02::n, and any other group goes into ff0e::/96. */
function multicastFor(group: Uint8Array): Uint8Array {
  const address = new Uint8Array(16);
  const isBroadcast = group[0] === 0xff;
  const isLinkLocal = isBroadcast || (read16(group, 0) === 0xe000 && group[2] === 0);
  write16(address, 0, isLinkLocal ? LINK_LOCAL_MULTICAST : GLOBAL_MULTICAST);
  address.set(isLinkLocal ? [0, 0, 0, isBroadcast ? 1 : group[3]] : group, PREFIX_LENGTH);
  return address;
}
