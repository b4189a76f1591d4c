import { expect, test } from 'vitest';
import { udpFrame } from '../../../tools/templates/packets.js';
import { answer, ask, CLIENT_HOST, serverAt, textMessage } from '../../../tools/templates/tcp-session.js';
import { reassemble, session } from '../../support/payloads.js';
import { replay } from '../../support/run.js';

const post = (body, host = 'a') =>
  textMessage(['POST / HTTP/1.1', `Host: ${host}`, `Content-Length: ${body.length}`], body);
const longestIp = (frames) => Math.max(...frames.map(({ length }) => length - 14));
const BODY = `${'.'.repeat(93)}NAME`.repeat(100);
const UPLOAD = session(80, [ask(post(BODY)), answer('HTTP/1.1 204 No Content\r\n\r\n')]);

test.each([1500, 576, 101])('--mtu %i holds for replaced text in every flow', async (mtu) => {
  const names = ['x', 'y'.repeat(50), 'z'.repeat(9)];
  const template = { cps: 1, vary: 'all', plugin: 'http', replace: [{ find: 'NAME', with: '{name}' }] };
  const { sent, frames, notices } = await replay(UPLOAD, template, { values: { name: names } }, { mtu, count: 3 });
  expect([longestIp(frames), notices]).toEqual([mtu, []]);
  for (const [index, name] of names.entries()) {
    const own = sent.filter(({ flow }) => flow === String(index + 1));
    expect(reassemble(own)[0]).toBe(post(BODY.replaceAll('NAME', name), own[0].serverIp));
  }
});

test('without --mtu, replace says that a full segment outgrows Ethernet', async () => {
  const { frames, notices } = await replay(UPLOAD, { replace: [{ find: 'NAME', with: 'LONGER' }] });
  expect(longestIp(frames)).toBeGreaterThan(1500);
  expect(notices).toEqual([expect.stringMatching(/^6 packets, first at packet 4: .* add --mtu 1500/)]);
});

test("one of TRex's plugins adds no packet, and says what can outgrow --mtu", async () => {
  const { frames, notices } = await replay(UPLOAD, { plugin: 'http' }, {}, { mtu: 1500 });
  expect(frames).toHaveLength(UPLOAD.length);
  expect(notices).toEqual([expect.stringMatching(/up to 1,514, which is above --mtu 1500; lower that by 14/)]);
  expect(longestIp((await replay(UPLOAD, { plugin: 'http' }, {}, { mtu: 1486 })).frames)).toBeLessThanOrEqual(1500);
});

test('a datagram is not split, and draws the warning', async () => {
  const capture = [udpFrame(CLIENT_HOST, serverAt(514), 'NAME\n')];
  const { frames, notices } = await replay(
    capture,
    { replace: [{ find: 'NAME', with: '{random:600}' }] },
    {},
    { mtu: 576 },
  );
  expect([frames.length, notices]).toEqual([1, [expect.stringContaining('up to 629, which is above --mtu 576')]]);
});
