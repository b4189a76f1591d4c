import { flows, loadProfile, packets, run } from '../../../src/index.js';
import { CLIENT, pcapFile, SERVER, tcpFrame, udpFrame } from '../../../tools/templates/packets.js';
import { profileData, scratch } from '../../support/files.js';
import { dissect } from '../../support/frames.js';
import { all } from '../../support/run.js';

const FLAGS = { F: 1, S: 2, R: 4, P: 8, '.': 16 };
export const MSS = [2, 4, 5, 180];

/**
 * Captured segments, each as [milliseconds, 'c' or 's', tcpdump's flags, payload, changes].
 * The changes are `seq` and `ack`, which count from the streams' first bytes, and `options`.
 */
export function talk(lines, { clientPort = 40_000, serverPort = 80 } = {}) {
  const hosts = { c: { address: CLIENT, port: clientPort }, s: { address: SERVER, port: serverPort } };
  const next = { c: 0, s: 0 };
  return lines.map(([time, side, letters, payload = '', changes = {}]) => {
    const peer = side === 'c' ? 's' : 'c';
    const flags = [...letters].reduce((sum, letter) => sum + FLAGS[letter], 0);
    const { seq = flags & FLAGS.S ? -1 : next[side], ack = next[peer], options = flags & FLAGS.S ? MSS : [] } = changes;
    next[side] = Math.max(next[side], seq + payload.length + (flags & FLAGS.F));
    const header = { sequence: 1000 + seq, acknowledgement: flags & FLAGS['.'] ? 1000 + ack : 0, flags, options };
    return { time: Math.round(1000 * time), frame: tcpFrame(hosts[side], hosts[peer], header, payload) };
  });
}

export const HANDSHAKE = [
  [0, 'c', 'S'],
  [10, 's', 'S.'],
  [10, 'c', '.'],
];

/** Captured datagrams, each as [milliseconds, 'c' or 's', payload]. */
export function datagrams(lines, { clientPort = 40_000, serverPort = 7000 } = {}) {
  const hosts = { c: { address: CLIENT, port: clientPort }, s: { address: SERVER, port: serverPort } };
  return lines.map(([time, side, payload]) => ({
    time: Math.round(1000 * time),
    frame: udpFrame(hosts[side], hosts[side === 'c' ? 's' : 'c'], payload),
  }));
}

export async function optionsFor(capture, { template = {}, top = {}, ...options } = {}) {
  const name = typeof capture === 'string' ? capture : scratch()('template.pcap', pcapFile(capture));
  const profile = await loadProfile(profileData({ name, ...template }, { react: true, ...top }));
  return { profile, ...options };
}

function describePacket({ frame, time, fromClient, fate, flow }) {
  const parts = dissect(Buffer.from(frame));
  const flags = parts.protocol === 6 ? Object.keys(FLAGS).filter((letter) => parts.body[13] & FLAGS[letter]) : [];
  const text = parts.payload.toString('latin1');
  return {
    ...parts,
    flow,
    fate,
    side: fromClient ? 'c' : 's',
    flags: flags.join(''),
    text,
    ms: Math.round(1000 * time) - 10,
  };
}

/** Runs a capture by hosts. `said` has the packets with payload, and `ms` counts from the first flow's start. */
export async function react(capture, settings = {}) {
  const options = await optionsFor(capture, settings);
  const sent = (await all(packets(options))).map(describePacket);
  const { connections, notices } = await run(options);
  return {
    sent,
    said: sent.filter(({ text }) => text).map(({ ms, side, text }) => [ms, side, text]),
    ending: sent.filter(({ flags }) => /[FR]/.test(flags)).map(({ side, flags }) => side + flags.replace(/[P.]/g, '')),
    rows: await all(flows(options)),
    connections,
    notices,
  };
}

export function dropping(numbers, only, of = 'all') {
  return { device: { device: [{ drop: { packets: numbers, only, of } }] } };
}
