import { expect, test } from 'vitest';
import { OVERRUN } from '../../src/traffic/envelope.js';
import { copyFrame } from '../../src/traffic/record-copy.js';
import { viewOf } from '../../src/wire/bytes.js';

test.each([
  ['plain bytes', (at) => at * 7],
  ['signalling NaNs', (at) => [1, 2, 3, 4, 5, at, 0xf0, 0x7f][at % 8]],
  ['infinities of both signs', (at) => [0, 0, 0, 0, 0, 0, 0xf0, at & 8 ? 0x7f : 0xff][at % 8]],
])('a frame of %s is copied bit for bit, within the allowed overrun', (_, byteAt) => {
  const bytes = Uint8Array.from({ length: 400 }, (_, at) => byteAt(at));
  for (let length = 0; length <= 300; length++) {
    const copy = new Uint8Array(3 + length + OVERRUN);
    copyFrame({ bytes, view: viewOf(bytes) }, 8, length, copy, viewOf(copy), 3);
    expect([...copy.subarray(0, 3 + length)]).toEqual([0, 0, 0, ...bytes.subarray(8, 8 + length)]);
  }
});
