import { statfsSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Writable } from 'node:stream';
import { fail } from '../base/errors.js';
import { sumOf } from '../base/numbers.js';
import { scaled } from '../base/wording.js';
import { type Compression, compressionOfName } from '../capture/packed/compressions.js';
import { type Destination, streamDestination } from './destination.js';
import { FileDestination, type FileTarget, inspectTarget, requireWritableFolder } from './file-destination.js';

/** A file's path, or a stream. A path that ends in `.gz`, `.zst` or `.lz4` is compressed. */
export type Target = string | Writable;

export interface PlannedOutput {
  readonly target: Target;
  /** Predicted, before any compression. */
  readonly size: number;
  /** Where `size` is only an upper bound, this gives the prediction. It is asked only if the bound does not fit. */
  readonly closerSize?: () => number;
}

/** Its sizes are those after the best compression. */
interface PlannedFile extends FileTarget {
  readonly bound: number;
  size(): number;
}

/** The ratio that each format cannot beat. */
const BEST_RATIO: Readonly<Record<Compression, number>> = { gzip: 1032, zstd: 32_768, lz4: 255 };

/** Refuses outputs that would overwrite an input or each other, or that cannot fit unless `force`. */
export function vetOutputs(outputs: readonly PlannedOutput[], inputs: readonly string[], force: boolean): void {
  const files: PlannedFile[] = [];
  const streams = new Set<Writable>();
  for (const { target, size, closerSize = (): number => size } of outputs) {
    if (typeof target !== 'string') {
      if (streams.has(target)) fail('usage', 'two outputs would be mixed in one stream; give "-" to only one of them');
      streams.add(target);
      continue;
    }
    const file = inspectTarget(target);
    if (file.isDirect) continue;
    refuseOverwritingInput(file, inputs);
    requireWritableFolder(file);
    if (files.some((other) => other.path === file.path)) {
      fail('output', 'two outputs have this name; give each its own', { file: target });
    }
    const compression = compressionOfName(target);
    const ratio = compression ? BEST_RATIO[compression] : 1;
    files.push({ ...file, bound: size / ratio, size: () => closerSize() / ratio });
  }
  if (!force) for (const file of files) requireSpace(file, files);
}

export function refuseOverwritingInput({ name, existing }: FileTarget, inputs: readonly string[]): void {
  if (!existing) return;
  for (const input of inputs) {
    const stats = statSync(input, { throwIfNoEntry: false });
    if (stats?.dev !== existing.dev || stats.ino !== existing.ino) continue;
    fail('output', `this would overwrite the input ${input}; choose another name`, { file: name });
  }
}

function requireSpace(file: FileTarget, all: readonly PlannedFile[]): void {
  const deviceOf = ({ path }: FileTarget): number => statSync(dirname(path)).dev;
  const neighbours = all.filter((other) => deviceOf(other) === deviceOf(file));
  const free = freeSpace(dirname(file.path));
  if (sumOf(neighbours, ({ bound }) => bound) <= free) return;
  const size = sumOf(neighbours, (other) => other.size());
  if (size <= free) return;
  const fix = 'lower -d or -m, write elsewhere, or try anyway with --force';
  fail('output', `the run would write about ${scaled(size, 'B')}, and the free space is ${scaled(free, 'B')}; ${fix}`, {
    file: file.name,
  });
}

/** Infinity where the file system does not say. */
function freeSpace(folder: string): number {
  try {
    const { blocks, bavail, bsize } = statfsSync(folder);
    return blocks > 0 ? bavail * bsize : Number.POSITIVE_INFINITY;
  } catch {
    return Number.POSITIVE_INFINITY;
  }
}

/** The destinations of one run. They are committed together, or not at all. */
export class OutputFiles {
  private readonly destinations: Destination[] = [];
  private isDiscarded = false;

  async open(target: Target): Promise<Destination> {
    if (typeof target !== 'string') return this.adopt(streamDestination(target));
    const file = inspectTarget(target);
    const plain = this.adopt(file.isDirect ? await FileDestination.direct(file) : FileDestination.beside(file));
    const compression = compressionOfName(target);
    if (!compression) return plain;
    const { PackingDestination } = await import('./packing-destination.js');
    return this.adopt(await PackingDestination.open(compression, plain));
  }

  adopt<D extends Destination>(destination: D): D {
    this.destinations.push(destination);
    if (this.isDiscarded) destination.discard();
    return destination;
  }

  commit(): void {
    for (const destination of this.destinations) destination.commit();
  }

  discard(): void {
    this.isDiscarded = true;
    for (const destination of this.destinations) destination.discard();
  }
}
