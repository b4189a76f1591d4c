// Cuts the command into a core and the parts that the source imports with `import()`, as cli/load-command.ts runs them.
import { basename, join, relative } from 'node:path';
import { type BuildOptions, build, type Plugin, transformSync } from 'esbuild';
import { packagePath } from '../src/base/package-files.js';
import { hex } from '../src/base/wording.js';
import { COMMAND_FOLDER, CORE } from '../src/cli/load-command.js';

const MAIN: string = packagePath('src', 'cli', 'main.ts');
/** Few runs need these, and some are native modules, so the command imports them from node_modules when it does. */
const UNBUNDLED: readonly string[] = ['@hpcc-js/wasm-zstd', 'koffi', 'lz4-napi', 'xxhash-wasm'];

export const FOR_NODE = {
  write: false,
  bundle: true,
  platform: 'node',
  target: 'node20',
  define: { 'import.meta.url': 'bundleUrl' },
} as const satisfies BuildOptions;
export const PROLOGUE = "'use strict';\nconst bundleUrl = require('node:url').pathToFileURL(__filename);\n";

/** esbuild makes a file for each set of importers. When every part imports the whole core, the core stays in one piece. */
const WHOLE_CORE: Plugin = {
  name: 'whole-core',
  setup({ onResolve, onLoad }): void {
    onResolve({ filter: /^\./ }, ({ kind, path, resolveDir }) =>
      kind === 'dynamic-import'
        ? { namespace: 'part', path: relative(packagePath(), join(resolveDir, path)) }
        : undefined,
    );
    onLoad({ filter: /./, namespace: 'part' }, ({ path }) => ({
      contents: `import ${JSON.stringify(MAIN)}; export * from ${JSON.stringify(`./${path}`)};`,
      resolveDir: packagePath(),
    }));
  },
};

/** The code of each part, by the name under which the others ask for it. */
export async function commandParts(): Promise<Map<string, string>> {
  const { outputFiles } = await build({
    ...FOR_NODE,
    entryPoints: [MAIN],
    outdir: COMMAND_FOLDER,
    format: 'esm',
    splitting: true,
    plugins: [WHOLE_CORE],
    external: [...UNBUNDLED],
    // The same code as ES modules, from which the unused parts can be left out.
    alias: { yaml: packagePath('node_modules', 'yaml', 'browser', 'index.js') },
  });
  const modules = new Map(outputFiles.map(({ path, text }) => [`./${basename(path)}`, text]));
  // The entry only passes on what the core exports, and the core has a hash for a name.
  const [, hashed] = /from "(.+)"/.exec(modules.get('./main.js') ?? '') ?? [];
  modules.delete('./main.js');
  return new Map(
    [...modules].map(([name, code]) => [name === hashed ? CORE : name, asFunction(code.replaceAll(hashed, CORE))]),
  );
}

/** An ES module as one function, since only a script has bytecode to cache, in as few bytes as keeps its top-level names. */
function asFunction(module: string): string {
  const renamed = (names: string, as: string): string => names.replace(/([\w$]+) as ([\w$]+)/g, as);
  const body = module
    .replace(
      /^import (\{[^}]*\}) from (".+");/gm,
      (_, names, from) => `const ${renamed(names, '$1: $2')} = require(${from});`,
    )
    .replace(/^import (".+");/gm, 'require($1);')
    .replace(/^export (\{[^}]*\});/m, (_, names) => `return ${renamed(names, '$2: $1')};`)
    .replace(/\bimport\("/g, 'load("')
    // esbuild turns top-level constants into variables, which V8 cannot fold into the hot loops.
    .replace(/^var ([A-Z][A-Z0-9_]*) = /gm, 'const $1 = ');
  const { code } = transformSync(withoutSlowModules(body), { minify: true, lineLimit: 200 });
  return asAscii(
    `(function (require, load, __filename) {${code.includes('bundleUrl') ? PROLOGUE : "'use strict';"}${code}});\n`,
  );
}

/** Each of these takes Node a millisecond or more to load. */
export function withoutSlowModules(code: string): string {
  return (
    code
      // commander wants it for subcommands that are programs of their own, and there are none.
      .replace('__require("node:child_process")', 'undefined')
      .replace('__require("node:process")', 'globalThis.process')
      // A bundle has a `require` already.
      .replaceAll('require("node:module")', '({ createRequire: () => require })')
  );
}

/** So that it needs no decoding. */
export function asAscii(code: string): string {
  return code.replace(/[^\n\t -~]/g, (character) => `\\u${hex(character.charCodeAt(0), 4)}`);
}
