import { fail } from '../../base/errors.js';
import { KIB } from '../../base/limits.js';
import { type ByteSource, readFully } from '../byte-source.js';
import type { Compression } from './compressions.js';

const SKIPPED_AT_ONCE = 64 * KIB;
const DICTIONARY_FLAG = '-D DICTIONARY';

/** The bytes of a zstd or lz4 file, taken field by field. */
export class FrameInput {
  /** For messages. */
  compression: Compression = 'zstd';

  constructor(
    private readonly source: ByteSource,
    private readonly file: string,
  ) {}

  /** The next frame's magic number, or undefined at the end of the file. */
  async takeMagic(): Promise<number | undefined> {
    const bytes = Buffer.alloc(4);
    const length = await readFully(this.source, bytes);
    if (length === 0) return undefined;
    return length === bytes.length ? bytes.readUInt32LE() : this.damaged('stray bytes follow the last frame');
  }

  async take(length: number): Promise<Buffer> {
    const bytes = Buffer.allocUnsafe(length);
    return (await readFully(this.source, bytes)) === length ? bytes : this.damaged('the file ends within a frame');
  }

  async takeWord(): Promise<number> {
    return (await this.take(4)).readUInt32LE();
  }

  async skip(length: number): Promise<void> {
    for (let left = length; left > 0; left -= SKIPPED_AT_ONCE) await this.take(Math.min(left, SKIPPED_AT_ONCE));
  }

  damaged(cause: string): never {
    return failOnDamage(this.compression, cause, this.file);
  }

  /** A frame need not say that it was made with a dictionary, and its blocks then look damaged. */
  undecodable(): never {
    const { compression, file } = this;
    const causes = `the ${compression} data is damaged, or was made with a dictionary (a block cannot be decoded)`;
    const fix = `copy the file again, or unpack it with ${compression} -d ${DICTIONARY_FLAG} first`;
    return fail('capture', `${causes}; ${fix}`, { file });
  }

  needsDictionary(): never {
    return this.unsupported('a dictionary', DICTIONARY_FLAG);
  }

  /** For a sound frame that cannot be read here. With `flag`, the format's own program can read it. */
  unsupported(need: string, flag: string): never {
    const { compression, file } = this;
    return fail('capture', `the ${compression} data needs ${need}; unpack it with ${compression} -d ${flag} first`, {
      file,
    });
  }
}

export function failOnDamage(compression: Compression, cause: string, file: string): never {
  return fail('capture', `the ${compression} data is damaged or cut short (${cause}); copy the file again`, { file });
}
