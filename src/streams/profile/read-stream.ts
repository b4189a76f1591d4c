import { parseNumber } from '../../base/numbers.js';
import { listed } from '../../base/wording.js';
import { label } from '../../config/shapes/scalars.js';
import type { Shape } from '../../config/shapes/shape.js';
import type { Diagnostics } from '../../config/yaml/diagnostics.js';
import type { Node } from '../../config/yaml/tree.js';
import { dissectFrame, type LayeredFrame } from '../layers/codec.js';
import { offsetOf, PLACE } from '../layers/read-layers.js';
import type { FrameSource } from './frame-source.js';
import type { Placed } from './instructions.js';
import { type FlowStats, type Mode, RATE_TYPES, type Stream } from './profile.js';
import type { StreamDiagnostics } from './stream-diagnostics.js';
import { burstCount, burstLength, programShape, type StreamSection, streamShape } from './stream-keys.js';
import { gap, member, withMember } from './values.js';

const ONE_A_SECOND: Mode['rate'] = { type: 'pps', value: 1 };
const OFFSET_KEYS: readonly string[] = ['pkt_offset', 'l2_len', 'l3_len'];

/** A stream whose next is still a name or an id. */
export interface UnlinkedStream extends Omit<Stream, 'next'> {
  readonly nextName: string | undefined;
  readonly nextId: number | undefined;
}

export interface Reading {
  readonly frames: FrameSource;
  readonly diagnostics: StreamDiagnostics;
}

/** Undefined after an error. */
export async function readStream(
  node: Node,
  { index, id }: Pick<Stream, 'index' | 'id'>,
  { frames, diagnostics }: Reading,
): Promise<UnlinkedStream | undefined> {
  const nameNode = member(node, 'name');
  const name = nameNode?.kind === 'scalar' ? label.read(nameNode, 'name', diagnostics) : undefined;
  const errorsBefore = diagnostics.about({ name, id }).errorCount;
  const section = streamShape.read(node, 'stream', diagnostics);
  if (!section) return undefined;
  const { values, location } = section;
  const { enabled: isEnabled = true, core_id: coreId = -1, next_stream_id: nextId = -1 } = values;
  const frame = await frames.frameOf(section, diagnostics);
  const layered = (): LayeredFrame | undefined => frame && (values.packet?.values.layers ?? dissectFrame(frame));
  const program = isEnabled && values.vm ? withOffsets(values.vm, layered, diagnostics) : undefined;
  const vm = program && programShape.read(program, 'vm', diagnostics);
  const places: Record<string, Placed['at'] | undefined> = {
    cache: () => vm?.at('cache') ?? location,
    flow_stats: () => section.at(section.has('rx_stats') ? 'rx_stats' : 'flow_stats'),
    next: () => section.at(section.has('next') ? 'next' : 'next_stream_id'),
  };
  const stream = {
    index,
    id,
    name,
    location,
    isEnabled,
    mode: readMode(section, diagnostics),
    isg: values.isg ?? 0,
    startsItself: values.self_start ?? true,
    isPaused: values.start_paused ?? false,
    nextName: values.next,
    nextId: nextId < 0 ? undefined : nextId,
    actionCount: values.action_count ?? 0,
    flags: readFlags(section, diagnostics),
    coreId: coreId < 0 ? undefined : coreId,
    randomSeed: values.random_seed ?? 0,
    program: vm?.values.instructions ?? [],
    cache: vm?.values.cache ?? 0,
    stats: readStats(section, diagnostics),
    at: (key: string) => places[key]?.(key) ?? section.at(key as 'name'),
  };
  return frame && diagnostics.errorCount === errorsBefore ? { ...stream, frame } : undefined;
}

