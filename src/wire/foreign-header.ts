import { ETHER_TYPE } from './ethernet.js';

/** What a link header other than Ethernet's says. */
export interface ForeignHeader {
  readonly length: number;
  readonly etherType: number;
  /** Where the packet ends, if other fields follow it. */
  readonly end?: number;
  readonly destinationMac?: Uint8Array | undefined;
  readonly sourceMac?: Uint8Array;
  /** Completes "3 packets of this link type …", for a frame whose content is out of reach. */
  readonly obstacle?: string;
}

/** With an EtherType that carries nothing bp-sim knows. */
export const WITHOUT_IP: ForeignHeader = { length: 0, etherType: 0xffff };

/** A header of `length` bytes, behind which only the IP version tells what follows. */
export function beforeIp(frame: Uint8Array, length: number): ForeignHeader {
  const version = frame[length] >> 4;
  if (version === 4) return { length, etherType: ETHER_TYPE.ipv4 };
  return version === 6 ? { length, etherType: ETHER_TYPE.ipv6 } : WITHOUT_IP;
}
