export const PCAP_MAGIC = { microseconds: 0xa1b2c3d4, nanoseconds: 0xa1b23c4d, patchedLinux: 0xa1b2cd34 } as const;
export const PCAP_FILE = { magic: 0, major: 4, minor: 6, snapLength: 16, linkType: 20, headerLength: 24 } as const;
export const PCAP_RECORD = { seconds: 0, fraction: 4, capturedLength: 8, wireLength: 12, headerLength: 16 } as const;
