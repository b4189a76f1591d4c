import { expect, test } from 'vitest';
import { loadProfile, run } from '../../../src/index.js';
import { profileData } from '../../support/files.js';

test('a template whose start lies behind the end of the run is not told to raise -m', async () => {
  const { notices } = await run({
    profile: await loadProfile(profileData({ start: 20 }, { duration: 10 })),
    summary: true,
  });
  expect(notices.at(-1)?.message).toMatch(
    /before the turn of 1 template.*; its start is at 20 s, so raise -d or lower that$/,
  );
});
