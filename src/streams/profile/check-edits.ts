// The instructions that change a frame, held against that frame.
import type { Diagnostics } from '../../config/yaml/diagnostics.js';
import { ETHERNET } from '../../wire/ethernet.js';
import { ICMP } from '../../wire/icmp.js';
import { PROTOCOL } from '../../wire/ip-layout.js';
import { IPV4, ipv4HeaderLength } from '../../wire/ipv4.js';
import { IPV6 } from '../../wire/ipv6.js';
import { TCP } from '../../wire/tcp.js';
import { UDP } from '../../wire/udp.js';
import type { CardFix, Definition, Icmpv6Fix, Instruction, Trim } from './instructions.js';

export type Editing = Exclude<Instruction, Definition | Trim>;

/** TRex's programs reach no further into a frame. */
const REACH = 512;
const HEADER_LENGTHS: Readonly<Record<number, number | undefined>> = {
  [PROTOCOL.tcp]: TCP.headerLength,
  [PROTOCOL.udp]: UDP.headerLength,
};

/** Where a write or a checksummed header ends. `size` is that of the variable which is written. */
export function endOf(edit: Editing, frame: Uint8Array, size: number): number {
  if (edit.type === 'write_flow_var') return edit.offset + size;
  if (edit.type === 'write_mask_flow_var') return edit.offset + edit.width;
  const { ipStart } = edit;
  const ipv4End = ipStart + Math.max(IPV4.headerLength, ipv4HeaderLength(frame, ipStart));
  if (edit.type === 'fix_checksum_ipv4') return ipv4End;
  if (edit.type === 'fix_checksum_icmpv6') return ipStart + edit.ipLength + ICMP.checksum + 2;
  if (frame[ipStart] >> 4 === 4) return ipv4End + (HEADER_LENGTHS[frame[ipStart + IPV4.protocol]] ?? 0);
  return ipStart + Math.max(IPV6.headerLength, edit.ipLength + (HEADER_LENGTHS[edit.protocol ?? 0] ?? 0));
}

export function checkEdit(edit: Editing, frame: Uint8Array, size: number, diagnostics: Diagnostics): void {
  const { type, at } = edit;
  const location = at('ipLength' in edit ? 'l2_len' : 'pkt_offset');
  let fault: string | undefined;
  if (type === 'fix_checksum_hw') fault = cardFault(edit, frame);
  if (type === 'fix_checksum_icmpv6') fault = icmpv6Fault(edit, frame);
  const end = endOf(edit, frame, size);
  if (!fault && end > Math.min(REACH, frame.length)) {
    const bound =
      end > frame.length ? `the frame's ${frame.length} bytes` : `the ${REACH} bytes that a program reaches`;
    fault = `it ends at byte ${end}, beyond ${bound}; lower ${'ipLength' in edit ? 'l2_len or l3_len' : 'pkt_offset'}`;
  }
  if (fault) diagnostics.error(location, `${type}: ${fault}`);
}

function icmpv6Fault({ ipStart }: Icmpv6Fix, frame: Uint8Array): string | undefined {
  const isIpv6 = frame[ipStart] >> 4 === 6 && ipStart + IPV6.headerLength <= frame.length;
  if (isIpv6 && frame[ipStart + IPV6.nextHeader] === PROTOCOL.icmpv6) return undefined;
  return `found no IPv6 header whose next header is ${PROTOCOL.icmpv6} at byte ${ipStart}; correct l2_len`;
}

function cardFault({ ipStart, ipLength, protocol }: CardFix, frame: Uint8Array): string | undefined {
  if (ipStart < ETHERNET.headerLength) return `l2_len is ${ipStart}, expected ${ETHERNET.headerLength} or more`;
  const version = frame[ipStart] >> 4;
  const headerLength = ipv4HeaderLength(frame, ipStart);
  if (version !== 6 && (version !== 4 || headerLength < IPV4.headerLength))
    return `found no IP header at byte ${ipStart}; correct l2_len`;
  if (protocol === undefined)
    return version === 6 ? 'l4_type 17 is for IPv4, since IPv6 has no header checksum; use 11 or 13' : undefined;
  if (version === 6)
    return ipLength < IPV4.headerLength ? `l3_len is ${ipLength}, expected the length of the IP headers` : undefined;
  if (ipLength !== headerLength) return `l3_len is ${ipLength}, expected the header's length, ${headerLength}`;
  const found = frame[ipStart + IPV4.protocol];
  return HEADER_LENGTHS[found] ? undefined : `the protocol is ${found}, expected TCP or UDP; use l4_type 17`;
}
