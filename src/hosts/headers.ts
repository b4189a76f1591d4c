// Each host's headers, from the MACs to the ports, and how they are fitted to a packet.
import { NO_ENTRY } from '../base/key-table.js';
import { MIB } from '../base/limits.js';
import { grown } from '../base/numbers.js';
import { OVERRUN } from '../traffic/envelope.js';
import type { Memory } from '../traffic/record-copy.js';
import { alignedUp, read16, viewOf } from '../wire/bytes.js';
import { checksumOf, fold, sumOfBytes } from '../wire/checksum.js';
import { ETHER_TYPE, ETHERNET, findIpHeader, MAC_LENGTH, TAG_LENGTH } from '../wire/ethernet.js';
import { addressLength, destinationAt, lengthFieldAt, parseIp, sourceAt } from '../wire/ip.js';
import { type IpLayout, PROTOCOL } from '../wire/ip-layout.js';
import { DONT_FRAGMENT, IPV4, ipv4HeaderLength, setIpv4Checksum } from '../wire/ipv4.js';
import { IPV6 } from '../wire/ipv6.js';
import { type ChecksumPlan, checksumAt, hasPseudoHeader, PORT, setChecksum } from '../wire/transport.js';
import { findInner, hasOneWayPorts, tunnelLengthFields } from '../wire/tunnels.js';
import { LONGEST_HEADERS } from './connection.js';
import type { Packet } from './packet.js';

/** A host's record: its layout's number, its next IP id, the sums of its IPv4 header and pseudo-header, and its ports. */
const RECORD = { layout: 0, id: 2, ipSum: 4, pseudoSum: 6, ports: 8, headers: 12 } as const;
const FIRST_CAPACITY: number = 0x1_0000;
const GROWTH = { fast: 64, fastUpTo: 4 * MIB, slow: 2 } as const;
/** Where the ECN field lies in an IP header's first 16 bits. */
const ECN_SHIFT = { 4: 0, 6: 4 } as const;
const ECN_MASK: number = 3;

/** What headers of one form have in common. */
interface Layout {
  readonly length: number;
  /** The innermost IP header. */
  readonly ip: IpLayout;
  /** Each further length field is `excess` more than the transport's length. */
  readonly lengths: readonly { readonly at: number; readonly excess: number }[];
  /** The tunnels' IP headers, from the inside out. */
  readonly tunnels: readonly { readonly ip: IpLayout; readonly checksum: ChecksumPlan | undefined }[];
}

/** The records of all hosts, in one buffer. A record is known by its offset. */
export class Headers {
  /** A connection writes its headers here. */
  readonly draft: Memory = memoryOf(new Uint8Array(LONGEST_HEADERS + OVERRUN));
  hasTunnels: boolean = false;
  keepsEcnBits: boolean = false;
  private bytes: Uint8Array = new Uint8Array(FIRST_CAPACITY);
  private view: DataView = viewOf(this.bytes);
  private used: number = 0;
  private readonly layouts: Layout[] = [];
  private readonly layoutNumbers: Map<string | number, number> = new Map();
  /** By layout: the first free record. Each has the next in place of its ports. */
  private readonly firstFree: number[] = [];

  /** Makes a record of the draft. A server's answers the packet that it `heard`, and takes its MAC if that came by its own port. */
  add(
    length: number,
    protocol: number,
    ports: number,
    firstId: number,
    heard?: Packet,
    sharesLink: boolean = true,
  ): number {
    const number = this.layoutOf(length);
    const layout = this.layouts[number];
    const { ip } = layout;
    const { bytes, view } = this.draft;
    if (heard) this.turnTowards(heard, layout, sharesLink);
    bytes[ip.protocolAt] = protocol;
    view.setUint16(lengthFieldAt(ip), 0);
    if (protocol === PROTOCOL.tcp) {
      if (!this.keepsEcnBits) bytes[ip.start + 1] &= ~(ECN_MASK << ECN_SHIFT[ip.version]);
      forbidFragments(view, ip);
      for (const tunnel of layout.tunnels) forbidFragments(view, tunnel.ip);
    }
    const record = this.newRecord(number);
    const to = this.view;
    if (ip.version === 4) {
      view.setUint16(ip.start + IPV4.id, 0);
      view.setUint16(ip.start + IPV4.checksum, 0);
      to.setUint16(record + RECORD.ipSum, sumOfBytes(bytes, ip.start, ip.start + ipv4HeaderLength(bytes, ip.start)));
    }
    const source = sumOfBytes(bytes, ip.pseudoSourceAt, ip.pseudoSourceAt + addressLength(ip));
    const destination = sumOfBytes(bytes, ip.pseudoDestinationAt, ip.pseudoDestinationAt + addressLength(ip));
    to.setUint16(record + RECORD.layout, number);
    to.setUint16(record + RECORD.id, firstId);
    to.setUint16(record + RECORD.pseudoSum, fold(source + destination + protocol));
    to.setInt32(record + RECORD.ports, ports);
    for (let at = 0; at < length; at += 4) to.setInt32(record + RECORD.headers + at, view.getInt32(at, true), true);
    return record;
  }

