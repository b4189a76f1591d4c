// The zstd frame format (RFC 8878), and libzstd as WebAssembly.
import { KIB, LIMITS, MIB } from '../../base/limits.js';
import { joined } from '../../wire/bytes.js';
import { littleEndian32, loadXxhash } from './checksums.js';
import { loadedFor } from './compressions.js';
import type { FrameInput } from './frame-input.js';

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

export const ZSTD = { magic: 0xfd2f_b528, descriptor: 4, largestBlock: 128 * KIB } as const;
export const ZSTD_FLAG = { dictionaryId: 0x03, checksum: 0x04, reserved: 0x08, singleSegment: 0x20 } as const;

/** A frame ends with the low half of its content's 64-bit hash. */
export function zstdChecksum(hash: bigint): number {
  return Number(BigInt.asUintN(32, hash));
}

interface HeapBytes {
  readonly ptr: number;
  readonly size: number;
}

/** Each call returns how many bytes it wrote. */
interface Context {
  setCompressionLevel(level: number): void;
  compressChunk(to: number, room: number, from: number, length: number): number;
  compressEnd(to: number, room: number): number;
  decompressChunk(to: number, room: number, from: number, length: number): number;
  delete(): void;
}

/**
 * The package's own methods share one stream among all callers, and `diff` reads two files at once. So this uses the
 * bindings beneath them, and package.json pins the version.
 */
interface Bindings {
  readonly _zstdClass: { new (): Context; compressBound(length: number): number };
  readonly _mainModule: {
    malloc(size: number): HeapBytes;
    dataToHeap(bytes: Uint8Array): HeapBytes;
    heapView(bytes: HeapBytes): Uint8Array;
    free(bytes: HeapBytes): void;
  };
}

/** One stream, to compress or to decompress. Its memory is outside the garbage collector's reach: call `release`. */
export class ZstdStream {
  private context: Context | undefined;

  private constructor(private readonly bindings: Bindings) {
    this.context = new bindings._zstdClass();
  }

  static async open(level = 0): Promise<ZstdStream> {
    const { Zstd } = await import('@hpcc-js/wasm-zstd');
    const stream = new ZstdStream((await Zstd.load()) as unknown as Bindings);
    stream.context?.setCompressionLevel(level);
    return stream;
  }

  compress(plain: Uint8Array): Uint8Array {
    return this.call('compressChunk', plain, this.roomFor(plain.length));
  }

  /** What was held back, and the end of the frame. */
  endFrame(): Uint8Array {
    return this.call('compressEnd', new Uint8Array(0), this.roomFor(0));
  }

  /** Takes one block at most. The bindings report a damaged one only by giving nothing. */
  decompress(packed: Uint8Array): Uint8Array {
    return this.call('decompressChunk', packed, ZSTD.largestBlock);
  }

  release(): void {
    this.context?.delete();
    this.context = undefined;
  }

  /** libzstd holds back up to a block from earlier calls. */
  private roomFor(length: number): number {
    return this.bindings._zstdClass.compressBound(length + ZSTD.largestBlock);
  }

  private call(step: 'compressChunk' | 'compressEnd' | 'decompressChunk', bytes: Uint8Array, room: number): Uint8Array {
    const { context } = this;
    if (!context) return new Uint8Array(0);
    const heap = this.bindings._mainModule;
    const [from, to] = [heap.dataToHeap(bytes), heap.malloc(room)];
    try {
      const size =
        step === 'compressEnd' ? context[step](to.ptr, room) : context[step](to.ptr, room, from.ptr, from.size);
      return heap.heapView({ ptr: to.ptr, size }).slice();
    } finally {
      heap.free(from);
      heap.free(to);
    }
  }
}
