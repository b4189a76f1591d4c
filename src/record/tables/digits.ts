// Decimal numbers as ASCII, four digits at a store. Each writer returns the offset behind its text, and allocates nothing.
import { nearestUnit } from '../../capture/writer.js';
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

/** A writer may spoil this many bytes behind its text. */
export const SPOILT_BYTES = 3;
const ZEROS = 0x3030_3030;
const DOT = 0x2e;
const BILLION = 1e9;

/** For a value below 10,000: its four digits, the first in the lowest byte. Both pairs are parted by one multiplication. */
function fourDigits(value: number): number {
  const hundreds = (value * 5243) >> 19;
  const pairs = hundreds | ((value - hundreds * 100) << 16);
  const tens = (Math.imul(pairs, 103) >> 10) & 0xf_000f;
  return tens | ((pairs - tens * 10) << 8) | ZEROS;
}

function writeBelow10000(view: DataView, at: number, value: number): number {
  if (value < 10) {
    view.setUint8(at, value | ZEROS);
    return at + 1;
  }
  const length = value < 100 ? 2 : value < 1000 ? 3 : 4;
  view.setInt32(at, fourDigits(value) >> (32 - 8 * length), true);
  return at + length;
}

/** For a whole number from 0 to 2^31 - 1. */
export function writeSmall(view: DataView, start: number, value: number): number {
  return value < 10_000 ? writeBelow10000(view, start, value) : writeLonger(view, start, value);
}

function writeLonger(view: DataView, start: number, value: number): number {
  const high = (value / 10_000) | 0;
  const at = writeSmall(view, start, high);
  view.setInt32(at, fourDigits(value - high * 10_000), true);
  return at + 4;
}

/** For any whole number up to 2^53. */
export function writeCount(view: DataView, start: number, value: number): number {
  return value < BILLION ? writeSmall(view, start, value | 0) : writeHuge(view, start, value);
}

function writeHuge(view: DataView, start: number, value: number): number {
  const high = Math.floor(value / 10_000);
  const at = writeCount(view, start, high);
  view.setInt32(at, fourDigits((value - high * 10_000) | 0), true);
  return at + 4;
}

/** Seconds with six decimals. */
export function writeTime(view: DataView, start: number, time: number): number {
  const seconds = Math.floor(time);
  const rounded = nearestUnit(time - seconds, 1e6) | 0;
  const microseconds = rounded === 1e6 ? 0 : rounded;
  const at = writeCount(view, start, rounded === 1e6 ? seconds + 1 : seconds);
  const high = (microseconds / 10_000) | 0;
  view.setInt32(at, ((fourDigits(high) >> 16) << 8) | DOT, true);
  view.setInt32(at + 3, fourDigits(microseconds - high * 10_000), true);
  return at + 7;
}

/** By octet: its digits, and a dot behind them. */
const DOTTED_OCTETS: Int32Array = new Int32Array(256).map(
  (_, octet) => ((fourDigits(octet) >> 8) | (DOT << 24)) >> (octet < 10 ? 16 : octet < 100 ? 8 : 0),
);

/** The IPv4 address at `from`. */
export function writeDotted(view: DataView, start: number, bytes: Uint8Array, from: number): number {
  let at = start;
  for (let octet = from; octet < from + 4; octet++) {
    const text = DOTTED_OCTETS[bytes[octet]];
    view.setInt32(at, text, true);
    at += 4 - (Math.clz32(text) >> 3);
  }
  return at - 1;
}
