import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';

// BP_SIM_CONFORMANCE_DIR names the folder of the reference cases.
const FOLDER = process.env.BP_SIM_CONFORMANCE_DIR;

/** A test of each case in `NAME.json`. Without the folder, one test skips in their place. */
export function testReferenceCases(name, check) {
  if (!FOLDER) return test.skip(`the reference cases of ${name}.json, which need BP_SIM_CONFORMANCE_DIR`);
  const cases = JSON.parse(readFileSync(join(FOLDER, `${name}.json`), 'utf8'))[name];
  test(`${name}.json has cases`, () => expect(cases.length).toBeGreaterThan(10));
  test.each(cases)('the reference case $name', check);
}

/** The same data, in which each number matches any within one part in 10⁹. */
export function nearly(value) {
  if (typeof value === 'number') return expect.closeTo(value, -Math.log10(2e-9 * (Math.abs(value) || 1)));
  if (Array.isArray(value)) return value.map(nearly);
  if (typeof value !== 'object' || value === null) return value;
  return Object.fromEntries(Object.entries(value).map(([key, each]) => [key, nearly(each)]));
}
