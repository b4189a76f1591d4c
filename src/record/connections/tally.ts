// What became of the connections that hosts ran, whatever kind of profile they came from.
import { MOST_INTERVALS, TimeSeries } from '../../base/time-series.js';
import { type ConnectionEnd, EndQueue, FAILURES, type Failure, NO_TIME } from '../../traffic/connections.js';
import type { Origin } from '../../traffic/traffic.js';
import { type Latency, LatencyHistogram } from '../delivery/latency.js';

/** A connection is a conversation that hosts run, over TCP or as datagrams. `attempted` is `completed` plus all that failed. */
export interface ConnectionResults {
  readonly attempted: number;
  /** The handshake was done. Datagrams have none, and are established once the second side has heard the first. */
  readonly established: number;
  readonly completed: number;
  readonly failed: Readonly<Record<Failure, number>>;
  /** Conversations that were never attempted, since what came before them in their flow failed. */
  readonly skipped: number;
  /** Segments that were sent again, and expiries of the retransmission timer. */
  readonly retransmitted: number;
  readonly timeouts: number;
  /** Bits a second of new payload that was delivered, from the first connection's start to the last delivery. */
  readonly goodput: number;
  /** These count from a connection's first packet, and are null when no connection came that far. */
  readonly connectTime: Latency | null;
  readonly firstByte: Latency | null;
  readonly completionTime: Latency | null;
}

export interface ConnectionSummary extends ConnectionResults {
  /** By template, with those that are replayed. Empty for a profile of more than 256. */
  readonly templates: readonly (ConnectionResults & { readonly name: string })[];
}

/** Each template's histograms take 192 KiB. */
const MOST_TEMPLATES: number = 256;

class Counts {
  attempted: number = 0;
  skipped: number = 0;
  private established: number = 0;
  private completed: number = 0;
  private retransmitted: number = 0;
  private timeouts: number = 0;
  private bytes: number = 0;
  private firstStart: number = Number.NaN;
  private lastDelivery: number = Number.NaN;
  private readonly failed: Record<Failure, number> = noFailures();
  private readonly connectTimes: LatencyHistogram = new LatencyHistogram();
  private readonly firstBytes: LatencyHistogram = new LatencyHistogram();
  private readonly completionTimes: LatencyHistogram = new LatencyHistogram();

  open(time: number): void {
    if (this.attempted++ === 0) this.firstStart = time;
  }

  deliver(bytes: number, time: number): void {
    this.bytes += bytes;
    this.lastDelivery = time;
  }

  end(end: ConnectionEnd): void {
    if (end.outcome === 'completed') this.completed++;
    else this.failed[end.outcome]++;
    if (end.isEstablished) this.established++;
    this.retransmitted += end.retransmitted;
    this.timeouts += end.timeouts;
    if (end.connectTime !== NO_TIME) this.connectTimes.add(end.connectTime);
    if (end.firstByte !== NO_TIME) this.firstBytes.add(end.firstByte);
    if (end.completionTime !== NO_TIME) this.completionTimes.add(end.completionTime);
  }

  results(): ConnectionResults {
    const { attempted, established, completed, skipped, retransmitted, timeouts } = this;
    const seconds = this.lastDelivery - this.firstStart;
    return {
      attempted,
      established,
      completed,
      failed: { ...this.failed },
      skipped,
      retransmitted,
      timeouts,
      goodput: seconds > 0 ? (8 * this.bytes) / seconds : 0,
      connectTime: this.connectTimes.figures(),
      firstByte: this.firstBytes.figures(),
      completionTime: this.completionTimes.figures(),
    };
  }
}

function noFailures(): Record<Failure, number> {
  return Object.fromEntries(FAILURES.map((failure) => [failure, 0])) as Record<Failure, number>;
}

