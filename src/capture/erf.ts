/** Offsets in an ERF record. The time is little-endian and the lengths are big-endian. */
export const ERF = {
  fraction: 0,
  seconds: 4,
  type: 8,
  flags: 9,
  recordLength: 10,
  lossCounter: 12,
  wireLength: 14,
  headerLength: 16,
  /** An Ethernet record has two more bytes before its frame. */
  ethernetPadding: 2,
} as const;

export const ERF_TYPE = { ethernet: 2, ipv4: 22, ipv6: 23, metadata: 27, padding: 48 } as const;
export const ERF_FLAG = { port: 0x03, variableLength: 0x04, thirdPortBit: 0x40 } as const;
export const ERF_PORTS = 4;
export const ERF_UNITS_PER_SECOND = 2 ** 32;
