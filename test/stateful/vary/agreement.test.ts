// A payload changes only if it parses, and a copy agrees with itself.
import { createHash } from 'node:crypto';
import { expect, test } from 'vitest';
import { be16, be32, bytes, ipFrame, udpFrame } from '../../../tools/templates/packets.js';
import { dissect } from '../../support/frames.js';
import { at, CLIENT, connection, copies, SERVER, TUNNELS } from './support.js';

const up = (port, ...payload) => udpFrame(CLIENT, at(SERVER, port), bytes(...payload));
const payloadOf = (frame) => (frame[23] === 132 ? frame.subarray(46) : dissect(frame).payload);
const contentOf = (frames) => Buffer.concat(frames.map(payloadOf));

async function copyOf(frames, template = {}) {
  const { flows, notices } = await copies(frames, { vary: 'ids', ...template }, {}, 1);
  return { copy: contentOf(flows[0]), notes: notices.filter((text) => text.includes('stays as captured')) };
}

const HTTP = 'GET /payload.exe?a;ssrc=12345678 HTTP/1.1\r\nHost: example.org\r\n\r\n';
const noise = (seed, length) => createHash('shake128', { outputLength: length }).update(`${seed}`).digest();

test.each([53, 67, 68, 137, 546, 547, 2123, 2152, 4500, 5353, 5355, 8805, 9899])(
  'other protocols on UDP port %i stay',
  async (port) => {
    const texts = [HTTP, `${HTTP}\n`.repeat(8), '200 OK, and some more words\n', '<13>Oct 11 host su: hello'];
    const frames = [...texts, ...[60, 148, 300, 1200].map((length) => noise(port, length))].map((each) =>
      up(port, each),
    );
    expect(await copyOf(frames)).toEqual({ copy: contentOf(frames), notes: [] });
  },
);

test.each([53, 554, 5060])('other protocols on TCP port %i stay', async (port) => {
  for (const content of [HTTP, 'QUIT\r\n', 'SSH-2.0-x\r\n', bytes([22, 3, 1], be16(6000), noise(port, 1200))]) {
    const frames = connection([[true, content]], { server: at(SERVER, port) });
    expect((await copyOf(frames)).copy).toEqual(contentOf(frames));
  }
});

const ID = 0xa1b2_c3d4;
const rtp = (ssrc = ID) =>
  [0, 1].map((n) => up(6000, [0x80, 96], be16(10_700 + n), be32(1e9 + 160 * n, ssrc), 'voice'));
const rtcp = (type, count, ...words) => up(6001, [0x80 + count, type], be16(1 + words.length), be32(0, ...words));
const gtpData = (teid = ID) => up(2152, [0x30, 254, 0, 0], be32(teid));
const sized = (head, ...content) => bytes(head, be16(bytes(...content).length), ...content);
const gtp2 = (flags, ...elements) => sized([0x48 | flags, 33], be32(0, 0), ...elements);
const element2 = (type, ...value) => bytes([type], be16(bytes(...value).length), [0], ...value);
const gtp1 = (...elements) => up(2123, [0x30, 51], be16(bytes(...elements).length), be32(0), ...elements);
const pfcp = (flags, ...elements) => sized([0x21 | flags, 50], be32(0, 9, 0), ...elements);
const element = (type, ...value) => sized(be16(type), ...value);
const fullTeid = (teid = ID) => bytes([1], be32(teid, 0x0a00_0001));
const rtsp = (...headers) => up(554, ['RTSP/2.0 200 OK', ...headers, '\r\n'].join('\r\n'));
const sip = (...headers) => up(5060, ['BYE sip:b@b.example SIP/2.0', ...headers, '\r\n'].join('\r\n'));
const sctpData = (protocol, content) =>
  ipFrame(
    CLIENT.address,
    SERVER.address,
    132,
    bytes(be16(1, 2), be32(0, 0), [0, 3], be16(16 + content.length), be32(0, 0, protocol), content),
  );

/** The offsets of an identifier, in binary and in hexadecimal. */
function placesOf(content, id) {
  const forms = [be32(id), id.toString(16)].map((form) => bytes(form));
  return forms.map((form) => [...content.keys()].filter((index) => content.indexOf(form, index) === index));
}

