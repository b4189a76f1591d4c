import { expect, test } from 'vitest';
import { rewritten } from '../../tools/command-parts.js';

test('a rewrite of the bundle must match in some part, or the build fails', () => {
  const rewrite = { pattern: /^var /gm, replacement: 'const ' };
  expect(rewritten(['let a;', 'var B = 1;'], [rewrite])).toEqual(['let a;', 'const B = 1;']);
  expect(() => rewritten(['let a;'], [rewrite])).toThrow('no longer contains /^var /gm');
});
