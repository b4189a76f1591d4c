// SCTP's tags, ESP's SPI and GTP's TEID. A flow maps each captured value to one new value, so the message that
// announces one and the packets that carry it agree. The value 0 means none, and stays.
import { alignedUp, read16, read32 } from '../../../wire/bytes.js';
import { SCTP as SCTP_FIELD } from '../../../wire/sctp.js';
import { GTP as GTP_FIELD, gtpPayloadStart } from '../../../wire/tunnels.js';
import { ACTION, Field, NO_DRAW, SCOPE, SUBJECT, saltOf } from '../variation.js';
import { endsAt, type FieldKind, type Payload, type Places, type Protocol } from './places.js';

function permuted(name: string, subject: number): FieldKind {
  const draw = { scope: SCOPE.pass, salt: saltOf(subject) };
  return { name, width: 4, keepsZero: true, valueAt: read32, fieldAt: (at) => new Field(ACTION.permute, at, 4, draw) };
}

const SCTP_TAG: FieldKind = permuted('SCTP tag', SUBJECT.sctpTag);
export const SPI: FieldKind = permuted('SPI', SUBJECT.spi);
const TEID: FieldKind = permuted('TEID', SUBJECT.teid);

const CHUNK = { length: 2, headerLength: 4, payloadProtocol: 12, data: 16 } as const;
const CHUNK_TYPE = { data: 0, init: 1, initAck: 2, packetDropped: 129 } as const;
/** S1AP, X2AP, NGAP, XnAP, F1AP and E1AP announce TEIDs. These are their payload protocol numbers. */
const RADIO_PROTOCOLS: readonly number[] = [18, 27, 60, 61, 62, 64];

function behindChunk(bytes: Uint8Array, at: number): number {
  return at + alignedUp(Math.max(CHUNK.headerLength, read16(bytes, at + CHUNK.length)), 4);
}

export const SCTP: Protocol = {
  name: 'SCTP',
  parses(payload): boolean {
    const { bytes, start, end } = payload;
    let at = start + SCTP_FIELD.headerLength;
    while (at + CHUNK.headerLength <= end && read16(bytes, at + CHUNK.length) >= CHUNK.headerLength)
      at = behindChunk(bytes, at);
    return at > start + SCTP_FIELD.headerLength ? endsAt(payload, at, CHUNK.headerLength) : end < payload.wireEnd;
  },
  walk({ bytes, start, end }, places): void {
    places.id(SCTP_TAG, start + SCTP_FIELD.tag);
    for (let at = start + SCTP_FIELD.headerLength; at + CHUNK.headerLength <= end; at = behindChunk(bytes, at)) {
      const [type, next] = [bytes[at], behindChunk(bytes, at)];
      if (type === CHUNK_TYPE.init || type === CHUNK_TYPE.initAck) places.id(SCTP_TAG, at + CHUNK.headerLength);
      else if (type === CHUNK_TYPE.data) {
        const isRadio = RADIO_PROTOCOLS.includes(read32(bytes, at + CHUNK.payloadProtocol));
        places.unread(TEID, at + CHUNK.data, next, isRadio ? 'likely' : 'unlikely');
      }
      // This chunk quotes a packet. A cookie often holds the tags too, but only its maker can read it.
      else if (type === CHUNK_TYPE.packetDropped) places.unread(SCTP_TAG, at + CHUNK.headerLength, next, 'likely');
    }
  },
  doubt: ({ start }, places) => places.unread(SCTP_TAG, start + SCTP_FIELD.tag, start + SCTP_FIELD.checksum, 'likely'),
};

/** It comes behind the fields that it covers. */
export function addSctpChecksum({ start, end, wireEnd }: Payload, fields: Field[]): void {
  if (end === wireEnd && start + SCTP_FIELD.headerLength <= end)
    fields.push(new Field(ACTION.crc, start, end - start, NO_DRAW));
}

export const ESP_FIELD = { protocol: 50, udpPort: 4500, sequence: 4, headerLength: 8 } as const;
/** Few associations count beyond this, and all text does. */
const USUAL_ESP_SEQUENCE: number = 2 ** 27;
const LARGEST_ESP_SKIP: number = 65_536;

export const ESP: Protocol = {
  name: 'ESP',
  parses: ({ start, wireEnd }) => start + ESP_FIELD.headerLength <= wireEnd,
  walk(payload, places): void {
    if (ESP.parses(payload)) places.id(SPI, payload.start);
  },
  doubt(): void {},
};

