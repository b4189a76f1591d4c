import { read16 } from '../wire/bytes.js';
import { checksumOf, fold, sumOfBytes } from '../wire/checksum.js';
import { capturedEnd, isCut } from '../wire/ip.js';
import { type IpLayout, PROTOCOL } from '../wire/ip-layout.js';
import {
  type ChecksumPlan,
  checksumAt,
  hasPlainChecksum,
  hasPseudoHeader,
  payloadStart,
  transportEnd,
  visibleSum,
} from '../wire/transport.js';
import { fragmentOffset, groupFragments } from './fragments.js';
import type { TemplatePacket } from './template.js';

/**
 * Where a checksum covers bytes that the frame lacks, only the captured checksum tells their sum.
 * This must run before the frame is changed.
 */
export function noteUnseenSums(packet: TemplatePacket): void {
  packet.unseenSum = unseenSum(packet.frame, packet.ip);
  packet.outerUnseenSum = packet.outer && unseenSum(packet.frame, packet.outer);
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
  for (const fragments of groupFragments(packets)) {
    const [first] = fragments;
    let length = 0;
    let sum = 0;
    let isWhole = hasPlainChecksum(first.ip) && fragments.at(-1)?.ip.fragment?.isLast;
    for (const fragment of fragments) {
      const { frame, ip } = fragment;
      isWhole &&= fragmentOffset(fragment) === length && !isCut(frame, ip);
      length += ip.end - ip.transportStart;
      if (fragment !== first) sum = fold(sum + sumOfBytes(frame, ip.transportStart, capturedEnd(frame, ip)));
    }
    if (isWhole) first.unseenSum = fold(sum + (hasPseudoHeader(first.ip) ? length : 0));
  }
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
  const covered = coveredEnd(frame, ip);
  const rest = unseen ?? (hasPseudoHeader(ip) ? covered - ip.transportStart : 0);
  const headerEnd = Math.max(at + 2, payloadStart(frame, ip));
  const end = payloadChanges ? covered : Math.min(covered, headerEnd);
  return { at, end, rest: fold(rest + sumOfBytes(frame, end, covered)) };
}
