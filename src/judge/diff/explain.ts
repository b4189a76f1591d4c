import { hex } from '../../base/wording.js';
import type { CaptureRecord } from '../../capture/record.js';
import { addressText, endpointText } from '../../wire/address-text.js';
import { addressLength, destinationAt, sourceAt } from '../../wire/ip.js';
import { LINK_TYPE } from '../../wire/link-types.js';
import { readPort } from '../../wire/transport.js';
import type { FieldDifference } from './comparison.js';
import { type FieldStyle, fieldsOf, locateIp, transportName } from './field-map.js';
import { CAPTURED_LENGTHS_DIFFER, type PacketMatcher, WIRE_LENGTHS_DIFFER } from './packet-matcher.js';

const EXCERPT_BYTES = 16;

/** Such as "UDP 16.0.0.1:1024 > 48.0.0.1:53". */
export function summarise(frame: Uint8Array, record: CaptureRecord): string {
  const ip = locateIp(frame, record);
  if (!ip) return `a frame of ${record.wireLength - record.fcsLength} bytes without IP`;
  const end = (at: number, port: number): string =>
    endpointText({ host: addressText(frame, at, addressLength(ip)), port });
  const [source, destination] = [readPort(frame, ip, 'source'), readPort(frame, ip, 'destination')];
  return `${transportName(ip) ?? `IPv${ip.version}`} ${end(sourceAt(ip), source)} > ${end(destinationAt(ip), destination)}`;
}

/** Every way in which two packets differ, checksums last. */
export function explain(matcher: PacketMatcher, expected: number, actual: number): FieldDifference[] {
  const [wanted, found] = [matcher.expected.records[expected], matcher.actual.records[actual]];
  const differences: FieldDifference[] = [];
  const add = (field: string, value: (record: CaptureRecord) => string | number): void => {
    differences.push({ field, expected: String(value(wanted)), actual: String(value(found)) });
  };
  if (matcher.timeOrder(expected, actual) !== 0) add('time', timeText);
  if (!matcher.hasSamePort(expected, actual)) add('interface', (record) => record.port);
  if (wanted.linkType !== found.linkType) {
    add('link type', (record) => record.linkType);
    return differences;
  }
  let length = matcher.commonLength(expected, actual);
  if (length === WIRE_LENGTHS_DIFFER) add('frame length', (record) => record.wireLength - record.fcsLength);
  if (length === CAPTURED_LENGTHS_DIFFER) add('captured length', (record) => record.capturedLength);
  if (length < 0)
    length = Math.min(
      wanted.capturedLength,
      found.capturedLength,
      wanted.wireLength - wanted.fcsLength,
      found.wireLength - found.fcsLength,
    );

  const inFrame = explainBytes(matcher, expected, actual, length);
  return [...differences, ...inFrame.filter((each) => !isChecksum(each)), ...inFrame.filter(isChecksum)];
}

export function isChecksum({ field }: FieldDifference): boolean {
  return field.endsWith('checksum') || field.endsWith('FCS');
}

function explainBytes(matcher: PacketMatcher, expected: number, actual: number, length: number): FieldDifference[] {
  const record = matcher.expected.records[expected];
  const [wanted, found] = [matcher.expected.frameOf(expected), matcher.actual.frameOf(actual)];
  const maskedWanted = matcher.expected.mask.apply(wanted, record);
  const maskedFound = matcher.actual.mask.apply(found, matcher.actual.records[actual]);
  const fields = fieldsOf(
    wanted,
    record.linkType === LINK_TYPE.ethernet,
    locateIp(wanted, record),
    record.wireLength - record.fcsLength,
  );
  const differences: FieldDifference[] = [];
  for (const [index, { start, name, style }] of fields.entries()) {
    const end = Math.min(length, fields[index + 1]?.start ?? length);
    let at = start;
    while (at < end && maskedWanted[at] === maskedFound[at]) at++;
    if (at >= end) continue;
    const [from, to] = style === 'bytes' ? [at, Math.min(end, at + EXCERPT_BYTES)] : [start, end];
    const values = {
      expected: valueText(wanted.subarray(from, to), style),
      actual: valueText(found.subarray(from, to), style),
    };
    differences.push({ field: name, ...(style === 'bytes' && { offset: at - start }), ...values });
    // Behind it the two frames have different layouts.
    if (name === 'Ethernet type') break;
  }
  return differences;
}

function valueText(bytes: Uint8Array, style: FieldStyle): string {
  const pairs = Array.from(bytes, (byte) => hex(byte, 2));
  if (style === 'address' && (bytes.length === 4 || bytes.length === 16)) return addressText(bytes);
  if (style === 'number') return String(Number.parseInt(pairs.join(''), 16));
  if (style === 'hex') return `0x${pairs.join('')}`;
  return pairs.join(style === 'mac' ? ':' : ' ');
}

/** With as many decimals as the file has, and no trailing zeros. */
function timeText({ seconds, nanoseconds, resolution }: CaptureRecord): string {
  const decimals = resolution < 1 ? 10 : 9;
  const units = Math.round(nanoseconds * 10 ** (decimals - 9));
  const perSecond = 10 ** decimals;
  const [whole, rest] = [seconds + Math.floor(units / perSecond), units % perSecond];
  // A packet may be earlier than the first of its file.
  const isBeforeZero = whole < 0 && rest > 0;
  const fraction = String(isBeforeZero ? perSecond - rest : rest).padStart(decimals, '0');
  return `${`${isBeforeZero ? `-${-whole - 1}` : whole}.${fraction}`.replace(/\.?0*$/, '')} s`;
}
