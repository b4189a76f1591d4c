// Each host's headers, from the MACs to the ports, and how they are fitted to a packet.
import { mixed } from '../base/key-table.js';
import { OVERRUN } from '../traffic/envelope.js';
import type { Memory } from '../traffic/record-copy.js';
import { read16, viewOf } from '../wire/bytes.js';
import { checksumOf, fold, sumOfBytes, sumOfView, sumOfWord } from '../wire/checksum.js';
import { ETHER_TYPE, ETHERNET, findIpHeader, MAC_LENGTH, TAG_LENGTH } from '../wire/ethernet.js';
import { addressLength, destinationAt, lengthFieldAt, parseIp, sourceAt } from '../wire/ip.js';
import { type IpLayout, PROTOCOL } from '../wire/ip-layout.js';
import { DONT_FRAGMENT, IPV4, ipv4HeaderLength, setIpv4Checksum } from '../wire/ipv4.js';
import { IPV6 } from '../wire/ipv6.js';
import { type ChecksumPlan, checksumAt, hasPseudoHeader, PORT, setChecksum } from '../wire/transport.js';
import { findInner, hasOneWayPorts, tunnelLengthFields } from '../wire/tunnels.js';
import { LONGEST_HEADERS } from './connection.js';
import { addressKey, type Packet } from './packet.js';

/** So many headings are kept for later hosts to share. It is a power of two. */
const KEPT_HEADINGS: number = 4096;
/** Where the ECN field lies in an IP header's first 16 bits. */
const ECN_SHIFT = { 4: 0, 6: 4 } as const;
const ECN_MASK: number = 3;

/** What headers of one form have in common. */
interface Layout {
  readonly length: number;
  /** So many of its bytes are the same in all packets of a heading. A plain IPv4 header has none from its checksum on. */
  readonly copied: number;
  /** The innermost IP header. */
  readonly ip: IpLayout;
  /** Each further length field is `excess` more than the transport's length. */
  readonly lengths: readonly { readonly at: number; readonly excess: number }[];
  /** The tunnels' IP headers, from the inside out. */
  readonly tunnels: readonly { readonly ip: IpLayout; readonly checksum: ChecksumPlan | undefined }[];
}

/** All that stands before a transport header, but for the last 32 bits of each address. Many hosts share one. */
export class Heading {
  readonly length: number;
  readonly ipAt: number;
  readonly isIpv4: boolean;
  /** Where the last 32 bits of each address lie. */
  readonly sourceAt: number;
  readonly destinationAt: number;
  /** Those bits turn these into each `addressKey`, by exclusive or. */
  readonly sourceKey: number;
  readonly destinationKey: number;
  readonly protocol: number;
  readonly hasOutside: boolean;
  /** The bytes in little-endian words, as far as they are `copied`. */
  readonly words: number[] = [];
  private readonly ipSum: number;

  /** `port` is the physical port by which its packets leave. `pseudoSum` lacks the length and the bits that are left out. */
  constructor(
    { bytes, view }: Memory,
    readonly layout: Layout,
    readonly port: number,
    readonly pseudoSum: number,
  ) {
    const { ip } = layout;
    const size = addressLength(ip);
    this.length = layout.length;
    this.ipAt = ip.start;
    this.isIpv4 = ip.version === 4;
    this.sourceAt = sourceAt(ip) + size - 4;
    this.destinationAt = destinationAt(ip) + size - 4;
    this.sourceKey = addressKey(view, sourceAt(ip), size);
    this.destinationKey = addressKey(view, destinationAt(ip), size);
    this.protocol = bytes[ip.protocolAt];
    this.hasOutside = layout.lengths.length > 0;
    for (let at = 0; at < layout.copied; at += 4) this.words.push(view.getInt32(at, true));
    this.ipSum = this.isIpv4 ? sumOfBytes(bytes, ip.start, ip.start + ipv4HeaderLength(bytes, ip.start)) : 0;
  }

  /** Returns the length of the IP headers, with all that tunnels put between them. */
  overhead(): number {
    const { length, ip, tunnels } = this.layout;
    return length - (tunnels.at(-1)?.ip ?? ip).start;
  }

  /** Writes the headers before a transport of `length` bytes, and returns the pseudo-header's sum. It may write 3 bytes more. */
  write(view: DataView, at: number, { source, destination }: Sender, length: number, id: number, ecn: number): number {
    const { words } = this;
    const ipAt = at + this.ipAt;
    const ipLength = this.length - this.ipAt + length;
    const sum = sumOfWord(source) + sumOfWord(destination);
    for (let index = 0; index < words.length; index++) view.setInt32(at + 4 * index, words[index], true);
    view.setInt32(at + this.sourceAt, source);
    view.setInt32(at + this.destinationAt, destination);
    if (ecn !== 0) view.setUint16(ipAt, view.getUint16(ipAt) | (ecn << ECN_SHIFT[this.layout.ip.version]));
    if (this.isIpv4) {
      view.setInt32(ipAt + IPV4.length, (ipLength << 16) | id);
      view.setUint16(ipAt + IPV4.checksum, checksumOf(this.ipSum + sum + ipLength + id + ecn));
    } else {
      view.setUint16(ipAt + IPV6.length, ipLength - IPV6.headerLength);
    }
    return this.pseudoSum + sum + length;
  }

