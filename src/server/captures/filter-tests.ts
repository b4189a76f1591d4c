// The tests of a capture filter, as tcpdump makes them. Each function gives a test of one frame.
import type { Frame } from '../../net/network.js';
import { ETHER_TYPE, ETHERNET, TAG_LENGTH, VLAN_ID } from '../../wire/ethernet.js';
import { PROTOCOL } from '../../wire/ip-layout.js';
import { FRAGMENT_OFFSET, IPV4 } from '../../wire/ipv4.js';
import { IPV6 } from '../../wire/ipv6.js';
import { ARP, ARP_TYPE } from '../../wire/neighbour-messages.js';

/** Reads a frame for the tests. A read beyond its end gives 0 and is remembered, since the frame then matches nothing. */
export class FrameReader {
  isTooShort: boolean = false;

  constructor(public frame: Frame) {}

  read(offset: number, size: number): number {
    const { bytes, at, captured } = this.frame;
    this.isTooShort ||= offset + size > captured;
    let value = 0;
    if (!this.isTooShort) for (let byte = 0; byte < size; byte++) value = 256 * value + bytes[at + offset + byte];
    return value;
  }
}

export type Test = (reader: FrameReader) => boolean;
export type Side = 'src' | 'dst';
export type Carrier = keyof typeof CARRIERS;
export type Transport = 'tcp' | 'udp' | 'icmp';
export type Header = 'ether' | Carrier | Transport;

/** The headers that follow Ethernet, with the places of their addresses. */
const CARRIERS = {
  ip: { type: ETHER_TYPE.ipv4, src: IPV4.source, dst: IPV4.destination },
  ip6: { type: ETHER_TYPE.ipv6, src: IPV6.source, dst: IPV6.destination },
  arp: { type: ARP_TYPE, src: ARP.sender, dst: ARP.target },
} as const;
/** tcpdump knows these three tags. */
const VLAN_TYPES: readonly number[] = [ETHER_TYPE.vlan, 0x88a8, 0x9100];
const PORT_AT = { src: 0, dst: 2 } as const;
const MAC_AT = { src: ETHERNET.source, dst: ETHERNET.destination } as const;

export function both(first: Test, second: Test): Test {
  return (reader) => first(reader) && second(reader);
}

export function anyOf(tests: readonly Test[]): Test {
  return (reader) => tests.some((test) => test(reader));
}

function atSide(side: Side | undefined, test: (side: Side) => Test): Test {
  return side ? test(side) : anyOf([test('src'), test('dst')]);
}

/** The tests for frames with so many tags before their EtherType. Ethernet's own fields never move. */
export class Tests {
  /** Where the header behind the EtherType begins. */
  private readonly start: number;

  constructor(private readonly tags: number = 0) {
    this.start = ETHERNET.headerLength + tags * TAG_LENGTH;
  }

  behindTag(): Tests {
    return new Tests(this.tags + 1);
  }

  etherType(type: number): Test {
    return (reader) => reader.read(this.start - 2, 2) === type;
  }

  carrier(name: Carrier): Test {
    return this.etherType(CARRIERS[name].type);
  }

  vlan(id: number | undefined): Test {
    const isTagged = anyOf(VLAN_TYPES.map((type) => this.etherType(type)));
    return id === undefined ? isTagged : both(isTagged, (reader) => (reader.read(this.start, 2) & VLAN_ID) === id);
  }

  protocol(version: 'ip' | 'ip6', protocol: number): Test {
    const at = this.start + (version === 'ip' ? IPV4.protocol : IPV6.nextHeader);
    return both(this.carrier(version), (reader) => reader.read(at, 1) === protocol);
  }

  mac(side: Side | undefined, mac: number): Test {
    return atSide(side, (end) => (reader) => reader.read(MAC_AT[end], 6) === mac);
  }

  /** The address must begin with the first `bits` of `prefix`. */
  address(carrier: Carrier, side: Side | undefined, prefix: Uint8Array, bits: number): Test {
    const masks = prefix.map((_, byte) => 0xff00 >> Math.max(0, Math.min(8, bits - 8 * byte)));
    const begins = (end: Side): Test => {
      const at = this.start + CARRIERS[carrier][end];
      return (reader) => prefix.every((value, byte) => (reader.read(at + byte, 1) & masks[byte]) === value);
    };
    return both(this.carrier(carrier), atSide(side, begins));
  }

  ports(transport: 'tcp' | 'udp', side: Side | undefined, least: number, most: number): Test {
    const within = (headerAt: (reader: FrameReader) => number): Test =>
      atSide(side, (end) => (reader) => {
        const port = reader.read(headerAt(reader) + PORT_AT[end], 2);
        return port >= least && port <= most;
      });
    return anyOf([
      both(this.transport(transport), within(this.transportAt)),
      both(
        this.protocol('ip6', PROTOCOL[transport]),
        within(() => this.start + IPV6.headerLength),
      ),
    ]);
  }

  field(header: Header, offset: number, size: number, passes: (value: number) => boolean): Test {
    if (header === 'ether') return (reader) => passes(reader.read(offset, size));
    if (header === 'ip' || header === 'ip6' || header === 'arp')
      return both(this.carrier(header), (reader) => passes(reader.read(this.start + offset, size)));
    return both(this.transport(header), (reader) => passes(reader.read(this.transportAt(reader) + offset, size)));
  }

  /** The frame has this header over IPv4, which a later fragment does not. */
  private transport(name: Transport): Test {
    const isFirst: Test = (reader) => (reader.read(this.start + IPV4.fragment, 2) & FRAGMENT_OFFSET) === 0;
    return both(this.protocol('ip', PROTOCOL[name]), isFirst);
  }

  private readonly transportAt = (reader: FrameReader): number => this.start + 4 * (reader.read(this.start, 1) & 0x0f);
}
