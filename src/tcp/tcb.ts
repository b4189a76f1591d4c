// One end's state, which RFC 9293 calls the transmission control block. The other files of tcp/ act on it.
// Sequence numbers in it count from each side's SYN, which is 0, so they never wrap and `<` compares them.
import type { CongestionControl } from './congestion/control.js';
import { Cubic } from './congestion/cubic.js';
import { Reno } from './congestion/reno.js';
import type { Flight, Write } from './flight.js';
import type { Reassembly } from './reassembly.js';
import type { Segment } from './segment.js';
import type { CongestionName, TcpSettings } from './settings.js';

export const STATE = {
  closed: 0,
  synSent: 1,
  synReceived: 2,
  established: 3,
  finWait1: 4,
  finWait2: 5,
  closeWait: 6,
  closing: 7,
  lastAck: 8,
  timeWait: 9,
} as const;

/** The bits of `Tcb.flags`. Until the peer's SYN has come, the first four are what this end offers. */
export const HAS = {
  sack: 1,
  timestamps: 2,
  scaling: 4,
  ecn: 8,
  closed: 16,
  ackDue: 32,
  congestionToEcho: 64,
  reductionToReport: 128,
} as const;

/** Timers and timestamps count in ticks. */
export const TICKS_PER_SECOND: number = 1000;
/** A time that was computed from a tick may fall short of it by this share of one. */
const TICK_ROUNDING: number = 1e-3;
const MICROSECONDS: number = 1e6;
/** The retransmission timeout, in seconds. `leastMargin` is added to the smoothed round trip, as in Linux. */
const RTO = { first: 1, leastMargin: 0.2, most: 120 } as const;
/** This many SYNs are repeated before the timeout begins to double. */
const LINEAR_SYN_TIMEOUTS: number = 4;
const MOST_DOUBLINGS: number = 16;

const CONTROLS: Readonly<Record<CongestionName, new (window: number, now: number) => CongestionControl>> = {
  cubic: Cubic,
  reno: Reno,
};

/** Returns the last tick that has come by this time. */
export function tickAt(time: number): number {
  return Math.floor(time * TICKS_PER_SECOND + TICK_ROUNDING);
}

/** Returns the tick of a deadline, which is never 0. */
export function tickAfter(time: number): number {
  return Math.max(1, Math.ceil(time * TICKS_PER_SECOND - TICK_ROUNDING));
}

/** Returns the earlier of two ticks, of which 0 is none. */
export function earlierTick(one: number, other: number): number {
  return one === 0 || (other !== 0 && other < one) ? other : one;
}

/** What a TCP sends through. */
export interface TcpUser {
  /** Returns a blank segment for the TCP to fill in. */
  outgoing(): Segment;
  /** Sends it. Its payload begins `offset` bytes into `write`, and may go on into the next writes. */
  transmit(segment: Segment, write: Write | undefined, offset: number, isRetransmission: boolean): void;
}

/** `reduction` follows an ECN mark, `recovery` a loss that ACKs have shown, and `timeout` the timer. */
export const PHASE = { open: 0, reduction: 1, recovery: 2, timeout: 3 } as const;

/** What a sender keeps from the first sign of a loss on. */
export class Recovery {
  phase: number = PHASE.open;
  /** The phase began with `sndUna` at `start`, and lasts until `end` is acknowledged. */
  start: number = 0;
  end: number = 0;
  /** RFC 6937: the window before the cut, and the segments delivered and sent since. */
  priorWindow: number = 0;
  prrDelivered: number = 0;
  prrOut: number = 0;
  /** The threshold before the cut, or 0 once the cut cannot be undone. */
  priorThreshold: number = 0;
  /** The retransmissions that no D-SACK has called needless, and the first one's timestamp until an ACK has judged it. */
  unconfirmed: number = 0;
  firstResentStamp: number | undefined = undefined;
  /** Segments that have arrived beyond a gap. Without SACK, each duplicate ACK stands for one. */
  sacked: number = 0;
  duplicateAcks: number = 0;
  /** RFC 8985: the highest byte that was delivered, and the delivered segment that was sent last. */
  fack: number = 0;
  rackSentAt: number = -1;
  rackEnd: number = 0;
  rackRtt: number = 0;
  hasSeenReordering: boolean = false;
  /** The reordering window is so many quarters of the least round trip, for so many more recoveries. */
  reorderSteps: number = 1;
  reorderPersistence: number = 0;
  dsackRoundEnd: number = 0;
  reorderTick: number = 0;
  /** `sndNxt` after a tail loss probe whose outcome is open, or 0. */
  probeEnd: number = 0;
  wasProbeResent: boolean = false;
}

