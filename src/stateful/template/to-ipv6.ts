import { areFixedUdpPorts, isServicePort } from '../../dissect/roles.js';
import { alignedUp, joined, read16, write16, write32 } from '../../wire/bytes.js';
import { fold } from '../../wire/checksum.js';
import { findIpHeader, retypeAsIpv6 } from '../../wire/ethernet.js';
import { ECHO, ECHO_V6, isEcho, QUOTE_UNIT_V6, quotedLength, setQuotedLengthV6 } from '../../wire/icmp.js';
import { errorHeaderAsIcmpv6 } from '../../wire/icmp-to-ipv6.js';
import { destinationAt, isCut, parseIp, sourceAt } from '../../wire/ip.js';
import { type Fragment, PROTOCOL } from '../../wire/ip-layout.js';
import { IPV4, ipv4HeaderLength } from '../../wire/ipv4.js';
import { IPV6, IPV6_FRAGMENT, IPV6_JUMBO, PREFIX_LENGTH } from '../../wire/ipv6.js';
import { holdsHeader } from '../../wire/transport.js';
import { findTunnelled, retypeTunnelAsIpv6 } from '../../wire/tunnels.js';
import { replaceFrame, writeLength } from './resize.js';
import type { Conversation, Quote, TemplatePacket } from './template.js';
import { layersAround } from './tunnels.js';

const HOP_LIMIT = 64;
const LINK_LOCAL_MULTICAST = 0xff02;
const GLOBAL_MULTICAST = 0xff0e;

/** With zero prefixes, and any extension header that the packet needs. */
function ipv6HeaderFor(
  { frame, ip, keepsDestination }: TemplatePacket,
  protocol: number,
  bodyLength: number,
  copiesTrafficClass: boolean,
): Uint8Array {
  const isJumbo = !ip.fragment && bodyLength > 0xffff;
  let extension: Uint8Array = isJumbo ? jumboHeader(protocol, bodyLength) : new Uint8Array(0);
  if (ip.fragment) extension = fragmentHeader(ip.fragment, protocol);
  const header = new Uint8Array(IPV6.headerLength + extension.length);
  write16(header, 0, (6 << 12) | (copiesTrafficClass ? frame[ip.start + IPV4.tos] << 4 : 0));
  writeLength(header, IPV6.length, extension.length + bodyLength);
  header[IPV6.nextHeader] = isJumbo ? IPV6_JUMBO.type : ip.fragment ? IPV6_FRAGMENT.type : protocol;
  header[IPV6.hopLimit] = HOP_LIMIT;
  header.set(frame.subarray(sourceAt(ip), sourceAt(ip) + 4), IPV6.source + PREFIX_LENGTH);
  const destination = frame.subarray(destinationAt(ip), destinationAt(ip) + 4);
  if (keepsDestination) header.set(multicastFor(destination), IPV6.destination);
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
  const isBroadcast = group[0] >> 4 !== 0xe;
  const isLinkLocal = isBroadcast || (read16(group, 0) === 0xe000 && group[2] === 0);
  write16(address, 0, isLinkLocal ? LINK_LOCAL_MULTICAST : GLOBAL_MULTICAST);
  address.set(isLinkLocal ? [0, 0, 0, isBroadcast ? 1 : group[3]] : group, PREFIX_LENGTH);
  return address;
}

/** Their messages hold IPv4 addresses. Over IPv6 they have another form, or none. */
const BY_PROTOCOL: Readonly<Record<number, string>> = {
  2: 'IGMP',
  3: 'GGP',
  7: 'CBT',
  8: 'EGP',
  9: 'IGRP',
  46: 'RSVP',
  54: 'NHRP',
  55: 'Mobile IP',
  88: 'EIGRP',
  89: 'OSPF',
  103: 'PIM',
  112: 'VRRP',
};
const BY_UDP_PORT: Readonly<Record<number, string>> = {
  67: 'DHCP',
  68: 'DHCP',
  137: 'NetBIOS',
  138: 'NetBIOS',
  434: 'Mobile IP',
  520: 'RIP',
  654: 'AODV',
  698: 'OLSR',
  1985: 'HSRP',
  3222: 'GLBP',
  3544: 'Teredo',
};
/** Alone, these are more likely a client's. */
const FIXED_ONLY: readonly number[] = [1985, 3222];

/** The name of an IPv4 conversation's protocol, if an IPv6 header cannot carry it. Of ICMP, only an echo passes here. */
function ipv4OnlyName({ protocol, opener, responder }: Conversation): string | undefined {
  if (protocol === PROTOCOL.icmp) return opener.port < 0 ? 'ICMP' : undefined;
  if (protocol !== PROTOCOL.udp) return BY_PROTOCOL[protocol];
  if (areFixedUdpPorts(opener.port, responder.port)) return BY_UDP_PORT[Math.min(opener.port, responder.port)];
  const port = isServicePort(opener.port, responder.port) ? opener.port : responder.port;
  return FIXED_ONLY.includes(port) ? undefined : BY_UDP_PORT[port];
}

export interface ConversionRules {
  /** Whether DSCP and ECN are carried over. */
  readonly copiesTrafficClass: boolean;
  /** Whether protocols that exist only over IPv4 stay as they are. */
  readonly sparesIpv4Protocols: boolean;
}

