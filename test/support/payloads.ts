// Dialogues to put through plugins, and what comes out of them.
import { expect } from 'vitest';
import { bytes, udpFrame } from '../../tools/templates/packets.js';
import { CLIENT_HOST, serverAt, tcpSession, textMessage } from '../../tools/templates/tcp-session.js';
import { scratch } from './files.js';
import { dissect } from './frames.js';
import { captureOf } from './run.js';

export const RTP = bytes([0x80, 96], Buffer.alloc(14));
export const RTCP = bytes([0x80, 201, 0, 1], Buffer.alloc(4));

export const connection = (opener, responder, turns = []) =>
  tcpSession(opener, responder, turns).map(({ frame }) => frame);
export const session = (port, turns) => connection(CLIENT_HOST, serverAt(port), turns);
export const payloadText = (frame) => dissect(frame).payload.toString('latin1');

/** The frames as a file, for tshark. */
export const fileOf = (frames) => scratch()('sent.pcap', captureOf(frames));

export const sdp = (address, ...lines) =>
  ['v=0', `o=- 1 1 IN IP4 ${address}`, 's=-', `c=IN IP4 ${address}`, 't=0 0', ...lines, ''].join('\r\n');

export function sip(startLine, body, type = 'application/sdp') {
  const dialogue = ['From: <sip:a@example.com>;tag=1', 'To: <sip:b@example.com>', 'Call-ID: 1', 'CSeq: 1 INVITE'];
  return textMessage([startLine, ...dialogue, `Content-Type: ${type}`, `Content-Length: ${body.length}`], body);
}

export const INVITE = 'INVITE sip:b@example.com SIP/2.0';

/** An offer and its answer. */
export function call(offer, answer, caller = CLIENT_HOST, callee = serverAt(5060)) {
  return [udpFrame(caller, callee, sip(INVITE, offer)), udpFrame(callee, caller, sip('SIP/2.0 200 OK', answer))];
}

/** What each side of a TCP connection says. It fails unless all numbers and checksums fit. */
export function reassemble(sent) {
  const [texts, next] = [['', ''], []];
  for (const { frame, fromClient } of sent) {
    const { protocol, body, payload, isSound } = dissect(frame);
    expect(isSound).toBe(true);
    if (protocol !== 6) continue;
    const side = fromClient ? 0 : 1;
    expect(body.readUInt32BE(4)).toBe(next[side] ?? body.readUInt32BE(4));
    if (body[13] & 16) expect(body.readUInt32BE(8)).toBe(next[1 - side]);
    next[side] = body.readUInt32BE(4) + payload.length + (body[13] & 3 ? 1 : 0);
    texts[side] += payload.toString('latin1');
  }
  return texts;
}