/** What only some connections need is in objects that are made at first use, since a million may be open. */
export class Tcb {
  state: number = STATE.closed;
  flags: number = 0;
  /** The peer's initial sequence number, as on the wire. */
  irs: number = 0;
  /** The most payload in a segment. */
  mss: number = 0;

  /** Behind the last byte that the user has queued, where a FIN would lie. */
  written: number = 1;
  sndUna: number = 0;
  sndNxt: number = 0;
  sndWnd: number = 0;
  sndWl1: number = 0;
  maxSndWnd: number = 0;
  sndScale: number = 0;

  rcvNxt: number = 0;
  rcvWnd: number = 0;
  rcvScale: number = 0;
  tsRecent: number = 0;
  lastAckSent: number = 0;
  /** So many more segments are acknowledged at once. */
  quickAcks: number = 0;
  delayedAckTick: number = 0;

  /** These three are in microseconds, and 0 before the first sample. */
  srtt: number = 0;
  rttvar: number = 0;
  leastRtt: number = 0;
  /** How often the timer has expired since the last sample. */
  backoff: number = 0;

  flight: Flight | undefined = undefined;
  congestion: CongestionControl | undefined = undefined;
  recovery: Recovery | undefined = undefined;
  reassembly: Reassembly | undefined = undefined;

  /** `iss` is this end's initial sequence number, in signed 32 bits. */
  constructor(
    readonly user: TcpUser,
    readonly settings: TcpSettings,
    readonly iss: number,
  ) {}

  has(flag: number): boolean {
    return (this.flags & flag) !== 0;
  }

  isSynchronized(): boolean {
    return this.state >= STATE.established;
  }

  hasPeersFin(): boolean {
    return this.state >= STATE.closeWait;
  }

  /** Returns the bytes that have arrived in order. */
  received(): number {
    return Math.max(0, this.rcvNxt - (this.hasPeersFin() ? 2 : 1));
  }

  /** Returns the bytes that are queued and not acknowledged. */
  unacknowledged(): number {
    return Math.max(0, this.written - Math.max(1, this.sndUna));
  }

  /** Turns one of the peer's sequence numbers from the wire into the nearest count. */
  peersNumber(seq: number): number {
    return this.rcvNxt + ((((seq - this.irs) | 0) - this.rcvNxt) | 0);
  }

  ownNumber(ack: number): number {
    return this.sndUna + ((((ack - this.iss) | 0) - this.sndUna) | 0);
  }

  /** Returns the segments that are taken to be in the network. */
  inFlight(flight: Flight): number {
    return this.recovery === undefined ? flight.out : Math.max(0, flight.out - this.recovery.duplicateAcks);
  }

  congestionWindow(): number {
    return this.congestion === undefined ? this.settings.initialWindow : this.congestion.window;
  }

  congestionControl(now: number): CongestionControl {
    this.congestion ??= new CONTROLS[this.settings.congestion](this.settings.initialWindow, now);
    return this.congestion;
  }

  /** Takes a sample of the round trip, in seconds (RFC 6298). */
  measure(rtt: number): void {
    const sample = Math.max(1, Math.min(rtt, RTO.most) * MICROSECONDS) | 0;
    if (this.srtt === 0) {
      this.srtt = this.leastRtt = sample;
      this.rttvar = sample >> 1;
    } else {
      this.rttvar += (Math.abs(this.srtt - sample) - this.rttvar) >> 2;
      this.srtt += (sample - this.srtt) >> 3;
      this.leastRtt = Math.min(this.leastRtt, sample);
    }
    this.backoff = 0;
  }

  /** These three are in seconds. */
  smoothedRtt(): number {
    return this.srtt / MICROSECONDS;
  }

  minRtt(): number {
    return this.leastRtt / MICROSECONDS;
  }

  rto(): number {
    const margin = Math.max(RTO.leastMargin, (4 * this.rttvar) / MICROSECONDS);
    const plain = this.srtt === 0 ? RTO.first : this.smoothedRtt() + margin;
    const doublings = this.state === STATE.synSent ? Math.max(0, this.backoff - LINEAR_SYN_TIMEOUTS) : this.backoff;
    return Math.min(RTO.most, plain * (1 << Math.min(doublings, MOST_DOUBLINGS)));
  }
}