test.each([
  ['TMMBR', rtp(), rtcp(205, 3, 0, 7, 0, ID, 0)],
  ['TMMBN', rtp(), rtcp(205, 4, 0, ID, 0)],
  ['TSTR', rtp(), rtcp(206, 5, 0, ID, 0)],
  ['TSTN', rtp(), rtcp(206, 6, 0, ID, 0)],
  ['REMB', rtp(), rtcp(206, 15, 0, 0x5245_4d42, 0x0200_0000, 7, ID)],
  ['a second block of congestion feedback', rtp(), rtcp(205, 11, 7, 1, 0, ID, 0, 0)],
  ["an extended report's second delay", rtp(), rtcp(207, 0, 0x0500_0006, 7, 0, 0, ID, 0, 0)],
  ["RTSP 2.0's RTP-Info", rtp(), rtsp('RTP-Info: url="rtsp://a/b" ssrc=a1b2c3d4:seq=10700;rtptime=1000000000')],
  ["RTSP 2.0's list of sources", rtp(), rtsp('Transport: RTP/AVP;ssrc=11111111/a1b2c3d4')],
  ['a piggybacked message', [gtpData()], up(2123, gtp2(0x10), gtp2(0, element2(93, element2(87, fullTeid()))))],
  ['a second PFCP message', [gtpData()], up(8805, pfcp(4), pfcp(0, element(21, fullTeid())))],
  ...[99, 105, 127, 128, 129, 256].map((type) => [
    `PFCP's group ${type}`,
    [gtpData()],
    up(8805, pfcp(0, element(type, element(21, fullTeid())))),
  ]),
])('%s follows its stream', async (_, stream, signalling) => {
  const frames = [...stream, signalling];
  const { copy, notes } = await copyOf(frames);
  const places = placesOf(contentOf(frames), ID);
  const varied = copy.readUInt32BE(places[0][0]);
  expect([varied === ID, notes, places.flat().length]).toEqual([false, [], frames.length]);
  expect(placesOf(copy, varied)).toEqual(places);
});

test("RTSP 2.0's RTP-Info tells each source's own numbers", async () => {
  const info = (first, second) =>
    `RTP-Info: url="rtsp://a/b" ${[first, second].map((packet) => `ssrc=${packet.toString('hex', 8, 12)}:seq=${packet.readUInt16BE(2)};rtptime=${packet.readUInt32BE(4)}`).join(' ')}`;
  const streams = [...rtp(), ...rtp(0x2222_2222)];
  const { copy } = await copyOf([...streams, rtsp(info(payloadOf(streams[0]), payloadOf(streams[2])))]);
  const [first, second] = [copy, copy.subarray(2 * payloadOf(streams[0]).length)];
  expect(first.readUInt16BE(2)).not.toBe(second.readUInt16BE(2));
  expect(copy.toString('latin1')).toContain(info(first, second));
});

test('an SSRC that RTP-Info writes in decimal follows its stream', async () => {
  const { copy, notes } = await copyOf([...rtp(), rtsp(`RTP-Info: url=a;seq=10700;ssrc=${ID}`)]);
  expect([copy.readUInt32BE(8) === ID, notes]).toEqual([false, []]);
  expect(copy.toString('latin1')).toContain(`seq=${copy.readUInt16BE(2)};ssrc=${copy.readUInt32BE(8)}\r`);
});

test('an SSRC in decimal stays as captured when the template has no such stream', async () => {
  const frames = [rtsp(`RTP-Info: url=a;seq=10700;ssrc=${ID}`)];
  expect(await copyOf(frames)).toEqual({ copy: contentOf(frames), notes: [] });
});

const QUERY = bytes(be16(0x1234, 0x0100, 1, 0, 0, 0), '\x01a\0', be16(1, 1));

