// How TRex marks the packets by which it measures a device. Numbers in the marks are little-endian.

export const MARKED_TTL = 255;
export const SCTP = 132;

/** A latency probe. Offsets count from the end of its IP header. */
export const PROBE = { stamp: 8, port: 16, magic: 17, number: 20, end: 28 } as const;
export const PROBE_MAGIC: readonly number[] = [0x56, 0x34, 0x12];
/** Untagged, and without FCS. */
export const PROBE_LENGTH = 62;
export const FIRST_PROBE_NUMBER = 0x1234_5678;

/** A receive check: an IPv4 option, or an IPv6 destination options header. */
export const CHECK = {
  magic: 2,
  stamp: 4,
  flow: 8,
  number: 16,
  size: 18,
  way: 20,
  template: 21,
  aging: 22,
  length: 24,
} as const;
export const CHECK_OPTION = 0x57;
export const CHECK_HEADER = { type: 60, lengthCode: 2 } as const;
export const CHECK_MAGIC = 0x1617;
/** The bits of a check's `way`. */
export const WAY = { fromClient: 1, bothWays: 2 } as const;
/** In seconds. */
export const AGING = { least: 5, most: 65_000 } as const;
/** Stands in a check that holds no time. */
export const NO_STAMP = 0xb3b2_b1b0;

/** The IPv4 option of learn mode 2. */
export const LEARN = { magic: 2, thread: 3, flow: 4, length: 8 } as const;
export const LEARN_OPTION = 0x10;
export const LEARN_MAGIC = 0xee;
/** The bit of the IP id that only a learning flow's first packet has. */
export const LEARN_BIT = 0x8000;
