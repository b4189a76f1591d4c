import type { TupleVariable } from '../profile/instructions.js';
import { type Share, sharedLimit, type Variable } from './variable.js';

/** An unlimited tuple's port goes up to the last and on from the first. */
export const UNLIMITED_PORTS = { first: 1025, last: 0xffff } as const;

export interface Pair {
  readonly ip: number;
  readonly port: number;
}

/** How one copy goes through a tuple's pairs: the address moves by `stride`, and the port by 1 when that wraps. */
export interface TupleWalk {
  readonly before: Pair;
  readonly first: Pair;
  readonly stride: number;
  readonly ports: { readonly first: number; readonly last: number };
  /** Runs until it starts over. 0 for never. */
  readonly limit: number;
}

/** The pair with this number, which may be negative. */
export function pairAt({ ipMin, ipMax, portMin, portMax }: TupleVariable, index: number): Pair {
  const addresses = ipMax - ipMin + 1;
  const ports = portMax - portMin + 1;
  const round = Math.floor(index / addresses);
  return { ip: ipMin + index - round * addresses, port: portMin + round - Math.floor(round / ports) * ports };
}

export function limitedWalk(tuple: TupleVariable, share: Share): TupleWalk {
  return {
    before: pairAt(tuple, share.index - share.count),
    first: pairAt(tuple, share.index),
    stride: share.count,
    ports: { first: tuple.portMin, last: tuple.portMax },
    limit: tuple.limit && sharedLimit(tuple.limit, share),
  };
}

export function unlimitedWalk(tuple: TupleVariable, share: Share): TupleWalk {
  const { ip, port } = pairAt({ ...tuple, portMax: Number.MAX_SAFE_INTEGER }, share.index);
  const { first, last } = UNLIMITED_PORTS;
  const firstPair = { ip, port: port > last ? port - last - 1 + first : port };
  return { ...limitedWalk(tuple, share), first: firstPair, ports: UNLIMITED_PORTS, limit: 0 };
}

/** Fills three slots: the address, the port, and the count of runs within the limit. */
export class Tuple implements Variable {
  private ip: number;
  private port: number;
  private runs = 0;
  private readonly ipMax: number;
  private readonly addresses: number;

  constructor(
    private readonly slot: number,
    { ipMin, ipMax }: TupleVariable,
    private readonly walk: TupleWalk,
  ) {
    this.ip = walk.before.ip;
    this.port = walk.before.port;
    this.ipMax = ipMax;
    this.addresses = ipMax - ipMin + 1;
  }

  run(words: Int32Array, at: number): boolean {
    const { first, stride, ports, limit } = this.walk;
    if (this.runs === 0 || this.runs === limit) {
      this.ip = first.ip;
      this.port = first.port;
      this.runs = 1;
    } else {
      for (this.ip += stride; this.ip > this.ipMax; this.ip -= this.addresses)
        this.port = this.port === ports.last ? ports.first : this.port + 1;
      if (limit > 0) this.runs++;
    }
    this.hold(words, at);
    return false;
  }

  hold(words: Int32Array, at: number): void {
    words[at + this.slot] = this.ip;
    words[at + this.slot + 1] = this.port;
    words[at + this.slot + 2] = this.walk.limit > 0 ? this.runs : 0;
  }

  reset(): void {
    this.ip = this.walk.before.ip;
    this.port = this.walk.before.port;
    this.runs = 0;
  }
}
