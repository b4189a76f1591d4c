import { expect, test } from 'vitest';
import { answer, ask } from '../../../tools/templates/tcp-session.js';
import { payloadText, session } from '../../support/payloads.js';
import { replay } from '../../support/run.js';

async function textOf(capture, keys, mtu?) {
  const { frames } = await replay(capture, keys, {}, { compat: 'v3', mtu });
  return frames.map(payloadText).join('');
}

test("with --mtu, pkt_id counts the template's packets", async () => {
  const capture = session(80, [ask('a'.repeat(1000)), answer('b'.repeat(1000))]);
  const keys = { dyn_pyload: [{ pkt_id: 4, pyld_offset: 2, type: 1 }] };
  expect(await textOf(capture, keys, 300)).toBe(`${'a'.repeat(1000)}bb\x10\0\0\x01${'b'.repeat(994)}`);
});

test('with --mtu, the fixed edits go where they go without it', async () => {
  const capture = session(554, [
    ask('a'.repeat(400)),
    answer('b'.repeat(400)),
    ask('c'.repeat(400)),
    answer('d'.repeat(400)),
  ]);
  const keys = { plugin_id: 1 };
  const whole = await textOf(capture.slice(0, 7), keys);
  expect(whole).toMatch(/b48\.0\.0\.1b.*d(\d+-\d+);server_port=\1d/);
  expect(await textOf(capture.slice(0, 7), keys, 300)).toBe(whole);
});
