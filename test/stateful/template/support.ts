import { be16, bytes, ipFrame, tcpFrame } from '../../../tools/templates/packets.js';
import { dissect, onesSum } from '../../support/frames.js';

export const TEXT = 'a payload that needs no padding';
export const [SYN, SYN_ACK, ACK, FIN, RESET] = [0x02, 0x12, 0x10, 0x11, 0x14];

/** Host `n` of 192.0.2.0/24, or any address. */
export const at = (host, port = 0) => ({ address: typeof host === 'number' ? `192.0.2.${host}` : host, port });

export const segment = (from, to, flags, sequence = 1000, acknowledgement = 5000, payload = '') =>
  tcpFrame(from, to, { sequence, acknowledgement, flags }, payload);

export const connection = (client, server, initial) => [
  segment(client, server, SYN, initial, 0),
  segment(server, client, SYN_ACK, 2 * initial, initial + 1),
  segment(client, server, FIN, initial + 1, 2 * initial + 1),
  segment(server, client, FIN, 2 * initial + 1, initial + 2),
];

/** Such as "C:1024 S:53", where C and S are the first flow's client and server. */
export function ends(frame) {
  const { source, destination, ports } = dissect(frame);
  const name = (address) => address.replace(/^16\.0\.0\.1$/, 'C').replace(/^48\.0\.0\.1$/, 'S');
  return `${name(source)}:${ports[0]} ${name(destination)}:${ports[1]}`;
}

export function ipPacket(frame) {
  const { ip, body } = dissect(frame);
  return ip.subarray(0, body.byteOffset - ip.byteOffset + body.length);
}

/** Fills in a checksum that has no pseudo-header. */
export function withBareChecksum(message, checksumAt) {
  message.writeUInt16BE(0xffff - (onesSum(message) || 0xffff), checksumAt);
  return message;
}

/** An ICMP or ICMPv6 error from `host` to the sender of `frame`. Only ICMP's checksum is valid. */
export function errorAbout(frame, host, header, quoted = Number.POSITIVE_INFINITY, extension = []) {
  const packet = ipPacket(frame);
  const isV4 = packet[0] >> 4 === 4;
  const sender = isV4 ? dissect(frame).source : dissect(frame).source.match(/.{4}/g).join(':');
  const message = bytes(header.slice(0, 2), be16(0), Buffer.alloc(4), packet.subarray(0, quoted), extension);
  message.set(header.slice(2), 4);
  return ipFrame(at(host).address, sender, isV4 ? 1 : 58, withBareChecksum(message, 2));
}
