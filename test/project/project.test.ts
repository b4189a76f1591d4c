// The source and the docs keep to what the docs say about them.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { buildProgram, subcommandsFor } from '../../src/cli/main.js';
import { CHECK_OPTIONS } from '../../src/commands/check.js';
import { IMPORT_OPTIONS } from '../../src/commands/import.js';
import { jsonSchemas } from '../../src/commands/json-schemas.js';
import { REPLAY_OPTIONS } from '../../src/commands/replay.js';
import { SEARCH_PROFILE_OPTIONS } from '../../src/commands/search/options.js';
import { SERVE_OPTIONS } from '../../src/commands/serve.js';
import { VERIFY_OPTIONS } from '../../src/commands/verify.js';
import { TREND_OPTIONS } from '../../src/judge/trend/trend.js';
import { RUN_OPTIONS } from '../../src/run/options/run-options.js';
import { inPackage } from '../support/files.js';

const read = (...path) => readFileSync(inPackage(...path), 'utf8');
const SOURCES = readdirSync(inPackage('src'), { recursive: true }).filter((name) => name.endsWith('.ts'));

test('only cli/ prints or exits', () => {
  const printers = SOURCES.filter((name) => /process\.(std|exit|kill)|console\./.test(read('src', name)));
  expect(printers).toEqual([join('cli', 'bin.ts'), join('cli', 'ending.ts')]);
});

test('the references name every key and flag', async () => {
  const keysOf = (schema) =>
    typeof schema === 'object'
      ? [...Object.keys(schema.properties ?? {}), ...Object.values(schema).flatMap(keysOf)]
      : [];
  const program = buildProgram({ notify() {} }, () => {}, await subcommandsFor(['--help']));
  const flags = [program, ...program.commands].flatMap((command) =>
    command.options.map((option) => (option.long ?? option.short).replace(/^-(-pm|-pubd)$/, '$1')),
  );
  const missing = (names, page) => names.filter((name) => !new RegExp(`\`${name}[\` ]`).test(read(page)));
  expect([flags.length, keysOf(jsonSchemas()).length].map((count) => count > 50)).toEqual([true, true]);
  const {
    'device.schema.json': device,
    'streams.schema.json': streams,
    'astf.schema.json': astf,
    ...schemas
  } = jsonSchemas();
  expect(missing(keysOf(device), 'docs/devices.md')).toEqual([]);
  expect(missing(keysOf(streams), 'docs/streams.md')).toEqual([]);
  expect(missing(keysOf(astf), 'docs/astf.md')).toEqual([]);
  expect(missing(keysOf(schemas), 'docs/profiles.md')).toEqual([]);
  expect(missing(flags, 'docs/command-line.md')).toEqual([]);
});

test("the library's page names every export and option", () => {
  const exported = [...read('src/index.ts').matchAll(/^export (?:type )?\{([^}]*)\}/gm)].flatMap(([, names]) =>
    names.match(/\w+/g).filter((name) => name !== 'type'),
  );
  const tables = [
    RUN_OPTIONS,
    CHECK_OPTIONS,
    IMPORT_OPTIONS,
    VERIFY_OPTIONS,
    REPLAY_OPTIONS,
    SEARCH_PROFILE_OPTIONS,
    TREND_OPTIONS,
    SERVE_OPTIONS,
  ];
  const page = read('docs/api.md');
  expect(exported.length).toBeGreaterThan(50);
  expect(
    [...exported, ...tables.flatMap(Object.keys)].filter((name) => !new RegExp(`\`${name}[\`(]`).test(page)),
  ).toEqual([]);
});

test('every link in the docs leads somewhere', () => {
  const pages = [
    'README.md',
    'CHANGELOG.md',
    ...readdirSync(inPackage('docs'))
      .filter((name) => name.endsWith('.md'))
      .map((name) => `docs/${name}`),
  ];
  const anchorsOf = (path) =>
    [...read(path).matchAll(/^#+ (.*)/gm)].map((match) =>
      match[1]
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = pages.flatMap((page) =>
    [...read(page).matchAll(/\]\(([^)#:]*)(?:#([^)]*))?\)/g)].flatMap(([link, path, anchor]) => {
      const target = path ? join(dirname(page), path) : page;
      return existsSync(inPackage(target)) && (!anchor || anchorsOf(target).includes(anchor))
        ? []
        : [`${page}: ${link}`];
    }),
  );
  expect(broken).toEqual([]);
});
