// Bundles the command, which then starts faster, and the report's script and style.
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { PassThrough, type Writable } from 'node:stream';
import { buildSync, transformSync } from 'esbuild';
import { packagePath } from '../src/base/package-files.js';
import { hex } from '../src/base/wording.js';
import { CACHE_FILE, COMMAND_FILE, loadCommand, runtimeStamp } from '../src/cli/load-command.js';

/** A comment with the licences of the packages that a bundle contains. */
function licences(...packages: string[]): string {
  const texts = packages.map((name) => {
    const file = readdirSync(packagePath('node_modules', name)).find((each) => /^licen[cs]e/i.test(each));
    return `${name}:\n\n${readFileSync(packagePath('node_modules', name, file ?? 'LICENSE'), 'utf8').trim()}`;
  });
  return `/*! This file includes other software, under these terms.\n\n${texts.join('\n\n')}\n*/`;
}

/** Few runs need these, and one is a native module, so the command imports them from node_modules when it does. */
const UNBUNDLED: readonly string[] = ['@hpcc-js/wasm-zstd', 'lz4-napi', 'xxhash-wasm'];

function bundleForNode(entry: string): string {
  const { outputFiles } = buildSync({
    entryPoints: [packagePath('src', 'cli', entry)],
    write: false,
    bundle: true,
    platform: 'node',
    target: 'node20',
    // CommonJS, so that Node need not start its module loader.
    format: 'cjs',
    // A script from the cache cannot import, so the launcher does that for it.
    supported: { 'dynamic-import': entry === 'bin.ts' },
    external: [...UNBUNDLED],
    // The same code as ES modules, from which the unused parts can be left out.
    alias: { yaml: packagePath('node_modules', 'yaml', 'browser', 'index.js') },
    define: { 'import.meta.url': 'bundleUrl' },
    banner: { js: "'use strict';\nconst bundleUrl = require('node:url').pathToFileURL(__filename);" },
  });
  return (
    outputFiles[0].text
      // esbuild turns top-level constants into variables, which V8 cannot fold into the hot loops.
      .replace(/^var ([A-Z][A-Z0-9_]*) = /gm, 'const $1 = ')
      // commander loads this slow module for subcommands that are programs of their own, and there are none.
      .replace('require("node:child_process")', 'undefined')
      .replace(/__toESM\(require\("(?!node:)([^"]+)"\), 1\)/g, 'importPackage("$1")')
  );
}

/** One function, in as few bytes as keeps its names, and all ASCII so that it needs no decoding. */
function asCompactFunction(code: string, comment: string): string {
  const compact = transformSync(code, { minifyWhitespace: true, lineLimit: 200 }).code;
  const escaped = (character: string): string => `\\u${hex(character.charCodeAt(0), 4)}`;
  return `(function (module, require, __filename, importPackage) {${compact}});\n${comment}\n`.replace(
    /[^\n\t -~]/g,
    escaped,
  );
}

/** Runs the first example, so that the cache also holds the functions that V8 compiles only when they are called. */
async function compileCache(): Promise<Buffer> {
  const { main, script } = loadCommand();
  const silence = (): Writable => new PassThrough().resume();
  const code = await main(['-f', packagePath('cap2', 'dns.yaml'), '-o', '-', '-v', '3'], {
    stdout: silence(),
    stderr: silence(),
    variables: {},
  });
  if (code !== 0) throw new Error(`the bundled command failed with exit code ${code}`);
  return Buffer.concat([runtimeStamp(), script.createCachedData()]);
}

rmSync(CACHE_FILE, { force: true });
writeFileSync(COMMAND_FILE, asCompactFunction(bundleForNode('main.ts'), licences('commander', 'ip-address', 'yaml')));
writeFileSync(CACHE_FILE, await compileCache());
writeFileSync(packagePath('dist', 'bp-sim.cjs'), `#!/usr/bin/env node\n${bundleForNode('bin.ts')}`, { mode: 0o755 });

const page = { bundle: true, minify: true, target: 'es2022' };
const pageSource = (name: string): string[] => [packagePath('src', 'record', 'report', 'page', name)];
buildSync({
  ...page,
  entryPoints: pageSource('main.ts'),
  outfile: packagePath('dist', 'report-page.js'),
  footer: { js: licences('uplot') },
});
buildSync({ ...page, entryPoints: pageSource('main.css'), outfile: packagePath('dist', 'report-page.css') });
