// A stateless profile as it was read, with defaults filled in.
import type { Location, Problem } from '../../base/errors.js';
import type { Rate } from '../../options/rate.js';
import type { Instruction, Placed } from './instructions.js';

/** The sizes through which the hash table of TRex's C++ library grows. */
const CLASS_COUNTS: readonly number[] = [13, 29, 59, 127, 257, 541, 1109, 2357, 5087, 10273, 20753];

/** The order in which TRex holds its streams. It decides ties in time, and the numbering of marks. */
export function inStreamOrder<T extends Pick<Stream, 'id'>>(streams: readonly T[]): T[] {
  let list: T[] = [];
  for (const classCount of CLASS_COUNTS) {
    // A stream joins its class at the front, and a new class goes to the front: so the reverse of plain grouping.
    const classes = new Map<number, T[]>();
    for (const stream of [...list, ...streams.slice(list.length, classCount)]) {
      const members = classes.get(stream.id % classCount);
      if (members) members.push(stream);
      else classes.set(stream.id % classCount, [stream]);
    }
    list = [...classes.values()].flat().reverse();
    if (list.length === streams.length) break;
  }
  return list;
}

export const RATE_TYPES = ['pps', 'bps_L1', 'bps_L2', 'percentage'] as const;
export const MODE_TYPES = ['continuous', 'single_burst', 'multi_burst'] as const;

/** The bits of a stream's `flags`. */
export const FLAG = { keepsSource: 1, destinationMode: 6, keepsDestination: 2, dummy: 8 } as const;

export interface StreamProfile {
  readonly file: string;
  readonly form: 'list' | 'batch';
  /** In file order, disabled ones too. */
  readonly streams: readonly Stream[];
  readonly start: Start;
  /** The captures from which frames were taken. */
  readonly captures: readonly string[];
  /** Settings that are accepted and do nothing. */
  readonly unused: readonly Problem[];
}

/** What a batch says about the run. A list says nothing. */
export interface Start {
  readonly rate?: number | Rate;
  readonly duration?: number;
  readonly port?: number;
  readonly coreMask?: bigint;
  /** False: the line rate is a limit. */
  readonly force?: boolean;
  readonly at: Placed['at'];
}

export interface Stream extends Placed {
  /** Its place in the file, from 0. */
  readonly index: number;
  readonly id: number;
  readonly name: string | undefined;
  readonly location: Location;
  /** Padded to the shortest frame. */
  readonly frame: Uint8Array;
  readonly mode: Mode;
  /** In microseconds. */
  readonly isg: number;
  readonly isEnabled: boolean;
  readonly startsItself: boolean;
  readonly isPaused: boolean;
  /** The index of the stream that it hands over to. */
  readonly next: number | undefined;
  readonly actionCount: number;
  readonly flags: number;
  readonly coreId: number | undefined;
  readonly randomSeed: number;
  /** In the order in which it runs. Empty in a disabled stream. */
  readonly program: readonly Instruction[];
  readonly cache: number;
  readonly stats: FlowStats | undefined;
}

export interface Mode {
  readonly type: (typeof MODE_TYPES)[number];
  readonly rate: { readonly type: (typeof RATE_TYPES)[number]; readonly value: number };
  /** Packets in a burst, and bursts. Either may be Infinity. */
  readonly burst: number;
  readonly bursts: number;
  /** In microseconds. */
  readonly ibg: number;
}

export interface FlowStats {
  readonly type: 'stats' | 'latency';
  readonly group: number;
  readonly vxlan: boolean;
}

export function isLatency({ stats }: Stream): boolean {
  return stats?.type === 'latency';
}

export function isDummy({ flags }: Stream): boolean {
  return (flags & FLAG.dummy) !== 0;
}

/** For tables and reports. */
export function titleOf({ name, id }: Pick<Stream, 'name' | 'id'>): string {
  return name ?? `stream ${id}`;
}
