import { sumOf } from '../../base/numbers.js';
import { fragmentData, fragmentOffset, groupFragments } from '../../dissect/fragments.js';
import { DEEPEST_NESTING, findQuoted } from '../../dissect/nested.js';
import { read16, write16 } from '../../wire/bytes.js';
import { checksumOf, fold, sumOfBytes } from '../../wire/checksum.js';
import { isCut } from '../../wire/ip.js';
import { type IpLayout, PROTOCOL } from '../../wire/ip-layout.js';
import { setIpv4Checksum } from '../../wire/ipv4.js';
import { TCP } from '../../wire/tcp.js';
import {
  type ChecksumPlan,
  checksumAt,
  hasPlainChecksum,
  hasPseudoHeader,
  payloadStart,
  setChecksum,
  statedLength,
  transportEnd,
  visibleSum,
} from '../../wire/transport.js';
import { findInner } from '../../wire/tunnels.js';
import type { TemplatePacket } from './template.js';

const OSPF = 89;
const VRRP = 112;

/**
 * Where a checksum covers bytes that the frame lacks, only the captured checksum tells their sum.
 * This must run before the frame is changed.
 */
export function noteUnseenSums(packet: TemplatePacket): void {
  packet.unseenSum = mendBareChecksum(packet.frame, packet.ip) ? undefined : unseenSum(packet.frame, packet.ip);
  packet.outerUnseenSum = packet.outer && unseenSum(packet.frame, packet.outer);
  for (const layer of packet.middle) layer.unseenSum = unseenSum(packet.frame, layer.ip);
  if (packet.quote) noteUnseenSums(packet.quote.packet);
}

/**
 * True for a checksum that leaves the addresses out although its protocol may cover them. That of VRRPv3 over IPv4
 * has no pseudo-header (RFC 9568), but many routers add one, and so a checksum that is valid in their way stays so.
 */
function mendBareChecksum(frame: Uint8Array, ip: IpLayout): boolean {
  const at = hasPlainChecksum(ip) ? -1 : checksumAt(frame, ip);
  if (at < 0) return false;
  // With an authentication trailer OSPFv3 has none (RFC 7166).
  if (ip.protocol === OSPF) return read16(frame, at) === 0;
  if (ip.protocol !== VRRP || ip.version !== 4 || ip.fragment || isCut(frame, ip)) return false;
  if (checksumOf(visibleSum(frame, 0, ip, ip.end) + ip.end - ip.transportStart) === 0) return false;
  write16(frame, at, 0);
  write16(frame, at, checksumOf(sumOfBytes(frame, ip.transportStart, ip.end)));
  return true;
}

function coveredEnd(frame: Uint8Array, ip: IpLayout): number {
  return Math.min(transportEnd(frame, ip), frame.length);
}

function unseenSum(frame: Uint8Array, ip: IpLayout): number | undefined {
  const isAllThere = !isCut(frame, ip) && !ip.fragment && hasPlainChecksum(ip);
  return isAllThere || checksumAt(frame, ip) < 0
    ? undefined
    : checksumOf(visibleSum(frame, 0, ip, coveredEnd(frame, ip)));
}

/** Where all fragments of a datagram are there, sums them, so that a wrong captured checksum is not carried over. */
export function sumWholeDatagrams(packets: readonly TemplatePacket[]): void {
  for (const copies of groupFragments(packets)) {
    const fragments = copies.filter(
      (each, index) => index === 0 || fragmentOffset(each) > fragmentOffset(copies[index - 1]),
    );
    const [first] = fragments;
    if (!hasPlainChecksum(first.ip) || !isWhole(fragments)) continue;
    const carried = sumOf(fragments, ({ ip }) => ip.end - ip.transportStart);
    const length = Math.min(carried, statedLength(first.frame, first.ip) ?? carried);
    // In the first fragment, extension headers may come before the transport header.
    const end = first.ip.transportStart - (first.ip.fragment?.start ?? 0) + length;
    const sumOfCovered = (each: TemplatePacket): number => {
      const { frame, ip } = each;
      return sumOfBytes(
        frame,
        ip.transportStart,
        Math.min(ip.end, (ip.fragment?.start ?? 0) + end - fragmentOffset(each)),
      );
    };
    const sumWithout = (one: TemplatePacket): number =>
      fragments.reduce(
        (sum, other) => (fragmentOffset(other) === fragmentOffset(one) ? sum : fold(sum + sumOfCovered(other))),
        hasPseudoHeader(first.ip) ? length : 0,
      );
    const firstsRest = sumWithout(first);
    for (const copy of copies) {
      const { ip } = copy;
      const at = ip.transportStart + TCP.checksum - fragmentOffset(copy);
      if (fragmentOffset(copy) === 0) {
        copy.unseenSum = firstsRest;
      } else if (ip.protocol === PROTOCOL.tcp && at >= ip.transportStart && at + 2 <= ip.end) {
        // Tiny fragments, as used to test intrusion detectors, push the TCP checksum out of the first.
        copy.checksum = { at, end: ip.end, rest: sumWithout(copy), lacksPort: first.portAt >= 0 };
      }
    }
  }
}

function isWhole(fragments: readonly TemplatePacket[]): boolean {
  let length = 0;
  for (const fragment of fragments) {
    if (fragmentOffset(fragment) !== length || isCut(fragment.frame, fragment.ip)) return false;
    length += fragmentData(fragment).length;
  }
  return fragments.at(-1)?.ip.fragment?.isLast ?? false;
}

/** Corrects the checksums of the packets within this one: in a tunnel, or quoted by an ICMP error. */
export function mendNestedChecksums(frame: Uint8Array, outer: IpLayout, depth = 0): void {
  const inner = depth < DEEPEST_NESTING ? (findInner(frame, outer) ?? findQuoted({ frame, ip: outer })) : undefined;
  if (!inner) return;
  const { frame: visible, ip } = inner;
  mendNestedChecksums(visible, ip, depth + 1);
  if (ip.version === 4) setIpv4Checksum(visible, ip.start);
  const plan =
    !isCut(visible, ip) && !ip.fragment && hasPlainChecksum(ip) && planChecksum(visible, ip, undefined, true);
  if (plan) setChecksum(visible, 0, ip, plan, 0);
}

/** Undefined when there is no checksum to keep right. A payload that never changes is summed here, once. */
export function planChecksum(
  frame: Uint8Array,
  ip: IpLayout,
  unseen: number | undefined,
  payloadChanges: boolean,
): ChecksumPlan | undefined {
  const at = checksumAt(frame, ip);
  if (at < 0 || (ip.version === 4 && ip.protocol === PROTOCOL.udp && read16(frame, at) === 0)) return undefined;
  if (unseen === undefined && !hasPlainChecksum(ip)) return undefined;
  const covered = coveredEnd(frame, ip);
  const rest = unseen ?? (hasPseudoHeader(ip) ? covered - ip.transportStart : 0);
  const headerEnd = Math.max(at + 2, payloadStart(frame, ip));
  const end = payloadChanges ? covered : Math.min(covered, headerEnd);
  return { at, end, rest: fold(rest + sumOfBytes(frame, end, covered)) };
}
