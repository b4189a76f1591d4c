export const UDP = { length: 4, checksum: 6, headerLength: 8 } as const;

/** A UDP checksum of 0 means "none", so a computed 0 is sent as its other form. */
export const UDP_ZERO_CHECKSUM = 0xffff;

export function asUdpChecksum(checksum: number): number {
  return checksum === 0 ? UDP_ZERO_CHECKSUM : checksum;
}