  remove(record: number): void {
    const number = this.view.getUint16(record + RECORD.layout);
    this.view.setInt32(record + RECORD.ports, this.firstFree[number]);
    this.firstFree[number] = record;
  }

  layoutAt(record: number): Layout {
    return this.layouts[this.view.getUint16(record + RECORD.layout)];
  }

  /** Returns the length of the IP headers, with all that tunnels put between them. */
  overheadOf(record: number): number {
    const { length, ip, tunnels } = this.layoutAt(record);
    return length - (tunnels.at(-1)?.ip ?? ip).start;
  }

  /** The source port is in the upper half. */
  portsOf(record: number): number {
    return this.view.getInt32(record + RECORD.ports);
  }

  /** Returns the next IP id. A SYN does not use it up, so that a server behind a NAT can tell each of them by it. */
  takeId(record: number, isSyn: boolean): number {
    const id = this.view.getUint16(record + RECORD.id);
    if (!isSyn) this.view.setUint16(record + RECORD.id, id + 1);
    return id;
  }

  /** Writes the headers before a transport of `length` bytes, and returns the pseudo-header's sum. It may write 3 bytes more. */
  write(record: number, view: DataView, at: number, length: number, id: number, ecn: number): number {
    const from = this.view;
    const { ip, length: headersLength } = this.layoutAt(record);
    for (let done = 0; done < headersLength; done += 4)
      view.setInt32(at + done, from.getInt32(record + RECORD.headers + done, true), true);
    const ipAt = at + ip.start;
    const ipLength = headersLength - ip.start + length;
    if (ecn !== 0) view.setUint16(ipAt, view.getUint16(ipAt) | (ecn << ECN_SHIFT[ip.version]));
    if (ip.version === 4) {
      view.setInt32(ipAt + IPV4.length, (ipLength << 16) | id);
      view.setUint16(ipAt + IPV4.checksum, checksumOf(from.getUint16(record + RECORD.ipSum) + ipLength + id + ecn));
    } else {
      view.setUint16(ipAt + IPV6.length, ipLength - IPV6.headerLength);
    }
    return from.getUint16(record + RECORD.pseudoSum) + length;
  }

  private newRecord(layout: number): number {
    const free = this.firstFree[layout];
    if (free !== NO_ENTRY) {
      this.firstFree[layout] = this.portsOf(free);
      return free;
    }
    const size = RECORD.headers + alignedUp(this.layouts[layout].length, 4);
    if (this.used + size > this.bytes.length) {
      this.bytes = grown(this.bytes, nextSize(this.bytes.length));
      this.view = viewOf(this.bytes);
    }
    this.used += size;
    return this.used - size;
  }

