import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { be16, be32, bytes, udpFrame } from '../../../../tools/templates/packets.js';
import { answer, ask, CLIENT_HOST, serverAt } from '../../../../tools/templates/tcp-session.js';
import { dissect } from '../../../support/frames.js';
import { fileOf, session } from '../../../support/payloads.js';
import { replay } from '../../../support/run.js';
import { testWith, tshark, UNSOUND } from '../../../support/tools.js';

const rule = (find, text) => ({ replace: [{ find, with: text }] });
const counted = (width, ...content) => bytes(be32(bytes(...content).length).slice(4 - width), ...content);

/** An answer to the first name, with a record for each [owner, type, ...data]. A string in the data is a name. */
function dnsAnswer(question, records) {
  let message = bytes(be16(1, 0x8180, 1, records.length, 0, 0));
  const places = new Map();
  const addName = (name) => {
    if (places.has(name)) return add(be16(0xc000 + places.get(name)));
    if (name === '') return add([0]);
    const [label, ...rest] = name.split('.');
    places.set(name, message.length);
    add(counted(1, label));
    return addName(rest.join('.'));
  };
  const add = (piece) => {
    message = bytes(message, piece);
  };
  addName(question);
  add(be16(255, 1));
  for (const [owner, type, ...data] of records) {
    addName(owner);
    add(be16(type, 1, 0, 60, 0));
    const start = message.length;
    for (const piece of data) (typeof piece === 'string' ? addName : add)(piece);
    message.writeUInt16BE(message.length - start, start - 2);
  }
  return message;
}

/** For an answer whose records are all CNAME. */
function namesIn(message) {
  const nameAt = (at) => {
    if (message[at] >= 0xc0) return [nameAt(message.readUInt16BE(at) - 0xc000)[0], at + 2];
    if (message[at] === 0) return [[], at + 1];
    const [rest, end] = nameAt(at + 1 + message[at]);
    return [[message.toString('latin1', at + 1, at + 1 + message[at]), ...rest], end];
  };
  const names = [];
  let at = 12;
  for (let index = 0; at < message.length; index++) {
    const [labels, end] = nameAt(at);
    if (index > 0 && index % 2 === 0) expect(message.readUInt16BE(at - 2)).toBe(end - at);
    names.push(labels);
    at = end + (index === 0 ? 4 : 10 * (index % 2));
  }
  return names;
}

const overUdp = (message) => [udpFrame(serverAt(53), CLIENT_HOST, message)];

