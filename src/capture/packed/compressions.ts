import { fail } from '../../base/errors.js';

export type Compression = 'gzip' | 'zstd' | 'lz4';

const BY_SUFFIX: Readonly<Record<string, Compression>> = { gz: 'gzip', zst: 'zstd', zstd: 'zstd', lz4: 'lz4' };
const SUFFIX = /\.(gz|zstd?|lz4)$/i;

/** What an output of this name is compressed with. Inputs are known by their content. */
export function compressionOfName(name: string): Compression | undefined {
  return BY_SUFFIX[SUFFIX.exec(name)?.[1].toLowerCase() ?? ''];
}

/** "a.csv" for "a.csv.gz". */
export function unpackedName(name: string): string {
  return name.replace(SUFFIX, '');
}

/** Waits for the packages of a compression, which an installation may lack. */
export function loadedFor<T>(compression: Compression, loading: Promise<T>): Promise<T> {
  return loading.catch((error: Error) => {
    const fix = 'install bp-sim again with its optional dependencies, or use gzip';
    return fail('usage', `cannot load the code for ${compression} (${error.message.split(/\. |\n/)[0]}); ${fix}`);
  });
}