/** Gives the program with a number for each place that it names, such as `IP.src`. It is undefined after an error. */
function withOffsets(vm: Node, layered: () => LayeredFrame | undefined, diagnostics: Diagnostics): Node | undefined {
  const list = member(vm, 'instructions');
  if (list?.kind !== 'list') return vm;
  let isSound = true;
  const items = list.items.map((item) => {
    let instruction = item;
    for (const key of OFFSET_KEYS) {
      const node = member(item, key);
      if (node?.kind !== 'scalar' || !PLACE.test(node.text)) continue;
      const frame = layered();
      const offset = frame && offsetOf(node.text, frame);
      if (typeof offset === 'string') diagnostics.error(node.location, `${key}: ${offset}`);
      isSound &&= typeof offset === 'number';
      // `l3_len` counts from the IP header.
      const from = key === 'l3_len' ? member(instruction, 'l2_len') : undefined;
      const text = String(Number(offset) - (from?.kind === 'scalar' ? (parseNumber(from.text) ?? 0) : 0));
      instruction = withMember(instruction, key, () => ({ kind: 'scalar', text, location: node.location }));
    }
    return instruction;
  });
  return isSound ? withMember(vm, 'instructions', () => ({ ...list, items })) : undefined;
}

function readMode({ values: { mode } }: StreamSection, diagnostics: Diagnostics): Mode {
  const { type = 'continuous', ...values } = mode?.values ?? {};
  const given = (['rate', ...RATE_TYPES] as const).filter((key) => mode?.has(key));
  if (mode && given.length > 1)
    diagnostics.error(mode.at(given[1]), `found ${listed(given, 'and')}, expected one rate; keep one of them`);
  const direct = RATE_TYPES.find((key) => values[key] !== undefined);
  const rate = { ...ONE_A_SECOND, ...(direct && { type: direct, value: values[direct] }), ...values.rate?.values };
  const read = (key: 'total_pkts' | 'pkts_per_burst' | 'count' | 'ibg', shape: Shape<number>): number | undefined =>
    values[key] && shape.read(values[key], key, diagnostics);
  const single = { type, rate: rate as Mode['rate'], bursts: 1, ibg: 0 };
  if (type === 'continuous') return { ...single, burst: Infinity };
  if (type === 'single_burst') return { ...single, burst: read('total_pkts', burstLength) ?? 1 };
  return {
    ...single,
    burst: read('pkts_per_burst', burstLength) ?? 1,
    bursts: (read('count', burstCount) ?? 1) || Infinity,
    ibg: read('ibg', gap) ?? 0,
  };
}

function readFlags(section: StreamSection, diagnostics: Diagnostics): number {
  // As in TRex's Python profiles, a MAC that the layers give is kept.
  const { hasSourceMac = false, hasDestinationMac = false } = section.values.packet?.values.layers ?? {};
  const { flags, mac_src_override_by_pkt: keepsSource = hasSourceMac } = section.values;
  const { mac_dst_override_mode: mode = Number(hasDestinationMac) } = section.values;
  for (const key of ['mac_src_override_by_pkt', 'mac_dst_override_mode'] as const)
    if (flags !== undefined && section.has(key))
      diagnostics.noEffect(section.at(key), `${key} has no effect beside flags`);
  return flags ?? Number(keepsSource) | (mode << 1);
}

function readStats(section: StreamSection, diagnostics: Diagnostics): FlowStats | undefined {
  const { flow_stats, rx_stats } = section.values;
  if (flow_stats && rx_stats) diagnostics.warn(section.at('rx_stats'), 'rx_stats is ignored beside flow_stats');
  const stats = flow_stats ?? rx_stats;
  if (!stats) return undefined;
  const { enabled, rule_type: type = 'stats', stream_id: group = 0, vxlan = false, ieee_1588 } = stats.values;
  if (!stats.has('enabled') && stats.has('stream_id'))
    diagnostics.warn(stats.location, 'flow_stats has no effect without enabled: true');
  if (!enabled) return undefined;
  const needsPort = 'needs a live port, and is not simulated';
  if (type === 'tpg')
    return diagnostics.error(stats.at('rule_type'), `rule_type tpg ${needsPort}; use stats or latency`);
  if (ieee_1588) diagnostics.error(stats.at('ieee_1588'), `ieee_1588 ${needsPort}; leave it out`);
  if (!stats.has('stream_id'))
    diagnostics.error(stats.location, 'flow_stats: stream_id is missing, expected the number of its group');
  return { type, group, vxlan };
}
