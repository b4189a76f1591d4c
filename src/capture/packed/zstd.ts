// The zstd frame format (RFC 8878), and libzstd as WebAssembly.
import { KIB } from '../../base/limits.js';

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
