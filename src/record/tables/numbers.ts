// A flow's id as text.
import { writeHex } from '../../wire/address-text.js';

export const LONGEST_FLOW_ID = 16;

function highWordOf(thread: number, flowNumber: number): number {
  return (thread << 24) | (flowNumber / 2 ** 32);
}

/** In hex: 64 bits, of which the top 8 are the thread. Returns the offset behind the text, and allocates nothing. */
export function writeFlowId(out: Uint8Array, at: number, thread: number, flowNumber: number): number {
  const high = highWordOf(thread, flowNumber);
  return high === 0 ? writeHex(out, at, flowNumber | 0) : writeHex(out, writeHex(out, at, high), flowNumber | 0, 8);
}

export function flowIdText(thread: number, flowNumber: number): string {
  const high = highWordOf(thread, flowNumber) >>> 0;
  const low = (flowNumber >>> 0).toString(16);
  return high === 0 ? low : high.toString(16) + low.padStart(8, '0');
}
