// Datagrams on their way, and how an arrival is known for one of them by its bytes alone.
// A source NAT keeps a packet's destination, its payload and its IP id. Copies of one request are alike in all three, so
// one whose id is already on its way to that address gets another. IPv6's flow label serves in the same way.
import { findQuoted } from '../../dissect/nested.js';
import type { Endpoint, Frame } from '../../net/network.js';
import type { Memory } from '../../traffic/record-copy.js';
import { read16, read32, write16 } from '../../wire/bytes.js';
import { fold, sumOfBytes } from '../../wire/checksum.js';
import { findIpHeader } from '../../wire/ethernet.js';
import { ICMP, quotesPacket } from '../../wire/icmp.js';
import { lowDestinationAt, lowSourceAt, parseIp } from '../../wire/ip.js';
import { type IpLayout, PROTOCOL } from '../../wire/ip-layout.js';
import { IPV4, ipv4HeaderLength, setIpv4Checksum } from '../../wire/ipv4.js';
import { adjustChecksum, adjustUdpChecksum, patch16, patch32 } from '../../wire/patch.js';
import { checksumAt, hasPseudoHeader, type PORT, payloadStart, portAt, readPort } from '../../wire/transport.js';
import { scramble } from '../vary/variation.js';

/** Where the last 16 bits of the flow label lie in an IPv6 header. */
const LABEL_AT: number = 2;
/** Keys stay small integers. */
const KEY_BITS: number = 0x3fff_ffff;
/** After so many taken ids, the datagram that has the last one counts as lost. */
const MOST_TRIES: number = 16;
const ALL_ONES: number = 0xffff;

/** The last 32 bits of an address, and a port or an echo's identifier, which is -1 where there is none. */
export interface Source {
  readonly address: number;
  readonly port: number;
}

/** Where a host sent from, and where its peer heard it from. A NAT makes them differ. */
export interface Translation {
  readonly sent: Source;
  readonly heard: Source;
}

export function isSameSource(one: Source, other: Source): boolean {
  return one.address === other.address && one.port === other.port;
}

/** Returns the outermost IP header of a frame at `at`, with offsets that count in all of `bytes`. */
export function outerIpOf(bytes: Uint8Array, at: number, length: number): IpLayout | undefined {
  const start = findIpHeader(bytes, at)?.ipStart ?? at + length;
  const ip = start < at + length ? parseIp(bytes, start, at + length) : undefined;
  return ip && ip.end <= at + length ? ip : undefined;
}

export function sourceOf({ bytes, view }: Memory, ip: IpLayout): Source {
  return { address: view.getInt32(lowSourceAt(ip)), port: readPort(bytes, ip, 'source') };
}

/** One datagram, from its first fragment's departure until all of it has arrived. */
export abstract class Flight {
  /** `Flights` keeps these fields. What was sent adds to `missing` and `sum`, and what arrives takes from them. */
  key: number = -1;
  id: number = 0;
  arrivalPort: number = 0;
  missing: number = 0;
  sum: number = 0;
  isWhollySent: boolean = false;
  /** It holds the offset of each fragment that was sent, and `-1 - offset` for each that arrived. */
  offsets: Set<number> | undefined = undefined;
  heardFrom: Source | undefined = undefined;

  abstract arrive(): void;
}

export class Flights implements Endpoint {
  readonly takesRecipes: boolean = true;
  /** By pass: how the conversations that its ICMP errors quote were heard. Those may have ended before the error leaves. */
  readonly translations: WeakMap<object, Translation[]> = new WeakMap();
  private readonly byKey: Map<number, Flight> = new Map();
  private idShift: number = 0;

  constructor(private readonly anyPort: boolean) {}

  /** Takes note of a frame that is about to leave by `port`, and may change its id. It is captured up to `end`. */
  send(flight: Flight, frame: Memory, ip: IpLayout, end: number, port: number): void {
    const { bytes } = frame;
    const idAt = idAtOf(ip);
    if (flight.key < 0) {
      flight.id = read16(bytes, idAt);
      for (let tries = 0; tries < MOST_TRIES && this.byKey.has(keyOf(frame, ip, flight.id)); tries++)
        flight.id = (read16(bytes, idAt) + ++this.idShift) & ALL_ONES;
      flight.key = keyOf(frame, ip, flight.id);
      flight.arrivalPort = port ^ 1;
      this.byKey.set(flight.key, flight);
    }
    if (read16(bytes, idAt) !== flight.id) {
      write16(bytes, idAt, flight.id);
      if (ip.version === 4) setIpv4Checksum(bytes, ip.start);
    }
    if (ip.fragment && !isNew(flight, ip.fragment.offset)) return;
    flight.missing += ip.end - payloadStart(bytes, ip);
    flight.sum += contentSum(bytes, ip, end);
  }

