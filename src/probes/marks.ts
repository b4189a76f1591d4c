// How TRex marks the packets by which it measures a device. Numbers in the marks are little-endian.
import type { FrameHeaders } from '../wire/frame-headers.js';

export const MARKED_TTL = 255;
export const SCTP = 132;
/** The lowest bit of the TOS or traffic class lies here in the second byte of the header, by IP version. */
const MARK_BIT = { 4: 0x01, 6: 0x10 } as const;

export function markBitOf({ version }: FrameHeaders): number {
  return version === 4 ? MARK_BIT[4] : MARK_BIT[6];
}

export function hasMarkBit(frame: FrameHeaders): boolean {
  return (frame.bytes[frame.ipAt + 1] & markBitOf(frame)) !== 0;
}

/** A latency probe. Offsets count from the end of its IP header. */
export const PROBE = { stamp: 8, port: 16, magic: 17, number: 20, end: 28 } as const;
export const PROBE_MAGIC: readonly number[] = [0x56, 0x34, 0x12];
/** A probe has this length without VLAN tags and FCS. */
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
/** A check's aging time lies within these bounds, in seconds. */
export const AGING = { least: 5, most: 65_000 } as const;
/** This stands in a check that holds no time. */
export const NO_STAMP = 0xb3b2_b1b0;

/** The IPv4 option of learn mode 2. */
export const LEARN = { magic: 2, thread: 3, flow: 4, length: 8 } as const;
export const LEARN_OPTION = 0x10;
export const LEARN_MAGIC = 0xee;
/** The bit of the IP id that only a learning flow's first packet has. */
export const LEARN_BIT = 0x8000;