/**
 * ESP has no structure to parse, so on its UDP port it is known by its length and its sequence numbers. Four zeros there
 * mark IKE, and a single byte keeps a NAT open.
 */
export class EspInUdp {
  /** By SPI, this has the last sequence number, or true once the packets are known for ESP. */
  private readonly associations: Map<number, number | true> = new Map();

  /** Says whether the payload is ESP, by what it and the payloads before it show. */
  isEsp(payload: Payload): boolean {
    const { bytes, start, end, wireEnd } = payload;
    if (!ESP.parses(payload)) return false;
    const spi = read32(bytes, start);
    const last = this.associations.get(spi);
    if (last === true) return true;
    if ((wireEnd - start) % 4 !== 0 || start + ESP_FIELD.headerLength > end) return false;
    const sequence = read32(bytes, start + ESP_FIELD.sequence);
    const follows = last !== undefined && sequence > last && sequence - last <= LARGEST_ESP_SKIP;
    const isEsp = sequence < USUAL_ESP_SEQUENCE || (follows && !isText(bytes.subarray(start, end)));
    this.associations.set(spi, isEsp || sequence);
    return isEsp;
  }
}

function isText(bytes: Uint8Array): boolean {
  return bytes.every((byte) => byte < 0x80);
}

const GTP_TEID: number = 4;
/** The length in a header of GTPv2 or PFCP counts from here. */
const COUNTED_FROM: number = 4;
/** An element of GTPv2 or PFCP has this many bytes before its value. */
const ELEMENT_HEAD: number = 4;

/** By type, these are the lengths of the fixed elements of GTPv1 (3GPP TS 29.060). */
const GTP1_LENGTHS: readonly number[] = [
  0, 1, 8, 6, 4, 4, 0, 0, 1, 28, 0, 1, 3, 1, 1, 1, 4, 4, 5, 1, 1, 1, 9, 1, 1, 2, 2, 2, 2, 1,
];
const GTP1 = {
  endWithTeid: [16, 17, 18] as readonly number[],
  chargingId: 127,
  chargingIdLength: 4,
  firstWithLength: 128,
  /** These are a PDP context, the two kinds of RAB setup information, and a private extension. */
  mayHoldTeid: [130, 140, 146, 255] as readonly number[],
} as const;

const GTP2 = {
  hasTeid: 0x08,
  hasPiggyback: 0x10,
  fullTeid: 87,
  /** These are the bearer context, the PDN connection and the PGW change info (3GPP TS 29.274). */
  groups: [93, 109, 214] as readonly number[],
  /** An address or a charging id may equal a TEID, and is none. */
  neverTeid: [74, 79, 94] as readonly number[],
  /** These are Sv's TEID-C, the two kinds of forwarding information, a container and the multicast distribution. */
  mayHoldTeid: [59, 90, 91, 118, 142] as readonly number[],
  lastKnown: 214,
} as const;

export const GTP: Protocol = {
  name: 'GTP',
  parses({ bytes, start, wireEnd }): boolean {
    const version = bytes[start] >> 5;
    const end =
      start + (version === 1 ? GTP_FIELD.headerLength : COUNTED_FROM) + read16(bytes, start + GTP_FIELD.length);
    return (version === 1 || version === 2) && start + GTP_FIELD.headerLength <= end && end <= wireEnd;
  },
  walk(payload, places): void {
    const { bytes, start } = payload;
    if (bytes[start] >> 5 === 1) walkGtp1(payload, places);
    else walkMessages(payload, GTP2.hasPiggyback, (at, end) => walkGtp2(bytes, at, end, places));
  },
  doubt: ({ start, end }, places) => places.unread(TEID, start, end, 'likely'),
};

function walkGtp1({ bytes, start, end }: Payload, places: Places): void {
  places.id(TEID, start + GTP_TEID);
  if (bytes[start + GTP_FIELD.type] === GTP_FIELD.data) return;
  for (let at = gtpPayloadStart(bytes, start), next = at; at < end; at = next) {
    const type = bytes[at];
    const fixedLength = type === GTP1.chargingId ? GTP1.chargingIdLength : GTP1_LENGTHS[type];
    if (type >= GTP1.firstWithLength) {
      next = at + 3 + read16(bytes, at + 1);
      places.unread(TEID, at + 3, next, GTP1.mayHoldTeid.includes(type) ? 'likely' : 'unlikely');
    } else if (fixedLength > 0) {
      next = at + 1 + fixedLength;
      if (GTP1.endWithTeid.includes(type)) places.id(TEID, next - TEID.width);
    } else {
      // Without its length, nothing behind an element can be read.
      next = end;
      places.unread(TEID, at, end, 'likely');
    }
  }
}

