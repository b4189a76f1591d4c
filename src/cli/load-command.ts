// Loads the bundled command with the bytecode that the build cached, so that it need not be compiled at each start.
import { existsSync, readFileSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { Script } from 'node:vm';
import { packagePath } from '../base/package-files.js';
import type { main } from './main.js';

export const COMMAND_FILE: string = packagePath('dist', 'command.cjs');
export const CACHE_FILE: string = packagePath('dist', 'command.cache');

/**
 * The cache starts with this line. V8's own check is too weak: Node's patch releases change V8 under one version
 * number, and bytecode from a neighbouring release crashes the process. The program's size tells builds of one release apart.
 */
export function runtimeStamp(): Buffer {
  const { versions, platform, arch, execPath } = process;
  const size = statSync(execPath, { throwIfNoEntry: false })?.size;
  return Buffer.from(`${JSON.stringify({ versions, platform, arch, size })}\n`);
}

/** Undefined unless this very runtime made the cache. */
export function readCache(file: string): Buffer | undefined {
  if (!existsSync(file)) return undefined;
  const [content, stamp] = [readFileSync(file), runtimeStamp()];
  return stamp.equals(content.subarray(0, stamp.length)) ? content.subarray(stamp.length) : undefined;
}

export function loadCommand(): { main: typeof main; script: Script } {
  const source = readFileSync(COMMAND_FILE, 'latin1');
  const script = new Script(source, { filename: COMMAND_FILE, cachedData: readCache(CACHE_FILE) });
  const loaded = { exports: {} as { main: typeof main } };
  const importPackage = (name: string): Promise<unknown> => import(name);
  script.runInThisContext()(loaded, createRequire(COMMAND_FILE), COMMAND_FILE, importPackage);
  return { main: loaded.exports.main, script };
}
