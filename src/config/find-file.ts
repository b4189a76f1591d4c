import { existsSync, realpathSync, statSync } from 'node:fs';
import { isAbsolute, join } from 'node:path';
import type { Notice, Notify } from '../base/errors.js';
import { packagePath } from '../base/package-files.js';

const SHIPPED_FOLDERS: readonly string[] = ['cap2', 'avl', 'stl', 'astf'];
/** No real path has more parts. */
const LONGEST_TAIL = 64;

export interface FoundFile {
  readonly path: string;
  /** What the user must be told, if the file is not where its name says or another could be meant. */
  readonly remark?: Pick<Notice, 'level' | 'message'> | undefined;
}

function isReadable(path: string): boolean {
  return existsSync(path) && !statSync(path).isDirectory();
}

function shippedPaths(parts: readonly string[]): string[] {
  const [name, folder] = parts.toReversed();
  const folders = SHIPPED_FOLDERS.includes(folder) ? [folder, ...SHIPPED_FOLDERS] : SHIPPED_FOLDERS;
  return name ? folders.map((shipped) => packagePath(shipped, name)) : [];
}

/** `spellings` are the ways to read a template's name, the likeliest first. `folder` is the profile's. */
export function findTemplate(spellings: readonly string[], folder: string): FoundFile | undefined {
  const names = [
    ...new Set(
      spellings.flatMap((name) => [
        name,
        name.replaceAll('\\', '/'),
        name.replace(/^~(?=\/)/, process.env.HOME ?? '~'),
        name.normalize('NFC'),
        name.normalize('NFD'),
      ]),
    ),
  ];
  const direct = names
    .flatMap((name) => (isAbsolute(name) ? [name] : [name, join(folder, name), join(folder, '..', name)]))
    .find(isReadable);
  if (direct) return { path: direct, remark: rivalOf(direct, folder, names) };

  const parts = names.map((name) => name.split('/').filter(Boolean).slice(-LONGEST_TAIL));
  const tails = (all: string[]): string[] => all.map((_, from) => join(folder, ...all.slice(from)));
  const moved = parts.flatMap(tails).find(isReadable);
  if (moved) return { path: moved, remark: { level: 'note', message: `${names[0]} is not there; using ${moved}` } };
  const shipped = parts.flatMap(shippedPaths).find(isReadable);
  if (!shipped) return undefined;
  // A path into some other folder probably meant the user's own capture.
  const level = namesShippedFile(names[0].split(/[\\/]/).slice(-2).join('/')) ? 'note' : 'warning';
  return { path: shipped, remark: { level, message: `${names[0]} is not there; using the shipped ${shipped}` } };
}

/** The working directory comes first, so its file can hide another of that name beside the profile. */
function rivalOf(found: string, folder: string, names: readonly string[]): FoundFile['remark'] {
  const beside = join(folder, found);
  if (
    isAbsolute(found) ||
    !names.includes(found) ||
    !isReadable(beside) ||
    realpathSync(beside) === realpathSync(found)
  )
    return undefined;
  return {
    level: 'warning',
    message: `using ${found} from the working directory, and not ${beside}; run from the profile's folder for that one`,
  };
}

function namesShippedFile(name: string): boolean {
  const parts = name.split(/[\\/]/);
  return parts.length === 1 || (parts.length === 2 && ['.', ...SHIPPED_FOLDERS].includes(parts[0]));
}

/** The file itself or, for a name such as dns.yaml or cap2/dns.yaml that does not exist, the shipped one. */
export function findYamlFile(file: string, notify: Notify): string {
  const shipped =
    namesShippedFile(file) && !existsSync(file) ? shippedPaths(file.split(/[\\/]/)).find(isReadable) : undefined;
  if (shipped)
    notify({ level: 'note', message: `${file} is not in the working directory; using the shipped ${shipped}` });
  return shipped ?? file;
}
