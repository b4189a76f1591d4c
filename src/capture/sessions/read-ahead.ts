import { closeSync, openSync, read } from 'node:fs';
import { promisify } from 'node:util';
import { KIB, MIB } from '../../base/limits.js';

export const READ_BYTES: number = 2 * MIB;
/** Before what is read lies room for the beginning of a record that the last read cut. */
export const HEADROOM: number = 128 * KIB;

/** Its bytes are arbitrary, and cost no memory until they are written. */
export function unclearedBytes(length: number): Uint8Array {
  return new Uint8Array(Buffer.allocUnsafeSlow(length).buffer);
}

/** Reads on in Node's thread pool, behind the headroom. Undefined after an error, which a read in turn will report. */
export async function readAhead(file: string, offset: number): Promise<Uint8Array | undefined> {
  const bytes = unclearedBytes(HEADROOM + READ_BYTES);
  let descriptor: number | undefined;
  try {
    // Opened at once, since the read could not start before the caller next pauses.
    descriptor = openSync(file, 'r');
    const { bytesRead } = await promisify(read)(descriptor, bytes, HEADROOM, READ_BYTES, offset);
    return bytes.subarray(0, HEADROOM + bytesRead);
  } catch {
    return undefined;
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}
