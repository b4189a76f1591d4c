import { readFileSync, symlinkSync } from 'node:fs';
import { expect, test } from 'vitest';
import { inPackage, LINKED_VITEST_CONFIG, scratch } from '../support/files.js';
import { shell } from '../support/run.js';

test("the docs' examples compile against the built package, and print what the docs say and no more", () => {
  const file = scratch();
  const examples = ['api', 'probes', 'regression-testing', 'search', 'verify'].flatMap((page) => [
    ...readFileSync(inPackage(`docs/${page}.md`), 'utf8').matchAll(/```ts\n(.*?)```(?:\n\n```text\n(.*?)```)?/gs),
  ]);
  const names = examples.map(([, code], index) =>
    code.includes("'vitest'") ? `example${index}.test` : `example${index}`,
  );
  for (const [index, [, code]] of examples.entries()) file(`${names[index]}.ts`, code);
  file('package.json', '{ "type": "module" }');
  file(
    'tsconfig.json',
    JSON.stringify({
      compilerOptions: { strict: true, module: 'nodenext', target: 'es2022', types: ['node'], skipLibCheck: true },
    }),
  );
  file('vitest.config.mjs', LINKED_VITEST_CONFIG);
  file('node_modules/.keep', '');
  symlinkSync(inPackage(), file('node_modules/bp-sim'));
  for (const name of ['@types', 'vitest']) symlinkSync(inPackage('node_modules', name), file(`node_modules/${name}`));

  expect(shell(`node ${inPackage('node_modules/typescript/bin/tsc')} -p .`, { cwd: file() })).toMatchObject({
    code: 0,
    out: '',
  });
  expect(examples.length).toBeGreaterThan(4);
  for (const [index, [, , printed = '']] of examples.entries()) {
    if (names[index].endsWith('.test'))
      expect(
        shell(`env -i PATH="$PATH" node node_modules/vitest/vitest.mjs run ${names[index]}.ts`, { cwd: file() }).code,
      ).toBe(0);
    else expect(shell(`node ${names[index]}.js`, { cwd: file() })).toEqual({ code: 0, out: printed, err: '' });
  }
});
