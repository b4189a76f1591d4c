// The addresses and ports that a thread hands out, and the headers in which they are sent.
import { fail } from '../base/errors.js';
import { grown } from '../base/numbers.js';
import { PortSet } from '../base/port-set.js';
import { counted } from '../base/wording.js';
import type { LinkOverride } from '../config/link-override.js';
import type { AddressRange } from '../config/shapes/addresses.js';
import { CLIENT_AT, type FiveTuple, SERVER_AT } from '../traffic/five-tuple.js';
import { destinationMacOf, shareOf, sourceMacOf, type ThreadLayout } from '../traffic/ports.js';
import type { Memory } from '../traffic/record-copy.js';
import { ipv4Text } from '../wire/address-text.js';
import { viewOf, write32 } from '../wire/bytes.js';
import { ETHER_TYPE, ETHERNET, TAG_LENGTH, writeMac } from '../wire/ethernet.js';
import { PROTOCOL } from '../wire/ip-layout.js';
import { IPV4 } from '../wire/ipv4.js';
import { IPV6, PREFIX_LENGTH } from '../wire/ipv6.js';
import type { Pool, Side, Template } from './profile.js';
import { HIGHEST_TTL } from './tunables.js';

export const CLIENT_PORTS = { first: 1024, count: 62_976 } as const;
/** TRex scatters the clients' first ports with these. */
const SCATTER = { multiplier: 214_013, increment: 2_531_011, threadStride: 11_213 } as const;
const DEFAULT_HOP_LIMIT: number = 64;
/** The first bits of each header: the version, and IPv4's header length. */
const IP_START = { 4: 0x4500_0000, 6: 0x6000_0000 } as const;

/** Returns the addresses that one thread takes from a pool. The last slices are one longer. */
export function sliceOf(pool: Pool, { pairs, threads }: ThreadLayout, thread: number): AddressRange {
  const size = pool.last - pool.first + 1;
  const [parts, index] = pool.isCutByPair ? [threads / pairs, Math.floor(thread / pairs)] : [threads, thread];
  if (size < parts) {
    const found = `pool ${pool.index}: ip_start to ip_end has ${size}, expected an address for each of ${parts} threads`;
    fail('profile', `${found}; widen it, or lower -c or --limit-ports`, pool.location);
  }
  const { from, count } = shareOf(size, parts, parts - 1 - index);
  const last = pool.last - from + (thread % pairs) * pool.pairOffset;
  if (last >= 2 ** 32) {
    const found = `pool ${pool.index}: ip_offset ${ipv4Text(pool.pairOffset)} moves an address past 255.255.255.255`;
    fail('profile', `${found}; lower it`, pool.location);
  }
  return { first: last - count + 1, last };
}

/** A thread's part of a pool. An address is known by its index in it. */
export class Slice {
  private readonly first: number;
  private readonly size: number;
  private cursor: number = 0;
  /** By client: its next port, or 0 before its first. It grows as clients are reached. */
  private nextPorts: Uint16Array = new Uint16Array(0);
  private inUse: PortSet | undefined = undefined;

  constructor(
    private readonly pool: Pool,
    layout: ThreadLayout,
    private readonly thread: number,
  ) {
    const { first, last } = sliceOf(pool, layout, thread);
    [this.first, this.size] = [first, last - first + 1];
  }

  takeIndex(): number {
    const index = this.cursor;
    this.cursor = index + 1 === this.size ? 0 : index + 1;
    return index;
  }

  /** Returns the address as a signed word. */
  addressAt(index: number): number {
    return (this.first + index) | 0;
  }

  /** Returns a client's next port that is not in use. */
  takePort(index: number): number {
    const { first, count } = CLIENT_PORTS;
    if (index >= this.nextPorts.length) this.nextPorts = grown(this.nextPorts, Math.min(this.size, 2 * index + 1));
    this.inUse ??= new PortSet();
    let port = this.nextPorts[index] || this.firstPortOf(index);
    for (let tries = 0; tries <= count; tries++) {
      // A first port may lie one above the range.
      const next = port + 1 >= first + count ? first : port + 1;
      if (this.inUse.add(index | 0, port)) {
        this.nextPorts[index] = next;
        return port;
      }
      port = next;
    }
    const found = `the client ${ipv4Text(this.addressAt(index) >>> 0)} has all its ${counted(count, 'port')} in use`;
    return fail('ports', `pool ${this.pool.index}: ${found}; widen the pool, or lower the rate`, this.pool.location);
  }

