import { expect, test } from 'vitest';
import { SPOILT_BYTES, writeCount, writeDotted, writeSmall, writeTime } from '../../src/record/tables/digits.js';
import { viewOf } from '../../src/wire/bytes.js';

/** The text, and a mark if a byte before it or too far behind it has changed. */
function text(write, ...values) {
  const out = Buffer.alloc(40, '#');
  const end = write(viewOf(out), 1, ...values);
  const isKept = /^#+$/.test(out.toString('latin1', 0, 1) + out.toString('latin1', end + SPOILT_BYTES));
  return out.toString('latin1', 1, end) + (isKept ? '' : '!');
}

test('every number below 20,000 is written as JavaScript writes it', () => {
  expect([...Array(20_000).keys()].filter((value) => text(writeSmall, value) !== String(value))).toEqual([]);
});

test('counts are right around each power of ten and of two', () => {
  const powers = [...Array(54).keys()].flatMap((exponent) => [2 ** exponent, 10 ** Math.min(15, exponent)]);
  const values = powers.flatMap((power) => [power - 1, power, power + 5]).filter((value) => value <= 2 ** 53);
  expect(values.map((value) => text(writeCount, value))).toEqual(values.map(String));
  expect(text(writeSmall, 2 ** 31 - 1)).toBe('2147483647');
});

test('times have six decimals, and carry into the seconds', () => {
  const times = [0, 0.000_001, 0.01, 12.345_678, 9.999_999_6, 86_400.5, 4e9 + 0.25];
  expect(times.map((time) => text(writeTime, time))).toEqual(times.map((time) => time.toFixed(6)));
});

test('an IPv4 address has no leading zeros', () => {
  expect(text(writeDotted, Uint8Array.of(7, 255, 0, 10, 9), 1)).toBe('255.0.10.9');
});
