// `macs: keep` and `captured_vlan: strip`.
import { counted } from '../../base/wording.js';
import type { IpFrame } from '../../dissect/ip-frames.js';
import { read16 } from '../../wire/bytes.js';
import { ETHERNET, isTagType, MAC_LENGTH, TAG_LENGTH } from '../../wire/ethernet.js';
import { parseIp } from '../../wire/ip.js';
import type { TemplatePacket } from './template.js';

/** Removes the tags behind the MAC addresses, in place. */
export function withoutVlans(picked: IpFrame): IpFrame {
  const { frame, ip } = picked;
  let length = 0;
  while (isTagType(read16(frame, ETHERNET.type + length))) length += TAG_LENGTH;
  if (length === 0) return picked;
  const bare = frame.copyWithin(length, 0, ETHERNET.type).subarray(length);
  return { frame: bare, ip: parseIp(bare, ip.start - length, ip.end - length) ?? ip };
}

/** For a frame made from another link type, which may have told neither. */
export function hasBothMacs(frame: Uint8Array): boolean {
  return [ETHERNET.destination, ETHERNET.source].every((at) => frame.subarray(at, at + MAC_LENGTH).some(Boolean));
}

export function warnOfMissingMacs(packets: readonly TemplatePacket[], warn: (message: string) => void): void {
  const without = packets.filter(({ keepsMacs }) => !keepsMacs);
  if (without.length === 0) return;
  const what = "captured without MAC addresses, so macs: keep leaves them the ports' addresses";
  warn(`${counted(without.length, 'packet')}, first at packet ${without[0].number}: ${what}`);
}