/** Visits the messages of a datagram of GTPv2 or PFCP. `moreFlag` in a message's first byte says that another follows it. */
function walkMessages(
  { bytes, start, end }: Payload,
  moreFlag: number,
  visit: (at: number, end: number) => void,
): void {
  for (let at = start, hasMore = true; hasMore && at + COUNTED_FROM <= end; ) {
    const next = at + COUNTED_FROM + read16(bytes, at + GTP_FIELD.length);
    visit(at, Math.min(end, next));
    hasMore = (bytes[at] & moreFlag) !== 0;
    at = next;
  }
}

function walkGtp2(bytes: Uint8Array, start: number, end: number, places: Places): void {
  const hasTeid = (bytes[start] & GTP2.hasTeid) !== 0;
  if (hasTeid) places.id(TEID, start + GTP_TEID);
  // The elements of a group follow its head, so stepping over the head alone enters it.
  for (let at = start + GTP_FIELD.headerLength + (hasTeid ? TEID.width : 0); at + ELEMENT_HEAD <= end; ) {
    const [type, value] = [bytes[at], at + ELEMENT_HEAD];
    at = value + (GTP2.groups.includes(type) ? 0 : read16(bytes, at + 1));
    const isLikely = GTP2.mayHoldTeid.includes(type) || type > GTP2.lastKnown;
    if (type === GTP2.fullTeid) places.id(TEID, value + 1);
    else if (!GTP2.neverTeid.includes(type)) places.unread(TEID, value, at, isLikely ? 'likely' : 'unlikely');
  }
}

const PFCP_HEADER = { hasSession: 0x01, hasNext: 0x04, withSession: 16, withoutSession: 8 } as const;
const PFCP_ELEMENT = {
  fullTeid: 21,
  isLeftToPeer: 0x04,
  outerHeader: 84,
  isGtp: 0x03,
  /** These are rules and their parts, error reports, traffic endpoints and redundant paths (3GPP TS 29.244). */
  groups: [1, 2, 3, 4, 5, 8, 9, 10, 11, 99, 105, 127, 128, 129, 255, 256, 270] as readonly number[],
  /** A session's id, an address or the id of a rule may equal a TEID, and is none. */
  neverTeid: [57, 60, 81, 93, 108, 109] as readonly number[],
  /** Release 15 ends here. */
  lastKnown: 160,
} as const;

/** PFCP announces the TEIDs of GTP-U. */
export const PFCP: Protocol = {
  name: 'PFCP',
  parses({ bytes, start, wireEnd }): boolean {
    const end = start + COUNTED_FROM + read16(bytes, start + GTP_FIELD.length);
    return bytes[start] >> 5 === 1 && start + PFCP_HEADER.withoutSession <= end && end <= wireEnd;
  },
  walk: (payload, places) =>
    walkMessages(payload, PFCP_HEADER.hasNext, (at, end) => walkPfcp(payload.bytes, at, end, places)),
  doubt: GTP.doubt,
};

function walkPfcp(bytes: Uint8Array, start: number, end: number, places: Places): void {
  const headerLength = bytes[start] & PFCP_HEADER.hasSession ? PFCP_HEADER.withSession : PFCP_HEADER.withoutSession;
  for (let at = start + headerLength; at + ELEMENT_HEAD <= end; ) {
    const [type, value] = [read16(bytes, at), at + ELEMENT_HEAD];
    at = value + (PFCP_ELEMENT.groups.includes(type) ? 0 : read16(bytes, at + 2));
    if (type === PFCP_ELEMENT.fullTeid) {
      if (!(bytes[value] & PFCP_ELEMENT.isLeftToPeer)) places.id(TEID, value + 1);
    } else if (type === PFCP_ELEMENT.outerHeader) {
      if (bytes[value] & PFCP_ELEMENT.isGtp) places.id(TEID, value + 2);
    } else if (!PFCP_ELEMENT.neverTeid.includes(type)) {
      places.unread(TEID, value, at, type > PFCP_ELEMENT.lastKnown ? 'likely' : 'unlikely');
    }
  }
}
