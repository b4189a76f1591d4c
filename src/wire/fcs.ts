import { FCS_LENGTH } from './ethernet.js';

const POLYNOMIAL = 0xedb8_8320;
/** What the CRC-32 register holds after a frame and its right FCS. */
const RESIDUE = 0xdebb_20e3;

let table: Int32Array | undefined;

function remainderOf(byte: number): number {
  let remainder = byte;
  for (let bit = 0; bit < 8; bit++) remainder = (remainder >>> 1) ^ (remainder & 1 ? POLYNOMIAL : 0);
  return remainder;
}

/** Whether the last four bytes are the Ethernet CRC of those before them. */
export function endsInTrueFcs(frame: Uint8Array): boolean {
  table ??= new Int32Array(256).map((_, byte) => remainderOf(byte));
  let crc = -1;
  for (let at = 0; at < frame.length; at++) crc = (crc >>> 8) ^ table[(crc ^ frame[at]) & 0xff];
  return frame.length > FCS_LENGTH && crc >>> 0 === RESIDUE;
}
