// The lz4 frame format. The package codes only the blocks, since its own frames cannot be streamed.
import type * as lz4 from 'lz4-napi';
import type { XXHashAPI } from 'xxhash-wasm';
import { joined } from '../../wire/bytes.js';
import { littleEndian32, loadXxhash } from './checksums.js';
import { loadedFor } from './compressions.js';
import type { FrameInput } from './frame-input.js';

interface FrameHeader {
  readonly flags: number;
  readonly largestBlock: number;
  readonly contentSize: number | undefined;
}

/** The content of the frame whose magic number was just taken, block by block. */
export async function* readLz4Frame(input: FrameInput): AsyncGenerator<Uint8Array> {
  input.compression = 'lz4';
  const [lz4, xxhash] = await loadedFor('lz4', Promise.all([loadLz4(), loadXxhash()]));
  const { flags, largestBlock, contentSize } = await takeHeader(input, xxhash);
  const hash = flags & LZ4_FLAG.contentChecksum ? xxhash.create32() : undefined;
  let history: Uint8Array | undefined;
  let total = 0;
  const decode = (block: Uint8Array): Uint8Array => {
    try {
      return lz4.uncompressSync(joined(littleEndian32(largestBlock), block), history);
    } catch {
      return input.undecodable();
    }
  };
  for (let word = await input.takeWord(); word !== 0; word = await input.takeWord()) {
    const size = word & ~LZ4.storedBit;
    if (size > largestBlock) input.damaged('a block has no valid length');
    const block = await input.take(size);
    if (flags & LZ4_FLAG.blockChecksums && (await input.takeWord()) !== xxhash.h32Raw(block))
      input.damaged("a block's checksum is wrong");
    const plain = word & LZ4.storedBit ? block : decode(block);
    if (!(flags & LZ4_FLAG.independentBlocks))
      history = joined(history ?? new Uint8Array(0), plain.subarray(-LZ4.history)).subarray(-LZ4.history);
    hash?.update(plain);
    total += plain.length;
    yield plain;
  }
  if (hash && (await input.takeWord()) !== hash.digest()) input.damaged('its checksum is wrong');
  if (total !== (contentSize ?? total)) input.damaged('its length is not the one that it states');
}

async function takeHeader(input: FrameInput, xxhash: XXHashAPI): Promise<FrameHeader> {
  const start = await input.take(2);
  const [flags, largestBlock] = [start[0], largestLz4Block(start[1])];
  const size = await input.take(flags & LZ4_FLAG.contentSize ? 8 : 0);
  const dictionaryId = await input.take(flags & LZ4_FLAG.dictionaryId ? 4 : 0);
  const [checksum] = await input.take(1);
  const isSound =
    (flags & LZ4_FLAG.versionAndReserved) === LZ4_FLAG.version &&
    checksum === lz4HeaderChecksum(xxhash, joined(start, size, dictionaryId));
  if (!isSound || !largestBlock) return input.damaged('a frame has no valid header');
  if (dictionaryId.length > 0) input.needsDictionary();
  return { flags, largestBlock, contentSize: size.length > 0 ? Number(size.readBigUInt64LE()) : undefined };
}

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
