// Takes out of the compiled library what no user needs, to keep the package small.
import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { buildSync } from 'esbuild';

const ENTRIES: readonly string[] = ['index.d.ts', 'vitest.d.ts'];

/** Removes the declarations that the package's exports do not lead to, and the comments and white space of the code. */
export function trimLibrary(folder: string): void {
  const reached = new Set(ENTRIES.map((name) => join(folder, name)));
  for (const file of reached) {
    for (const [, path] of readFileSync(file, 'utf8').matchAll(/(?:from |import |import\()['"](\.[^'"]*)\.js['"]/g))
      reached.add(join(dirname(file), `${path}.d.ts`));
  }
  const files = readdirSync(folder, { recursive: true, encoding: 'utf8' }).map((name) => join(folder, name));
  for (const file of files) if (file.endsWith('.d.ts') && !reached.has(file)) rmSync(file);
  const entryPoints = files.filter((file) => file.endsWith('.js'));
  buildSync({
    entryPoints,
    outdir: folder,
    outbase: folder,
    allowOverwrite: true,
    minifyWhitespace: true,
    lineLimit: 200,
    tsconfigRaw: {},
  });
}
