import type * as zlib from 'node:zlib';
import { littleEndian32 } from '../../capture/packed/checksums.js';
import { joined } from '../../wire/bytes.js';
import { type Packer, PIECE_BYTES } from './packer.js';

// CRC-32 values are polynomials over GF(2), with x^0 in the top bit.

const POLYNOMIAL = 0xedb8_8320;
const X_TO_THE_8 = 0x0080_0000;

/** The CRC-32 of two runs of bytes together, from that of each. */
function joinCrcs(first: number, second: number, secondLength: number): number {
  let shifted = first;
  for (let power = X_TO_THE_8, bits = secondLength; bits > 0; bits >>>= 1, power = multiply(power, power)) {
    if (bits & 1) shifted = multiply(shifted, power);
  }
  return (shifted ^ second) >>> 0;
}

function multiply(one: number, other: number): number {
  let product = 0;
  for (let bits = one, term = other; bits !== 0; bits <<= 1, term = (term >>> 1) ^ (term & 1 ? POLYNOMIAL : 0)) {
    if (bits >>> 31) product ^= term;
  }
  return product;
}

/** Captures repeat themselves so much that higher levels gain little, at several times the cost. */
const TUNING = { level: 1, memLevel: 9 } as const;
/** More than any piece grows to, so that one turn in the thread pool does all of it. */
const ROOM: number = PIECE_BYTES + (PIECE_BYTES >> 3);
/** Deflate, no name, no time, the fastest level, an unknown system. */
const HEADER: readonly number[] = [0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 4, 0xff];
const EMPTY_LAST_BLOCK: readonly number[] = [3, 0];
/** A CRC-32 and a length. */
const TRAILER_LENGTH = 8;

/** Deflates the pieces side by side in Node's thread pool. Each ends on a byte boundary, so they can be joined. */
export async function gzipPacker(): Promise<Packer> {
  const library = await import('node:zlib');
  let crc = 0;
  let length = 0;
  let earlier: Promise<unknown> = Promise.resolve();
  return {
    header: Uint8Array.from(HEADER),
    pack(piece: Uint8Array): Promise<Uint8Array> {
      const inTurn = Promise.all([deflate(library, piece), earlier]).then(([deflated]) => {
        crc = joinCrcs(crc, deflated.crc, piece.length);
        length += piece.length;
        return deflated.blocks;
      });
      earlier = inTurn.then(
        () => {},
        () => {},
      );
      return inTurn;
    },
    trailer: (): Uint8Array => joined(Uint8Array.from(EMPTY_LAST_BLOCK), littleEndian32(crc), littleEndian32(length)),
  };
}

/** Goes by way of a gzip stream, since early Node 20 has no other way to zlib's CRC-32. */
async function deflate(library: typeof zlib, piece: Uint8Array): Promise<{ blocks: Uint8Array; crc: number }> {
  const options = { ...TUNING, flush: library.constants.Z_SYNC_FLUSH, chunkSize: ROOM, highWaterMark: 2 * ROOM };
  const gzip = library.createGzip(options);
  await new Promise((done, reject) => gzip.on('error', reject).write(piece, done));
  const blocks = (gzip.read() as Buffer).subarray(HEADER.length);
  const rest: Buffer = Buffer.concat(await gzip.end().toArray());
  return { blocks, crc: rest.readUInt32LE(rest.length - TRAILER_LENGTH) };
}
