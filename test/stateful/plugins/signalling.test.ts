import { describe, expect, test } from 'vitest';
import { be16, bytes, CLIENT, SERVER, udpFrame } from '../../../tools/templates/packets.js';
import { answer, ask, CLIENT_HOST, serverAt } from '../../../tools/templates/tcp-session.js';
import { dissect } from '../../support/frames.js';
import {
  call,
  connection,
  fileOf,
  INVITE,
  payloadText,
  RTCP,
  RTP,
  reassemble,
  sdp,
  session,
  sip,
} from '../../support/payloads.js';
import { replay } from '../../support/run.js';
import { testWith, tshark } from '../../support/tools.js';

const [C, S] = ['16.0.0.1', '48.0.0.1'];
const at = (address, port) => ({ address, port });
const audio = (address, port, ...lines) => sdp(address, `m=audio ${port} RTP/AVP 96`, ...lines);
const asSip = (frames, options = {}) => replay(frames, { plugin_id: 2 }, {}, options);
const way = (frame) => {
  const { source, destination, ports } = dissect(frame);
  return `${source}:${ports[0]} > ${destination}:${ports[1]}`;
};

describe('SDP', () => {
  test('ICE candidates name the ends of their stream', async () => {
    const offer = ([own, port, control], [reflexive, reflexivePort], [remote, remotePort]) =>
      audio(
        own,
        port,
        `a=candidate:1 1 UDP 213 ${own} ${port} typ host`,
        `a=candidate:1 2 UDP 212 ${own} ${control} typ host`,
        `a=candidate:2 1 udp 169 ${reflexive} ${reflexivePort} typ srflx raddr ${own} rport ${port}`,
        `a=candidate:3 1 UDP 100 a1b2.local ${port} typ host`,
        `a=candidate:4 1 TCP 99 ${own} 9 typ host tcptype active`,
        `a=remote-candidates:1 ${remote} ${remotePort}`,
        `a=ssrc:1 cname:u@${own}`,
      );
    const { frames } = await asSip([
      ...call(offer([CLIENT, 4000, 4001], ['203.0.113.9', 61000], [SERVER, 6000]), audio(SERVER, 6000)),
      udpFrame(at(CLIENT, 4000), serverAt(6000), RTP),
    ]);
    expect(payloadText(frames[0])).toBe(sip(INVITE, offer([C, 1025, 1026], [C, 1025], [S, 1025])));
  });

  test('a stream on another candidate than the default one is announced by that candidate', async () => {
    const offer = (address, port) => audio(CLIENT, 4000, `a=candidate:1 1 UDP 1 ${address} ${port} typ relay`);
    const { frames } = await asSip([
      ...call(offer('203.0.113.9', 5000), audio('203.0.113.7', 6000)),
      udpFrame(at('203.0.113.7', 6000), at('203.0.113.9', 5000), Buffer.alloc(20)),
    ]);
    expect(payloadText(frames[0])).toContain(`a=candidate:1 1 UDP 1 ${C} 1025 typ`);
    expect(way(frames[2])).toBe(`${S}:1025 > ${C}:1025`);
  });

  test('a canonical name that RTCP carries stays in both', async () => {
    const name = `u@${CLIENT}`;
    const { frames } = await asSip([
      ...call(audio(CLIENT, 4000, `a=ssrc:1 cname:${name}`), audio(SERVER, 6000)),
      udpFrame(
        at(CLIENT, 4001),
        serverAt(6001),
        bytes(RTCP, [0x81, 202, 0, 5, 0, 0, 0, 1, 1, name.length], name, [0, 0]),
      ),
    ]);
    expect(payloadText(frames[0])).toContain(`cname:${name}\r\n`);
  });

  test('each part of a multipart body keeps a true length, however deep, and other parts stay', async () => {
    const part = (type, body) => `Content-Type: ${type}\r\nContent-Length: ${body.length}\r\n\r\n${body}\r\n`;
    const multipart = (boundary, ...parts) =>
      `${parts.map((each) => `--${boundary}\r\n${each}`).join('')}--${boundary}--`;
    const invite = (address, port) => {
      const inner = multipart('in ner', part('application/sdp', audio(address, port, 'a=sendrecv')));
      const parts = [part('multipart/alternative; boundary="in ner"', inner), part('text/plain', 'm=audio 4000 x')];
      return sip(INVITE, multipart('b', ...parts), 'multipart/mixed;boundary=b');
    };
    expect([audio(CLIENT, 4000, 'a=sendrecv').length, audio(C, 1025, 'a=sendrecv').length]).toEqual([102, 98]);
    const { frames } = await asSip([udpFrame(CLIENT_HOST, serverAt(5060), invite(CLIENT, 4000))]);
    expect(payloadText(frames[0])).toBe(invite(C, 1025));
  });

  test('media over TCP is announced with the ports that its connection has', async () => {
    const media = (address, port) =>
      sdp(
        address,
        `m=message ${port} TCP/MSRP *`,
        `a=path:msrp://${address}:${port}/x;tcp`,
        'm=application 9 TCP/BFCP *',
      );
    const { frames } = await asSip([
      ...call(media(CLIENT, 40_000), media(SERVER, 2855)),
      ...connection(at(CLIENT, 40_000), serverAt(2855)),
    ]);
    expect(way(frames[2])).toBe(`${C}:1027 > ${S}:2855`);
    expect(frames.slice(0, 2).map(payloadText)).toEqual([
      sip(INVITE, media(C, 1027)),
      sip('SIP/2.0 200 OK', media(S, 2855)),
    ]);
  });
});

