// The transaction ids of DNS and DHCP. All of a flow's are flipped alike, so answers still match and others still differ.
import { read16 } from '../../../wire/bytes.js';
import { ACTION, type Draw, Field, SCOPE, SUBJECT, saltOf } from '../variation.js';
import type { Payload } from './payload.js';

const DNS_DRAW: Draw = { scope: SCOPE.pass, salt: saltOf(SUBJECT.dns) };
const DHCP_DRAW: Draw = { scope: SCOPE.pass, salt: saltOf(SUBJECT.dhcp) };
const DNS_HEADER_LENGTH = 12;
const DHCP_ID = 4;
const DHCPV6 = {
  firstRelayType: 12,
  lastRelayType: 13,
  relayHeaderLength: 34,
  relayedMessage: 9,
  ids: 1 << 24,
} as const;

export function addDnsFields({ start, end, wireEnd }: Payload, fields: Field[]): void {
  if (start + 2 <= end && start + DNS_HEADER_LENGTH <= wireEnd) fields.push(new Field(ACTION.flip, start, 2, DNS_DRAW));
}

/** Multicast DNS mostly has the id 0, by rule. */
export function addMulticastDnsFields(payload: Payload, fields: Field[]): void {
  if (read16(payload.bytes, payload.start) !== 0) addDnsFields(payload, fields);
}

export function addDhcpFields({ start, end }: Payload, fields: Field[]): void {
  if (start + DHCP_ID + 4 <= end) fields.push(new Field(ACTION.flip, start + DHCP_ID, 4, DHCP_DRAW));
}

/** The id is the three bytes behind the type. A relay wraps the message in an option of its own message. */
export function addDhcpv6Fields({ bytes, start, end }: Payload, fields: Field[]): void {
  let at = start;
  while (at < end && bytes[at] >= DHCPV6.firstRelayType && bytes[at] <= DHCPV6.lastRelayType) {
    at += DHCPV6.relayHeaderLength;
    while (at < end && read16(bytes, at) !== DHCPV6.relayedMessage) at += 4 + read16(bytes, at + 2);
    at += 4;
  }
  if (at + 4 <= end)
    fields.push(new Field(ACTION.flip, at, 4, DHCP_DRAW).counting({ low: 0, size: DHCPV6.ids, step: 0 }));
}
