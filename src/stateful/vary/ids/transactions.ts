// The transaction ids of DNS and DHCP. All of a flow's are flipped alike, so answers still match and others still differ.
import { DHCP as DHCP_FIELD } from '../../../dissect/dhcp-message.js';
import { read16, read32 } from '../../../wire/bytes.js';
import { ACTION, type Draw, Field, SCOPE, SUBJECT, saltOf } from '../variation.js';
import { endsAt, type FieldKind, type Payload, type Protocol } from './places.js';

const DNS_DRAW: Draw = { scope: SCOPE.pass, salt: saltOf(SUBJECT.dns) };
const DHCP_DRAW: Draw = { scope: SCOPE.pass, salt: saltOf(SUBJECT.dhcp) };

export const DNS_HEADER = { flags: 2, questions: 4, answers: 6, authorities: 8, additions: 10, length: 12 } as const;
const DNS_FLAG = { response: 0x8000, opcode: 0x7800, statefulOpcode: 0x3000, truncated: 0x0200 } as const;
/** These many bytes follow the name of a question and of a record. A record's end with the length of its data. */
const DNS_FIELDS = { question: 4, record: 10 } as const;
const DNS_NAME = { longestLabel: 63, firstPointer: 0xc0 } as const;

const BOOTP = { request: 1, reply: 2, addressLength: 2, longestAddress: 16, id: 4 } as const;
const DHCPV6_TYPE = { firstRelay: 12, lastRelay: 13, last: 37 } as const;
const DHCPV6_LENGTH = { header: 4, relayHeader: 34, optionHead: 4 } as const;
const RELAYED_MESSAGE: number = 9;
const DHCPV6_IDS: number = 1 << 24;

const DNS_ID: FieldKind = {
  name: 'DNS id',
  width: 2,
  keepsZero: false,
  valueAt: read16,
  fieldAt: (at) => new Field(ACTION.flip, at, 2, DNS_DRAW),
};

const DHCP_ID: FieldKind = {
  name: 'DHCP id',
  width: 4,
  keepsZero: false,
  valueAt: read32,
  fieldAt: (at) => new Field(ACTION.flip, at, 4, DHCP_DRAW),
};

/** The id is the three bytes behind the type. */
const DHCPV6_ID: FieldKind = {
  ...DHCP_ID,
  valueAt: (bytes, at) => read32(bytes, at) % DHCPV6_IDS,
  fieldAt: (at) => DHCP_ID.fieldAt(at).counting({ low: 0, size: DHCPV6_IDS, step: 0 }),
};

export const DNS: Protocol = {
  name: 'a payload on a port of DNS',
  parses: isDns,
  walk: ({ start }, places) => places.id(DNS_ID, start),
  doubt: ({ start }, places) => places.unread(DNS_ID, start, start + DNS_ID.width, 'likely'),
};

/** Multicast DNS mostly has the id 0, by rule. */
export const MULTICAST_DNS: Protocol = {
  ...DNS,
  walk({ bytes, start }, places): void {
    if (read16(bytes, start) !== 0) places.id(DNS_ID, start);
  },
};

/** Its questions and records must fit into it. Other bytes may follow them. */
function isDns({ bytes, start, end, wireEnd }: Payload): boolean {
  let at = start + DNS_HEADER.length;
  if (at > end) return at <= wireEnd;
  const field = (offset: number): number => read16(bytes, start + offset);
  const flags = field(DNS_HEADER.flags);
  const questions = field(DNS_HEADER.questions);
  // A truncated message may count records that it does not hold.
  const records =
    flags & DNS_FLAG.truncated
      ? 0
      : field(DNS_HEADER.answers) + field(DNS_HEADER.authorities) + field(DNS_HEADER.additions);
  // NetBIOS's refusals and DNS's stateful operations have content that they do not count.
  if (questions + records === 0)
    return at === wireEnd || (flags & DNS_FLAG.response) !== 0 || (flags & DNS_FLAG.opcode) === DNS_FLAG.statefulOpcode;
  if (at + questions * (1 + DNS_FIELDS.question) + records * (1 + DNS_FIELDS.record) > wireEnd) return false;
  for (let entry = 0; entry < questions + records; entry++) {
    while (at < end && bytes[at] > 0 && bytes[at] <= DNS_NAME.longestLabel) at += 1 + bytes[at];
    if (at >= end) return at < wireEnd;
    if (bytes[at] > 0 && bytes[at] < DNS_NAME.firstPointer) return false;
    at += (bytes[at] === 0 ? 1 : 2) + (entry < questions ? DNS_FIELDS.question : DNS_FIELDS.record);
    if (entry >= questions && at <= end) at += read16(bytes, at - 2);
  }
  return at <= wireEnd;
}

export const DHCP: Protocol = {
  name: 'a payload on a port of DHCP',
  parses: ({ bytes, start, wireEnd }) =>
    (bytes[start] === BOOTP.request || bytes[start] === BOOTP.reply) &&
    bytes[start + BOOTP.addressLength] <= BOOTP.longestAddress &&
    start + DHCP_FIELD.cookie <= wireEnd,
  walk: ({ start }, places) => places.id(DHCP_ID, start + BOOTP.id),
  doubt: ({ start }, places) => places.unread(DHCP_ID, start + BOOTP.id, start + BOOTP.id + DHCP_ID.width, 'likely'),
};

function isRelayed(type: number): boolean {
  return type >= DHCPV6_TYPE.firstRelay && type <= DHCPV6_TYPE.lastRelay;
}

function behindOption(bytes: Uint8Array, at: number): number {
  return at + DHCPV6_LENGTH.optionHead + read16(bytes, at + 2);
}

/** A relay wraps the message in an option of its own message. */
function innermostMessage({ bytes, start, end }: Payload): number {
  let at = start;
  while (at < end && isRelayed(bytes[at])) {
    at += DHCPV6_LENGTH.relayHeader;
    while (at < end && read16(bytes, at) !== RELAYED_MESSAGE) at = behindOption(bytes, at);
    at += DHCPV6_LENGTH.optionHead;
  }
  return at;
}

export const DHCPV6: Protocol = {
  name: 'a payload on a port of DHCPv6',
  parses(payload): boolean {
    const { bytes, start, end } = payload;
    let at = start + (isRelayed(bytes[start]) ? DHCPV6_LENGTH.relayHeader : DHCPV6_LENGTH.header);
    while (at + DHCPV6_LENGTH.optionHead <= end) at = behindOption(bytes, at);
    return bytes[start] > 0 && bytes[start] <= DHCPV6_TYPE.last && endsAt(payload, at, DHCPV6_LENGTH.optionHead);
  },
  walk: (payload, places) => places.id(DHCPV6_ID, innermostMessage(payload)),
  doubt(payload, places): void {
    const at = innermostMessage(payload);
    places.unread(DHCPV6_ID, at, at + DHCPV6_ID.width, 'likely');
  },
};
