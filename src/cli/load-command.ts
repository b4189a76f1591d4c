// Loads the bundled command with the bytecode that the build cached, so that it need not be compiled at each start.
import { existsSync, readFileSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { Script } from 'node:vm';
import { packagePath } from '../base/package-files.js';
import type { main } from './main.js';

export const COMMAND_FOLDER: string = packagePath('dist', 'command');
export const CORE = './core.js';
export const CACHE_FILE: string = join(COMMAND_FOLDER, 'core.cache');

/**
 * The cache starts with this line. V8's own check is too weak: Node's patch releases change V8 under one version
 * number, and bytecode from a neighbouring release crashes the process. The program's size tells builds of one release apart.
 */
export function runtimeStamp(): Buffer {
  const { versions, platform, arch, execPath } = process;
  const size = statSync(execPath, { throwIfNoEntry: false })?.size;
  const line = JSON.stringify({ versions, platform, arch, size });
  // V8 would first copy bytecode that does not begin at a multiple of 8.
  return Buffer.from(`${line.padEnd(line.length | 7)}\n`);
}

/** Undefined unless this very runtime made the cache. */
export function readCache(file: string): Buffer | undefined {
  if (!existsSync(file)) return undefined;
  const [content, stamp] = [readFileSync(file), runtimeStamp()];
  return stamp.equals(content.subarray(0, stamp.length)) ? content.subarray(stamp.length) : undefined;
}

/** What the build makes of a module. It returns the module's exports. */
type Part = (require: (name: string) => unknown, load: (name: string) => Promise<unknown>, file: string) => unknown;

/** The core is all that a plain run needs. The other parts lie beside it, and each is read when it is first imported. */
export function loadCommand(): { main: typeof main; script: Script } {
  const script = scriptOf(CORE, readCache(CACHE_FILE));
  const requireBuiltIn = createRequire(import.meta.url);
  const parts = new Map<string, unknown>();
  const requirePart = (name: string): unknown => {
    if (!name.startsWith('./')) return requireBuiltIn(name);
    if (!parts.has(name)) {
      const part: Part = (name === CORE ? script : scriptOf(name)).runInThisContext();
      parts.set(name, part(requirePart, load, join(COMMAND_FOLDER, name)));
    }
    return parts.get(name);
  };
  // A script from the cache cannot import, so this does it on its behalf.
  const load = async (name: string): Promise<unknown> => (name.startsWith('./') ? requirePart(name) : import(name));
  return { main: (requirePart(CORE) as { main: typeof main }).main, script };
}

function scriptOf(name: string, cachedData?: Buffer): Script {
  const filename = join(COMMAND_FOLDER, name);
  return new Script(readFileSync(filename, 'latin1'), { filename, cachedData });
}
