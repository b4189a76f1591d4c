import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { be16, bytes, CLIENT, ipFrame, SERVER, udpFrame } from '../../../../tools/templates/packets.js';
import { answer, ask, CLIENT_HOST, serverAt } from '../../../../tools/templates/tcp-session.js';
import { dissect } from '../../../support/frames.js';
import { call, fileOf, INVITE, payloadText, reassemble, sdp, session, sip } from '../../../support/payloads.js';
import { replay } from '../../../support/run.js';
import { testWith, tshark, UNSOUND } from '../../../support/tools.js';

const rule = (find, text) => ({ replace: [{ find, with: text }] });
const datagram = (payload, port = 9) => [udpFrame(CLIENT_HOST, serverAt(port), payload)];
const response = (body, header = '') => `HTTP/1.1 200 OK\r\n${header}Content-Length: ${body.length}\r\n\r\n${body}`;
const chunked = (...chunks) =>
  `HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n${[...chunks, ''].map((data) => `${data.length.toString(16)}\r\n${data}\r\n`).join('')}`;

function cutAt(text, cuts) {
  const edges = [...new Set([0, ...cuts.map((cut) => cut % text.length), text.length])].sort((a, b) => a - b);
  return edges.slice(1).map((end, index) => text.slice(edges[index], end));
}

function withoutChunks(text) {
  let [body, at] = ['', text.indexOf('\r\n\r\n') + 4];
  for (let size = 1; size > 0; ) {
    const start = text.indexOf('\r\n', at) + 2;
    size = Number(`0x${text.slice(at, start - 2)}`);
    body += text.slice(start, start + size);
    expect(text.slice(start + size, start + size + 2)).toBe('\r\n');
    at = start + size + 2;
  }
  expect(at).toBe(text.length);
  return body;
}

const CUTS = fc.array(fc.nat(), { maxLength: 25 });
const WORDS = fc.array(fc.constantFrom('needle', 'need', ' ', 'hay'), { minLength: 1, maxLength: 25 });

describe('HTTP', () => {
  test('heads and bodies change wherever segments cut them, and Content-Length and all numbers follow', async () => {
    const text = (body, word) => [`GET /${word} HTTP/1.1\r\n\r\n`, response(body).repeat(2)];
    const property = fc.asyncProperty(WORDS, CUTS, fc.stringMatching(/^[A-Z]{0,30}$/), async (words, cuts, word) => {
      const [request, reply] = text(words.join(''), 'needle');
      const turns = [...cutAt(request, cuts).map((it) => ask(it)), ...cutAt(reply, cuts).map((it) => answer(it))];
      const { sent } = await replay(session(80, turns), rule('needle', word));
      expect(reassemble(sent)).toEqual(text(words.join('').replaceAll('needle', word), word));
    });
    await fc.assert(property, { numRuns: 60 });
  });

  test('text is found across chunks, whose sizes follow', async () => {
    const property = fc.asyncProperty(
      WORDS,
      CUTS,
      CUTS,
      fc.stringMatching(/^[A-Z]{1,30}$/),
      async (words, sizes, cuts, word) => {
        const body = `${words.join('')}needle`;
        const turns = [
          ask('GET / HTTP/1.1\r\n\r\n'),
          ...cutAt(chunked(...cutAt(body, sizes)), cuts).map((it) => answer(it)),
        ];
        const { sent } = await replay(session(80, turns), rule('needle', word));
        expect(withoutChunks(reassemble(sent)[1])).toBe(body.replaceAll('needle', word));
      },
    );
    await fc.assert(property, { numRuns: 60 });
  });

  test('the answer to HEAD has no body, and one without a length has all that follows', async () => {
    const text = (word) => `HTTP/1.1 200 OK\r\nContent-Length: 90\r\n\r\nHTTP/1.0 200 ${word}\r\n\r\n\0${word}`;
    const { sent } = await replay(
      session(80, [ask('HEAD / HTTP/1.1\r\n\r\n'), answer(text('old'))]),
      rule('old', 'newer'),
    );
    expect(reassemble(sent)[1]).toBe(text('newer'));
  });

  testWith('tshark')('tshark finds every flow sound, and no segment is left empty', async () => {
    const turns = [ask('GET / HTTP/1.1\r\n\r\n'), ...cutAt(response('a needle'), [41, 43, 45]).map((it) => answer(it))];
    const top = { duration: 0.0035, values: { user: ['alice', 'a-longer-name', 'dave'] } };
    const { frames } = await replay(session(80, turns), { cps: 1000, ...rule('needle', '{user}') }, top);
    const rows = tshark(fileOf(frames), `http.response or ${UNSOUND}`, ['http.content_length', '_ws.expert.message']);
    expect(rows.map(([length]) => length)).toEqual(['7', '15', '6']);
  });
});

