import { MIB } from '../../base/limits.js';

/** Every piece but the last has this length, so that the output depends on neither the writes nor the cores. */
export const PIECE_BYTES: number = MIB;

/**
 * Compresses a file piece by piece, into one gzip member or one frame. Wireshark 4.0 cannot read zstd or lz4 files of
 * several frames.
 */
export interface Packer {
  readonly header: Uint8Array;
  /** Called in the file's order, maybe while earlier pieces are still at work. The piece is lent until it settles. */
  pack(piece: Uint8Array): Promise<Uint8Array>;
  /** Once all pieces have settled. */
  trailer(): Uint8Array;
  /** Frees memory that the garbage collector does not know. Safe at any time. */
  release?(): void;
}
