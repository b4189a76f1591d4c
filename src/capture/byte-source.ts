import { closeSync, openSync, readSync, statSync } from 'node:fs';
import { type ErrorCode, fail, failOnFile } from '../base/errors.js';
import { Pacer } from '../base/pacer.js';

export interface ByteSource {
  /** The file is compressed, so the file's size says little about their number. */
  readonly isPacked?: boolean;
  /** Fills the start of `into` and returns how many bytes that was. 0 means the end. */
  read(into: Uint8Array): Promise<number>;
  close(): Promise<void>;
}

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