describe('beside a plugin, on the same packet', () => {
  test('SIP has one Content-Length for both', async () => {
    const offer = (address, port, name) => sdp(address, `m=audio ${port} RTP/AVP 0`, `a=tool:${name}`);
    const { frames } = await replay(call(offer(CLIENT, 4000, 'old'), sdp(SERVER)), {
      plugin: 'sip',
      ...rule('old', 'tool-{flow}'),
    });
    expect(payloadText(frames[0])).toBe(sip(INVITE, offer('16.0.0.1', 1025, 'tool-1')));
  });

  test('payload words move with the text before them', async () => {
    const keys = { dyn_pyload: [{ pkt_id: 0, pyld_offset: 4, type: 1 }], ...rule('old', 'longer') };
    const [frame] = (await replay(datagram('old ....!'), keys)).frames;
    expect([payloadText(frame), dissect(frame).isSound]).toEqual(['longer \x10\0\0\x01!', true]);
  });

  test('where both would write, replace does, and says so', async () => {
    const text = (host) => `GET /a.example HTTP/1.1\r\nHost: a.example\r\n\r\nGET / HTTP/1.1\r\nHost: ${host}\r\n\r\n`;
    const { sent, notices } = await replay(session(80, [ask(text('b'))]), {
      plugin: 'http',
      ...rule('a.example', 'c'),
    });
    expect(reassemble(sent)[0]).toBe(text('48.0.0.1').replaceAll('a.example', 'c'));
    expect(notices).toEqual([expect.stringMatching(/packet 4: replace takes the place of/)]);
  });
});

test.each([
  ['a line of text', (word) => `USER ${word}\r\n`, 21],
  ['an IMAP literal', (word) => `a LOGIN {${word.length}}\r\n${word} b\r\n`, 143],
  ['a Redis string', (word) => `*1\r\n$${word.length}\r\n${word}\r\n`, 6379],
  ['text before STARTTLS', (word) => `EHLO ${word}\r\nSTARTTLS\r\n\x16\x03\x01`, 25],
])('%s may change its length', async (_, text, port) => {
  const { sent } = await replay(session(port, [ask(text('old'))]), rule('old', 'a longer one'));
  expect(reassemble(sent)[0]).toBe(text('a longer one'));
});

test('so may the file that TFTP asks for, and the host name in DHCP', async () => {
  const request = (name) => `\0\x01${name}\0octet\0`;
  const discover = (name) =>
    `\x01${'\0'.repeat(235)}\x63\x82\x53\x63\x0c${String.fromCharCode(name.length)}${name}\xff`;
  const { frames } = await replay(
    [...datagram(request('old'), 69), ...datagram(discover('old'), 67)],
    rule('old', 'pc-{flow}'),
  );
  expect(frames.map(payloadText)).toEqual([request('pc-1'), discover('pc-1')]);
});

test('text of the same length is replaced in any payload', async () => {
  const ping = ipFrame(CLIENT, SERVER, 1, bytes([8, 0, 0, 0, 0, 1, 0, 1], '\0old'));
  const { frames } = await replay([...datagram('\0\x03old'), ping], rule('old', '{random:3}'));
  const letters = /^[a-z]{3}$/.exec(payloadText(frames[0]).slice(2))[0];
  expect([payloadText(frames[1]), ...frames.map((frame) => dissect(frame).isSound)]).toEqual([
    `\0${letters}`,
    true,
    true,
  ]);
});

test('rules apply together, from the left, and never to what another wrote', async () => {
  const replace = [
    { find: 'ab', with: 'b' },
    { find: 'b', with: '{"é":"{client}>{server}"} {{flow}}' },
  ];
  const { frames } = await replay(datagram('abb'), { replace });
  expect(dissect(frames[0]).payload.toString()).toBe('b{"é":"16.0.0.1>48.0.0.1"} {flow}');
});

const GET = ask('GET / HTTP/1.1\r\n\r\n');
const VXLAN = bytes([8, 0, 0, 0, 0, 0, 1, 0], datagram('old')[0]);

test.each([
  [datagram('Old'), 'x', /find: "old" is in no payload of/],
  [datagram('\0\x03old'), 'longer', /"old" in packet 1 of .* cannot change its length.*exactly 3 bytes/],
  [datagram('\0\x03old'), '{flow}', /cannot change its length/],
  [
    session(80, [GET, answer(response('old', 'Content-Encoding: br\r\n'))]),
    'x',
    /packet 5 .* cannot change its length/,
  ],
  [
    session(80, [GET, answer('HTTP/1.1 101 Go\r\n\r\n', [0x81, 40], 'old'.padEnd(40))]),
    'x',
    /cannot change its length/,
  ],
  [session(80, [GET, answer(chunked('a', 'old', 'b'))]), '', /could leave a chunk empty/],
  [datagram('old'), '{random:65530}', /could grow to 65,558 bytes/],
  [datagram(VXLAN, 4789), 'new', /only within a tunnel/],
  [
    [Buffer.from(datagram('old'.padEnd(24))[0]).fill(bytes(be16(0x2000)), 20, 22)],
    'new',
    /only in cut or fragmented packets/,
  ],
])('refusal %#', async (capture, text, message) => {
  await expect(replay(capture, rule('old', text))).rejects.toThrow(message);
});

test('a length that must follow cannot be replaced too', async () => {
  await expect(replay(session(80, [GET, answer(response('4444'))]), rule('4', '55'))).rejects.toThrow(
    /takes in a length/,
  );
});
