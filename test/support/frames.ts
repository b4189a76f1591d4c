// A second, naive reading of frames, which shares no code with the product.
import { chunkSource } from '../../src/capture/byte-source.js';
import { CaptureReader } from '../../src/capture/reader.js';

export function onesSum(...parts) {
  const bytes = Buffer.concat([...parts.map((part) => Buffer.from(part)), Buffer.alloc(1)]);
  let sum = 0;
  for (let at = 0; at + 1 < bytes.length; at += 2) sum += bytes.readUInt16BE(at);
  return sum % 0xffff;
}

/** For Ethernet with tags, and IP without extension headers. */
export function dissect(frame, ipStart?) {
  const vlans = [];
  let at = 12;
  for (; frame.readUInt16BE(at) === 0x8100; at += 4) vlans.push(frame.readUInt16BE(at + 2));
  const ip = frame.subarray(ipStart ?? at + 2);
  const isV4 = ip[0] >> 4 === 4;
  const headerLength = isV4 ? (ip[0] & 15) * 4 : 40;
  const body = ip.subarray(headerLength, isV4 ? ip.readUInt16BE(2) : 40 + ip.readUInt16BE(4));
  const protocol = ip[isV4 ? 9 : 6];
  const addresses = isV4 ? ip.subarray(12, 20) : ip.subarray(8, 40);
  const text = (bytes) => (isV4 ? bytes.join('.') : bytes.toString('hex'));
  const pseudo = protocol === 1 ? [] : [addresses, [0, protocol, body.length >> 8, body.length & 255]];
  return {
    destinationMac: frame.toString('hex', 0, 6),
    sourceMac: frame.toString('hex', 6, 12),
    vlans,
    ip,
    body,
    protocol,
    source: text(addresses.subarray(0, addresses.length / 2)),
    destination: text(addresses.subarray(addresses.length / 2)),
    ports: [body.readUInt16BE(0), body.readUInt16BE(2)],
    payload: body.subarray(protocol === 6 ? (body[12] >> 4) * 4 : 8),
    isSound: (!isV4 || onesSum(ip.subarray(0, headerLength)) === 0) && onesSum(...pseudo, body) === 0,
  };
}

export async function readCapture(input) {
  const reader = await (typeof input === 'string'
    ? CaptureReader.openFile(input)
    : CaptureReader.open(chunkSource([input].values()), 'bytes'));
  const records = [];
  await reader.forEach((record) => {
    const frame = Buffer.from(reader.frameOf(record).subarray(0, record.wireLength - record.fcsLength));
    records.push({ ...record, time: record.seconds + record.nanoseconds / 1e9, frame });
  });
  return records;
}
