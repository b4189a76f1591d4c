// A software router and its sender, with the timing of real ones: the sender stalls and catches up, and a packet
// that follows a pause takes ten times as long as one in a burst. The model keeps its own counts.
import { Random } from '../../../src/base/random.js';
import { packets } from '../../../src/index.js';
import { checksumOf, sumOfBytes } from '../../../src/wire/checksum.js';
import { setIpv4Checksum } from '../../../src/wire/ipv4.js';
import { capture, fragmented } from './lab.js';

const IP = 14;
const isIpv4 = (frame) => frame.readUInt16BE(12) === 0x0800;

export async function trafficOf(options, most = 1500) {
  const all = [];
  for await (const { time, port, frame } of packets(options)) {
    if (all.push({ time: time * 1e6, isBack: (port & 1) === 1, frame: Buffer.from(frame) }) === most) break;
  }
  return all;
}

function translate(frame, outerPort) {
  const [transport, end] = [IP + 4 * (frame[IP] & 15), IP + frame.readUInt16BE(IP + 2)];
  frame.set([198, 19, 255, 1], IP + 12);
  frame.writeUInt16BE(outerPort, transport);
  const at = transport + (frame[IP + 9] === 6 ? 16 : 6);
  if (frame.readUInt16BE(at) === 0) return;
  frame.writeUInt16BE(0, at);
  const pseudo = sumOfBytes(frame, IP + 12, IP + 20) + frame[IP + 9] + end - transport;
  frame.writeUInt16BE(checksumOf(pseudo + sumOfBytes(frame, transport, end)) || 0xffff, at);
}

/** Like connection tracking that sees no answers: of TCP, only the SYNs are translated unless `nat` is 'all'. */
function masquerade(random, nat) {
  const ports = new Map();
  const taken = new Set();
  return (frame) => {
    const protocol = frame[IP + 9];
    if (protocol !== 17 && (protocol !== 6 || (nat !== 'all' && frame[IP + 33] !== 2))) return;
    const key = frame.toString('hex', IP + 12, IP + 24) + protocol;
    while (!ports.has(key)) {
      const port = 1024 + Math.floor(64_512 * random.uniform());
      if (!taken.has(port)) ports.set(key, port);
      taken.add(port);
    }
    translate(frame, ports.get(key));
  };
}

/** A token bucket in front of a queue of `limit` bytes. It gives when a frame leaves, or undefined for a drop. */
function shaper(random, { bytesPerMicrosecond: rate, burst, limit }) {
  let [tokens, at, last] = [burst, 0, 0];
  let queue = [];
  return (time, length) => {
    queue = queue.filter((waiting) => waiting.leaves > time);
    if (queue.reduce((sum, waiting) => sum + waiting.length, length) > limit) return undefined;
    const start = Math.max(time, at);
    tokens = Math.min(burst, tokens + (start - at) * rate) - length;
    at = start + Math.max(0, -tokens) / rate;
    tokens = Math.max(0, tokens);
    last = Math.max(last + 1, at + (at > time ? 60 * random.uniform() : 0));
    queue.push({ leaves: last, length });
    return last;
  };
}

/** `drop` and `copy` are a share, or from 2 on every n-th packet. `gap` is the least microseconds between sent packets. */
export function throughRouter(traffic, seed, { drop = 0, copy = 0, mtu = 0, nat, shape, gap = 80 }) {
  const random = new Random(seed, 0, 0);
  const between = (low, high) => low + (high - low) * random.uniform();
  const hits = (rule, index) => (rule >= 2 ? index % rule === seed % rule : random.uniform() < rule);
  const rewrite = nat && masquerade(random, nat);
  const shapers = shape && [shaper(random, shape), shaper(random, shape)];
  const [sent, received] = [[], []];
  const counts = { sent: 0, arrived: 0, lost: 0, duplicated: 0, reordered: 0, damaged: 0, foreign: 0 };
  let free = 0;
  for (const packet of traffic.filter(({ isBack }) => !(nat && isBack))) {
    const stall = random.uniform() < 0.02 ? between(500, 15_000) : 0;
    const time = Math.max(1000 + packet.time + between(50, 150), free + gap * between(1, 2)) + stall;
    const isCold = time - free > 1000 || random.uniform() < 0.03;
    const preempted = random.uniform() < 0.004 ? between(100, 4000) : 0;
    free = time + (isCold ? between(20, 70) : between(1, 10)) + preempted;
    const { isBack } = packet;
    sent.push({ ...packet, time });
    const frame = Buffer.from(packet.frame);
    const isDropped = hits(drop, counts.sent++);
    const leaves = shapers && !isDropped ? shapers[Number(isBack)](free, frame.length) : free;
    if (isDropped || leaves === undefined) {
      counts.lost++;
      continue;
    }
    frame.fill(isBack ? 0x10 : 0x20, 0, 12);
    if (isIpv4(frame)) {
      frame[IP + 8]--;
      if (rewrite) rewrite(frame);
      setIpv4Checksum(frame, IP);
    } else frame[IP + 7]--;
    const out = { time: leaves, isBack, frame };
    const parts = mtu && isIpv4(frame) ? fragmented(out, (mtu - 20) & ~7) : [out];
    received.push(...parts);
    free += parts.length - 1;
    if (!hits(copy, counts.arrived++)) continue;
    const behind = between(1, 6) + (random.uniform() < 0.05 ? between(10, 60) : 0);
    free += behind;
    received.push({ ...out, time: leaves + behind });
    counts.duplicated++;
  }
  const ports = [true, false].map((isBack) => capture(received.filter((packet) => packet.isBack === isBack)));
  return { sent: capture(sent), received: ports, counts };
}
