import { existsSync, statSync } from 'node:fs';
import { dirname, isAbsolute, join } from 'node:path';
import type { Notify } from '../base/errors.js';
import { packagePath } from '../base/package-files.js';

const SHIPPED_FOLDERS: readonly string[] = ['cap2', 'avl'];
/** No real path has more parts. */
const LONGEST_TAIL = 64;

export interface FoundFile {
  readonly path: string;
  /** The file is not where its name says, so the user must be told. */
  readonly isFallback: boolean;
}

function isReadable(path: string): boolean {
  return existsSync(path) && !statSync(path).isDirectory();
}

function shippedPaths(parts: readonly string[]): string[] {
  const [name, folder] = parts.toReversed();
  const folders = SHIPPED_FOLDERS.includes(folder) ? [folder, ...SHIPPED_FOLDERS] : SHIPPED_FOLDERS;
  return name ? folders.map((shipped: string): string => packagePath(shipped, name)) : [];
}

/** `spellings` are the ways to read a template's name, the likeliest first. `folder` is the profile's. */
export function findTemplate(spellings: readonly string[], folder: string): FoundFile | undefined {
  const names = [
    ...new Set(
      spellings.flatMap((name: string): string[] => [
        name,
        name.replaceAll('\\', '/'),
        name.normalize('NFC'),
        name.normalize('NFD'),
      ]),
    ),
  ];
  const direct = names
    .flatMap((name: string): string[] =>
      isAbsolute(name) ? [name] : [name, join(folder, name), join(folder, '..', name)],
    )
    .find(isReadable);
  if (direct) return { path: direct, isFallback: false };

  const parts = names.map((name: string): string[] => name.split('/').filter(Boolean).slice(-LONGEST_TAIL));
  const tails = (all: string[]): string[] =>
    all.map((_: string, from: number): string => join(folder, ...all.slice(from)));
  const fallback = parts.flatMap(tails).find(isReadable) ?? parts.flatMap(shippedPaths).find(isReadable);
  return fallback ? { path: fallback, isFallback: true } : undefined;
}

/** The file itself or, for a name such as dns.yaml or cap2/dns.yaml that does not exist, the shipped one. */
export function findYamlFile(file: string, notify: Notify): string {
  const parts = file.split(/[\\/]/);
  const mayBeShipped = dirname(file) === '.' || (parts.length === 2 && SHIPPED_FOLDERS.includes(parts[0]));
  const shipped = mayBeShipped && !existsSync(file) ? shippedPaths(parts).find(isReadable) : undefined;
  if (shipped)
    notify({ level: 'note', message: `${file} is not in the working directory; using the shipped ${shipped}` });
  return shipped ?? file;
}