export interface Conversion {
  /** The numbers of the packets that became IPv6. */
  readonly converted: ReadonlySet<number>;
  /** The names of the protocols that stayed IPv4. */
  readonly spared: ReadonlySet<string>;
}

/** An IPv6 packet as far as it was captured, and how much longer it is than the IPv4 one. */
interface Widened {
  readonly bytes: Uint8Array;
  readonly growth: number;
}

/** `--ipv6`: gives each IPv4 packet an IPv6 header with zero prefixes. */
export function convertToIpv6(
  packets: readonly TemplatePacket[],
  conversations: readonly Conversation[],
  rules: ConversionRules,
): Conversion {
  const converted = new Set<number>();
  const spared = new Set<string>();
  for (const packet of packets) {
    if (packet.ip.version !== 4) continue;
    const { quote } = packet;
    const name = rules.sparesIpv4Protocols ? ipv4OnlyName(conversations[packet.conversation]) : undefined;
    let widened: Widened | undefined;
    if (quote) widened = widenError(packet, quote, rules);
    else if (!name && !hasAuthenticatedIcmp(packet)) widened = widen(packet, packet.end, rules);
    if (widened) {
      install(packet, widened);
      converted.add(packet.number);
    } else {
      spared.add(name ?? 'ICMP');
    }
  }
  return { converted, spared };
}

function hasAuthenticatedIcmp({ ip }: TemplatePacket): boolean {
  return ip.protocol === PROTOCOL.icmp && ip.protocolAt !== ip.start + IPV4.protocol;
}

/** The result goes on to the frame's offset `end`. */
function widen(packet: TemplatePacket, end: number, rules: ConversionRules): Widened {
  const { frame, ip } = packet;
  const bodyStart = ip.start + ipv4HeaderLength(frame, ip.start);
  const protocol = frame[ip.start + IPV4.protocol];
  const isPing = protocol === PROTOCOL.icmp;
  const header = ipv6HeaderFor(
    packet,
    isPing ? PROTOCOL.icmpv6 : protocol,
    ip.end - bodyStart,
    rules.copiesTrafficClass,
  );
  const bytes = joined(header, frame.subarray(bodyStart, end));
  if (isPing && holdsHeader(frame, ip, 1) && isEcho(protocol, frame[bodyStart])) {
    bytes[header.length] = frame[bodyStart] === ECHO.request ? ECHO_V6.request : ECHO_V6.reply;
    countLength(packet, ip.end - bodyStart);
  }
  return { bytes, growth: ip.start + header.length - bodyStart };
}

/** Undefined for an error that ICMPv6 cannot express. Otherwise its quote is converted too. */
function widenError(error: TemplatePacket, quote: Quote, rules: ConversionRules): Widened | undefined {
  const { frame, ip } = error;
  const quoted = quote.packet;
  const icmp = errorHeaderAsIcmpv6(frame, ip.transportStart);
  const isPlain = !ip.fragment && !hasAuthenticatedIcmp(error) && quoted.ip.version === 4;
  if (!icmp || !isPlain || ipv4OnlyName(quote.conversation)) return undefined;

  const inner = widen(quoted, quoted.frame.length, rules);
  // Extensions follow the quote, whose length ICMPv6 counts in longer words. Only some errors have room to state it.
  const hasExtensions = quotedLength(ip.protocol, frame, ip.transportStart) !== undefined && !isCut(frame, ip);
  const padded = alignedUp(inner.bytes.length, QUOTE_UNIT_V6);
  const keepsExtensions = hasExtensions && setQuotedLengthV6(icmp, padded);
  const padding = new Uint8Array(keepsExtensions ? padded - inner.bytes.length : 0);
  const restStart = hasExtensions && !keepsExtensions ? ip.end : quoted.frame.length;
  const bodyLength = icmp.length + inner.bytes.length + padding.length + ip.end - restStart;
  const header = ipv6HeaderFor(error, PROTOCOL.icmpv6, bodyLength, rules.copiesTrafficClass);
  const bytes = joined(header, icmp, inner.bytes, padding, frame.subarray(restStart, error.end));
  countLength(error, bodyLength);

  const start = ip.start + header.length + icmp.length;
  quoted.frame = joined(new Uint8Array(start), inner.bytes);
  quoted.ip = parseIp(quoted.frame, start, start + quoted.ip.end - quoted.ip.start + inner.growth) ?? quoted.ip;
  return { bytes, growth: ip.start + header.length + bodyLength - ip.end };
}

/** Unlike ICMP, ICMPv6 counts its length in the checksum. */
function countLength(packet: TemplatePacket, length: number): void {
  if (packet.unseenSum !== undefined) packet.unseenSum = fold(packet.unseenSum + length);
}

function install(packet: TemplatePacket, { bytes, growth }: Widened): void {
  const { frame, ip } = packet;
  const tunnel = layersAround(packet).at(0);
  const wider = joined(frame.subarray(0, ip.start), bytes);
  if (!tunnel) retypeAsIpv6(wider, findIpHeader(frame)?.typeAt ?? -1);
  else if (!retypeTunnelAsIpv6(wider, tunnel))
    retypeAsIpv6(wider, findTunnelled(frame, tunnel)?.typeAt ?? ip.start - 2);
  // An IPv6 group has other MAC addresses than the captured one.
  packet.hasGroupMac ||= packet.keepsMacs && packet.keepsDestination && !tunnel;
  replaceFrame(packet, wider, growth);
}