describe('DNS', () => {
  test('every name is what it would be if none were compressed', async () => {
    const name = fc
      .array(fc.constantFrom('a', 'b', 'ab', 'cc'), { minLength: 1, maxLength: 4 })
      .map((it) => it.join('.'));
    const pairs = fc.array(fc.tuple(name, name), { maxLength: 5 });
    const find = fc.constantFrom('a', 'a.b', 'b.a', '.b', 'b.', 'b.cc.a', 'c');
    const text = fc.constantFrom('x', 'x.y', 'a-long-label.x.y');
    const property = fc.asyncProperty(name, pairs, find, text, async (question, records, old, fresh) => {
      const names = [question, ...records.flat()];
      fc.pre(names.some((each) => each.includes(old)));
      const message = dnsAnswer(
        question,
        records.map(([owner, alias]) => [owner, 5, alias]),
      );
      const { payload, isSound } = dissect((await replay(overUdp(message), rule(old, fresh))).frames[0]);
      expect([namesIn(payload), isSound]).toEqual([names.map((each) => each.replaceAll(old, fresh).split('.')), true]);
    });
    await fc.assert(property, { numRuns: 200 });
  });

  testWith('tshark')('tshark reads the new names in each kind of record, over UDP and TCP', async () => {
    const message = dnsAnswer('www.example.com', [
      ['www.example.com', 5, 'cdn.example.com'],
      ['example.com', 15, be16(10), 'mail.www.example.com'],
      ['example.com', 6, 'ns.cdn.example.com', 'root.www.example.com', Buffer.alloc(20)],
      ['example.com', 16, counted(1, 'see www.example.com')],
      ['cdn.example.com', 33, be16(0, 0, 443), 'www.example.com'],
    ]);
    const capture = [...overUdp(message), ...session(53, [answer(counted(2, message))])];
    const top = { duration: 0.0025, values: { host: ['a.org', 'a.much.longer.name.example.net'] } };
    const { sent } = await replay(capture, { cps: 1000, ...rule('www.example.com', '{host}') }, top);
    const frames = sent.toSorted((a, b) => a.flow - b.flow).map(({ frame }) => frame);
    const fields = ['qry.name', 'cname', 'mx.mail_exchange', 'soa.mname', 'soa.rname', 'txt', 'srv.target'];
    const row = (host) => [
      host,
      'cdn.example.com',
      `mail.${host}`,
      'ns.cdn.example.com',
      `root.${host}`,
      `see ${host}`,
      host,
      '',
    ];
    expect(
      tshark(fileOf(frames), `dns or ${UNSOUND}`, [...fields.map((field) => `dns.${field}`), '_ws.malformed']),
    ).toEqual(top.values.host.flatMap((host) => [row(host), row(host)]));
  });

  test.each([
    ['{random:62}', /a label of 64 bytes/],
    ['{host}', /an empty label/],
    ['{random:60}.'.repeat(5), /above the 253/],
  ])('%s is refused', async (text, message) => {
    const top = { values: { host: ['fine', 'not..fine'] } };
    await expect(replay(overUdp(dnsAnswer('www.example', [])), rule('www.exampl', `${text}w`), top)).rejects.toThrow(
      message,
    );
  });
});

describe('TLS', () => {
  const record = (type, ...body) => bytes([22, 3, 1], counted(2, [type], counted(3, ...body)));
  const hello = (name) =>
    record(
      1,
      [3, 3],
      Buffer.alloc(32, 7),
      counted(1, 'session'),
      counted(2, be16(0xc02f)),
      counted(1, [0]),
      counted(2, be16(23, 0), be16(0), counted(2, counted(2, [0], counted(2, name))), be16(35, 0)),
    );

  testWith('tshark')('the lengths around a server name follow, across segments and behind CONNECT', async () => {
    const [first, second] = [hello('old.example').subarray(0, 77), hello('old.example').subarray(77)];
    const { frames } = await replay(session(443, [ask(first), ask(second)]), rule('old', 'a-new-{flow}'));
    expect(bytes(...frames.map((frame) => dissect(frame).payload))).toEqual(hello('a-new-1.example'));
    const rows = tshark(fileOf(frames), `tls.handshake or ${UNSOUND}`, ['tls.handshake.extensions_server_name']);
    expect(rows).toEqual([['a-new-1.example']]);

    const proxied = (name) => bytes(`CONNECT ${name}:443 HTTP/1.1\r\n\r\n`, hello(name));
    const [, , , frame] = (await replay(session(3128, [ask(proxied('old.example'))]), rule('old', 'newer'))).frames;
    expect(dissect(frame).payload).toEqual(proxied('newer.example'));
  });

  test('a certificate keeps its length, with a warning beside a server name and an error without', async () => {
    const certificate = record(11, counted(3, counted(3, 'CN=old.example')));
    const { frames, notices } = await replay(
      session(443, [ask(hello('old.example')), answer(certificate)]),
      rule('old', 'x'),
    );
    expect(frames.slice(3, 5).map((frame) => dissect(frame).payload)).toEqual([hello('x.example'), certificate]);
    expect(notices).toEqual([expect.stringMatching(/packet 5: .* not the same text in a certificate/)]);
    const other = session(443, [ask(hello('other.example')), answer(certificate)]);
    await expect(replay(other, rule('old', 'x'))).rejects.toThrow(/packet 5 .* cannot change its length/);
  });
});
