import { alignedUp, joined } from '../../wire/bytes.js';
import { fold } from '../../wire/checksum.js';
import { findIpHeader, retypeAsIpv6 } from '../../wire/ethernet.js';
import { ECHO, ECHO_V6, isEcho, QUOTE_UNIT_V6, quotedLength, setQuotedLengthV6 } from '../../wire/icmp.js';
import { errorHeaderAsIcmpv6 } from '../../wire/icmp-to-ipv6.js';
import { isCut, parseIp } from '../../wire/ip.js';
import { PROTOCOL } from '../../wire/ip-layout.js';
import { IPV4, ipv4HeaderLength } from '../../wire/ipv4.js';
import { holdsHeader } from '../../wire/transport.js';
import { findTunnelled, retypeTunnelAsIpv6 } from '../../wire/tunnels.js';
import { ipv4OnlyName } from './ipv4-only.js';
import { ipv6HeaderFor } from './ipv6-header.js';
import { replaceFrame } from './resize.js';
import type { Conversation, Quote, TemplatePacket } from './template.js';
import { layersAround } from './tunnels.js';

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
