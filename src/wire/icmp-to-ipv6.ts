// The ICMPv6 error that says what an ICMP error does (RFC 7915, section 4.2).

import { read16, write32 } from './bytes.js';
import { ICMP } from './icmp.js';
import { IPV4 } from './ipv4.js';
import { IPV6, SMALLEST_IPV6_MTU } from './ipv6.js';

const V4 = { unreachable: 3, timeExceeded: 11, parameterProblem: 12, pointer: 4, mtu: 6 } as const;
const V4_CODE = { protocolUnreachable: 2, fragmentationNeeded: 4, missingOption: 1 } as const;
const V6 = { unreachable: 1, tooBig: 2, timeExceeded: 3, parameterProblem: 4, unknownNextHeader: 1, value: 4 } as const;

/** By ICMP's code for "unreachable": 0 is no route, 1 prohibited, and 4 no such port. */
const UNREACHABLE_CODES: readonly (number | undefined)[] = [
  0,
  0,
  undefined,
  4,
  undefined,
  0,
  0,
  0,
  0,
  1,
  1,
  0,
  0,
  1,
  undefined,
  1,
];
/** By the offset in an IPv4 header: that of the same field in an IPv6 header. */
const POINTERS: Readonly<Record<number, number>> = {
  0: 0,
  1: 1,
  2: 4,
  3: 4,
  8: 7,
  9: 6,
  12: 8,
  13: 8,
  14: 8,
  15: 8,
  16: 24,
  17: 24,
  18: 24,
  19: 24,
};

/** The header for the error at `at`, without a checksum. Undefined where ICMPv6 has no such message. */
export function errorHeaderAsIcmpv6(frame: Uint8Array, at: number): Uint8Array | undefined {
  const [type, code] = [frame[at + ICMP.type], frame[at + ICMP.code]];
  if (type === V4.timeExceeded) return header(V6.timeExceeded, code, 0);
  if (type === V4.parameterProblem && code !== V4_CODE.missingOption)
    return header(V6.parameterProblem, 0, POINTERS[frame[at + V4.pointer]]);
  if (type !== V4.unreachable) return undefined;
  if (code === V4_CODE.protocolUnreachable) return header(V6.parameterProblem, V6.unknownNextHeader, IPV6.nextHeader);
  if (code !== V4_CODE.fragmentationNeeded) return header(V6.unreachable, UNREACHABLE_CODES[code], 0);
  const mtu = read16(frame, at + V4.mtu) + IPV6.headerLength - IPV4.headerLength;
  return header(V6.tooBig, 0, Math.max(SMALLEST_IPV6_MTU, mtu));
}

function header(type: number, code: number | undefined, value: number | undefined): Uint8Array | undefined {
  if (code === undefined || value === undefined) return undefined;
  const bytes = new Uint8Array(ICMP.headerLength);
  bytes.set([type, code]);
  write32(bytes, V6.value, value);
  return bytes;
}
