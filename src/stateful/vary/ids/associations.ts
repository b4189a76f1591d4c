// SCTP's tags, ESP's SPI and GTP's TEID. A flow maps each captured value to one new value, so the message that
// announces one and the packets that carry it agree. The value 0 means none, and stays.
import { alignedUp, read16, read32 } from '../../../wire/bytes.js';
import { SCTP } from '../../../wire/sctp.js';
import { GTP, gtpPayloadStart } from '../../../wire/tunnels.js';
import { ACTION, Field, NO_DRAW, SCOPE, SUBJECT, saltOf } from '../variation.js';
import type { Payload } from './payload.js';

export const ESP = { protocol: 50, udpPort: 4500, headerLength: 8 } as const;
const CHUNK = { length: 2, headerLength: 4, init: 1, initAck: 2 } as const;
const GTP1 = { teid: 4, firstTeidElement: 16 } as const;
/** By type, the lengths of the fixed elements of GTPv1 that come before a TEID or are one (3GPP TS 29.060). */
const GTP1_LENGTHS: readonly number[] = [0, 1, 8, 6, 4, 4, 0, 0, 1, 28, 0, 1, 3, 1, 1, 1, 4, 4, 5];
const GTP2 = { hasTeid: 0x08, fullTeid: 87, groups: [93, 109] as readonly number[] } as const;
const PFCP = {
  hasSession: 0x01,
  fullTeid: 21,
  isLeftToPeer: 0x04,
  outerHeader: 84,
  isGtp: 0x03,
  /** The rules that are created or updated, and their parts (3GPP TS 29.244). */
  groups: [1, 2, 3, 4, 5, 8, 9, 10, 11] as readonly number[],
} as const;

function addValue({ bytes, end }: Payload, at: number, subject: number, fields: Field[]): void {
  if (at + 4 <= end && read32(bytes, at) !== 0)
    fields.push(new Field(ACTION.permute, at, 4, { scope: SCOPE.pass, salt: saltOf(subject) }));
}

export function addSctpFields(payload: Payload, fields: Field[]): void {
  const { bytes, start, end, wireEnd } = payload;
  addValue(payload, start + SCTP.tag, SUBJECT.sctpTag, fields);
  for (let at = start + SCTP.headerLength; at + CHUNK.headerLength <= end; ) {
    if (bytes[at] === CHUNK.init || bytes[at] === CHUNK.initAck)
      addValue(payload, at + CHUNK.headerLength, SUBJECT.sctpTag, fields);
    at += alignedUp(Math.max(CHUNK.headerLength, read16(bytes, at + CHUNK.length)), 4);
  }
  if (end === wireEnd && start + SCTP.headerLength <= end)
    fields.push(new Field(ACTION.crc, start, end - start, NO_DRAW));
}

/** Over UDP, four zeros mark IKE, and a single byte keeps a NAT open. */
export function addEspFields(payload: Payload, fields: Field[]): void {
  if (payload.start + ESP.headerLength <= payload.wireEnd) addValue(payload, payload.start, SUBJECT.spi, fields);
}

export function addGtpFields(payload: Payload, fields: Field[]): void {
  const { bytes, start, end } = payload;
  const version = bytes[start] >> 5;
  const hasTeid = version === 1 || (version === 2 && (bytes[start] & GTP2.hasTeid) !== 0);
  if (hasTeid) addValue(payload, start + GTP1.teid, SUBJECT.teid, fields);
  if (version === 1 && bytes[start + GTP.type] !== GTP.data) addGtp1Elements(payload, fields);
  if (version !== 2) return;
  const last = Math.min(end, start + 4 + read16(bytes, start + GTP.length));
  // The elements of a group follow its head, so stepping over the head alone enters it.
  for (let at = start + GTP.headerLength + (hasTeid ? 4 : 0); at + 4 <= last; ) {
    if (bytes[at] === GTP2.fullTeid) addValue(payload, at + 5, SUBJECT.teid, fields);
    at += 4 + (GTP2.groups.includes(bytes[at]) ? 0 : read16(bytes, at + 1));
  }
}

/** They are sorted by type. */
function addGtp1Elements(payload: Payload, fields: Field[]): void {
  const { bytes, start, end } = payload;
  for (let at = gtpPayloadStart(bytes, start); at < end && GTP1_LENGTHS[bytes[at]] > 0; ) {
    const next = at + 1 + GTP1_LENGTHS[bytes[at]];
    if (bytes[at] >= GTP1.firstTeidElement) addValue(payload, next - 4, SUBJECT.teid, fields);
    at = next;
  }
}

/** PFCP announces the TEIDs of GTP-U. */
export function addPfcpFields(payload: Payload, fields: Field[]): void {
  const { bytes, start, end } = payload;
  if (bytes[start] >> 5 !== 1 || !(bytes[start] & PFCP.hasSession)) return;
  for (let at = start + 16; at + 4 <= end; ) {
    const type = read16(bytes, at);
    if (type === PFCP.fullTeid && !(bytes[at + 4] & PFCP.isLeftToPeer)) addValue(payload, at + 5, SUBJECT.teid, fields);
    if (type === PFCP.outerHeader && bytes[at + 4] & PFCP.isGtp) addValue(payload, at + 6, SUBJECT.teid, fields);
    at += 4 + (PFCP.groups.includes(type) ? 0 : read16(bytes, at + 2));
  }
}
