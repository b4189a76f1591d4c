import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { be32, tcpFrame, udpFrame } from '../../../tools/templates/packets.js';
import { answer, ask, CLIENT_HOST, serverAt } from '../../../tools/templates/tcp-session.js';
import { inPackage, UDP } from '../../support/files.js';
import { dissect } from '../../support/frames.js';
import { RTCP, RTP, reassemble, session } from '../../support/payloads.js';
import { replay, simulate } from '../../support/run.js';

const shipped = (name, plugin_id) => ({ name: inPackage(`cap2/${name}.pcap`), plugin_id });

function expectTrueLengths(text) {
  const bodies = [...text.matchAll(/Content-Length: (\d+)\r\n\r\n(v=0.*?\r\n)(?=[A-Z]|$)/gs)];
  expect(bodies.length).toBeGreaterThan(0);
  for (const [, stated, body] of bodies) expect(body).toHaveLength(Number(stated));
}

describe('HTTP', () => {
  test('every Host header names the server, wherever segments cut it, and later numbers follow', async () => {
    const property = fc.asyncProperty(fc.integer({ min: 1385, max: 1440 }), fc.boolean(), async (padding, ipv6) => {
      const body = 'GET / HTTP/1.1\r\nHost: inside-a-body\r\n\r\n';
      const requests = (host) => [
        `POST /${'x'.repeat(padding)} HTTP/1.1\r\nhost: ${host}:8080\r\nContent-Length: ${body.length}\r\n\r\n${body}`,
        `GET / HTTP/1.1\r\nHost: ${host}\r\n\r\n`,
      ];
      const turns = requests('a-rather-long-name.example.com').flatMap((text) => [
        ask(text),
        answer('HTTP/1.1 204 No Content\r\n\r\n'),
      ]);
      const { sent } = await replay(session(8080, turns), { plugin_id: 4 }, { dst_ipv6: '2001:db8::' }, { ipv6 });
      expect(reassemble(sent)[0]).toBe(requests(ipv6 ? '[2001:db8::3000:1]' : '48.0.0.1').join(''));
    });
    await fc.assert(property, { numRuns: 80 });
  });

  test('flows whose addresses differ in length each get their own numbers', async () => {
    const generator = { servers_start: '48.0.0.8', servers_end: '48.0.0.11' };
    const { sent } = await replay(
      session(80, [ask('GET / HTTP/1.1\r\nHost: a\r\n\r\n'), answer('x')]),
      { plugin_id: 4, cps: 1000 },
      { generator, duration: 0.006 },
    );
    const hosts = ['1', '2', '3', '4'].map(
      (flow) => /Host: (.*)/.exec(reassemble(sent.filter((packet) => packet.flow === flow))[0])[1],
    );
    expect(hosts).toEqual(['48.0.0.8', '48.0.0.9', '48.0.0.10', '48.0.0.11']);
  });

  test('a retransmission is edited alike, and SACK edges move', async () => {
    const text = 'GET / HTTP/1.1\r\nHost: a\r\n\r\n';
    const request = tcpFrame(CLIENT_HOST, serverAt(80), { sequence: 100, acknowledgement: 1, flags: 16 }, text);
    const sack = tcpFrame(
      serverAt(80),
      CLIENT_HOST,
      {
        sequence: 1,
        acknowledgement: 100 + text.length,
        flags: 16,
        options: [1, 1, 5, 10, ...be32(100, 100 + text.length)],
      },
      '',
    );
    const { frames } = await replay([request, request, sack], { plugin_id: 4 });
    expect(frames[1].equals(frames[0])).toBe(true);
    expect([8, 24, 28].map((at) => dissect(frames[2]).body.readUInt32BE(at))).toEqual([
      107 + text.length,
      100,
      107 + text.length,
    ]);
  });
});

describe('RTSP', () => {
  test.each([
    [false, '48.0.0.1', 'IP4 48.0.0.1'],
    [true, '[::48.0.0.1]', 'IP6 ::48.0.0.1'],
  ])('with ipv6 %s, its text and streams follow the flow', async (ipv6, host, origin) => {
    const sent = await simulate(shipped('rtsp_short', 1), {}, { ipv6 });
    const [asked, answered] = reassemble(sent);
    expect(asked.match(/rtsp:\/\/[^/]+/g)).toEqual(new Array(5).fill(`rtsp://${host}`));
    expect(answered).toContain(`o=- 1 1 IN ${origin}\r\n`);
    expect(answered.match(/client_port.*/g)).toEqual([
      'client_port=1025-1026;server_port=1025-1026',
      'client_port=1026-1027;server_port=1026-1027',
    ]);
    expectTrueLengths(answered);
    expect(new Set(sent.map(({ frame }) => String(dissect(frame).ports)))).toEqual(
      new Set(['1024,554', '554,1024', '1025,1025', '1026,1026']),
    );
  });

  test('a stream is found by its announced port, and its RTCP gets the next port', async () => {
    const setUp = (port) => [
      ask(`SETUP rtsp://example.com/ RTSP/1.0\r\nTransport: RTP/AVP;client_port=${port}-${port + 1}\r\n\r\n`),
      answer('RTSP/1.0 200 OK\r\n\r\n'),
    ];
    const media = (port, payload) => udpFrame(serverAt(port + 1000), { ...CLIENT_HOST, port }, payload);
    const { sent } = await replay(
      [
        ...session(554, [...setUp(5000), ...setUp(5002)]),
        media(5002, RTP),
        media(5000, RTP),
        media(5001, RTCP),
        media(5003, RTCP),
      ],
      { plugin_id: 1 },
    );
    expect(reassemble(sent)[0].match(/client_port=.*/g)).toEqual(['client_port=1027-1028', 'client_port=1025-1026']);
    expect(sent.slice(-4).map(({ frame }) => dissect(frame).ports[1])).toEqual([1025, 1027, 1028, 1026]);
  });

  test('each flow takes three ports', async () => {
    const sent = await simulate({ ...shipped('rtsp_short', 1), cps: 10 }, { generator: { clients_end: '16.0.0.1' } });
    expect([...new Set(sent.map(({ clientPort }) => clientPort))].slice(0, 3)).toEqual([1024, 1027, 1030]);
  });
});