  /** Plain headers, with at most one tag, are known by their length alone. */
  private layoutOf(length: number): number {
    const { bytes } = this.draft;
    const typeAt = ETHERNET.type + (read16(bytes, ETHERNET.type) === ETHER_TYPE.vlan ? TAG_LENGTH : 0);
    const type = read16(bytes, typeAt);
    const ipLength = length - typeAt - 2;
    const isPlain =
      (type === ETHER_TYPE.ipv4 && ipLength === IPV4.headerLength) ||
      (type === ETHER_TYPE.ipv6 && ipLength === IPV6.headerLength);
    const known = isPlain ? this.layoutNumbers.get(length) : undefined;
    if (known !== undefined) return known;
    const layout = findLayout(bytes.subarray(0, length));
    const key = isPlain ? length : JSON.stringify(layout, (name, value) => (name === 'end' ? undefined : value));
    const number = this.layoutNumbers.get(key) ?? this.layouts.length;
    if (number === this.layouts.length) {
      this.layoutNumbers.set(key, number);
      this.layouts.push(layout);
      this.firstFree.push(NO_ENTRY);
      this.hasTunnels ||= layout.tunnels.length > 0;
    }
    return number;
  }

  /** Addresses the draft to where a packet came from, and from where that went. A NAT changes a tunnel's outside. */
  private turnTowards(heard: Packet, { ip, tunnels }: Layout, sharesLink: boolean): void {
    const { bytes } = this.draft;
    const take = (from: number, to: number, length: number): void => {
      for (let index = 0; index < length; index++) bytes[to + index] = heard.bytes[from + index];
    };
    if (sharesLink) take(heard.frameAt + ETHERNET.source, ETHERNET.destination, MAC_LENGTH);
    if (heard.addressLength === addressLength(ip)) {
      take(heard.sourceAt, destinationAt(ip), heard.addressLength);
      take(heard.sourceAt + heard.addressLength, sourceAt(ip), heard.addressLength);
    }
    const outer = tunnels.at(-1)?.ip;
    const { outside } = heard;
    if (!outer || !outside || outside.version !== outer.version) return;
    take(heard.frameAt + sourceAt(outside), destinationAt(outer), addressLength(outer));
    if (outer.protocol === PROTOCOL.udp && !hasOneWayPorts(bytes, outer))
      take(heard.frameAt + outside.transportStart + PORT.source, outer.transportStart + PORT.destination, 2);
  }
}

/** Returns the size to which a buffer grows. Room that is never written takes no memory, but each outgrown copy does for long. */
export function nextSize(size: number): number {
  return size * (size <= GROWTH.fastUpTo ? GROWTH.fast : GROWTH.slow);
}

/** Fits what lies around the innermost IP header to a finished transport of `length` bytes. */
export function finishOutside({ lengths, tunnels }: Layout, to: Memory, at: number, length: number, id: number): void {
  for (const field of lengths) to.view.setUint16(at + field.at, field.excess + length);
  for (const { ip, checksum } of tunnels) {
    if (ip.version === 4) {
      to.view.setUint16(at + ip.start + IPV4.id, id);
      setIpv4Checksum(to.bytes, at + ip.start);
    }
    if (checksum) setChecksum(to.bytes, at, ip, checksum, length);
  }
}

function forbidFragments(view: DataView, ip: IpLayout): void {
  if (ip.version === 4) view.setUint16(ip.start + IPV4.fragment, DONT_FRAGMENT);
}

function memoryOf(bytes: Uint8Array): Memory {
  return { bytes, view: viewOf(bytes) };
}

function findLayout(headers: Uint8Array): Layout {
  const { length } = headers;
  const link = findIpHeader(headers);
  const fields = link && link.lengthAt >= 0 ? [link.lengthAt] : [];
  const tunnels: Layout['tunnels'][number][] = [];
  let ip = link && parseIp(headers, link.ipStart, length);
  while (ip && ip.transportStart < length) {
    const at = checksumAt(headers, ip);
    const isOff = at < 0 || (ip.protocol === PROTOCOL.udp && read16(headers, at) === 0);
    const rest = hasPseudoHeader(ip) ? length - ip.transportStart : 0;
    tunnels.unshift({ ip, checksum: isOff ? undefined : { at, end: length, rest } });
    fields.push(lengthFieldAt(ip), ...tunnelLengthFields(headers, ip));
    ip = findInner(headers, ip)?.ip;
  }
  if (!ip) throw new Error("A host's headers must end with an IP header.");
  const transportLength = ip.end - length;
  const lengths = fields.map((at) => ({ at, excess: read16(headers, at) - transportLength }));
  return { length, ip, lengths, tunnels };
}
