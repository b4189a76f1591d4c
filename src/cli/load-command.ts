// Loads the bundled command with the bytecode that the build cached, so that it need not be compiled at each start.
import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { Script } from 'node:vm';
import { packagePath } from '../base/package-files.js';
import type { main } from './main.js';

export const COMMAND_FILE: string = packagePath('dist', 'command.cjs');
export const CACHE_FILE: string = packagePath('dist', 'command.cache');

/** V8 ignores a cache that another version of it wrote, and compiles the source as usual. */
export function loadCommand(): { main: typeof main; script: Script } {
  const source = readFileSync(COMMAND_FILE, 'latin1');
  const script = new Script(source, {
    filename: COMMAND_FILE,
    cachedData: existsSync(CACHE_FILE) ? readFileSync(CACHE_FILE) : undefined,
  });
  const loaded = { exports: {} as { main: typeof main } };
  script.runInThisContext()(loaded, createRequire(COMMAND_FILE), COMMAND_FILE);
  return { main: loaded.exports.main, script };
}
