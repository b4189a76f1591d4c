import { expect, test } from 'vitest';
import { udpFrame } from '../../../../tools/templates/packets.js';
import { CLIENT_HOST, serverAt } from '../../../../tools/templates/tcp-session.js';
import { scratch } from '../../../support/files.js';
import { dissect } from '../../../support/frames.js';
import { replay } from '../../../support/run.js';

test.each([
  ['with stray spaces', Buffer.from('ann \n  \n\tbjörn b\t\n')],
  ['in UTF-16, as PowerShell writes it', Buffer.from('\ufeffann\r\nbjörn b\r\n', 'utf16le')],
])('a file of values is read %s', async (_, content) => {
  const capture = [udpFrame(CLIENT_HOST, serverAt(9), 'old')];
  const values = { user: scratch()('users.txt', content) };
  const { frames } = await replay(capture, { replace: [{ find: 'old', with: '{user}' }] }, { values }, { count: 3 });
  expect(frames.map((frame) => String(dissect(frame).payload))).toEqual(['ann', 'björn b', 'ann']);
});
