import { loadProfile, packets } from '../../src/index.js';
import { tcpFrame, udpFrame } from '../../tools/templates/packets.js';
import { all } from './run.js';

const ends = (version) =>
  (version === 6 ? ['2001:db8::1', '2001:db8::2'] : ['198.18.0.1', '198.19.0.1']).map((address, index) => ({
    address,
    port: 40_000 + index,
  }));

/** Sound frames of this length. */
export const udp = (length = 60, version = 4) =>
  udpFrame(...ends(version), 'x'.repeat(length - (version === 6 ? 62 : 42)));
export const tcp = (length = 60, version = 4) =>
  tcpFrame(
    ...ends(version),
    { sequence: 1, acknowledgement: 0, flags: 2 },
    'x'.repeat(length - (version === 6 ? 74 : 54)),
  );

/** 1,000 packets a second, unless `mode` says otherwise. */
export function stream({ frame = udp(), mode = {}, program = [], cache = 0, ...keys } = {}) {
  return {
    packet: { binary: frame.toString('base64') },
    mode: { pps: 1000, ...mode },
    vm: { instructions: program, cache },
    ...keys,
  };
}

export const burst = (total_pkts, keys = {}) =>
  stream({ ...keys, mode: { type: 'single_burst', total_pkts, ...keys.mode } });

/** The streams as calls, with ids from 1. */
export function batch(streams, start = {}) {
  return [
    ...streams.map((each, index) => ({
      method: 'add_stream',
      params: { port_id: 0, stream_id: index + 1, stream: each },
    })),
    { method: 'start_traffic', params: { port_id: 0, ...start } },
  ];
}

export const variable = (name, size, op, min_value, max_value, keys = {}) => ({
  type: 'flow_var',
  ...{ name, size, op, min_value, max_value, ...keys },
});
export const listed = (name, size, op, value_list, keys = {}) => ({
  type: 'flow_var',
  name,
  size,
  op,
  value_list,
  ...keys,
});
export const write = (name, pkt_offset = 42, keys = {}) => ({ type: 'write_flow_var', name, pkt_offset, ...keys });
export const card = (l4_type, l3_len = 20, l2_len = 14) => ({ type: 'fix_checksum_hw', l2_len, l3_len, l4_type });
export const marks = (rule_type, stream_id = 1, keys = {}) => ({
  flow_stats: { enabled: true, rule_type, stream_id, ...keys },
});

/** The packets of a profile given as data, with frames as Buffers. */
export async function send(data, options = {}) {
  const sent = await all(packets({ profile: await loadProfile(data), ...options }));
  return sent.map((packet) => ({ ...packet, frame: Buffer.from(packet.frame) }));
}
