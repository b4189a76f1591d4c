import { expect, test } from 'vitest';
import { loadProfile } from '../../../../src/index.js';
import { profileData, scratch } from '../../../support/files.js';

test.each([
  ['latin1', 'münchen', 'x', 1],
  ['latin1', '{site}', 'münchen', 1],
  ['latin1', 'plain', 'münchen', 0],
  ['utf8', '{site}ü', 'münchen', 0],
] as const)('a profile in %s, with %s and the value %s, gets %i warnings', async (encoding, text, value, count) => {
  const data = profileData({ replace: [{ find: 'example', with: text }] }, { values: { site: [value] } });
  const { notices } = await loadProfile(scratch()('p.yaml', Buffer.from(JSON.stringify(data), encoding)));
  expect(notices.filter(({ message }) => message.includes('"münchen" may be misread'))).toHaveLength(count);
});
