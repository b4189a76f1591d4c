// Takes out of the compiled library what no user can reach, to keep the package small.
import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';

const ENTRIES: readonly string[] = ['index.d.ts', 'vitest.d.ts'];

/** Removes the declarations that the package's exports do not lead to. */
export function trimLibrary(folder: string): void {
  const reached = new Set(ENTRIES.map((name) => join(folder, name)));
  for (const file of reached) {
    for (const [, path] of readFileSync(file, 'utf8').matchAll(/(?:from |import |import\()['"](\.[^'"]*)\.js['"]/g))
      reached.add(join(dirname(file), `${path}.d.ts`));
  }
  for (const name of readdirSync(folder, { recursive: true, encoding: 'utf8' }))
    if (name.endsWith('.d.ts') && !reached.has(join(folder, name))) rmSync(join(folder, name));
}
