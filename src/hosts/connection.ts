// What a kind of profile gives to the hosts, and what it learns from them. Times are the clock's, in seconds.
import type { Burst } from '../net/sent-rows.js';
import { type Failure, NO_TIME } from '../traffic/connections.js';
import type { FiveTuple } from '../traffic/five-tuple.js';
import type { Memory } from '../traffic/record-copy.js';
import type { FlowCounts } from '../traffic/traffic.js';
import type { Payload } from './payload.js';
import type { Role } from './script.js';

/** The most bytes that `writeHeaders` may write. */
export const LONGEST_HEADERS: number = 1024;

/** A connection that is `over` hears nothing more, and is `released` when its last packets have left. */
export const LIFE = { open: 0, over: 1, released: 2 } as const;

/** A host, as its connection's hooks see it. */
export interface RunningScript {
  readonly isClient: boolean;
  readonly role: Role;
  /** The index of the command that it is at. */
  readonly at: number;
  /** Ends the wait that `signal` began, at the clock's time. It does nothing to a host that has ended. */
  resume(): void;
}

/** What a row belongs to: a connection, or whatever else adds rows. */
export interface RowOwner {
  /** As the client sends it. */
  readTuple(tuple: FiveTuple): void;
}

/**
 * A conversation that hosts run. A kind of profile extends this with what it knows of the flow.
 * A million may be open, so a subclass keeps few fields, and uses getters for what its template or flow has.
 */
export abstract class Connection implements RowOwner {
  /** The first thing that went wrong. A connection that has ended without one has completed. */
  failure: Failure | undefined = undefined;
  /** When the first packet left, or a real client's came. It is NaN until then. The next three are undefined, which takes no memory. */
  startedAt: number = Number.NaN;
  /** When the client was established. For datagrams, it is when either end first heard the other. */
  connectedAt: number | undefined = undefined;
  /** When the client got its first byte. */
  firstByteAt: number | undefined = undefined;
  /** When the last of its hosts had ended. */
  finishedAt: number | undefined = undefined;
  /** Of both ends: the packets sent, the segments among them that were sent again, and the timer's expiries. */
  packets: number = 0;
  retransmitted: number = 0;
  timeouts: number = 0;
  /** These two are the hosts' own: the client, or a real client's server, and how far the connection has come. */
  firstHost: RunningScript | undefined = undefined;
  life: number = LIFE.open;

  /** Returns the seconds from its start until one of its times, or `NO_TIME` if that never came. */
  secondsUntil(time: number | undefined): number {
    return time !== undefined && time >= this.startedAt ? time - this.startedAt : NO_TIME;
  }

  /** The server's role is what the client expects of it, and the one that answers unless `Director.findRole` says otherwise. */
  abstract roleOf(isClient: boolean): Role;
  /** These are the columns of its rows. `portOf` is the physical port by which that side sends. */
  abstract stepOf(isClient: boolean): number;
  abstract portOf(isClient: boolean): number;
  abstract readonly flow: number;
  abstract readonly slot: number;
  abstract readonly thread: number;
  abstract readTuple(tuple: FiveTuple): void;

  /**
   * Writes one side's headers at 0, from the MACs to the end of the innermost IP header, and returns their length. It is
   * called once for each host. Lengths and checksums are set for each packet, but a tunnel's lengths must agree with each
   * other here, as in any one packet. A server's addresses and destination MAC are replaced by those that it heard.
   */
  abstract writeHeaders(isClient: boolean, to: Memory): number;

  /** It is called once, at the clock's time, after the last of its rows. */
  abstract ended(): void;

  /** The payload that a `send` names by a number. The receiver asks for it too, for each packet, so keep it. */
  ownPayload?(index: number): Payload;
  /** It is called at the clock's time, when the client has ended, in whatever way. */
  clientEnded?(): void;
  /** A script has reached a `signal` at `time`, which may be ahead of the clock. True makes it wait for `host.resume`. */
  signal?(host: RunningScript, value: number, time: number): boolean;
  /** The host waits for bytes that will never come, and resets the connection. */
  stuck?(host: RunningScript): void;
  /** The script has run `MOST_IDLE_COMMANDS` without sending or waiting. Unless this throws, the connection is given up. */
  loops?(host: RunningScript): void;
  /** It multiplies each `pause`. */
  pauseFactor?(): number;
  /** The retransmission timer has expired at `time`. */
  timedOut?(time: number): void;
  /** Bytes of new payload were delivered at `time`, which may be ahead of the clock. */
  received?(bytes: number, time: number): void;
  /** The row is complete and about to be sent. This may fill further columns. */
  sending?(row: number, isRetransmission: boolean): void;
}

/** A first packet at a server. It is lent. */
export interface Call {
  /** As it was heard. */
  readonly tuple: FiveTuple;
  /** The physical port at which it arrived. */
  readonly port: number;
  /** The connection that made it. It is undefined for a real client. */
  readonly connection: Connection | undefined;
  /** The first segment's or datagram's payload. It is undefined for a SYN. */
  firstBytes(): Uint8Array | undefined;
}

/** What starts the flows, and finds their servers. */
export interface Director {
  /** The run does not end while this is true. It is for flows that the director sends by timers of its own. */
  isBusy?(): boolean;
  /** When `start` is next due, or Infinity. It is asked again after each start, and after each connection's end. */
  nextStart(): number;
  /** It is called at that time, and opens any number of connections with `HostFeed.open`. */
  start(): void;
  flowCounts(): FlowCounts;
  /** Without this, a call gets its connection's server. Without a role, a SYN is refused and a datagram is ignored. */
  findRole?(call: Call): Role | undefined;
  /** Makes the record of a real client's call. Without one, the call is ignored. */
  adopt?(call: Call): Connection | undefined;
}

export interface HostOptions {
  readonly seed: number;
  /** No frame that a host sends is longer. */
  readonly longestFrame: number;
  /** The other side is a real peer. Its bytes are not compared, and a wait for them also ends when it closes or falls quiet. */
  readonly only?: 'client' | 'server';
  /** A packet counts at whichever port it arrives. */
  readonly anyPort?: boolean;
  /** TCP hosts leave the ECN bits as `writeHeaders` wrote them. None of them may then use ECN. */
  readonly keepsEcnBits?: boolean;
  /** A server sends to the MAC that `writeHeaders` wrote, and not to the one that it heard. */
  readonly keepsMacs?: boolean;
  /** The run lasts at least until then, even with nothing open. Real clients are adopted until then. */
  readonly lastsUntil?: number;
  /** The run ends then, and what is open is cut off. */
  readonly cutsOffAt?: number;
  /** A frame that fails this is sent, but its row is taken back. */
  readonly keeps?: (row: number) => boolean;
  /** For others who add rows: the most that one of their timers adds, and the room to leave before each frame. */
  readonly spare?: Burst;
  readonly headroom?: number;
}
