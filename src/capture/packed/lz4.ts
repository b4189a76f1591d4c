// The lz4 frame format. The package codes only the blocks, since its own frames cannot be streamed.
import type * as lz4 from 'lz4-napi';
import type { XXHashAPI } from 'xxhash-wasm';

export const LZ4 = {
  magic: 0x184d_2204,
  /** In a block's length: its bytes are not compressed. */
  storedBit: 0x8000_0000,
  /** How far a block may refer back into those before it. */
  history: 65_536,
  /** The package puts a block's plain length in front of it. */
  lengthPrefix: 4,
} as const;

export const LZ4_FLAG = {
  dictionaryId: 0x01,
  contentChecksum: 0x04,
  contentSize: 0x08,
  blockChecksums: 0x10,
  independentBlocks: 0x20,
  version: 0x40,
  versionAndReserved: 0xc2,
} as const;

/** By the byte that follows the flags: 0x40 is 64 KiB, and 0x70 is 4 MiB. Undefined for a byte that is not allowed. */
export function largestLz4Block(code: number): number | undefined {
  return (code & 0xcf) === 0x40 ? 2 ** (8 + 2 * (code >> 4)) : undefined;
}

export function lz4HeaderChecksum(xxhash: XXHashAPI, descriptor: Uint8Array): number {
  return (xxhash.h32Raw(descriptor) >>> 8) & 0xff;
}

export function loadLz4(): Promise<typeof lz4> {
  return import('lz4-napi');
}
