import { littleEndian32, loadXxhash } from '../../capture/packed/checksums.js';
import { ZSTD, ZSTD_FLAG, ZstdStream, zstdChecksum } from '../../capture/packed/zstd.js';
import { joined } from '../../wire/bytes.js';
import type { Packer } from './packer.js';

/** The default of the zstd command. */
const LEVEL = 3;

export async function zstdPacker(): Promise<Packer> {
  const hash = (await loadXxhash()).create64();
  const stream = await ZstdStream.open(LEVEL);
  let hasBegun = false;
  // The bindings cannot be asked for a checksum, so the frame's header gets its flag here.
  const flagged = (packed: Uint8Array): Uint8Array => {
    if (!hasBegun && packed.length > 0) packed[ZSTD.descriptor] |= ZSTD_FLAG.checksum;
    hasBegun ||= packed.length > 0;
    return packed;
  };
  return {
    header: new Uint8Array(0),
    async pack(piece: Uint8Array): Promise<Uint8Array> {
      hash.update(piece);
      return flagged(stream.compress(piece));
    },
    trailer: (): Uint8Array => joined(flagged(stream.endFrame()), littleEndian32(zstdChecksum(hash.digest()))),
    release: (): void => stream.release(),
  };
}
