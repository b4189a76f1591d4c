import type { ValueOf } from '../../config/shapes/mapping.js';
import { fileName, label, oneOf } from '../../config/shapes/scalars.js';
import { about, ignored, listOf, type Shape, scalar } from '../../config/shapes/shape.js';
import { layersShape } from '../layers/read-layers.js';
import { instruction } from './instruction-keys.js';
import { MODE_TYPES, RATE_TYPES } from './profile.js';
import { count, gap, noise, numberThat, orEmptyList, parseBase64, record, signed, truth, unread } from './values.js';

export const rateValue: Shape<number> = numberThat(
  'a rate above 0',
  { type: 'number', exclusiveMinimum: 0 },
  (value) => value > 0,
);

const packet = record({
  binary: about('The frame without FCS, in base64', scalar('the packet in base64', { type: 'string' }, parseBase64)),
  layers: about("In place of binary: the frame's headers and payload, in Scapy's names", layersShape),
  pcap: about('In place of binary: a capture, whose first frame is taken', fileName),
  meta: noise,
  model: noise,
});

export const burstLength: Shape<number> = count(1);
export const burstCount: Shape<number> = count(0);

/** The keys of bursts are read only for the type that uses them. */
const mode = record({
  type: oneOf(MODE_TYPES),
  rate: record({ type: oneOf(RATE_TYPES), value: rateValue }, ['type', 'value']),
  pps: about('In place of rate: packets a second', rateValue),
  bps_L1: about('In place of rate: bits a second on the line', rateValue),
  bps_L2: about('In place of rate: bits a second of frames with their FCS', rateValue),
  percentage: about('In place of rate: percent of 10 Gbit/s', rateValue),
  total_pkts: about('The packets of a single burst', unread(burstCount)),
  pkts_per_burst: about('The packets in each burst of a multi burst', unread(burstCount)),
  count: about('The bursts of a multi burst; 0 is endless', unread(burstCount)),
  ibg: about('The gap between bursts, in microseconds', unread(gap)),
});

export const programShape = orEmptyList(
  record({
    instructions: listOf(instruction),
    cache: about('Compute this many packets, and then repeat them', count(0)),
    split_by_var: ignored('split_to_cores says which variables are split'),
    cache_size: ignored('only cache counts'),
  }),
);

const flowStats = orEmptyList(
  record({
    enabled: truth,
    rule_type: oneOf(['stats', 'latency', 'tpg']),
    stream_id: about('The group in which its packets are counted', count(0)),
    vxlan: about('Mark the IP header inside VXLAN', truth),
    ieee_1588: truth,
  }),
);

const STREAM_KEYS = {
  name: label,
  stream_id: count(0),
  next: about('The name of the stream that starts when this one ends', label),
  next_stream_id: about('The id of that stream, or -1', signed),
  packet,
  mode,
  isg: about('The wait before the first packet, in microseconds', gap),
  enabled: truth,
  self_start: about("False: it starts only as another stream's next", truth),
  action_count: about('Ends a loop after this many rounds; 0 is never', count(0)),
  start_paused: truth,
  flags: about('1: keep the source MAC, 2: keep the destination MAC, 8: send nothing', count(0, 0xffff)),
  mac_src_override_by_pkt: about('Without flags: keep the source MAC', truth),
  mac_dst_override_mode: about('Without flags: 1 keeps the destination MAC', count(0, 3)),
  core_id: about('The one core that sends it; negative is none', signed),
  random_seed: count(0),
  vm: about('The program that edits each packet', unread(programShape)),
  flow_stats: about('Marks the packets, so that a receiver can count them', flowStats),
  rx_stats: about('The same as flow_stats', flowStats),
  advanced_mode: noise,
};

export const streamShape = record(STREAM_KEYS);
export type StreamSection = ValueOf<typeof streamShape>;
