import { type Compression, loadedFor } from '../capture/packed/compressions.js';
import type { Destination } from './destination.js';
import { gzipPacker } from './packers/gzip.js';
import { lz4Packer } from './packers/lz4.js';
import { type Packer, PIECE_BYTES } from './packers/packer.js';
import { zstdPacker } from './packers/zstd.js';

const PACKERS: Readonly<Record<Compression, () => Promise<Packer>>> = {
  gzip: gzipPacker,
  zstd: zstdPacker,
  lz4: lz4Packer,
};

/** Enough to keep every core at work while the simulation holds the main thread. */
const PIECES_AT_WORK = { least: 8, perCore: 2, most: 64 } as const;

interface Job {
  /** The piece's memory, to be used again. */
  readonly buffer: Uint8Array;
  readonly written: Promise<void>;
}

/** Cuts what is written into pieces, has several compressed at once, and passes them on in order. */
export class PackingDestination implements Destination {
  private piece: Uint8Array = new Uint8Array(PIECE_BYTES);
  private filled = 0;
  private readonly jobs: Job[] = [];
  /** Settles when all that was handed to the packer has been passed on. */
  private written: Promise<void> = Promise.resolve();

  private constructor(
    private readonly packer: Packer,
    private readonly inner: Destination,
    private readonly mostJobs: number,
  ) {
    this.passOn(packer.header);
  }

  static async open(compression: Compression, inner: Destination): Promise<PackingDestination> {
    const { availableParallelism } = await import('node:os');
    const { least, perCore, most } = PIECES_AT_WORK;
    const mostJobs = Math.min(most, Math.max(least, perCore * availableParallelism()));
    return new PackingDestination(await loadedFor(compression, PACKERS[compression]()), inner, mostJobs);
  }

  async write(bytes: Uint8Array): Promise<void> {
    for (let done = 0; done < bytes.length; ) {
      const part = bytes.subarray(done, done + PIECE_BYTES - this.filled);
      this.piece.set(part, this.filled);
      this.filled += part.length;
      done += part.length;
      if (this.filled === PIECE_BYTES) await this.startNextPiece();
    }
  }

  async close(): Promise<void> {
    if (this.filled > 0) this.passOn(this.packer.pack(this.piece.subarray(0, this.filled)));
    await this.written;
    await this.inner.write(this.packer.trailer());
    await this.inner.close();
  }

  commit(): void {
    this.packer.release?.();
    this.inner.commit();
  }

  discard(): void {
    this.packer.release?.();
    this.inner.discard();
  }

  private async startNextPiece(): Promise<void> {
    this.passOn(this.packer.pack(this.piece));
    this.jobs.push({ buffer: this.piece, written: this.written });
    const oldest = this.jobs.length >= this.mostJobs ? this.jobs.shift() : undefined;
    this.piece = oldest?.buffer ?? new Uint8Array(PIECE_BYTES);
    this.filled = 0;
    await oldest?.written;
  }

  private passOn(packed: Uint8Array | Promise<Uint8Array>): void {
    this.written = Promise.all([packed, this.written]).then(([bytes]) => this.inner.write(bytes));
    // A failure surfaces when a later piece waits for this one. Until then it must not count as unhandled.
    this.written.catch(() => {});
  }
}
