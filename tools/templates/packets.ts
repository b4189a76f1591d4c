// Sound packets from scratch, for the shipped templates and the tests.
import { sumOf } from '../../src/base/numbers.js';
import { PcapWriter } from '../../src/capture/pcap-writer.js';
import { nearestUnit } from '../../src/capture/writer.js';
import { parseIpv4Address, parseIpv6Address } from '../../src/wire/address-text.js';
import { checksumOf, sumOfBytes } from '../../src/wire/checksum.js';
import { ETHER_TYPE, SHORTEST_FRAME } from '../../src/wire/ethernet.js';
import { PROTOCOL } from '../../src/wire/ip-layout.js';
import { setIpv4Checksum } from '../../src/wire/ipv4.js';

export interface Host {
  readonly address: string;
  readonly port: number;
}

export interface TimedFrame {
  /** In microseconds. */
  readonly time: number;
  readonly frame: Buffer;
}

/** Documentation addresses, from RFC 5737. */
export const CLIENT = '192.0.2.10';
export const SERVER = '198.51.100.20';

const DONT_FRAGMENT = 0x4000;
const TTL = 64;

export type Piece = Uint8Array | string | readonly number[];

export function bytes(...pieces: Piece[]): Buffer {
  return Buffer.concat(
    pieces.map((piece) => (typeof piece === 'string' ? Buffer.from(piece, 'latin1') : Buffer.from(piece))),
  );
}

export function be16(...values: number[]): number[] {
  return values.flatMap((value) => [(value >> 8) & 0xff, value & 0xff]);
}

export function be32(...values: number[]): number[] {
  return values.flatMap((value) => be16(value >>> 16, value));
}

export function addressBytes(address: string): Buffer {
  return bytes(parseIpv6Address(address) ?? be32(parseIpv4Address(address) ?? 0));
}

/** From the range that RFC 7042 sets aside for documentation. */
export function macOf(address: string): Buffer {
  const last = addressBytes(address).at(-1) ?? 0;
  return address === '255.255.255.255' ? Buffer.alloc(6, 0xff) : bytes([0x00, 0x00, 0x5e, 0x00, 0x53, last]);
}

export function ipFrame(source: string, destination: string, protocol: number, body: Buffer, id = 1): Buffer {
  const addresses = bytes(addressBytes(source), addressBytes(destination));
  const isIpv4 = addresses.length === 8;
  const header = isIpv4
    ? bytes([0x45, 0], be16(20 + body.length, id, DONT_FRAGMENT), [TTL, protocol, 0, 0], addresses)
    : bytes([0x60, 0, 0, 0], be16(body.length), [protocol, TTL], addresses);
  if (isIpv4) setIpv4Checksum(header, 0);
  const frame = bytes(
    macOf(destination),
    macOf(source),
    be16(isIpv4 ? ETHER_TYPE.ipv4 : ETHER_TYPE.ipv6),
    header,
    body,
  );
  return bytes(frame, Buffer.alloc(Math.max(0, SHORTEST_FRAME - frame.length)));
}

function withChecksum(
  from: Host,
  to: Host,
  protocol: number,
  datagram: Buffer,
  checksumAt: number,
  id: number,
): Buffer {
  const covered = bytes(
    addressBytes(from.address),
    addressBytes(to.address),
    be16(protocol),
    be32(datagram.length),
    datagram,
  );
  const checksum = checksumOf(sumOfBytes(covered, 0, covered.length));
  datagram.writeUInt16BE(checksum === 0 && protocol === PROTOCOL.udp ? 0xffff : checksum, checksumAt);
  return ipFrame(from.address, to.address, protocol, datagram, id);
}

export function udpFrame(from: Host, to: Host, payload: Piece, id = 1): Buffer {
  return withChecksum(from, to, PROTOCOL.udp, bytes(be16(from.port, to.port, 8 + payload.length, 0), payload), 6, id);
}

export interface TcpHeader {
  readonly sequence: number;
  readonly acknowledgement: number;
  readonly flags: number;
  /** A multiple of 4 bytes. */
  readonly options?: readonly number[];
}

export function tcpFrame(
  from: Host,
  to: Host,
  { sequence, acknowledgement, flags, options = [] }: TcpHeader,
  payload: Piece,
  id = 1,
): Buffer {
  const header = bytes(
    be16(from.port, to.port),
    be32(sequence, acknowledgement),
    [(20 + options.length) << 2, flags],
    be16(0xffff, 0, 0),
    options,
  );
  return withChecksum(from, to, PROTOCOL.tcp, bytes(header, payload), 16, id);
}

export function byteCount(frames: readonly TimedFrame[]): number {
  return sumOf(frames, ({ frame }) => frame.length);
}

export function inTimeOrder(...parts: (readonly TimedFrame[])[]): TimedFrame[] {
  return parts.flat().sort((a, b) => a.time - b.time);
}

export function pcapFile(frames: readonly TimedFrame[]): Buffer {
  const writer = new PcapWriter({ ports: 1, snapLength: 0xffff, rounding: nearestUnit }, 1e6);
  const records = frames.map(({ time, frame }) =>
    writer.encode(frame, frame.length, Math.floor(time / 1e6), (time % 1e6) / 1e6),
  );
  return Buffer.concat([writer.fileHeader(), ...records]);
}
