// The protocols that a frame can be written in, with Scapy's names, defaults and bindings.
import { ETHER_TYPE } from '../../wire/ethernet.js';
import { PROTOCOL } from '../../wire/ip-layout.js';
import { ARP_TYPE } from '../../wire/neighbour-messages.js';

export type LayerName =
  'Ether' | 'Dot1Q' | 'ARP' | 'IP' | 'IPv6' | 'ICMP' | 'UDP' | 'TCP' | 'VXLAN' | 'Raw' | 'Padding';
export type FieldKind = 'number' | 'flags' | 'mac' | 'ipv4' | 'ipv6' | 'bytes';
/** Gives a number that stands earlier in the same header. */
export type Earlier = (field: string) => number;

export interface Field {
  readonly id: string;
  readonly kind: FieldKind;
  /** This is 0 for bytes, which have any length. */
  readonly bits: number;
  readonly initial: bigint;
  /** Unless it is given, it follows from the rest of the frame. */
  readonly isDerived?: boolean;
  /** These words stand for values, or for the bits of flags. */
  readonly names?: Readonly<Record<string, number>>;
  readonly isHex?: boolean;
  /** The header has the field only if this holds. */
  when?(earlier: Earlier): boolean;
}

export interface Protocol {
  /** Scapy's longer name, where that differs. */
  readonly title?: string;
  readonly fields: readonly Field[];
  /** For each layer that may follow, the values by which this one announces it. */
  readonly announces: Readonly<Partial<Record<LayerName, Readonly<Record<string, number>>>>>;
}

function number(id: string, bits: number, initial: number = 0, more: Partial<Field> = {}): Field {
  return { id, kind: 'number', bits, initial: BigInt(initial), ...more };
}

function derived(id: string, bits: number, initial: number = 0, more: Partial<Field> = {}): Field {
  return number(id, bits, initial, { isDerived: true, ...more });
}

/** The names are those of the bits, from the lowest up. */
function flags(id: string, bits: number, initial: number, names: readonly string[], more: Partial<Field> = {}): Field {
  const values = Object.fromEntries(names.flatMap((name, bit) => (name ? [[name, 1 << bit]] : [])));
  return number(id, bits, initial, { kind: 'flags', names: values, ...more });
}

function address(id: string, kind: 'mac' | 'ipv4' | 'ipv6', initial: number = 0, more: Partial<Field> = {}): Field {
  return number(id, { mac: 48, ipv4: 32, ipv6: 128 }[kind], initial, { kind, ...more });
}

function bytes(id: string): Field {
  return number(id, 0, 0, { kind: 'bytes' });
}

function forTypes(...types: number[]): Partial<Field> {
  return { when: (earlier) => types.includes(earlier('type')) };
}

const HEX: Partial<Field> = { isHex: true };
const BROADCAST: number = 2 ** 48 - 1;
const LOOPBACK = { ipv4: 0x7f00_0001, ipv6: 1 } as const;
const NO_NEXT_HEADER: number = 59;
const CHECKSUM: Field = derived('chksum', 16, 0, HEX);
const ETHER_TYPES: Partial<Field> = {
  isHex: true,
  names: { IPv4: ETHER_TYPE.ipv4, ARP: ARP_TYPE, VLAN: ETHER_TYPE.vlan, IPv6: ETHER_TYPE.ipv6 },
};
const IP_PROTOCOLS: Partial<Field> = { names: { icmp: PROTOCOL.icmp, tcp: PROTOCOL.tcp, udp: PROTOCOL.udp } };
const ICMP_TYPES: Partial<Field> = {
  names: { 'echo-reply': 0, 'dest-unreach': 3, redirect: 5, 'echo-request': 8, 'time-exceeded': 11 },
};
const ICMP_QUERIES: readonly number[] = [0, 8, 13, 14, 15, 16, 17, 18];
/** These types of ICMP have fields of their own in the second word. */
const ICMP_KNOWN: readonly number[] = [...ICMP_QUERIES, 3, 5, 11, 12];

export const VXLAN_PORT: number = 4789;
const VXLAN_FLAG = { nextProtocol: 0x04, instance: 0x08, group: 0x80 } as const;
const HAS_NEXT_PROTOCOL: Partial<Field> = { when: (earlier) => (earlier('flags') & VXLAN_FLAG.nextProtocol) !== 0 };
const HAS_GROUP: Partial<Field> = { when: (earlier) => (earlier('flags') & VXLAN_FLAG.group) !== 0 };
const IS_PLAIN_VXLAN: Partial<Field> = {
  when: (earlier) => (earlier('flags') & (VXLAN_FLAG.group | VXLAN_FLAG.nextProtocol)) === 0,
};

function inVxlan(NextProtocol: number): Record<string, number> {
  return { flags: VXLAN_FLAG.instance | VXLAN_FLAG.nextProtocol, NextProtocol };
}

const BY_ETHER_TYPE: Protocol['announces'] = {
  Dot1Q: { type: ETHER_TYPE.vlan },
  ARP: { type: ARP_TYPE },
  IP: { type: ETHER_TYPE.ipv4 },
  IPv6: { type: ETHER_TYPE.ipv6 },
};

