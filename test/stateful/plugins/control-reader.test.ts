import { expect, test } from 'vitest';
import { ControlReader, controlProtocolOf } from '../../../src/dissect/control-reader.js';
import { parseIp } from '../../../src/wire/ip.js';
import { CLIENT, SERVER, tcpFrame, udpFrame } from '../../../tools/templates/packets.js';
import { CLIENT_HOST, serverAt } from '../../../tools/templates/tcp-session.js';
import { INVITE, sdp, sip } from '../../support/payloads.js';

const parsed = (frame) => ({ frame, ip: parseIp(frame, 14, frame.length) });
const segment = (text) =>
  parsed(tcpFrame(CLIENT_HOST, serverAt(2121), { sequence: 1, acknowledgement: 1, flags: 16 }, text));

function announced(packets) {
  const reader = new ControlReader(controlProtocolOf(packets[0]));
  const ends = packets.flatMap((packet) => reader.read(packet));
  return [reader.protocol, ...new Set(ends.map(({ protocol, host, port }) => `${protocol} ${host} ${port}`))];
}

test('each protocol is known by its content, and announces its ends across segments', () => {
  const invite = sip(INVITE, sdp('203.0.113.1', 'm=audio 4000 RTP/AVP 0'));
  expect([
    announced([segment('PORT 10,0,0,1,4,1'), segment('0\r\n')]),
    announced([parsed(udpFrame(CLIENT_HOST, serverAt(69), '\0\x01a\0octet\0'))]),
    announced([segment(invite.slice(0, -14)), segment(invite.slice(-14))]),
    announced([segment('SETUP * RTSP/1.0\r\nTransport: RTP/AVP;client_port=5000\r\n\r\n')]),
  ]).toEqual([
    ['ftp', '6 10.0.0.1 1034', `6 ${CLIENT} 1034`],
    ['tftp', `17 ${CLIENT} 49152`],
    ['sip', '17 203.0.113.1 4000', '17 203.0.113.1 4001', `17 ${CLIENT} 4000`, `17 ${CLIENT} 4001`],
    ['rtsp', `17 ${CLIENT} 5000`, `17 ${CLIENT} 5001`, `17 ${SERVER} 5000`, `17 ${SERVER} 5001`],
  ]);
});

test('mail and HTTP are not control connections', () => {
  for (const text of ['220 mail.example ESMTP\r\n', 'USER a\r\n', 'GET / HTTP/1.1\r\n'])
    expect(controlProtocolOf(segment(text))).toBeUndefined();
});