describe('media hosts apart from the signalling', () => {
  const [near, far] = [at('203.0.113.30', 16_000), at('203.0.113.40', 17_000)];

  testWith('tshark')('are on the side that announced them, whoever speaks first', async () => {
    const { frames } = await asSip([
      ...call(audio(near.address, near.port), audio(far.address, far.port)),
      udpFrame(far, near, RTP),
      udpFrame(near, far, RTP),
    ]);
    const fields = ['ip.src', 'sdp.connection_info.address', 'sdp.media.port', 'udp.dstport', 'rtp.version'];
    expect(tshark(fileOf(frames), 'frame', fields)).toEqual([
      [C, C, '1025', '5060', ''],
      [S, S, '1025', '1024', ''],
      [S, '', '', '1025', '2'],
      [C, '', '', '1025', '2'],
    ]);
  });

  test('SDP that a proxy passes on names the side that the RTP uses', async () => {
    const callee = at('203.0.113.40', 5060);
    const [offer, reply] = [audio(CLIENT, 4000), audio(callee.address, 6000)];
    const [first, second] = [call(offer, reply), call(offer, reply, serverAt(5060), callee)];
    const { frames } = await asSip([
      first[0],
      ...second,
      first[1],
      udpFrame(at(callee.address, 6000), at(CLIENT, 4000), RTP),
    ]);
    const bodies = frames.slice(0, 4).map((frame) => payloadText(frame).split('\r\n\r\n')[1]);
    expect(bodies).toEqual([audio(C, 1025), audio(C, 1025), audio(S, 1025), audio(S, 1025)]);
    expect(way(frames[4])).toBe(`${S}:1025 > ${C}:1025`);
  });

  test('on one host, the ports tell the sides apart', async () => {
    const { frames } = await asSip([
      ...call(audio(CLIENT, 4000), audio(CLIENT, 6000), CLIENT_HOST, at(CLIENT, 5060)),
      udpFrame(at(CLIENT, 6000), at(CLIENT, 4000), RTP),
    ]);
    expect(payloadText(frames[1])).toContain(audio(S, 1025));
    expect(way(frames[2])).toBe(`${S}:1025 > ${C}:1025`);
  });
});

test('SIP writes an IPv6 maddr in brackets, and received without them', async () => {
  const text = (server, client) =>
    `BYE sip:b@example.com;maddr=${server} SIP/2.0\r\nVia: SIP/2.0/UDP a.example;received=${client}\r\n\r\n`;
  const native = udpFrame(at('2001:db8::1', 5060), at('2001:db8::2', 5060), text('[2001:db8::2]', '2001:db8::1'));
  expect(payloadText((await asSip([native])).frames[0])).toBe(text('[2001:db8::3000:1]', '2001:db8::1000:1'));
  const converted = await asSip([udpFrame(CLIENT_HOST, serverAt(5060), text(SERVER, CLIENT))], { ipv6: true });
  expect(payloadText(converted.frames[0])).toBe(text(`[::${S}]`, `::${C}`));
});

describe('RTSP', () => {
  test('passes over interleaved frames, whatever they hold', async () => {
    const frame = (content) => bytes('$\x01', be16(content.length), content).toString('latin1');
    const frames = frame(`\n${CLIENT} `) + frame(`PLAY rtsp://${SERVER}/ RTSP/1.0\r\n\r\n`.padEnd(2000, '.'));
    const text = (host) => `${frames}TEARDOWN rtsp://${host}/ RTSP/1.0\r\nCSeq: 2\r\n\r\n${frames}`;
    const { sent } = await replay(session(554, [ask(text(SERVER))]), { plugin_id: 1 });
    expect(reassemble(sent)[0]).toBe(text(S));
  });

  test.each([
    [false, 'IP4 232.1.1.1/16', '232.1.1.1', S],
    [true, 'IP6 ff0e::e801:101', 'ff0e::e801:101', `::${S}`],
  ])('with ipv6 %s, a multicast stream is announced with its group and its port', async (ipv6, ...onWire) => {
    const text = (connectionAddress, group, source, port) => {
      const body = `v=0\r\nc=IN ${connectionAddress}\r\nm=video ${port} RTP/AVP 96\r\na=source-filter: incl IN * * ${source}\r\n`;
      const transport = `RTP/AVP;multicast;destination=${group};source=${source};port=${port}-${port + 1};ttl=16`;
      return `RTSP/1.0 200 OK\r\nContent-Length: ${body.length}\r\n\r\n${body}RTSP/1.0 200 OK\r\nTransport: ${transport}\r\n\r\n`;
    };
    const turns = [
      ask('DESCRIBE * RTSP/1.0\r\n\r\n'),
      answer(text('IP4 232.1.1.1/16', '232.1.1.1', '203.0.113.5', 5004)),
    ];
    const stream = udpFrame(at('203.0.113.5', 7000), at('232.1.1.1', 5004), RTP);
    const { sent } = await replay([...session(554, turns), stream], { plugin_id: 1 }, {}, { ipv6 });
    expect(reassemble(sent)[1]).toBe(text(...onWire, 1025));
    expect([sent.at(-1).fromClient, dissect(sent.at(-1).frame).ports]).toEqual([false, [1025, 1025]]);
  });
});
