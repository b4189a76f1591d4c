import { littleEndian32, loadXxhash } from '../../capture/packed/checksums.js';
import { LZ4, LZ4_FLAG, loadLz4, lz4HeaderChecksum } from '../../capture/packed/lz4.js';
import { joined } from '../../wire/bytes.js';
import type { Packer } from './packer.js';

/** The code for blocks of up to 1 MiB, which is a piece. */
const BLOCK_SIZE_CODE = 0x60;
const END_MARK = 0;

/** The blocks are independent, so they are compressed side by side, and Wireshark can seek among them. */
export async function lz4Packer(): Promise<Packer> {
  const [lz4, xxhash] = await Promise.all([loadLz4(), loadXxhash()]);
  const hash = xxhash.create32();
  const flags = LZ4_FLAG.version | LZ4_FLAG.independentBlocks | LZ4_FLAG.contentChecksum;
  const descriptor = Uint8Array.of(flags, BLOCK_SIZE_CODE);
  return {
    header: joined(littleEndian32(LZ4.magic), descriptor, Uint8Array.of(lz4HeaderChecksum(xxhash, descriptor))),
    async pack(piece: Uint8Array): Promise<Uint8Array> {
      hash.update(piece);
      const block = (await lz4.compress(piece)).subarray(LZ4.lengthPrefix);
      return block.length < piece.length
        ? joined(littleEndian32(block.length), block)
        : joined(littleEndian32(piece.length | LZ4.storedBit), piece);
    },
    trailer: (): Uint8Array => joined(littleEndian32(END_MARK), littleEndian32(hash.digest())),
  };
}
