// The numbers of the tables as ASCII. Each writer returns the offset behind its text, and allocates nothing.
import { nearestUnit } from '../../capture/writer.js';
import { writeDecimal, writeHex } from '../../wire/address-text.js';
import { latin1 } from '../../wire/bytes.js';

export const LONGEST_FLOW_ID = 16;
const BILLION = 1e9;
const DOT = 0x2e;

/** For any whole number up to 2^53. */
export function writeCount(out: Uint8Array, at: number, value: number): number {
  if (value < BILLION) return writeDecimal(out, at, value);
  const billions = Math.floor(value / BILLION);
  return writeDecimal(out, writeDecimal(out, at, billions), value - billions * BILLION, 9);
}

/** Seconds with six decimals. */
export function writeTime(out: Uint8Array, start: number, time: number): number {
  const seconds = Math.floor(time);
  const microseconds = nearestUnit(time - seconds, 1e6);
  const carries = microseconds === 1e6;
  const at = writeCount(out, start, seconds + (carries ? 1 : 0));
  out[at] = DOT;
  return writeDecimal(out, at + 1, carries ? 0 : microseconds, 6);
}

/** In hex: 64 bits, of which the top 8 are the thread. */
export function writeFlowId(out: Uint8Array, at: number, thread: number, flowNumber: number): number {
  const high = (thread << 24) | (flowNumber / 2 ** 32);
  return high === 0 ? writeHex(out, at, flowNumber | 0) : writeHex(out, writeHex(out, at, high), flowNumber | 0, 8);
}

export function flowIdText(thread: number, flowNumber: number): string {
  const text = new Uint8Array(LONGEST_FLOW_ID);
  return latin1(text, 0, writeFlowId(text, 0, thread, flowNumber));
}
