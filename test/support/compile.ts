// Tests run the source as plain modules. Vitest's own loader would reach every import through a getter, which slows hot loops severalfold.
import { readdirSync, rmSync } from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const CACHE = join(ROOT, '.cache');
const FOLDERS = ['src', join('tools', 'templates')];
export const COMPILED = /[\\/]\.cache[\\/]/;

/** Vitest calls this once, before the first test. */
export function setup() {
  const entryPoints = FOLDERS.flatMap((folder) =>
    readdirSync(join(ROOT, folder), { recursive: true })
      .filter((name) => name.endsWith('.ts'))
      .map((name) => join(ROOT, folder, name)),
  );
  // A file that has left the source must not be found here.
  rmSync(CACHE, { recursive: true, force: true });
  buildSync({
    entryPoints,
    outdir: CACHE,
    outbase: ROOT,
    format: 'esm',
    target: 'node20',
    sourcemap: 'inline',
    tsconfig: join(ROOT, 'tsconfig.json'),
  });
}

/** A plugin that leads the tests' imports of the source to its compiled form. */
export const compiledSource = {
  name: 'compiled-source',
  enforce: 'pre',
  resolveId(id, importer) {
    const path = importer && id.startsWith('.') ? relative(ROOT, resolve(dirname(importer), id)) : '';
    return FOLDERS.some((folder) => path.startsWith(folder)) ? join(CACHE, path) : undefined;
  },
};