/** What the connections did in one stretch of time. */
export class ConnectionInterval {
  bytes: number = 0;
  retransmitted: number = 0;
  failed: number = 0;
  completed: number = 0;
  /** The sum and the greatest of the completion times of those that completed. */
  completionSum: number = 0;
  longestCompletion: number = 0;

  constructor(public mostOpen: number) {}

  absorb(later: ConnectionInterval): void {
    for (const sum of ['bytes', 'retransmitted', 'failed', 'completed', 'completionSum'] as const)
      this[sum] += later[sum];
    for (const peak of ['longestCompletion', 'mostOpen'] as const) this[peak] = Math.max(this[peak], later[peak]);
  }
}

/** The connections over time, from `begin` on. */
export interface ConnectionHistory {
  readonly begin: number;
  readonly series: TimeSeries<ConnectionInterval>;
}

/** A source tells it what its connections do, as that happens. Its results may be read at any time. */
export class ConnectionTally {
  private openNow: number = 0;
  private history: ConnectionHistory | undefined = undefined;
  private readonly all: Counts = new Counts();
  /** By origin, and empty where there are too many. */
  private readonly parts: readonly Counts[];
  private readonly listeners: ((end: ConnectionEnd) => void)[] = [];

  constructor(
    private readonly origins: readonly Origin[],
    private readonly clock: { readonly now: number },
  ) {
    this.parts = origins.length <= MOST_TEMPLATES ? origins.map(() => new Counts()) : [];
  }

  /** Recorders call `listen`, `queueEnds` and `recordHistory` before the first packet. */
  listen(listener: (end: ConnectionEnd) => void): void {
    this.listeners.push(listener);
  }

  queueEnds(): EndQueue {
    const queue = new EndQueue();
    this.listen(queue.add);
    return queue;
  }

  recordHistory(begin: number, width: number): ConnectionHistory {
    this.history = { begin, series: new TimeSeries(width, MOST_INTERVALS, (earlier, later) => earlier.absorb(later)) };
    return this.history;
  }

  open(origin: number): void {
    const interval = this.interval();
    this.all.open(this.clock.now);
    this.partOf(origin)?.open(this.clock.now);
    this.openNow++;
    if (interval) interval.mostOpen = Math.max(interval.mostOpen, this.openNow);
  }

  skip(origin: number): void {
    const part = this.partOf(origin);
    this.all.skipped++;
    if (part) part.skipped++;
  }

  /** Counts payload that has reached its receiver for the first time. */
  deliver(origin: number, bytes: number): void {
    const interval = this.interval();
    this.all.deliver(bytes, this.clock.now);
    this.partOf(origin)?.deliver(bytes, this.clock.now);
    if (interval) interval.bytes += bytes;
  }

  /** This only places a retransmission in time. The totals come from the ends. */
  retransmit(): void {
    const interval = this.interval();
    if (interval) interval.retransmitted++;
  }

  /** Each connection that was opened must end once, even if it is cut off. Listeners keep `end`. */
  end(end: ConnectionEnd): void {
    const interval = this.interval();
    this.all.end(end);
    this.partOf(end.origin)?.end(end);
    this.openNow--;
    for (const listener of this.listeners) listener(end);
    if (!interval) return;
    if (end.outcome !== 'completed') interval.failed++;
    if (end.completionTime === NO_TIME) return;
    interval.completed++;
    interval.completionSum += end.completionTime;
    interval.longestCompletion = Math.max(interval.longestCompletion, end.completionTime);
  }

  summary(): ConnectionSummary {
    const templates = this.parts.map((part, origin) => ({ name: this.origins[origin].name, ...part.results() }));
    return { ...this.all.results(), templates };
  }

  private partOf(origin: number): Counts | undefined {
    return origin < this.parts.length ? this.parts[origin] : undefined;
  }

  private readonly createInterval = (): ConnectionInterval => new ConnectionInterval(this.openNow);

  private interval(): ConnectionInterval | undefined {
    const { history } = this;
    return history?.series.binAt(this.clock.now - history.begin, this.createInterval);
  }
}