test.each([
  ['SSRC', "RTCP's APP", [...rtp(), rtcp(204, 0, 0x6162_6364, ID)]],
  ['SSRC', 'an unknown kind of feedback', [...rtp(3), rtcp(205, 20, 0, 3)]],
  ['SSRC', 'an unknown extended report', [...rtp(), rtcp(207, 0, 0x6300_0001, ID)]],
  ['SSRC', 'an unknown type of RTCP', [...rtp(), rtcp(210, 0, ID)]],
  ['SSRC', 'a private header', [...rtp(), rtsp('X-Source: 0xA1B2C3D4', 'RTP-Info: url=a;seq=10700')]],
  ['SSRC', 'digits that may be hexadecimal', [...rtp(12_345_678), rtsp('RTP-Info: url=a;ssrc=12345678')]],
  ['SSRC', 'an attribute of SDP', [...rtp(77), sip('', 'a=x-ssrc-range:77-77')]],
  ['TEID', "a vendor's element of PFCP", [gtpData(3), up(8805, pfcp(0, element(40_000, be16(1), be32(3))))]],
  ['TEID', 'another group of PFCP', [gtpData(), up(8805, pfcp(0, element(143, element(21, fullTeid()))))]],
  ['TEID', "GTPv2's forwarding information", [gtpData(3), up(2123, gtp2(0, element2(91, [5, 4], be32(1, 3))))]],
  ['TEID', "GTPv1's PDP context", [gtpData(3), gtp1([20, 5], sized([130], [0], be32(3)))]],
  ['TEID', 'a malformed message', [gtpData(), up(2123, [0x48, 33], be16(999), be32(ID, 0))]],
  ['TEID', 'NGAP', [gtpData(3), sctpData(60, bytes(be32(0x0a00_0001, 3)))]],
  ['SPI', "SIP's security agreement", [up(4500, be32(1111, 1, 0)), sip('Security-Client: ipsec-3gpp;spi-c=1111')]],
  ['DNS id', 'a malformed answer', [up(53, QUERY), up(53, QUERY.subarray(0, -3))]],
  ['SIP identifier', 'a private header', [sip('Call-ID: YWJj/ZGVmZ2g=@a', 'X-Related: <YWJj/ZGVmZ2g=>')]],
  ['SIP identifier', 'an event', [sip('To: <sip:b>;tag=ab12cd'), sip('Event: dialog;which%3Dab12cd')]],
])('the %s in %s stays everywhere, with a note', async (name, _, frames) => {
  expect(await copyOf(frames)).toEqual({ copy: contentOf(frames), notes: [expect.stringContaining(`the ${name} `)] });
});

test('only the identifier that is not understood stays, in a tunnel around the flow too', async () => {
  const inTunnel = TUNNELS.gtp(up(9, 'data'));
  const signalling = up(8805, pfcp(0, element(40_000, be32(0x1234))));
  const teidsIn = async (frames) => {
    const { copy } = await copyOf(frames, { tunnel: 'inner' });
    return [copy.readUInt32BE(4), copy.readUInt32BE(payloadOf(inTunnel).length + 4)];
  };
  const [[first, other], kept] = [
    await teidsIn([inTunnel, gtpData()]),
    await teidsIn([inTunnel, gtpData(), signalling]),
  ];
  expect([first === 0x1234, other === ID, kept]).toEqual([false, false, [0x1234, other]]);
});

test.each([
  ["a rule's id and a count", [gtpData(1), up(8805, pfcp(0, element(108, be32(1)), element(29, be32(1))))]],
  ['a charging id', [gtpData(), up(2123, gtp2(0, element2(94, be32(ID)))), gtp1([127], be32(ID))]],
  ['a count of losses', [...rtp(1), rtcp(201, 1, 7, 1, 0, 0, 0, 0), rtsp('CSeq: 1')]],
  ['a port', [sip('From: <sip:a@a.example:5060>;tag=5060')]],
])('an identifier that only equals %s varies', async (_, frames) => {
  const { copy, notes } = await copyOf(frames);
  expect([copy.equals(contentOf(frames)), notes]).toEqual([false, []]);
});

test('ESP in UDP is known by its next packet when it has counted far', async () => {
  const { copy } = await copyOf([0, 1].map((n) => up(4500, be32(ID, 0x7000_0000 + n, 0xffff_ffff))));
  expect([copy.readUInt32BE(0) === ID, copy.readUInt32BE(0) === copy.readUInt32BE(12)]).toEqual([false, true]);
});
