import { PROTOCOL } from '../../wire/ip-layout.js';
import { areFixedUdpPorts, isServicePort } from './services.js';
import type { Conversation } from './template.js';

/** Their messages hold IPv4 addresses. Over IPv6 they have another form, or none. */
const BY_PROTOCOL: Readonly<Record<number, string>> = {
  2: 'IGMP',
  3: 'GGP',
  7: 'CBT',
  8: 'EGP',
  9: 'IGRP',
  46: 'RSVP',
  54: 'NHRP',
  55: 'Mobile IP',
  88: 'EIGRP',
  89: 'OSPF',
  103: 'PIM',
  112: 'VRRP',
};
const BY_UDP_PORT: Readonly<Record<number, string>> = {
  67: 'DHCP',
  68: 'DHCP',
  137: 'NetBIOS',
  138: 'NetBIOS',
  434: 'Mobile IP',
  520: 'RIP',
  654: 'AODV',
  698: 'OLSR',
  1985: 'HSRP',
  3222: 'GLBP',
  3544: 'Teredo',
};
/** Alone, these are more likely a client's. */
const FIXED_ONLY: readonly number[] = [1985, 3222];

/** The name of an IPv4 conversation's protocol, if an IPv6 header cannot carry it. Of ICMP, only an echo passes here. */
export function ipv4OnlyName({ protocol, opener, responder }: Conversation): string | undefined {
  if (protocol === PROTOCOL.icmp) return opener.port < 0 ? 'ICMP' : undefined;
  if (protocol !== PROTOCOL.udp) return BY_PROTOCOL[protocol];
  if (areFixedUdpPorts(opener.port, responder.port)) return BY_UDP_PORT[Math.min(opener.port, responder.port)];
  const port = isServicePort(opener.port, responder.port) ? opener.port : responder.port;
  return FIXED_ONLY.includes(port) ? undefined : BY_UDP_PORT[port];
}
