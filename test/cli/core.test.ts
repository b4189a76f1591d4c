import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { COMMAND_FOLDER } from '../../src/cli/load-command.js';

const PARTS = readdirSync(COMMAND_FOLDER)
  .filter((name) => name.endsWith('.js'))
  .map((name) => [name, readFileSync(join(COMMAND_FOLDER, name), 'latin1')]);
const partsWith = (name) =>
  PARTS.filter(([, code]) => new RegExp(`function\\s${name}\\(|\\b${name}=\\s*class`).test(code)).map(([part]) => part);

test('the core has what a plain run needs', () => {
  expect(['Scheduler', 'Stamper', 'planRun'].flatMap(partsWith)).toEqual(['core.js', 'core.js', 'core.js']);
});

test.each(['Device', 'ProbedFeed', 'planStreams', 'verifyTraffic', 'importCapture', 'applySip', 'renderReport'])(
  'a plain run does not load %s',
  (name) => {
    expect(partsWith(name)).toHaveLength(1);
    expect(partsWith(name)).not.toContain('core.js');
  },
);