  freePort(index: number, port: number): void {
    this.inUse?.delete(index | 0, port);
  }

  private firstPortOf(index: number): number {
    const scattered = Math.imul(SCATTER.multiplier, index + SCATTER.threadStride * this.thread) + SCATTER.increment;
    return CLIENT_PORTS.first + 1 + ((scattered & 0xffff) % CLIENT_PORTS.count);
  }
}

/** Fills in the addresses, protocol and server's port of a template's connection. */
export function addressTuple(tuple: FiveTuple, template: Template, client: number, server: number): void {
  const { prefixes } = template;
  tuple.protocol = template.client.program.isTcp ? PROTOCOL.tcp : PROTOCOL.udp;
  tuple.serverPort = template.port;
  tuple.setIpv4(client, server);
  if (!prefixes) return;
  tuple.addressLength = PREFIX_LENGTH + 4;
  tuple.addresses.set(prefixes.client, CLIENT_AT);
  tuple.addresses.set(prefixes.server, SERVER_AT);
  write32(tuple.addresses, CLIENT_AT + PREFIX_LENGTH, client);
  write32(tuple.addresses, SERVER_AT + PREFIX_LENGTH, server);
}

/** What a physical port puts before the IP header. */
export class PortLink {
  /** It is -1 for none. */
  readonly vlan: number;
  readonly headerLength: number;
  /** The MACs and the tag. */
  private readonly start: DataView;

  constructor(port: number, portLinks: readonly LinkOverride[]) {
    const bytes = new Uint8Array(ETHERNET.type + TAG_LENGTH);
    this.vlan = portLinks.at(port)?.vlan ?? -1;
    this.headerLength = ETHERNET.headerLength + (this.vlan < 0 ? 0 : TAG_LENGTH);
    this.start = viewOf(bytes);
    writeMac(bytes, ETHERNET.destination, destinationMacOf(port, portLinks));
    writeMac(bytes, ETHERNET.source, sourceMacOf(port, portLinks));
    if (this.vlan >= 0) write32(bytes, ETHERNET.type, (ETHER_TYPE.vlan << 16) | this.vlan);
  }

  /** Writes one side's headers up to the end of IP, without lengths and checksum, and returns their length. */
  writeHeaders({ view }: Memory, tuple: FiveTuple, isClient: boolean, { ttl, tos }: Side): number {
    const { start, headerLength: ip } = this;
    const { addressLength, protocol } = tuple;
    const isV4 = addressLength === 4;
    for (let at = 0; at < ETHERNET.type + TAG_LENGTH; at += 4) view.setInt32(at, start.getInt32(at));
    view.setUint16(ip - 2, isV4 ? ETHER_TYPE.ipv4 : ETHER_TYPE.ipv6);
    if (isV4) {
      view.setInt32(ip, IP_START[4] | (tos << 16));
      view.setInt32(ip + IPV4.id, 0);
      view.setInt32(ip + IPV4.ttl, ((ttl ?? HIGHEST_TTL) << 24) | (protocol << 16));
    } else {
      view.setInt32(ip, IP_START[6] | (tos << 20));
      view.setInt32(ip + IPV6.length, (protocol << 8) | (ttl ?? DEFAULT_HOP_LIMIT));
    }
    const sourceAt = ip + (isV4 ? IPV4.source : IPV6.source);
    const own = isClient ? CLIENT_AT : SERVER_AT;
    const other = isClient ? SERVER_AT : CLIENT_AT;
    for (let at = 0; at < addressLength; at++) {
      view.setUint8(sourceAt + at, tuple.addresses[own + at]);
      view.setUint8(sourceAt + addressLength + at, tuple.addresses[other + at]);
    }
    return sourceAt + 2 * addressLength;
  }
}
