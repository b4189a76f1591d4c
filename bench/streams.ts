// Stateless streams. The profiles are batches, so that TRex's simulator reads the same files.
import { rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { StreamDefinition, StreamInstruction } from '../src/index.js';
import { tcpFrame, udpFrame } from '../tools/templates/packets.js';
import { median, medianSample } from './measure.js';
import { type Bench, heading, memory, millions, repeat, row, time } from './table.js';

const PACKETS = 10_000_000;
const [FROM, TO] = [
  { address: '198.18.0.1', port: 2000 },
  { address: '198.19.0.1', port: 443 },
];
const SYN: Buffer = tcpFrame(FROM, TO, { sequence: 0, acknowledgement: 0, flags: 2 }, '');

function counter(name: string, size: 2 | 4, op: 'inc' | 'random', min: number, max: number): StreamInstruction {
  return { type: 'flow_var', name, size, op, step: 1, init_value: min, min_value: min, max_value: max };
}

function write(name: string, offset: number): StreamInstruction {
  return { type: 'write_flow_var', name, pkt_offset: offset, add_value: 0, is_big_endian: true };
}

const FIX_HEADER: StreamInstruction = { type: 'fix_checksum_ipv4', pkt_offset: 14 };

/** With every key that TRex requires. */
function stream(
  frame: Buffer,
  pps: number,
  instructions: StreamInstruction[],
  keys: Partial<StreamDefinition> = {},
): object {
  return {
    ...{ enabled: true, self_start: true, isg: 0, action_count: 0, flags: 0, next_stream_id: -1, random_seed: 3 },
    packet: { binary: frame.toString('base64'), meta: '' },
    vm: { instructions },
    flow_stats: { enabled: false },
    ...keys,
    mode: { type: 'continuous', rate: { type: 'pps', value: pps }, ...keys.mode },
  };
}

function programmed(): object {
  const tuple = { ip_min: 0xc613_0001, ip_max: 0xc613_00c8, port_min: 1, port_max: 1024, limit_flows: 0, flags: 0 };
  const field = { pkt_offset: 22, pkt_cast_size: 1, mask: 0x3f, shift: 0, add_value: 0, is_big_endian: true } as const;
  return stream(SYN, 1e6, [
    counter('source', 4, 'random', 0xc612_0001, 0xc612_fffe),
    counter('port', 2, 'inc', 2000, 60_000),
    { type: 'tuple_flow_var', name: 'server', ...tuple },
    ...[write('source', 26), write('server.ip', 30), write('port', 34), write('server.port', 36)],
    { type: 'write_mask_flow_var', name: 'port', ...field },
    FIX_HEADER,
  ]);
}

/** One of a hundred. Their rates are multiples of one another, so that many packets tie. */
function member(index: number): object {
  const frame = udpFrame(FROM, { ...TO, port: index + 1 }, 'x'.repeat(index % 4 === 3 ? 86 : 18));
  const program = [counter('source', 4, 'inc', 0xc612_0001, 0xc612_00fe), write('source', 26), FIX_HEADER];
  return stream(frame, 1000 * (1 + (index % 8)), program, {
    isg: index % 3,
    ...(index % 5 === 0 && { mode: { type: 'multi_burst', pkts_per_burst: 1000, count: 0, ibg: 400 } }),
    ...(index % 10 === 0 && { flow_stats: { enabled: true, rule_type: 'stats', stream_id: index } }),
  });
}

function batchText(streams: readonly object[]): string {
  const call = (method: string, params: object): object => ({
    ...{ id: 1, jsonrpc: '2.0', method },
    params: { handler: 0, api_h: 'dummy', port_id: 0, ...params },
  });
  const start = { force: true, mul: { type: 'raw', value: 1, op: 'abs' }, duration: -1, core_mask: 255 };
  const added = streams.map((each, index) => call('add_stream', { stream_id: index + 1, stream: each }));
  return JSON.stringify([...added, call('start_traffic', start)]);
}

export async function streams({ stopwatch, folder, runs, trex }: Bench): Promise<void> {
  const workloads = {
    'one plain stream': [stream(SYN, 1e6, [])],
    'one stream with nine instructions': [programmed()],
    '100 streams with three each': Array.from({ length: 100 }, (_, index) => member(index)),
  };
  const [profile, file] = [join(folder, 'streams.json'), join(folder, 'out.pcap')];
  const args = ['--sl', '--pcap', '--limit', String(PACKETS), '-f', profile, '-o', file];
  heading('streams', 'bytes', 'time', 'packets a second', 'peak memory', 'dd', ...(trex ? ['TRex'] : []));
  for (const [name, members] of Object.entries(workloads)) {
    writeFileSync(profile, batchText(members));
    const rounds = await repeat(runs, async () => {
      const ours = await stopwatch.bpSim(args);
      const [bytes, dd] = [statSync(file).size, await stopwatch.dd(file)];
      const theirs = trex ? (await stopwatch.program(trex, args, false)).seconds : Number.NaN;
      rmSync(file, { force: true });
      return { ours, bytes, dd, theirs };
    });
    const ours = medianSample(rounds.map((round) => round.ours));
    const times = (key: 'dd' | 'theirs'): string => time(median(rounds.map((round) => round[key])));
    const size = `${(rounds[0].bytes / 1e9).toFixed(2)} GB`;
    row(
      name,
      size,
      time(ours.seconds),
      millions(PACKETS / ours.seconds),
      memory(ours),
      times('dd'),
      ...(trex ? [times('theirs')] : []),
    );
  }
}
