export const PROTOCOL = {
  icmp: 1,
  ipv4: 4,
  tcp: 6,
  udp: 17,
  ipv6: 41,
  gre: 47,
  authentication: 51,
  icmpv6: 58,
} as const;

/** Where the parts of an IP packet lie, as offsets in its frame. */
export interface IpLayout {
  readonly version: 4 | 6;
  readonly start: number;
  /** Where the packet ended on the wire. Beyond the frame when the capture cut it. */
  readonly end: number;
  /** The protocol behind all options and extension headers. */
  readonly protocol: number;
  /** The field that names it. */
  readonly protocolAt: number;
  readonly transportStart: number;
  /** Undefined unless the packet is a fragment. */
  readonly fragment: Fragment | undefined;
  /** The addresses in the transport checksum. A source route or a home address option moves them. */
  readonly pseudoSourceAt: number;
  readonly pseudoDestinationAt: number;
}

export interface Fragment {
  readonly id: number;
  /** In bytes. */
  readonly offset: number;
  readonly isLast: boolean;
  /** Where its part of the datagram starts, and what all fragments call that. Extension headers may come first. */
  readonly start: number;
  readonly protocol: number;
}

/** The length of the IPsec authentication header at `at`. It leaves the transport header readable. */
export function authenticationLength(frame: Uint8Array, at: number): number {
  return (frame[at + 1] + 2) * 4;
}

export function protocolName(protocol: number): string {
  const names: Readonly<Record<number, string>> = { 1: 'icmp', 6: 'tcp', 17: 'udp', 47: 'gre', 58: 'icmpv6' };
  return names[protocol] ?? String(protocol);
}
