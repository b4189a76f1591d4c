import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { packagePath } from '../base/package-files.js';

/** What takes the file: `-f`, `--cfg`, `--client_cfg` or `--device`. */
export type ShippedKind = 'profile' | 'platform' | 'client' | 'device';

/** An example that comes with the package. */
export interface ShippedFile {
  /** Such as `dns.yaml`, which is enough to run it. */
  readonly name: string;
  readonly path: string;
  readonly kind: ShippedKind;
  /** The first line of the file's opening comment, or its first sentence if that line does not end one. */
  readonly description: string;
}

/** Of what package.json publishes, the folders that hold no examples. */
const OTHER_FOLDERS: readonly string[] = ['dist', 'schema', 'deploy'];

/** The first that matches a key of the file counts. A file with none of them is a device. */
const TELLING_KEYS: readonly (readonly [ShippedKind, RegExp])[] = [
  ['profile', /^[^#\n]*\b(?:cap_info|stream|packet|program_list):/m],
  ['platform', /^[ -]*(?:port_info|port_limit|interfaces):/m],
  ['client', /^[ -]*groups:/m],
];

/** Every YAML example in the package, by name. */
export function listShipped(): ShippedFile[] {
  const { files } = JSON.parse(readFileSync(packagePath('package.json'), 'utf8')) as { files: string[] };
  return files
    .filter((folder) => !OTHER_FOLDERS.includes(folder) && isFolder(packagePath(folder)))
    .flatMap((folder) =>
      readdirSync(packagePath(folder))
        .filter((name) => name.endsWith('.yaml'))
        .map((name) => describe(name, packagePath(folder, name))),
    )
    .sort((one, other) => (one.name < other.name ? -1 : 1));
}

function isFolder(path: string): boolean {
  return existsSync(path) && statSync(path).isDirectory();
}

function describe(name: string, path: string): ShippedFile {
  const text = readFileSync(path, 'utf8');
  const kind = TELLING_KEYS.find(([, keys]) => keys.test(text))?.[0] ?? 'device';
  return { name, path, kind, description: descriptionIn(text) };
}

function descriptionIn(text: string): string {
  const lines = [...text.matchAll(/^# (?!yaml-language-server)(.*)/gm)].map(([, line]) => line);
  const [first = ''] = lines;
  return first.endsWith('.') ? first : (/^.*?\.(?= |$)/.exec(lines.join(' '))?.[0] ?? first);
}
