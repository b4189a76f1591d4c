import { expect, test } from 'vitest';
import { loadProfile } from '../../src/index.js';

test('a batch that chains its streams by name is told that only ids count', async () => {
  const packet = { binary: Buffer.alloc(60).toString('base64') };
  const add = (stream_id, keys) => ({ method: 'add_stream', params: { stream_id, stream: { packet, ...keys } } });
  const messages = [];
  const batch = [add(1, { next: 'b', mode: { type: 'single_burst' } }), add(2, { name: 'b' })];
  await loadProfile(batch, { onNotice: ({ message }) => messages.push(message) });
  expect(messages).toEqual([expect.stringContaining('stream 1: next is ignored in a batch')]);
});