  /** Fits what lies around the innermost IP header to a finished transport of `length` bytes. */
  finishOutside(bytes: Uint8Array, view: DataView, at: number, length: number, id: number): void {
    for (const field of this.layout.lengths) view.setUint16(at + field.at, field.excess + length);
    for (const { ip, checksum } of this.layout.tunnels) {
      if (ip.version === 4) {
        view.setUint16(at + ip.start + IPV4.id, id);
        setIpv4Checksum(bytes, at + ip.start);
      }
      if (checksum) setChecksum(bytes, at, ip, checksum, length);
    }
  }

  isIn(view: DataView): boolean {
    const { words } = this;
    for (let index = 0; index < words.length; index++)
      if (words[index] !== view.getInt32(4 * index, true)) return false;
    return true;
  }
}

/** What all packets of a host bear. */
export interface Sender {
  readonly heading: Heading;
  /** The last 32 bits of each address. */
  readonly source: number;
  readonly destination: number;
  /** The source port is in the upper half. */
  readonly ports: number;
}

/** Makes the hosts' headers from what their connections write. */
export class Headers {
  /** A connection writes its headers here. */
  readonly draft: Memory = memoryOf(new Uint8Array(LONGEST_HEADERS + OVERRUN));
  hasTunnels: boolean = false;
  keepsEcnBits: boolean = false;
  private readonly layouts: Map<string | number, Layout> = new Map();
  /** By a hash of their bytes. */
  private readonly kept: (Heading | undefined)[] = new Array(KEPT_HEADINGS).fill(undefined);

  /** Takes the draft. A server's answers the packet that it `heard`, and takes its MAC if that came by its own port. */
  take(
    length: number,
    protocol: number,
    ports: number,
    port: number,
    heard: Packet | undefined,
    sharesLink: boolean,
  ): Sender {
    const layout = this.layoutOf(length);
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
    if (ip.version === 4) {
      view.setUint16(ip.start + IPV4.id, 0);
      view.setUint16(ip.start + IPV4.checksum, 0);
    }
    const size = addressLength(ip);
    const addressSum =
      sumOfView(view, ip.pseudoSourceAt, ip.pseudoSourceAt + size) +
      sumOfView(view, ip.pseudoDestinationAt, ip.pseudoDestinationAt + size);
    const source = takeWord(view, sourceAt(ip) + size - 4);
    const destination = takeWord(view, destinationAt(ip) + size - 4);
    const pseudoSum = fold(addressSum + protocol + checksumOf(sumOfWord(source) + sumOfWord(destination)));
    view.setInt32(length, 0);
    return { heading: this.headingOf(layout, port, pseudoSum), source, destination, ports };
  }

  private headingOf(layout: Layout, port: number, pseudoSum: number): Heading {
    const { view } = this.draft;
    let hash = port;
    for (let at = 0; at < layout.copied; at += 4) hash = (Math.imul(hash, 31) + view.getInt32(at, true)) | 0;
    const place = mixed(hash) & (KEPT_HEADINGS - 1);
    const kept = this.kept[place];
    if (kept?.layout === layout && kept.port === port && kept.pseudoSum === pseudoSum && kept.isIn(view)) return kept;
    const heading = new Heading(this.draft, layout, port, pseudoSum);
    this.kept[place] = heading;
    return heading;
  }

  /** Plain headers, with at most one tag, are known by their length alone. */
  private layoutOf(length: number): Layout {
    const { bytes } = this.draft;
    const typeAt = ETHERNET.type + (read16(bytes, ETHERNET.type) === ETHER_TYPE.vlan ? TAG_LENGTH : 0);
    const type = read16(bytes, typeAt);
    const ipLength = length - typeAt - 2;
    const isPlain =
      (type === ETHER_TYPE.ipv4 && ipLength === IPV4.headerLength) ||
      (type === ETHER_TYPE.ipv6 && ipLength === IPV6.headerLength);
    const known = isPlain ? this.layouts.get(length) : undefined;
    if (known !== undefined) return known;
    const layout = findLayout(bytes.subarray(0, length));
    const key = isPlain ? length : JSON.stringify(layout, (name, value) => (name === 'end' ? undefined : value));
    if (!this.layouts.has(key)) this.layouts.set(key, layout);
    this.hasTunnels ||= layout.tunnels.length > 0;
    return this.layouts.get(key) as Layout;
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

/** Returns a word, and leaves zeros in its place. */
function takeWord(view: DataView, at: number): number {
  const word = view.getInt32(at);
  view.setInt32(at, 0);
  return word;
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
  const isPlainIpv4 = ip.version === 4 && length === ip.start + IPV4.headerLength;
  return { length, copied: isPlainIpv4 ? ip.start + IPV4.checksum : length, ip, lengths, tunnels };
}
