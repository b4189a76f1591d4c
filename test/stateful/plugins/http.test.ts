import { expect, test } from 'vitest';
import { udpFrame } from '../../../tools/templates/packets.js';
import { answer, ask, CLIENT_HOST } from '../../../tools/templates/tcp-session.js';
import { payloadText, reassemble, session } from '../../support/payloads.js';
import { replay } from '../../support/run.js';

const INNER = 'GET /inner HTTP/1.1\r\nHost: inner.example\r\n\r\n';
const get = (host) => `GET / HTTP/1.1\r\nHost: ${host}\r\n\r\n`;

test.each([
  [false, '48.0.0.1'],
  [true, '[::48.0.0.1]'],
])("with ipv6 %s, a proxy's target agrees with Host", async (ipv6, server) => {
  const requests = (host) => [
    `GET http://${host}/?u=http://other.example/ HTTP/1.1\r\nHost: ${host}\r\n\r\n`,
    `GET ftp://user:word@${host}:2121 HTTP/1.1\r\nHost: ${host}:2121\r\n\r\n`,
    `GET /http://other.example/ HTTP/1.1\r\nHost: ${host}\r\n\r\n`,
    `CONNECT ${host}:443 HTTP/1.1\r\nHost: ${host}:443\r\n\r\n`,
  ];
  const turns = requests('www.example.com').flatMap((text) => [ask(text), answer('HTTP/1.1 204 No\r\n\r\n')]);
  const { sent } = await replay(session(3128, turns), { plugin_id: 4 }, {}, { ipv6 });
  expect(reassemble(sent)[0]).toBe(requests(server).join(''));
});

test('a chunked body is passed over, with its extensions and trailers', async () => {
  const chunk = `${INNER.length.toString(16)};x=y\r\n${INNER}\r\n`;
  const text = (host) =>
    `POST / HTTP/1.1\r\nHost: ${host}\r\nContent-Length: 1\r\nTransfer-Encoding: gzip, Chunked\r\n\r\n${chunk.repeat(40)}0\r\nX: a HTTP/1.1\r\nHost: trailer\r\n\r\n${get(host)}`;
  const { sent } = await replay(session(80, [ask(text('a.example'))]), { plugin_id: 4 });
  expect(reassemble(sent)[0]).toBe(text('48.0.0.1'));
});

test.each([
  ['Content-Length: 4000\r\n\r\n', ''],
  ['Transfer-Encoding: chunked\r\n\r\nfa0\r\n', '\r\n0\r\n\r\n'],
])('a body is passed over when the capture lacks a segment of it: %j', async (framing, end) => {
  const text = `POST / HTTP/1.1\r\nHost: a\r\n${framing}${`\n${INNER}`.padStart(4000, 'x')}${end}${get('a')}`;
  const { frames } = await replay(session(80, [ask(text)]).toSpliced(4, 1), { plugin_id: 4 });
  expect(payloadText(frames[4])).toContain(`${INNER}${end}${get('48.0.0.1')}`);
});

test('a request to a multicast group goes on naming it', async () => {
  const search = 'M-SEARCH * HTTP/1.1\r\nHOST: 239.255.255.250:1900\r\n\r\n';
  const { frames } = await replay([udpFrame(CLIENT_HOST, { address: '239.255.255.250', port: 1900 }, search)], {
    plugin_id: 4,
  });
  expect(payloadText(frames[0])).toBe(search);
});
