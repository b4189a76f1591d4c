import { type ByteSource, chunkSource, readFully } from '../byte-source.js';
import { FrameInput } from './frame-input.js';
import { gunzipped } from './gzip-reader.js';
import { LZ4 } from './lz4.js';
import { readLz4Frame } from './lz4-reader.js';
import { ZSTD } from './zstd.js';
import { readZstdFrame } from './zstd-reader.js';

/** With the method, deflate. As a little-endian number of three bytes. */
const GZIP_MAGIC = 0x08_8b1f;
/** Both zstd and lz4 have frames that readers pass over. The last four bits of their magic number are free. */
const SKIPPABLE_MAGIC = 0x184d_2a50;

function isSkippable(magic: number): boolean {
  return (magic & ~0xf) === SKIPPABLE_MAGIC;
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
  const magic = peek.readUInt32LE();
  if (magic !== ZSTD.magic && magic !== LZ4.magic && !isSkippable(magic)) return whole;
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
