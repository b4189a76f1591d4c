import { read16, write16 } from '../../wire/bytes.js';
import { findIpHeader } from '../../wire/ethernet.js';
import { lengthFieldAt, lengthFieldValue, parseIp } from '../../wire/ip.js';
import type { IpLayout } from '../../wire/ip-layout.js';
import { tunnelLengthFields } from '../../wire/tunnels.js';
import type { TemplatePacket } from './template.js';
import { layersAround } from './tunnels.js';

/** The offsets of the length fields that count the whole of `packet.ip`: those of the link and of a tunnel. */
export function enclosingLengthFields(packet: TemplatePacket): number[] {
  const { frame, ip } = packet;
  const fields = [findIpHeader(frame)?.lengthAt ?? -1];
  for (const layer of layersAround(packet)) fields.push(lengthFieldAt(layer), ...tunnelLengthFields(frame, layer));
  return fields.filter((at) => at >= 0 && at + 2 <= ip.start);
}

/** A length above 65,535 is written as 0, the way BIG TCP does it. */
export function writeLength(bytes: Uint8Array, at: number, length: number): void {
  write16(bytes, at, length > 0xffff ? 0 : length);
}

export function addToLength(bytes: Uint8Array, at: number, growth: number): void {
  const length = read16(bytes, at);
  if (length > 0) writeLength(bytes, at, length + growth);
}

/** Gives the packet a frame whose IP packet is `growth` bytes longer, and already says so in its own header. */
export function replaceFrame(packet: TemplatePacket, frame: Uint8Array, growth: number): void {
  for (const at of enclosingLengthFields(packet)) addToLength(frame, at, growth);
  const reparse = (old: IpLayout): IpLayout => parseIp(frame, old.start, old.end + growth) ?? old;
  packet.outer &&= reparse(packet.outer);
  if (packet.middle.length > 0) packet.middle = packet.middle.map((layer) => ({ ...layer, ip: reparse(layer.ip) }));
  packet.ip = reparse(packet.ip);
  packet.frame = frame;
}

/** Puts the true length where segmentation offload left 0, if it fits. True when it did. */
export function fillInLength(frame: Uint8Array, ip: IpLayout): boolean {
  const length = lengthFieldValue(ip);
  if (read16(frame, lengthFieldAt(ip)) !== 0 || length === 0 || length > 0xffff) return false;
  write16(frame, lengthFieldAt(ip), length);
  return true;
}
