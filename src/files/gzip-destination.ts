import type { Destination } from './destination.js';

/** Captures repeat themselves so much that higher levels gain little, at several times the cost. */
const LEVEL = 3;
const CHUNK_BYTES = 256 * 1024;

export async function gzipped(inner: Destination): Promise<Destination> {
  const { createGzip } = await import('node:zlib');
  const gzip = createGzip({ level: LEVEL, chunkSize: CHUNK_BYTES });
  let failure: unknown;
  let wake = (): void => {};
  const forwarding = (async (): Promise<void> => {
    for await (const chunk of gzip) await inner.write(chunk as Uint8Array);
  })().catch((error) => {
    failure = error;
    wake();
  });
  return {
    async write(bytes: Uint8Array): Promise<void> {
      if (!failure) {
        await new Promise<void>((resolve) => {
          wake = resolve;
          gzip.write(bytes, (error) => error || resolve());
        });
      }
      if (failure) throw failure;
    },
    async close(): Promise<void> {
      gzip.end();
      await forwarding;
      if (failure) throw failure;
      await inner.close();
    },
    commit: (): void => inner.commit(),
    discard(): void {
      gzip.destroy();
      inner.discard();
    },
  };
}
