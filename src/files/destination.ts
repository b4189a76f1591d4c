import type { Writable } from 'node:stream';
import { fail, failOnFile, systemCode } from '../base/errors.js';

/** Where bytes go. Nothing is final before `commit`. */
export interface Destination {
  /** One write at a time. The bytes are lent until it settles. */
  write(bytes: Uint8Array): Promise<void>;
  /** After the last write. */
  close(): Promise<void>;
  commit(): void;
  /** Undoes all that can be undone, at once. Safe at any time; does nothing after `commit`. */
  discard(): void;
}

/** The reader of a pipe has gone. That is no fault: it has seen enough. */
export class PipeClosed extends Error {}

export function failOnWrite(name: string, error: unknown): never {
  const code = systemCode(error);
  if (code === undefined && error instanceof Error) fail('output', `cannot write: ${error.message}`, { file: name });
  if (code === 'EPIPE' || code === 'ECONNRESET' || code === 'ERR_STREAM_DESTROYED') throw new PipeClosed();
  return failOnFile('output', 'write', name, error);
}

/** The stream stays its owner's: it is not ended. */
export function streamDestination(stream: Writable): Destination {
  // A stream on a file descriptor is done with a chunk when it calls back. Any other may keep it.
  const keepsChunks = !('fd' in stream);
  // Errors arrive through the write's callback too. Unheard as an event, they would end the process.
  const ignore = (): void => {};
  stream.on('error', ignore);
  const release = (): void => void setImmediate(() => stream.off('error', ignore));
  return {
    write: (bytes: Uint8Array): Promise<void> =>
      new Promise<void>((resolve, reject) => {
        stream.write(keepsChunks ? Buffer.from(bytes) : bytes, (error) => (error ? reject(error) : resolve()));
      }).catch((error) => failOnWrite('fd' in stream && stream.fd === 1 ? 'stdout' : 'the output stream', error)),
    close: async (): Promise<void> => {},
    commit: release,
    discard: release,
  };
}
