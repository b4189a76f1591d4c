import { LIMITS, MIB } from '../../base/limits.js';
import { joined } from '../../wire/bytes.js';
import { littleEndian32, loadXxhash } from './checksums.js';
import { loadedFor } from './compressions.js';
import type { FrameInput } from './frame-input.js';
import { ZSTD, ZSTD_FLAG, ZstdStream, zstdChecksum } from './zstd.js';

const BLOCK = { headerLength: 3, isLast: 1, typeShift: 1, sizeShift: 3 } as const;
const BLOCK_TYPE = { repeatedByte: 1, reserved: 3 } as const;
const DICTIONARY_ID_LENGTHS: readonly number[] = [0, 1, 2, 4];

/** The content of the frame whose magic number was just taken. Block by block, so that memory stays bounded. */
export async function* readZstdFrame(input: FrameInput): AsyncGenerator<Uint8Array> {
  input.compression = 'zstd';
  const header = await takeHeader(input);
  const hash = header[ZSTD.descriptor] & ZSTD_FLAG.checksum ? (await loadedFor('zstd', loadXxhash())).create64() : null;
  const stream = await loadedFor('zstd', ZstdStream.open());
  try {
    stream.decompress(header);
    for (let word = 0; !(word & BLOCK.isLast); ) {
      const blockHeader = await input.take(BLOCK.headerLength);
      word = blockHeader.readUIntLE(0, BLOCK.headerLength);
      const [type, size] = [(word >> BLOCK.typeShift) & 3, word >> BLOCK.sizeShift];
      if (type === BLOCK_TYPE.reserved || size > ZSTD.largestBlock) input.damaged('a block has no valid header');
      const plain = stream.decompress(
        joined(blockHeader, await input.take(type === BLOCK_TYPE.repeatedByte ? 1 : size)),
      );
      if (size > 0 && plain.length === 0) input.undecodable();
      hash?.update(plain);
      yield plain;
    }
    if (hash && (await input.takeWord()) !== zstdChecksum(hash.digest())) input.damaged('its checksum is wrong');
  } finally {
    stream.release();
  }
}

async function takeHeader(input: FrameInput): Promise<Uint8Array> {
  const [flags] = await input.take(1);
  if (flags & ZSTD_FLAG.reserved) input.damaged('a frame has no valid header');
  const isSingleSegment = (flags & ZSTD_FLAG.singleSegment) !== 0;
  const window = await input.take(isSingleSegment ? 0 : 1);
  const dictionaryId = await input.take(DICTIONARY_ID_LENGTHS[flags & ZSTD_FLAG.dictionaryId]);
  const contentSize = await input.take(flags >> 6 > 0 || isSingleSegment ? 1 << (flags >> 6) : 0);
  if (dictionaryId.some((byte) => byte !== 0)) input.needsDictionary();
  const windowBytes = isSingleSegment
    ? contentSize.reduceRight((size, byte) => size * 256 + byte, 0)
    : 2 ** (10 + (window[0] >> 3)) * (1 + (window[0] & 7) / 8);
  if (windowBytes > LIMITS.zstdWindowBytes)
    input.unsupported(`a window above the limit of ${LIMITS.zstdWindowBytes / MIB} MiB`, '--long=31');
  return joined(littleEndian32(ZSTD.magic), Uint8Array.of(flags), window, dictionaryId, contentSize);
}
