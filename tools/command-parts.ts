// Cuts the command into a core and the parts that the source imports with `import()`, as cli/load-command.ts runs them.
import { basename, join, relative } from 'node:path';
import { type BuildOptions, build, type Plugin, transformSync } from 'esbuild';
import { packagePath } from '../src/base/package-files.js';
import { hex } from '../src/base/wording.js';
import { COMMAND_FOLDER, CORE } from '../src/cli/load-command.js';

const MAIN: string = packagePath('src', 'cli', 'main.ts');
/** Few runs need these, and some are native modules, so the command imports them from node_modules when it does. */
const UNBUNDLED: readonly string[] = ['@hpcc-js/wasm-zstd', 'koffi', 'lz4-napi', 'xxhash-wasm', 'zeromq'];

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

/** A change to the text that esbuild wrote. It would silently stop matching when that text changes, so each must be used. */
export interface Rewrite {
  readonly pattern: RegExp | string;
  readonly replacement: string | ((match: string, ...groups: string[]) => string);
}

/** Applies each rewrite to all the texts, and fails the build if one matches in none of them. */
export function rewritten(texts: readonly string[], rewrites: readonly Rewrite[]): readonly string[] {
  return rewrites.reduce((before, { pattern, replacement }) => {
    const replace = (text: string): string =>
      typeof replacement === 'string' ? text.replaceAll(pattern, replacement) : text.replaceAll(pattern, replacement);
    const after = before.map(replace);
    if (after.every((text, index) => text === before[index]))
      throw new Error(`the bundle no longer contains ${pattern}; mend that rewrite in tools/command-parts.ts`);
    return after;
  }, texts);
}

const renamed = (names: string, as: string): string => names.replace(/([\w$]+) as ([\w$]+)/g, as);

/** These turn an ES module into the body of a function, since only a script has bytecode to cache. */
const TO_FUNCTION_BODY: readonly Rewrite[] = [
  {
    pattern: /^import (\{[^}]*\}) from (".+");/gm,
    replacement: (_, names, from) => `const ${renamed(names, '$1: $2')} = require(${from});`,
  },
  { pattern: /^import (".+");/gm, replacement: 'require($1);' },
  { pattern: /^export (\{[^}]*\});/gm, replacement: (_, names) => `return ${renamed(names, '$2: $1')};` },
  { pattern: /\bimport\("/g, replacement: 'load("' },
  // esbuild turns top-level constants into variables, which V8 cannot fold into the hot loops.
  { pattern: /^var ([A-Z][A-Z0-9_]*) = /gm, replacement: 'const $1 = ' },
];

/** A bundle has a `require` already. */
export const WITHOUT_NODE_MODULE: Rewrite = {
  pattern: 'require("node:module")',
  replacement: '({ createRequire: () => require })',
};

/** Each of these takes Node a millisecond or more to load. */
const WITHOUT_SLOW_MODULES: readonly Rewrite[] = [
  // commander wants it for subcommands that are programs of their own, and there are none.
  { pattern: '__require("node:child_process")', replacement: 'undefined' },
  { pattern: '__require("node:process")', replacement: 'globalThis.process' },
  WITHOUT_NODE_MODULE,
];

/** Returns the code of each part, by the name under which the others ask for it. */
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
  const hashed = /from "(.+)"/.exec(modules.get('./main.js') ?? '')?.[1];
  if (hashed === undefined) throw new Error('the entry of the bundle no longer imports the core');
  modules.delete('./main.js');
  const toCore: Rewrite = { pattern: hashed, replacement: CORE };
  const bodies = rewritten([...modules.values()], [toCore, ...TO_FUNCTION_BODY, ...WITHOUT_SLOW_MODULES]);
  return new Map([...modules.keys()].map((name, index) => [name === hashed ? CORE : name, asFunction(bodies[index])]));
}

/** The function has as few bytes as keeps its top-level names. */
function asFunction(body: string): string {
  const { code } = transformSync(body, { minify: true, lineLimit: 200 });
  return asAscii(
    `(function (require, load, __filename) {${code.includes('bundleUrl') ? PROLOGUE : "'use strict';"}${code}});\n`,
  );
}

/** Code in ASCII needs no decoding. */
export function asAscii(code: string): string {
  return code.replace(/[^\n\t -~]/g, (character) => `\\u${hex(character.charCodeAt(0), 4)}`);
}
