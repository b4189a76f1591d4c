// A stateless profile as a program writes it. docs/streams.md explains the keys.
import type { PacketLayer } from '../layers/packets.js';

/** A number of bytes, or a place in the frame such as `IP.src`. */
type Offset = number | string;
/** Values above 2^53 must be bigints. */
type Exact = number | bigint;

interface VariableKeys {
  readonly name: string;
  readonly size: 1 | 2 | 4 | 8;
  readonly split_to_cores?: boolean;
  readonly next_var?: string | null;
}

interface RangeKeys {
  readonly min_value: Exact;
  readonly max_value: Exact;
}

interface WriteKeys {
  readonly name: string;
  readonly pkt_offset: Offset;
  readonly add_value?: Exact;
  readonly is_big_endian?: boolean;
}

type FlowVariableKeys = VariableKeys & { readonly op: 'inc' | 'dec' | 'random'; readonly step?: Exact } & (
    | (RangeKeys & { readonly init_value?: Exact })
    | { readonly value_list: readonly Exact[] }
  );

/** The keys of each type of instruction. */
interface InstructionKeys {
  flow_var: FlowVariableKeys;
  flow_var_rand_limit: VariableKeys & RangeKeys & { readonly limit: number; readonly seed: Exact };
  tuple_flow_var: {
    readonly name: string;
    readonly ip_min: number;
    readonly ip_max: number;
    readonly port_min: number;
    readonly port_max: number;
    readonly limit_flows?: number;
    readonly flags?: number;
  };
  write_flow_var: WriteKeys;
  write_mask_flow_var: WriteKeys & {
    readonly pkt_cast_size: 1 | 2 | 4;
    readonly mask: number;
    readonly shift?: number;
  };
  trim_pkt_size: { readonly name: string };
  fix_checksum_ipv4: { readonly pkt_offset: Offset };
  fix_checksum_icmpv6: { readonly l2_len: Offset; readonly l3_len: Offset };
  fix_checksum_hw: { readonly l2_len: Offset; readonly l3_len?: Offset; readonly l4_type: 11 | 13 | 17 };
}

export type StreamInstruction = {
  [Type in keyof InstructionKeys]: { readonly type: Type } & InstructionKeys[Type];
}[keyof InstructionKeys];

/** `loadProfile` takes one of these, or a list. Gaps are in microseconds. */
export interface StreamDefinition {
  /** A frame without FCS, as layers, as bytes or in base64, or the path of a capture whose first frame it is. */
  readonly packet:
    | { readonly layers: readonly PacketLayer[] }
    | { readonly binary: Uint8Array | string }
    | { readonly pcap: string };
  readonly name?: string | number;
  readonly stream_id?: number;
  readonly next?: string | number;
  readonly mode?: {
    readonly type?: 'continuous' | 'single_burst' | 'multi_burst';
    readonly rate?: { readonly type: 'pps' | 'bps_L1' | 'bps_L2' | 'percentage'; readonly value: number };
    readonly total_pkts?: number;
    readonly pkts_per_burst?: number;
    readonly count?: number;
    readonly ibg?: number;
  };
  readonly isg?: number;
  readonly enabled?: boolean;
  readonly self_start?: boolean;
  readonly action_count?: number;
  readonly start_paused?: boolean;
  readonly flags?: number;
  readonly core_id?: number;
  readonly random_seed?: number;
  readonly vm?: { readonly instructions?: readonly StreamInstruction[]; readonly cache?: number };
  readonly flow_stats?: {
    readonly enabled: boolean;
    readonly rule_type?: 'stats' | 'latency';
    readonly stream_id?: number;
    readonly vxlan?: boolean;
  };
}
