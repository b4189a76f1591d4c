import { be16, be32, bytes, ipFrame, tcpFrame, udpFrame } from '../../../tools/templates/packets.js';
import { onesSum } from '../../support/frames.js';
import { replay } from '../../support/run.js';

export const CLIENT = { address: '192.0.2.1', port: 40_000 };
export const SERVER = { address: '198.51.100.2', port: 80 };
export const at = (host, port) => ({ ...host, port });
export const [SYN, RESET, ACK] = [0x02, 0x04, 0x10];

/** A handshake, and then turns of [fromClient, data] that are each acknowledged. One SACK block lies at an odd offset. */
export function connection(turns, { client = CLIENT, server = SERVER, first = [1000, 0xffff_ff00] } = {}) {
  const next = [...first];
  const clocks = [500, 9000];
  const frames = [];
  const send = (side, flags, data = '', sack = []) => {
    const stamps = [8, 10, ...be32(++clocks[side], flags & ACK ? clocks[1 - side] : 0)];
    const options = sack.length > 0 ? [1, 5, 10, ...be32(...sack), ...stamps, 1, 1, 1] : [1, 1, ...stamps];
    const header = { sequence: next[side], acknowledgement: flags & ACK ? next[1 - side] : 0, flags, options };
    frames.push(tcpFrame(side ? server : client, side ? client : server, header, data, 100 * side + frames.length));
    next[side] += data.length + (flags & SYN ? 1 : 0);
  };
  send(0, SYN);
  send(1, SYN | ACK);
  send(0, ACK);
  for (const [fromClient, data] of turns) {
    const side = fromClient ? 0 : 1;
    send(side, ACK, data);
    send(1 - side, ACK, '', [next[side] - data.length, next[side]]);
  }
  return frames;
}

export const ipOf = (frame) =>
  frame.subarray(14, 14 + (frame[14] >> 4 === 4 ? frame.readUInt16BE(16) : 40 + frame.readUInt16BE(18)));

function summed(body, checksumAt) {
  body.writeUInt16BE(0xffff - onesSum(body), checksumAt);
  return body;
}

export function icmpError(from, quoted, length = 1000) {
  const body = summed(bytes([3, 4, 0, 0, 0, 0, 5, 0], ipOf(quoted).subarray(0, length)), 2);
  return ipFrame(from, ipOf(quoted).subarray(12, 16).join('.'), 1, body);
}

/** Of IPv4, with data of these lengths and then the rest. */
export function fragmented(frame, ...lengths) {
  const data = ipOf(frame).subarray(20);
  let offset = 0;
  return [...lengths, data.length].map((length, index) => {
    const part = data.subarray(offset, offset + length);
    const header = bytes(frame.subarray(14, 34));
    header.set(be16(20 + part.length), 2);
    header.set(be16((index < lengths.length ? 0x2000 : 0) | (offset >> 3)), 6);
    offset += length;
    return bytes(frame.subarray(0, 14), summed(header.fill(0, 10, 12), 10), part);
  });
}

const [NEAR, FAR] = ['203.0.113.1', '203.0.113.2'];
const overUdp = (port, ...payload) => udpFrame({ address: NEAR, port }, { address: FAR, port }, bytes(...payload));

export const TUNNELS = {
  vxlan: (frame) => overUdp(4789, be32(0x0800_0000, 7 << 8), frame.subarray(0, 14), ipOf(frame)),
  geneve: (frame) => overUdp(6081, [1, 0], frame.subarray(12, 14), be32(7 << 8, 0x0102_0100), ipOf(frame)),
  gtp: (frame) => overUdp(2152, [0x30, 0xff], be16(ipOf(frame).length), be32(0x1234), ipOf(frame)),
  gtpWithSequence: (frame) => overUdp(2152, [0x32, 0xff], be16(4 + ipOf(frame).length), be32(0x1234, 0), ipOf(frame)),
  gre: (frame) => ipFrame(NEAR, FAR, 47, summed(bytes([0x80, 0], frame.subarray(12, 14), be32(0), ipOf(frame)), 4)),
  ipInIp: (frame) => ipFrame(NEAR, FAR, frame[14] >> 4 === 4 ? 4 : 41, ipOf(frame)),
};

/** The frames of each flow, of `count` flows. */
export async function copies(frames, template = {}, options = {}, count = 3) {
  const { sent, notices } = await replay(frames, { cps: 1, ...template }, { duration: count + 0.5 }, options);
  const ids = [...new Set(sent.map(({ flow }) => flow))];
  return { flows: ids.map((id) => sent.filter(({ flow }) => flow === id).map(({ frame }) => frame)), notices };
}
