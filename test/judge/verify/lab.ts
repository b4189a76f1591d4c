// Traffic as plain objects, so that a test can be the device: it edits them, and each is built anew with sound checksums.
import { verify } from '../../../src/index.js';
import { checksumOf, sumOfBytes } from '../../../src/wire/checksum.js';
import { setIpv4Checksum } from '../../../src/wire/ipv4.js';
import { be16, bytes, ipFrame, tcpFrame, udpFrame } from '../../../tools/templates/packets.js';
import { pcap } from '../../support/containers.js';

export const EPOCH = 1_700_000_000;
export const [FIN, SYN, RST, PUSH, ACK] = [1, 2, 4, 8, 16];
export const host = (address, port) => ({ address, port });
export const text = (length, seed = 0) => Buffer.alloc(length).map((_, at) => (at * 7 + (at >> 8) + seed * 13) & 255);
export const byTime = (...parts) => parts.flat().sort((a, b) => a.time - b.time);

/** Times are in microseconds. All sessions have the same content and numbers, as copies of a template do. */
export function session(client, server, start, gap = 1000) {
  const next = [1000, 5000];
  const ids = [100, 200];
  const steps = [
    [0, SYN],
    [1, SYN | ACK],
    [0, ACK],
    [0, PUSH | ACK, 80],
    [1, ACK, 1400],
    [1, ACK, 1400],
    [1, PUSH | ACK, 700],
    [0, ACK],
    [0, FIN | ACK],
    [1, FIN | ACK],
    [0, ACK],
  ];
  return steps.map(([side, flags, length = 0], index) => {
    const packet = {
      time: start + index * gap,
      isBack: side === 1,
      from: side ? server : client,
      to: side ? client : server,
      id: ids[side]++,
      flags,
      sequence: next[side],
      acknowledgement: flags & ACK ? next[1 - side] : 0,
      options: flags & SYN ? [2, 4, ...be16(1460)] : [],
      payload: text(length, index),
    };
    next[side] += length + (flags & (SYN | FIN) ? 1 : 0);
    return packet;
  });
}

export function lookup(client, server, time, gap = 300) {
  return [
    { time, isBack: false, from: client, to: server, id: 1, payload: text(31) },
    { time: time + gap, isBack: true, from: server, to: client, id: 1, payload: text(47, 1) },
  ];
}

/** 260 packets: 20 sessions and 20 lookups. */
export function mix(servers = 20, [clientNet, serverNet] = ['198.18.0.', '198.19.0.']) {
  const flows = Array.from({ length: 20 }, (_, index) => {
    const [client, server] = [clientNet + (index + 1), serverNet + ((index % servers) + 1)];
    return [
      ...session(host(client, 1024), host(server, 80), 2503 * index),
      ...lookup(host(client, 1025), host(server, 53), 2503 * index + 111),
    ];
  });
  return byTime(...flows);
}

export function icmpFrame(from, to, message) {
  const body = bytes(message);
  body.writeUInt16BE(checksumOf(sumOfBytes(body, 0, body.length)), 2);
  return ipFrame(from, to, 1, body);
}

export function frameOf(packet) {
  if (packet.frame) return packet.frame;
  const { from, to, payload, id, flags, ttl = 64, tos = 0, isRouted, edit = (frame) => frame } = packet;
  const frame = flags === undefined ? udpFrame(from, to, payload, id) : tcpFrame(from, to, packet, payload, id);
  frame.fill((packet.isBack ? 0x28 : 0x18) - (isRouted ? 6 : 0), 0, 12);
  if (frame[14] >> 4 === 6) frame[21] = ttl;
  else {
    [frame[15], frame[22]] = [tos, ttl];
    setIpv4Checksum(frame, 14);
  }
  return edit(frame);
}

/** Through a router whose latency varies by a few microseconds. */
export const routed = (packets, delay = 20) =>
  packets.map((packet, index) => ({
    ...packet,
    time: packet.time + delay + ((index * 5) % 7),
    ttl: 63,
    isRouted: true,
  }));

/** IPv4 fragments of at most `size` bytes of data, 1 µs apart. */
export function fragmented(packet, size) {
  const frame = frameOf(packet);
  const data = frame.subarray(34, 14 + frame.readUInt16BE(16));
  const field = frame.readUInt16BE(20);
  if (data.length <= size) return [packet];
  return Array.from({ length: Math.ceil(data.length / size) }, (_, index) => {
    const part = bytes(frame.subarray(0, 34), data.subarray(index * size, (index + 1) * size));
    part.writeUInt16BE(part.length - 14, 16);
    part.writeUInt16BE(((field & 0x3fff) + (index * size) / 8) | ((index + 1) * size < data.length ? 0x2000 : 0), 20);
    setIpv4Checksum(part, 14);
    return { time: packet.time + index, isBack: packet.isBack, frame: part };
  });
}

export function capture(packets, { snap = 65_535, linkType = 1, relink = (frame, _) => frame } = {}) {
  const records = byTime(packets).map((packet) => {
    const frame = relink(frameOf(packet), packet);
    const time = Math.round(packet.time);
    return {
      frame: frame.subarray(0, snap),
      wire: frame.length,
      seconds: EPOCH + Math.floor(time / 1e6),
      fraction: ((time % 1e6) + 1e6) % 1e6,
    };
  });
  return pcap(records, { linkType });
}

/** Options of `capture`. A Linux cooked header says which way the frame went, and who sent it. */
export const LINKS = {
  ethernet: {},
  cooked: {
    linkType: 113,
    relink: (frame, { isRouted, hasPassed }) =>
      bytes(be16(isRouted || hasPassed ? 0 : 4, 1, 6), frame.subarray(6, 12), [0, 0], frame.subarray(12)),
  },
  raw: { linkType: 101, relink: (frame) => frame.subarray(14) },
};

export const judge = (sent, received, options = {}) =>
  verify({ sent: capture(sent), received: capture(received), ...options });
export const without = (packets, every) => packets.filter((_, index) => index % every !== every - 1);
export const counts = (sent, faults = {}) => ({
  sent,
  arrived: sent - (faults.lost ?? 0),
  lost: 0,
  duplicated: 0,
  reordered: 0,
  damaged: 0,
  foreign: 0,
  ...faults,
});
export const changesOf = ({ changed }) => Object.fromEntries(Object.entries(changed).filter(([, count]) => count > 0));
export const said = ({ notices }) => notices.map(({ message }) => message).join('\n');
