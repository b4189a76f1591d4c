import { readFileSync } from 'node:fs';
import { parse } from 'yaml';
import { importCapture } from '../../src/index.js';
import { be16, be32, bytes, CLIENT, ipFrame, SERVER, udpFrame } from '../../tools/templates/packets.js';
import { answer, ask, serverAt } from '../../tools/templates/tcp-session.js';
import { download } from '../../tools/templates/web.js';
import { scratch } from '../support/files.js';
import { call, connection, RTP, sdp } from '../support/payloads.js';
import { captureOf } from '../support/run.js';

export const clientAt = (port, address = CLIENT) => ({ address, port });

/** Imports these frames. `entries` is the profile's cap_info. */
export async function imported(frames, options = {}) {
  const file = scratch();
  const result = await importCapture({ capture: file('in.pcap', captureOf(frames)), folder: file('out'), ...options });
  const [data] = parse(readFileSync(result.profile, 'utf8'));
  const warnings = result.notices.map(({ message }) => message);
  return { ...result, file, data, entries: data.cap_info, warnings };
}

export const interleaved = (...lists) =>
  Array.from({ length: Math.max(...lists.map(({ length }) => length)) }, (_, at) =>
    lists.flatMap((list) => list[at] ?? []),
  ).flat();

export const web = (port, length = 500, address = CLIENT) =>
  connection(clientAt(port, address), serverAt(80), download('/index.html', length));

export function ftp(address = CLIENT) {
  const passive = `227 Entering Passive Mode (${SERVER.replaceAll('.', ',')},195,80)\r\n`;
  const turns = [
    answer('220 Hello\r\n'),
    ask('PASV\r\n'),
    answer(passive),
    ask('RETR a.txt\r\n'),
    answer('150 Here\r\n'),
  ];
  const control = connection(clientAt(40_000, address), serverAt(21), turns);
  const data = connection(clientAt(40_001, address), serverAt(50_000), [answer(`for ${address}`)]);
  return [...control.slice(0, -3), ...data, ...control.slice(-3)];
}

export const tftp = () => [
  udpFrame(clientAt(41_000), serverAt(69), bytes(be16(1), 'boot\0octet\0')),
  udpFrame(serverAt(51_000), clientAt(41_000), bytes(be16(3, 1), 'data')),
  udpFrame(clientAt(41_000), serverAt(51_000), bytes(be16(4, 1))),
];

export const phoneCall = () => [
  ...call(sdp(CLIENT, 'm=audio 20000 RTP/AVP 96'), sdp(SERVER, 'm=audio 30000 RTP/AVP 96')),
  udpFrame(clientAt(20_000), serverAt(30_000), RTP),
  udpFrame(serverAt(30_000), clientAt(20_000), RTP),
];

/** A datagram, and the "port unreachable" that it draws. */
export function refused() {
  const sent = udpFrame(clientAt(42_000), serverAt(7777), 'anyone?');
  return [sent, ipFrame(SERVER, CLIENT, 1, bytes([3, 3, 0, 0], be32(0), sent.subarray(14)))];
}

/** As real VXLAN does, each direction has a source port of its own. */
export function inVxlan(frame, isOutbound) {
  const [from, to] = isOutbound ? ['203.0.113.1', '203.0.113.2'] : ['203.0.113.2', '203.0.113.1'];
  return udpFrame(
    clientAt(isOutbound ? 50_001 : 50_002, from),
    clientAt(4789, to),
    bytes(be32(0x0800_0000, 42 << 8), frame),
  );
}

export const tunnelled = (frames) => frames.map((frame) => inVxlan(frame, frame[26] === 192));

/** An IPv4 frame as two fragments. */
export function inFragments(frame, id) {
  const [from, to] = [26, 30].map((at) => frame.subarray(at, at + 4).join('.'));
  const body = frame.subarray(34, 14 + frame.readUInt16BE(16));
  const fragment = (start, end, field) =>
    ipFrame(from, to, frame[23], body.subarray(start, end), id).fill(Buffer.from(be16(field)), 20, 22);
  return [fragment(0, 96, 0x2000), fragment(96, undefined, 12)];
}
