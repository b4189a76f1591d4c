// SCTP, by RFC 9260.

export const SCTP = { protocol: 132, udpPort: 9899, tag: 4, checksum: 8, headerLength: 12 } as const;

const CRC32C_POLYNOMIAL = 0x82f6_3b78;
/** Filled at its first use, since every start would notice the time that it takes. */
const CRC_OF_BYTE: Int32Array = new Int32Array(256);

function crcOfByte(byte: number): number {
  let crc = byte;
  for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? CRC32C_POLYNOMIAL : 0);
  return crc;
}

/** For the packet from `start` up to `end`. */
export function setSctpChecksum(view: DataView, start: number, end: number): void {
  if (CRC_OF_BYTE[1] === 0) for (let byte = 0; byte < 256; byte++) CRC_OF_BYTE[byte] = crcOfByte(byte);
  view.setInt32(start + SCTP.checksum, 0);
  let crc = -1;
  for (let at = start; at < end; at++) crc = (crc >>> 8) ^ CRC_OF_BYTE[(crc ^ view.getUint8(at)) & 0xff];
  view.setInt32(start + SCTP.checksum, ~crc, true);
}
