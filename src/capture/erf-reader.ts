import { FCS_LENGTH } from '../wire/ethernet.js';
import { LINK_TYPE } from '../wire/link-types.js';
import { ERF, ERF_FLAG, ERF_PORTS, ERF_TYPE, ERF_UNITS_PER_SECOND } from './erf.js';
import type { CaptureFormat, CaptureRecord, Decoder, Input } from './record.js';

const HAS_EXTENSION = 0x80;
const EXTENSION_LENGTH = 8;
const NANOSECONDS_PER_UNIT = 1e9 / ERF_UNITS_PER_SECOND;

function linkTypeOf(type: number): number {
  // 11, 16 and 20 are Ethernet with a colour in place of the loss counter.
  if (type === ERF_TYPE.ethernet || type === 11 || type === 16 || type === 20) return LINK_TYPE.ethernet;
  return type === ERF_TYPE.ipv4 || type === ERF_TYPE.ipv6 ? LINK_TYPE.raw : LINK_TYPE.erf;
}

function isKnownType(type: number): boolean {
  return (type >= 1 && type <= ERF_TYPE.metadata) || type === ERF_TYPE.padding;
}

function holdsNoPacket(type: number): boolean {
  return type === ERF_TYPE.metadata || type === ERF_TYPE.padding;
}

/** ERF has no magic number, so the first record's header has to make sense. */
export function looksLikeErf({ bytes, view, end }: Input): boolean {
  if (end < ERF.headerLength) return false;
  const type = bytes[ERF.type] & ~HAS_EXTENSION;
  const isUsable = linkTypeOf(type) !== LINK_TYPE.erf || type === ERF_TYPE.metadata;
  const isPadding = type === ERF_TYPE.padding && view.getUint16(ERF.lossCounter) === 0;
  return (isUsable || isPadding) && view.getUint16(ERF.recordLength) >= ERF.headerLength;
}

/** Decodes the ERF record of `length` bytes at `at`. False when it holds no packet. */
export function decodeErfRecord(input: Input, at: number, length: number, record: CaptureRecord): boolean {
  const { bytes, view } = input;
  const end = at + length;
  const type = bytes[at + ERF.type] & ~HAS_EXTENSION;
  if (holdsNoPacket(type)) return false;
  let start = at + ERF.headerLength;
  for (let more = bytes[at + ERF.type] & HAS_EXTENSION; more && start <= end; start += EXTENSION_LENGTH) {
    more = bytes[start] & HAS_EXTENSION;
  }
  record.linkType = linkTypeOf(type);
  const isEthernet = record.linkType === LINK_TYPE.ethernet;
  if (isEthernet) start += ERF.ethernetPadding;
  if (start > end) input.damaged(`an ERF record of ${length} bytes is shorter than its own header`);

  record.start = start;
  record.wireLength = view.getUint16(at + ERF.wireLength);
  record.capturedLength = Math.min(end - start, record.wireLength);
  record.fcsLength = isEthernet ? FCS_LENGTH : 0;
  const flags = bytes[at + ERF.flags];
  record.port = (flags & ERF_FLAG.port) + (flags & ERF_FLAG.thirdPortBit ? ERF_PORTS : 0);
  record.seconds = view.getUint32(at + ERF.seconds, true);
  record.nanoseconds = view.getUint32(at + ERF.fraction, true) * NANOSECONDS_PER_UNIT;
  record.resolution = NANOSECONDS_PER_UNIT;
  return true;
}

export class ErfDecoder implements Decoder {
  readonly format: CaptureFormat = 'erf';

  next(input: Input, record: CaptureRecord): boolean {
    while (input.holds(ERF.headerLength)) {
      const type = input.bytes[input.at + ERF.type] & ~HAS_EXTENSION;
      const length = input.view.getUint16(input.at + ERF.recordLength);
      if (length < ERF.headerLength || !isKnownType(type)) {
        input.damaged(`expected an ERF record, found type ${type} and length ${length}`);
      }
      if (!input.holds(length)) break;
      const isPacket = decodeErfRecord(input, input.at, length, record);
      input.at += length;
      if (isPacket) return true;
    }
    return false;
  }
}
