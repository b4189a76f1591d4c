export const BLOCK_TYPE = { section: 0x0a0d0d0a, interface: 1, oldPacket: 2, simplePacket: 3, packet: 6 } as const;
/** Every block ends with its length again. */
export const BLOCK = { type: 0, length: 4, trailerLength: 4, shortest: 12 } as const;
export const SECTION = { byteOrder: 8, major: 12, sectionLength: 16, options: 24, byteOrderMagic: 0x1a2b3c4d } as const;
export const INTERFACE = { linkType: 8, snapLength: 12, options: 16 } as const;
export const PACKET = {
  interface: 8,
  timeHigh: 12,
  timeLow: 16,
  capturedLength: 20,
  wireLength: 24,
  frame: 28,
} as const;
export const SIMPLE_PACKET = { wireLength: 8, frame: 12 } as const;
export const OPTION = {
  headerLength: 4,
  end: 0,
  comment: 1,
  name: 2,
  resolution: 9,
  fcsLength: 13,
  timeOffset: 14,
} as const;
