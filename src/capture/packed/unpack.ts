import { systemCode } from '../../base/errors.js';
import { KIB } from '../../base/limits.js';
import { type ByteSource, chunkSource, readFully } from '../byte-source.js';
import { FrameInput, failOnDamage } from './frame-input.js';
import { LZ4, readLz4Frame } from './lz4.js';
import { readZstdFrame, ZSTD } from './zstd.js';

const CHUNK_BYTES = 256 * KIB;

async function gunzipped(source: ByteSource, file: string): Promise<ByteSource> {
  const { createGunzip } = await import('node:zlib');
  const gunzip = createGunzip({ chunkSize: CHUNK_BYTES });
  const feed = async (): Promise<void> => {
    const packed = new Uint8Array(CHUNK_BYTES);
    for (let length = await source.read(packed); length > 0 && !gunzip.destroyed; length = await source.read(packed)) {
      await new Promise((taken) => gunzip.write(packed.subarray(0, length), taken));
    }
    gunzip.end();
  };
  feed().catch((error) => gunzip.destroy(error));
  const plain = chunkSource(gunzip[Symbol.asyncIterator]());
  const refuse = (error: Error): never => {
    if (!systemCode(error)?.startsWith('Z_')) throw error;
    return failOnDamage('gzip', error.message, file);
  };
  return {
    isPacked: true,
    read: (into: Uint8Array): Promise<number> => plain.read(into).catch(refuse),
    close(): Promise<void> {
      gunzip.destroy();
      return source.close();
    },
  };
}

/** With the method, deflate. As a little-endian number of three bytes. */
const GZIP_MAGIC = 0x08_8b1f;
/** Both zstd and lz4 have frames that readers pass over. The last four bits of their magic number are free. */
const SKIPPABLE_MAGIC = 0x184d_2a50;

function isSkippable(magic: number): boolean {
  return (magic & ~0xf) === SKIPPABLE_MAGIC;
}

/** By a file's first four bytes. */
export function isPacked(head: Buffer): boolean {
  const magic = head.readUInt32LE();
  return head.readUIntLE(0, 3) === GZIP_MAGIC || magic === ZSTD.magic || magic === LZ4.magic || isSkippable(magic);
}

/** The same bytes, unpacked if they are gzip, zstd or lz4. */
export async function unpacked(source: ByteSource, file: string): Promise<ByteSource> {
  const peek = Buffer.alloc(4);
  const length = await readFully(source, peek);
  const head = chunkSource([peek.subarray(0, length)].values());
  const whole: ByteSource = {
    read: async (into: Uint8Array): Promise<number> => (await head.read(into)) || source.read(into),
    close: (): Promise<void> => source.close(),
  };
  if (peek.readUIntLE(0, 3) === GZIP_MAGIC) return gunzipped(whole, file);
  if (!isPacked(peek)) return whole;
  const plain = chunkSource(readFrames(new FrameInput(whole, file)));
  return {
    isPacked: true,
    read: plain.read,
    // The file first, so that a read which waits for it comes to an end.
    close: (): Promise<void> => source.close().finally(plain.close),
  };
}

async function* readFrames(input: FrameInput): AsyncGenerator<Uint8Array> {
  for (let magic = await input.takeMagic(); magic !== undefined; magic = await input.takeMagic()) {
    if (magic === ZSTD.magic) yield* readZstdFrame(input);
    else if (magic === LZ4.magic) yield* readLz4Frame(input);
    else if (isSkippable(magic)) await input.skip(await input.takeWord());
    else input.damaged('stray bytes follow the last frame');
  }
}
