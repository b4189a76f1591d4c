// How streams mark their packets for a receiver.

/** A tag is the IPv4 identification or the IPv6 flow label. Those of counted groups rise from `first`. */
export const TAG = { first: 0xff00, latency: 0xffff } as const;

/** The last bytes of a latency packet. Its numbers are little-endian, and its time is in nanoseconds. */
export const TRAILER = { magic: 0, run: 1, counter: 2, sequence: 4, time: 8, length: 16 } as const;
export const TRAILER_MAGIC = 0xab;
export const FIRST_SEQUENCE = 0xffff_fffe;

/** Streams whose packets a receiver counts together. */
export interface StatsGroup {
  /** `flow_stats.stream_id`. */
  readonly id: number;
  readonly type: 'stats' | 'latency';
  /** From 0 for each type. A latency trailer holds it. */
  readonly counter: number;
  readonly tag: number;
  /** Its streams, as indexes into the traffic's origins. */
  readonly origins: number[];
}
