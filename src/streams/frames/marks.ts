import { TAG } from '../../traffic/stream-marks.js';
import { read16, read32, write16, write32 } from '../../wire/bytes.js';
import { checksumOf } from '../../wire/checksum.js';
import { IPV4 } from '../../wire/ipv4.js';
import { FLOW_LABEL } from '../../wire/ipv6.js';
import type { IpHeaders } from './headers.js';

/** Takes a tag out of the range in which a receiver would count its packet. */
const UNMARKED = 0xefff;
const LOWEST_CLASS_BIT = 0x10_0000;

/** Gives the IP header a group's tag, or else makes sure that it has none. */
export function mark(frame: Uint8Array, { isIpv4, start }: IpHeaders, tag: number | undefined): void {
  const firstWord = read32(frame, start);
  const own = isIpv4 ? read16(frame, start + IPV4.id) : firstWord & FLOW_LABEL;
  if (tag === undefined && own < TAG.first) return;
  const value = tag ?? own & UNMARKED;
  if (!isIpv4) {
    write32(frame, start, (firstWord & ~FLOW_LABEL) | value | (tag === undefined ? 0 : LOWEST_CLASS_BIT));
    return;
  }
  // The checksum is adjusted, so one that is wrong on purpose stays wrong.
  const replace = (at: number, word: number): void => {
    const sum = (read16(frame, start + IPV4.checksum) ^ 0xffff) + (read16(frame, at) ^ 0xffff) + word;
    write16(frame, start + IPV4.checksum, checksumOf(sum));
    write16(frame, at, word);
  };
  replace(start + IPV4.id, value);
  if (tag !== undefined) replace(start, read16(frame, start) | 1);
}
