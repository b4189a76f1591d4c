// Bundles the command, which then starts faster, and the report's script and style.
import { chmodSync, readdirSync, readFileSync } from 'node:fs';
import { buildSync } from 'esbuild';
import { packagePath } from '../src/base/package-files.js';

/** A comment with the licences of the packages that a bundle contains. */
function licences(...packages: string[]): string {
  const texts = packages.map((name: string): string => {
    const file = readdirSync(packagePath('node_modules', name)).find((each: string): boolean =>
      /^licen[cs]e/i.test(each),
    );
    return `${name}:\n\n${readFileSync(packagePath('node_modules', name, file ?? 'LICENSE'), 'utf8').trim()}`;
  });
  return `/*! This file includes other software, under these terms.\n\n${texts.join('\n\n')}\n*/`;
}

const command = packagePath('dist', 'bp-sim.cjs');
buildSync({
  entryPoints: [packagePath('src', 'cli', 'bin.ts')],
  outfile: command,
  bundle: true,
  platform: 'node',
  target: 'node20',
  // CommonJS, so that Node need not start its module loader.
  format: 'cjs',
  supported: { 'dynamic-import': false },
  define: { 'import.meta.url': 'bundleUrl' },
  banner: {
    js: "#!/usr/bin/env node\n'use strict';\nconst bundleUrl = require('node:url').pathToFileURL(__filename);",
  },
  footer: { js: licences('commander', 'ip-address', 'yaml') },
});
chmodSync(command, 0o755);

const page = { bundle: true, minify: true, target: 'es2022' };
const pageSource = (name: string): string[] => [packagePath('src', 'output', 'report', 'page', name)];
buildSync({
  ...page,
  entryPoints: pageSource('main.ts'),
  outfile: packagePath('dist', 'report-page.js'),
  footer: { js: licences('uplot') },
});
buildSync({ ...page, entryPoints: pageSource('main.css'), outfile: packagePath('dist', 'report-page.css') });
