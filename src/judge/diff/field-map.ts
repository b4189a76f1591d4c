// The name of every byte of a frame.

import type { CaptureRecord } from '../../capture/record.js';
import { read16 } from '../../wire/bytes.js';
import { ETHERNET, isTagType } from '../../wire/ethernet.js';
import { ICMP, isEcho } from '../../wire/icmp.js';
import { parseIp } from '../../wire/ip.js';
import { type IpLayout, PROTOCOL } from '../../wire/ip-layout.js';
import { IPV4 } from '../../wire/ipv4.js';
import { IPV6 } from '../../wire/ipv6.js';
import { findIpStart } from '../../wire/link-types.js';
import { TCP } from '../../wire/tcp.js';
import { PORT, payloadStart } from '../../wire/transport.js';
import { UDP } from '../../wire/udp.js';

/** The IP packet in a frame of any supported link type, at its offsets in that frame. */
export function locateIp(frame: Uint8Array, record: CaptureRecord): IpLayout | undefined {
  const start = findIpStart(frame, record.linkType);
  return start === undefined ? undefined : parseIp(frame, start, record.wireLength - record.fcsLength);
}

export type FieldStyle = 'number' | 'hex' | 'mac' | 'address' | 'bytes';

/** A field lasts until the next one starts. */
export interface Field {
  readonly start: number;
  readonly name: string;
  readonly style: FieldStyle;
}

type Layout = readonly (readonly [offset: number, name: string, style: FieldStyle])[];

const IPV4_FIELDS: Layout = [
  [0, 'version and header length', 'hex'],
  [IPV4.tos, 'TOS', 'hex'],
  [IPV4.length, 'total length', 'number'],
  [IPV4.id, 'identification', 'hex'],
  [IPV4.fragment, 'flags and fragment offset', 'hex'],
  [IPV4.ttl, 'TTL', 'number'],
  [IPV4.protocol, 'protocol', 'number'],
  [IPV4.checksum, 'header checksum', 'hex'],
  [IPV4.source, 'source address', 'address'],
  [IPV4.destination, 'destination address', 'address'],
  [IPV4.headerLength, 'options', 'bytes'],
];
const IPV6_FIELDS: Layout = [
  [0, 'version, traffic class and flow label', 'hex'],
  [IPV6.length, 'payload length', 'number'],
  [IPV6.nextHeader, 'next header', 'number'],
  [IPV6.hopLimit, 'hop limit', 'number'],
  [IPV6.source, 'source address', 'address'],
  [IPV6.destination, 'destination address', 'address'],
  [IPV6.headerLength, 'extension headers', 'bytes'],
];
const PORT_FIELDS: Layout = [
  [PORT.source, 'source port', 'number'],
  [PORT.destination, 'destination port', 'number'],
];
const TCP_FIELDS: Layout = [
  ...PORT_FIELDS,
  [TCP.sequence, 'sequence number', 'number'],
  [TCP.acknowledgement, 'acknowledgement number', 'number'],
  [TCP.dataOffset, 'header length', 'hex'],
  [TCP.flags, 'flags', 'hex'],
  [TCP.window, 'window', 'number'],
  [TCP.checksum, 'checksum', 'hex'],
  [TCP.urgent, 'urgent pointer', 'number'],
  [TCP.headerLength, 'options', 'bytes'],
];
const UDP_FIELDS: Layout = [...PORT_FIELDS, [UDP.length, 'length', 'number'], [UDP.checksum, 'checksum', 'hex']];
const ICMP_FIELDS: Layout = [
  [ICMP.type, 'type', 'number'],
  [ICMP.code, 'code', 'number'],
  [ICMP.checksum, 'checksum', 'hex'],
];
const ECHO_FIELDS: Layout = [
  ...ICMP_FIELDS,
  [ICMP.identifier, 'identifier', 'number'],
  [ICMP.sequence, 'sequence number', 'number'],
];
const OTHER_ICMP_FIELDS: Layout = [...ICMP_FIELDS, [ICMP.identifier, 'rest of header', 'hex']];

/** Undefined for a later fragment, and for a protocol whose header is not known. */
export function transportName({ protocol, fragment }: IpLayout): string | undefined {
  const names: Readonly<Record<number, string>> = {
    [PROTOCOL.tcp]: 'TCP',
    [PROTOCOL.udp]: 'UDP',
    [PROTOCOL.icmp]: 'ICMP',
    [PROTOCOL.icmpv6]: 'ICMPv6',
  };
  return fragment?.offset ? undefined : names[protocol];
}

/** In order. `fcsStart` is where the frame proper ends. */
export function fieldsOf(frame: Uint8Array, isEthernet: boolean, ip: IpLayout | undefined, fcsStart: number): Field[] {
  const fields: Field[] = [];
  const add = (start: number, name: string, style: FieldStyle): void => {
    while ((fields.at(-1)?.start ?? -1) >= start) fields.pop();
    fields.push({ start, name, style });
  };
  const addAll = (base: number, protocol: string, layout: Layout): void => {
    for (const [offset, name, style] of layout) add(base + offset, `${protocol} ${name}`, style);
  };

  add(0, ip ? 'link header' : 'frame', 'bytes');
  if (isEthernet) {
    add(ETHERNET.destination, 'Ethernet destination MAC', 'mac');
    add(ETHERNET.source, 'Ethernet source MAC', 'mac');
    let typeAt: number = ETHERNET.type;
    for (; isTagType(read16(frame, typeAt)); typeAt += 4) {
      add(typeAt, 'VLAN tag type', 'hex');
      add(typeAt + 2, 'VLAN priority and id', 'number');
    }
    add(typeAt, 'Ethernet type', 'hex');
    add(typeAt + 2, ip ? 'MPLS, PPPoE or SNAP header' : 'Ethernet payload', 'bytes');
  }
  if (ip) {
    addAll(ip.start, `IPv${ip.version}`, ip.version === 4 ? IPV4_FIELDS : IPV6_FIELDS);
    const transport = transportName(ip);
    if (transport) addAll(ip.transportStart, transport, transportFields(frame, ip));
    add(transport ? payloadStart(frame, ip) : ip.transportStart, `${transport ?? `IPv${ip.version}`} payload`, 'bytes');
    add(ip.end, 'Ethernet padding', 'bytes');
  }
  add(Math.max(0, fcsStart), 'Ethernet FCS', 'bytes');
  return fields;
}

function transportFields(frame: Uint8Array, { protocol, transportStart }: IpLayout): Layout {
  if (protocol === PROTOCOL.tcp) return TCP_FIELDS;
  if (protocol === PROTOCOL.udp) return UDP_FIELDS;
  return isEcho(protocol, frame[transportStart]) ? ECHO_FIELDS : OTHER_ICMP_FIELDS;
}
