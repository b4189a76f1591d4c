import { closeSync, openSync, readSync, statSync } from 'node:fs';
import { type ErrorCode, fail, failOnFile, systemCode } from '../base/errors.js';
import { KIB } from '../base/limits.js';
import { Pacer } from '../base/pacer.js';

export interface ByteSource {
  /** The bytes come out of gzip, so the file's size says little about their number. */
  readonly isPacked?: boolean;
  /** Fills the start of `into` and returns how many bytes that was. 0 means the end. */
  read(into: Uint8Array): Promise<number>;
  close(): Promise<void>;
}

const GZIP_MAGIC = [0x1f, 0x8b, 0x08] as const;
const CHUNK_BYTES = 256 * KIB;

/** Reads from chunks. One is used up before the next is asked for, so their memory may be reused. */
export function chunkSource(chunks: AsyncIterator<Uint8Array> | Iterator<Uint8Array>): ByteSource {
  let rest: Uint8Array = new Uint8Array(0);
  return {
    async read(into: Uint8Array): Promise<number> {
      while (rest.length === 0) {
        const next = await chunks.next();
        if (next.done) return 0;
        rest = next.value;
      }
      const length = Math.min(rest.length, into.length);
      into.set(rest.subarray(0, length));
      rest = rest.subarray(length);
      return length;
    },
    async close(): Promise<void> {
      await chunks.return?.();
    },
  };
}

/** `what` names the kind of file in errors. */
export async function fileSource(file: string, code: ErrorCode = 'capture', what = 'capture'): Promise<ByteSource> {
  const refuse = (error: unknown): never => failOnFile(code, `read the ${what}`, file, error);
  if (file === '-') fail(code, `cannot read the ${what} from "-"; name a file, or /dev/stdin`);
  const source = await openSource(file).catch(refuse);
  let closing: Promise<void> | undefined;
  return {
    read: async (into: Uint8Array): Promise<number> => (closing ? 0 : source.read(into).catch(refuse)),
    close(): Promise<void> {
      closing ??= source.close();
      return closing;
    },
  };
}

async function openSource(file: string): Promise<ByteSource> {
  if (!statSync(file).isFile()) {
    // A pipe may keep us waiting, and signals must be heard meanwhile.
    const handle = await (await import('node:fs/promises')).open(file, 'r');
    return {
      read: async (into: Uint8Array): Promise<number> => (await handle.read(into, 0, into.length)).bytesRead,
      close: (): Promise<void> => handle.close(),
    };
  }
  // For a regular file, the round trip through the thread pool takes longer than the read.
  const descriptor = openSync(file, 'r');
  const pacer = new Pacer();
  return {
    async read(into: Uint8Array): Promise<number> {
      const length = readSync(descriptor, into);
      await pacer.breathe();
      return length;
    },
    close: async (): Promise<void> => closeSync(descriptor),
  };
}

/** Fills all of `into`, unless the source ends first. Returns how many bytes that was. */
export async function readFully(source: ByteSource, into: Uint8Array): Promise<number> {
  let length = 0;
  for (let got = 1; got > 0 && length < into.length; length += got) got = await source.read(into.subarray(length));
  return length;
}

/** The same bytes, unpacked if they are gzip. */
export async function unpacked(source: ByteSource, file: string): Promise<ByteSource> {
  const peek = new Uint8Array(GZIP_MAGIC.length);
  const length = await readFully(source, peek);
  const head = chunkSource([peek.subarray(0, length)].values());
  const whole: ByteSource = {
    read: async (into: Uint8Array): Promise<number> => (await head.read(into)) || source.read(into),
    close: (): Promise<void> => source.close(),
  };
  const isGzip = GZIP_MAGIC.every((byte, index) => peek[index] === byte);
  return isGzip ? gunzipped(whole, file) : whole;
}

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
    return fail('capture', `the gzip data is damaged or cut short (${error.message}); copy the file again`, { file });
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