export const PROTOCOLS: Readonly<Record<LayerName, Protocol>> = {
  Ether: {
    title: 'Ethernet',
    fields: [address('dst', 'mac', BROADCAST), address('src', 'mac'), derived('type', 16, 0x9000, ETHER_TYPES)],
    announces: BY_ETHER_TYPE,
  },
  Dot1Q: {
    title: '802.1Q',
    fields: [number('prio', 3), number('id', 1), number('vlan', 12, 1), derived('type', 16, 0, ETHER_TYPES)],
    announces: BY_ETHER_TYPE,
  },
  ARP: {
    fields: [
      ...[number('hwtype', 16, 1), number('ptype', 16, ETHER_TYPE.ipv4, ETHER_TYPES)],
      ...[number('hwlen', 8, 6), number('plen', 8, 4), number('op', 16, 1, { names: { 'who-has': 1, 'is-at': 2 } })],
      ...[address('hwsrc', 'mac'), address('psrc', 'ipv4'), address('hwdst', 'mac'), address('pdst', 'ipv4')],
    ],
    announces: {},
  },
  IP: {
    fields: [
      ...[number('version', 4, 4), derived('ihl', 4), number('tos', 8, 0, HEX), derived('len', 16)],
      ...[number('id', 16, 1), flags('flags', 3, 0, ['MF', 'DF', 'evil']), number('frag', 13)],
      ...[number('ttl', 8, 64), derived('proto', 8, 0, IP_PROTOCOLS), CHECKSUM],
      ...[address('src', 'ipv4', LOOPBACK.ipv4), address('dst', 'ipv4', LOOPBACK.ipv4), bytes('options')],
    ],
    announces: {
      ICMP: { frag: 0, proto: PROTOCOL.icmp },
      TCP: { frag: 0, proto: PROTOCOL.tcp },
      UDP: { frag: 0, proto: PROTOCOL.udp },
      IP: { frag: 0, proto: PROTOCOL.ipv4 },
      IPv6: { frag: 0, proto: PROTOCOL.ipv6 },
    },
  },
  IPv6: {
    fields: [
      ...[number('version', 4, 6), number('tc', 8), number('fl', 20), derived('plen', 16)],
      ...[derived('nh', 8, NO_NEXT_HEADER, IP_PROTOCOLS), number('hlim', 8, 64)],
      ...[address('src', 'ipv6', LOOPBACK.ipv6), address('dst', 'ipv6', LOOPBACK.ipv6)],
    ],
    announces: {
      TCP: { nh: PROTOCOL.tcp },
      UDP: { nh: PROTOCOL.udp },
      IP: { nh: PROTOCOL.ipv4 },
      IPv6: { nh: PROTOCOL.ipv6 },
    },
  },
  ICMP: {
    fields: [
      ...[number('type', 8, 8, ICMP_TYPES), number('code', 8), CHECKSUM],
      ...['id', 'seq'].map((id) => number(id, 16, 0, { ...HEX, ...forTypes(...ICMP_QUERIES) })),
      ...['ts_ori', 'ts_rx', 'ts_tx'].map((id) => number(id, 32, 0, forTypes(13, 14))),
      ...[address('gw', 'ipv4', 0, forTypes(5)), number('ptr', 8, 0, forTypes(12))],
      ...[number('reserved', 8, 0, forTypes(3, 11)), number('length', 8, 0, forTypes(3, 11, 12))],
      ...[address('addr_mask', 'ipv4', 0, forTypes(17, 18)), number('nexthopmtu', 16, 0, forTypes(3))],
      number('unused', 16, 0, forTypes(11, 12)),
      number('unused', 32, 0, { when: (earlier) => !ICMP_KNOWN.includes(earlier('type')) }),
    ],
    announces: {},
  },
  UDP: {
    fields: [number('sport', 16, 53), number('dport', 16, 53), derived('len', 16), CHECKSUM],
    announces: { VXLAN: { sport: VXLAN_PORT, dport: VXLAN_PORT } },
  },
  TCP: {
    fields: [
      ...[number('sport', 16, 20), number('dport', 16, 80), number('seq', 32), number('ack', 32)],
      ...[derived('dataofs', 4), number('reserved', 3), flags('flags', 9, 2, [...'FSRPAUECN'])],
      ...[number('window', 16, 8192), CHECKSUM, number('urgptr', 16), bytes('options')],
    ],
    announces: {},
  },
  VXLAN: {
    fields: [
      flags('flags', 8, VXLAN_FLAG.instance, ['OAM', '', 'NextProtocol', 'Instance', 'V1', 'V2', '', 'G']),
      ...[number('reserved0', 16, 0, HAS_NEXT_PROTOCOL), number('NextProtocol', 8, 0, HAS_NEXT_PROTOCOL)],
      number('reserved1', 24, 0, IS_PLAIN_VXLAN),
      ...[number('gpflags', 8, 0, HAS_GROUP), number('gpid', 16, 0, HAS_GROUP)],
      ...[number('vni', 24, 0, HEX), number('reserved2', 8, 0, HEX)],
    ],
    announces: { IP: inVxlan(1), IPv6: inVxlan(2), Ether: inVxlan(3) },
  },
  Raw: { fields: [bytes('load')], announces: {} },
  Padding: { fields: [bytes('load')], announces: {} },
};

export const LAYER_NAMES: readonly LayerName[] = Object.keys(PROTOCOLS) as LayerName[];
