// The IPv6 header that takes the place of an IPv4 one.
import { read16, write16, write32 } from '../../wire/bytes.js';
import { destinationAt, sourceAt } from '../../wire/ip.js';
import type { Fragment } from '../../wire/ip-layout.js';
import { IPV4 } from '../../wire/ipv4.js';
import { IPV6, IPV6_FRAGMENT, IPV6_JUMBO, PREFIX_LENGTH } from '../../wire/ipv6.js';
import { writeLength } from './resize.js';
import type { TemplatePacket } from './template.js';

const HOP_LIMIT = 64;
const LINK_LOCAL_MULTICAST = 0xff02;
const GLOBAL_MULTICAST = 0xff0e;

/** With zero prefixes, and any extension header that the packet needs. */
export function ipv6HeaderFor(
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