  forget(flight: Flight): void {
    if (this.byKey.get(flight.key) === flight) this.byKey.delete(flight.key);
  }

  receive(frame: Frame): void {
    if (frame.recipe !== undefined || this.byKey.size === 0) return;
    const { bytes, at } = frame;
    const ip = outerIpOf(bytes, at, frame.length);
    if (!ip || ip.protocol === PROTOCOL.tcp) return;
    const flight = this.byKey.get(keyOf(frame, ip, read16(bytes, idAtOf(ip))));
    if (!flight || (frame.port !== flight.arrivalPort && !this.anyPort) || !hasSoundHeader(bytes, ip)) return;
    if (ip.fragment && !isNew(flight, -1 - ip.fragment.offset)) return;
    const missing = flight.missing - (ip.end - payloadStart(bytes, ip));
    const sum = flight.sum - contentSum(bytes, ip, at + frame.captured);
    const isWhole = flight.isWhollySent && missing === 0 && sum % ALL_ONES === 0;
    if (ip.fragment) [flight.missing, flight.sum] = [missing, sum];
    if (!ip.fragment?.offset) flight.heardFrom = sourceOf(frame, ip);
    if (!isWhole) return;
    this.byKey.delete(flight.key);
    flight.arrive();
  }
}

/** Turns a frame to where its receiver was heard from, and keeps its checksums valid. */
export function redirect({ bytes }: Memory, ip: IpLayout, translation: Translation): void {
  translate(bytes, ip, 'destination', translation);
}

/** Makes an ICMP error quote a packet as that was heard, and turns the error to its sender. It is captured up to `end`. */
export function redirectError(frame: Memory, ip: IpLayout, end: number, translations: readonly Translation[]): void {
  const quote = findQuoted({ frame: frame.bytes.subarray(0, end), ip });
  if (!quote) return;
  const address = frame.view.getInt32(lowSourceAt(quote.ip));
  const port = readPort(quote.frame, quote.ip, 'source');
  const translation = translations.find(({ sent }) => isSameSource(sent, { address, port }));
  if (!translation) return;
  const sumOfQuote = (): number => sumOfBytes(quote.frame, quote.ip.start, quote.frame.length);
  const before = sumOfQuote();
  translate(quote.frame, quote.ip, 'source', translation);
  adjustChecksum(frame.bytes, ip.transportStart + ICMP.checksum, (before ^ ALL_ONES) + sumOfQuote());
  redirect(frame, ip, translation);
}

function translate(bytes: Uint8Array, ip: IpLayout, end: keyof typeof PORT, { sent, heard }: Translation): void {
  const addressAt = end === 'source' ? lowSourceAt(ip) : lowDestinationAt(ip);
  if ((read32(bytes, addressAt) | 0) !== sent.address) return;
  const addressChange = patch32(bytes, addressAt, heard.address);
  if (ip.version === 4) adjustChecksum(bytes, ip.start + IPV4.checksum, addressChange);
  let change = hasPseudoHeader(ip) ? addressChange : 0;
  const at = portAt(bytes, ip, end);
  if (at >= 0 && heard.port >= 0 && read16(bytes, at) === sent.port) change += patch16(bytes, at, heard.port);
  const sumAt = checksumAt(bytes, ip);
  if (sumAt >= 0) (ip.protocol === PROTOCOL.udp ? adjustUdpChecksum : adjustChecksum)(bytes, sumAt, change);
}

function idAtOf({ version, start }: IpLayout): number {
  return start + (version === 4 ? IPV4.id : LABEL_AT);
}

function keyOf({ view }: Memory, ip: IpLayout, id: number): number {
  return (scramble(view.getInt32(lowDestinationAt(ip))) ^ id) & KEY_BITS;
}

function isNew(flight: Flight, offset: number): boolean {
  flight.offsets ??= new Set();
  return flight.offsets.size < flight.offsets.add(offset).size;
}

function hasSoundHeader(bytes: Uint8Array, { version, start }: IpLayout): boolean {
  return version === 6 || sumOfBytes(bytes, start, start + ipv4HeaderLength(bytes, start)) === ALL_ONES;
}

/** The sum covers the payload and a UDP destination port, so damage to those shows. It leaves out what an ICMP error quotes, which a NAT rewrites. */
function contentSum(bytes: Uint8Array, ip: IpLayout, capturedEnd: number): number {
  if (!ip.fragment && quotesPacket(ip.protocol, bytes[ip.transportStart])) return 0;
  const port = ip.protocol === PROTOCOL.udp ? Math.max(0, readPort(bytes, ip, 'destination')) : 0;
  return fold(port + sumOfBytes(bytes, payloadStart(bytes, ip), Math.min(ip.end, capturedEnd)));
}
