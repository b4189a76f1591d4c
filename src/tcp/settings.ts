// What one end of a connection can be told. The defaults are Linux's.
import { MIB } from '../base/limits.js';

export const CONGESTION_CONTROLS = ['cubic', 'reno'] as const;
export type CongestionName = (typeof CONGESTION_CONTROLS)[number];

/** The kinds of option that this TCP knows. */
export const OPTION = { end: 0, pad: 1, mss: 2, windowScale: 3, sackPermitted: 4, sack: 5, timestamps: 8 } as const;
export const NO_SCALING: number = -1;

/** What a host's SYN shows of it. Its TTL and DSCP are in the IP header, which is not the TCP's. */
export interface Fingerprint {
  /** It is announced, and no segment's payload and options together exceed it. */
  readonly mss: number;
  readonly sack: boolean;
  readonly timestamps: boolean;
  /** The shift of this end's window, or `NO_SCALING`. A window never exceeds what the shift can express. */
  readonly windowScale: number;
  /** The kinds in its SYN, padding included. Those that are off are left out, and those that are missing come last. */
  readonly optionOrder: readonly number[];
}

export interface TcpSettings extends Fingerprint {
  readonly congestion: CongestionName;
  /** The first congestion window, in segments. */
  readonly initialWindow: number;
  /** In bytes: the receive window starts at `firstReceiveWindow`, and grows with what arrives up to `receiveBuffer`. */
  readonly firstReceiveWindow: number;
  readonly receiveBuffer: number;
  /** The most bytes that are sent and not acknowledged. */
  readonly sendBuffer: number;
  readonly ecn: boolean;
}

export const LINUX_TCP: TcpSettings = {
  mss: 1460,
  sack: true,
  timestamps: true,
  windowScale: 7,
  optionOrder: [OPTION.mss, OPTION.sackPermitted, OPTION.timestamps, OPTION.pad, OPTION.windowScale],
  congestion: 'cubic',
  initialWindow: 10,
  firstReceiveWindow: 64_240,
  receiveBuffer: 6 * MIB,
  sendBuffer: 1024 * MIB,
  ecn: false,
};
