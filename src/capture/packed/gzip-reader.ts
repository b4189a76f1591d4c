import { systemCode } from '../../base/errors.js';
import { KIB } from '../../base/limits.js';
import { type ByteSource, chunkSource } from '../byte-source.js';
import { failOnDamage } from './frame-input.js';

const CHUNK_BYTES = 256 * KIB;

export async function gunzipped(source: ByteSource, file: string): Promise<ByteSource> {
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