describe('SIP', () => {
  test.each([
    [{}, '16.0.0.1', 'IP4 16.0.0.1'],
    [{ ipv6: true }, '[::16.0.0.1]', 'IP6 ::16.0.0.1'],
    [{ flip: 'addresses' }, '48.0.0.1', 'IP4 48.0.0.1'],
  ])('with %j, Via, Contact and SDP name the caller as the wire does', async (options, host, connection) => {
    const sent = (await simulate(shipped('sip_short', 2), {}, options)).map(({ frame }) => dissect(frame));
    const invite = sent[0].payload.toString();
    for (const text of [
      `Via: SIP/2.0/UDP ${host}:1024;`,
      `<sip:caller@${host}:1024>`,
      `c=IN ${connection}\r\n`,
      'm=audio 1025 ',
    ])
      expect(invite).toContain(text);
    const text = sent
      .filter(({ ports }) => ports.includes(5060))
      .map(({ payload }) => payload.toString())
      .join('');
    expect(text).not.toMatch(/192\.0\.2\.|198\.51\./);
    expectTrueLengths(text);
    expect(sent.every(({ isSound, body }) => isSound && body.readUInt16BE(4) === body.length)).toBe(true);
  });

  test('a default port is spelt out, compact headers count, and a length may gain a digit', async () => {
    const sdp = (address, port) => `v=0\r\nc=IN IP4 ${address}\r\nm=audio ${port} RTP/AVP 0\r\n${'a=x\r\n'.repeat(10)}`;
    const invite = (via, port, address, media) =>
      `INVITE sip:b@example.com SIP/2.0\r\nv: SIP/2.0/UDP ${via};rport=${port}\r\nl: ${sdp(address, media).length}\r\n\r\n${sdp(address, media)}`;
    const caller = { ...CLIENT_HOST, port: 5060 };
    const capture = [
      udpFrame(caller, serverAt(5060), invite(caller.address, 5060, '10.0.0.1', 4000)),
      udpFrame({ ...caller, port: 7000 }, serverAt(7002), RTP),
    ];
    const { frames } = await replay(
      capture,
      { plugin_id: 2 },
      { generator: { clients_start: '116.100.100.100', clients_end: '116.100.100.100' } },
    );
    expect([sdp('10.0.0.1', 4000).length, sdp('116.100.100.100', 1025).length]).toEqual([98, 105]);
    expect(dissect(frames[0]).payload.toString()).toBe(invite('116.100.100.100:1024', 1024, '116.100.100.100', 1025));
    expect(dissect(frames[1]).ports).toEqual([1025, 1025]);
  });
});

test('DHCP keeps its ports and broadcast, and takes the client into the hardware address and the offer', async () => {
  const [request, reply] = (await simulate(shipped('dhcp', 5))).map(({ frame, port }) => ({ port, ...dissect(frame) }));
  expect([request.source, request.destination, request.ports, request.port]).toEqual([
    '0.0.0.0',
    '255.255.255.255',
    [68, 67],
    0,
  ]);
  expect([reply.source, reply.destination, reply.ports, reply.port]).toEqual(['48.0.0.1', '16.0.0.1', [67, 68], 1]);
  expect(
    [request, reply].map(({ payload, isSound }) => [
      payload.toString('hex', 16, 20),
      payload.toString('hex', 28, 34),
      isSound,
    ]),
  ).toEqual([
    ['00000000', '181810000001', true],
    ['10000001', '181810000001', true],
  ]);
});

describe('dyn_pyload', () => {
  const rules = [
    { pkt_id: 0, pyld_offset: 1, type: 1, len: 2, mask: 0xff0000ff },
    { pkt_id: 0, pyld_offset: 14, type: 0, mask: 0x00ffffff },
  ];

  test("writes the client's address and seeded random words, masked as little-endian", async () => {
    const payloads = async (seed) =>
      (await simulate({ name: UDP, cps: 10, dyn_pyload: rules }, {}, { seed })).map(({ frame }) => dissect(frame));
    const sent = await payloads(1);
    expect(sent[1].payload.toString('hex', 1, 9)).toBe('1000000210000002');
    expect(sent.every(({ isSound, payload }) => isSound && payload[17] === 0)).toBe(true);
    expect(
      new Set(
        [...sent, ...(await payloads(2)), ...(await payloads(1))].map(({ payload }) => payload.toString('hex', 14)),
      ).size,
    ).toBe(2 * sent.length);
  });

  test.each([
    [{ dyn_pyload: [{ pkt_id: 0, pyld_offset: 15 }] }, /needs 19 bytes, but packet 0 .* has 18 payload bytes/],
    [{ dyn_pyload: [{ pkt_id: 1, pyld_offset: 0 }] }, /pkt_id: found 1, expected 0 to 0/],
    [{ dyn_pyload: rules, limit: 3 }, /limit cannot be used with a plugin/],
    [{ plugin_id: 5 }, /has no DHCP message/],
  ])('%j is refused', async (keys, message) => {
    await expect(simulate({ name: UDP, ...keys })).rejects.toThrow(message);
  });
});
