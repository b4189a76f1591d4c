// Trims the compiled library, and bundles the command, which then starts faster, and the report's script and style.
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough, type Writable } from 'node:stream';
import { buildSync } from 'esbuild';
import { packagePath } from '../src/base/package-files.js';
import { CACHE_FILE, COMMAND_FOLDER, CORE, loadCommand, runtimeStamp } from '../src/cli/load-command.js';
import { asAscii, commandParts, FOR_NODE, PROLOGUE, rewritten, WITHOUT_NODE_MODULE } from './command-parts.js';
import { trimLibrary } from './trim-library.js';

/** A comment with the licences of the packages that a bundle contains. */
function licences(...packages: string[]): string {
  const texts = packages.map((name) => {
    const file = readdirSync(packagePath('node_modules', name)).find((each) => /^licen[cs]e/i.test(each));
    return `${name}:\n\n${readFileSync(packagePath('node_modules', name, file ?? 'LICENSE'), 'utf8').trim()}`;
  });
  return `/*! This file includes other software, under these terms.\n\n${texts.join('\n\n')}\n*/`;
}

/** Runs the first example, so that the cache also holds the functions that V8 compiles only when they are called. */
async function compileCache(): Promise<Buffer> {
  const { main, script } = loadCommand();
  const silence = (): Writable => new PassThrough().resume();
  const output = join(COMMAND_FOLDER, 'example.erf');
  const code = await main(['-f', packagePath('cap2', 'dns.yaml'), '-o', output, '-v', '3'], {
    stdout: silence(),
    stderr: silence(),
    variables: {},
  });
  if (code !== 0) throw new Error(`the bundled command failed with exit code ${code}`);
  rmSync(output);
  return Buffer.concat([runtimeStamp(), script.createCachedData()]);
}

for (const name of readdirSync(packagePath('dist')))
  if (name !== 'lib') rmSync(packagePath('dist', name), { recursive: true });
trimLibrary(packagePath('dist', 'lib'));

mkdirSync(COMMAND_FOLDER);
for (const [name, code] of await commandParts())
  writeFileSync(
    join(COMMAND_FOLDER, name),
    name === CORE ? `${code}${asAscii(licences('commander', 'yaml'))}\n` : code,
  );
writeFileSync(CACHE_FILE, await compileCache());

const [launcher] = buildSync({
  ...FOR_NODE,
  entryPoints: [packagePath('src', 'cli', 'bin.ts')],
  // CommonJS, so that Node need not start its module loader.
  format: 'cjs',
}).outputFiles;
writeFileSync(
  packagePath('dist', 'bp-sim.cjs'),
  `#!/usr/bin/env node\n${PROLOGUE}${rewritten([launcher.text], [WITHOUT_NODE_MODULE])[0]}`,
  { mode: 0o755 },
);

const page = { bundle: true, minify: true, target: 'es2022' };
const pageSource = (name: string): string[] => [packagePath('src', 'record', 'report', 'page', name)];
buildSync({
  ...page,
  entryPoints: pageSource('main.ts'),
  outfile: packagePath('dist', 'report-page.js'),
  footer: { js: licences('uplot') },
});
buildSync({ ...page, entryPoints: pageSource('main.css'), outfile: packagePath('dist', 'report-page.css') });
