import { sumOf } from '../base/numbers.js';
import type { NetworkEvents } from '../net/clock.js';
import type { Link } from '../net/neighbours.js';
import { Frame, Network, withAdvance } from '../net/network.js';
import { BARE, type FrameWriter } from '../traffic/envelope.js';
import { copyFrame } from '../traffic/record-copy.js';
import type { Feed } from '../traffic/traffic.js';
import type { LivePort, LivePorts } from './ports.js';

/** Frames that are due further apart than this many seconds never share a call, since one may depend on the other's arrival. */
const BATCH_SPAN: number = 0.0002;
const LONGEST_WAIT: number = 0.1;

/** An adapter stands between the endpoints and the cables. */
export interface Adapter {
  /** It may change a frame that is about to leave. False means that the frame is not to be sent now. */
  prepare(frame: Frame): boolean;
  /** True means that the arrival was meant for the adapter, and for no endpoint. */
  take(frame: Frame): boolean;
  /** Whoever runs the network calls this several times a second. */
  refresh(): void;
  /** Returns a warning for each address that was asked for in vain during this run. */
  unanswered(): string[];
}

/** An observer is lent every frame of the test in the order of time, as the kernel stamped it. */
export interface Observer {
  departed(frame: Frame): void;
  arrived(frame: Frame, isTaken: boolean): void;
}

/** The real time at a run's 0, as whole seconds and the rest. */
export interface Epoch {
  seconds: number;
  rest: number;
}

export interface LiveSettings {
  /** The clock's time at its first use. */
  readonly begin?: number;
  /** With a single interface, all ports send on it, and its arrivals come to this port. */
  readonly solePort?: number;
}

/** The first and the last of some times. */
export class Span {
  first: number = Number.NaN;
  last: number = Number.NaN;

  add(time: number): void {
    if (Number.isNaN(this.first)) this.first = time;
    this.last = time;
  }

  get seconds(): number {
    return this.last - this.first || 0;
  }
}

/**
 * Real interfaces as a network, for one run. Its clock follows the wall's from its first use on, so it may be later than
 * a timer's own time, and running it blocks. Frames leave in batches: before it waits, and at `flush`.
 */
export class LiveNetwork extends Network {
  override readonly isReal: boolean = true;
  adapter: Adapter | undefined;
  observer: Observer | undefined;
  /** For frames that are no part of the test, such as ARP. They leave at once, and are neither counted nor observed. */
  readonly aside: Link = { clock: this.clock, send: (frame) => this.sendAside(frame) };
  /** When the frames were due, and when the kernel was given them. */
  readonly due: Span = new Span();
  readonly handed: Span = new Span();
  /** When hosts' flows were due to start, and when they did. */
  readonly dueStarts: Span = new Span();
  readonly starts: Span = new Span();
  /** The most seconds that a frame was handed over after its time. */
  longestLag: number = 0;
  readonly epoch: Epoch = { seconds: 0, rest: 0 };
  /** What `performance.now` gives at the clock's 0. */
  private origin: number = Number.NaN;
  /** The wall's time when it was last read, and when the queue was last emptied. */
  private wall: number = Number.NEGATIVE_INFINITY;
  private flushedAt: number = Number.NEGATIVE_INFINITY;
  private sliceSeconds: number = Number.POSITIVE_INFINITY;
  private pauseAt: number = Number.POSITIVE_INFINITY;
  /** When the first frame of the queue was due. */
  private queuedSince: number = 0;
  private readonly queued: Frame;

  constructor(
    readonly ports: LivePorts,
    private readonly settings: LiveSettings = {},
  ) {
    const events: NetworkEvents = {
      nextTime: () => Number.POSITIVE_INFINITY,
      step: (time) => this.step(time),
      noteStart: (due) => this.noteStart(due),
    };
    super(events);
    this.queued = new Frame(ports.queue.bytes);
  }

  /** Returns the wall's time on this network's clock. Running the clock up to it does not block. */
  wallTime(): number {
    if (Number.isNaN(this.origin)) this.start();
    this.wall = (performance.now() - this.origin) / 1000;
    return this.wall;
  }

  /** The clock will want a pause when so many seconds have passed, so that the caller can let the event loop turn. */
  beginSlice(seconds: number): void {
    this.clock.wantsPause = false;
    this.sliceSeconds = seconds;
    if (!Number.isNaN(this.origin)) this.pauseAt = this.wallTime() + seconds;
  }

  /** The source's next `advance` sends nothing more, and gives the rows that have been sent. */
  stopSource(): void {
    this.clock.wantsEnd = this.clock.wantsPause = true;
  }

  portOf(port: number): LivePort {
    return this.ports.of(port);
  }

  flush(): void {
    if (this.ports.queue.count === 0) return;
    this.handed.add(this.wallTime());
    this.ports.flush();
    this.flushedAt = this.wallTime();
    this.handed.add(this.flushedAt);
    this.longestLag = Math.max(this.longestLag, this.flushedAt - this.queuedSince);
  }

  /** Hands arrivals on up to a time, and gives true, unless a pause is wanted first. No timer fires, so nothing is sent. */
  listenUntil(time: number): boolean {
    while (!this.clock.wantsPause) if (!this.step(time)) return true;
    return false;
  }

  /** Returns the time up to which every frame has been handed on. */
  heardUntil(): number {
    this.ports.requireOpen();
    const wall = this.wallTime();
    const index = this.earliestRing();
    return index < 0 ? wall : Math.min(wall, this.stampOf(index));
  }

  /** Returns how many frames the rings had no room for since the last call. */
  takeMissed(): number {
    return sumOf(this.ports.all, ({ ring }) => ring.takeMissed());
  }

  /** A batch may take long to send, so its rows are given only when all have left. Each then has the time when it did. */
  override carry(source: Feed): Feed {
    const { batch } = source;
    const { clock, queued } = this;
    const { queue } = this.ports;
    let writeFrame: FrameWriter | undefined;
    let [row, count, hasMore] = [0, 0, true];
    return withAdvance(source, () => {
      writeFrame ??= source.frames(BARE);
      if (row === count && !clock.wantsEnd) {
        hasMore = source.advance();
        [row, count] = [0, batch.count];
      } else if (row === count) {
        row = count = 0;
      }
      batch.count = count;
      for (; row < count && !clock.wantsPause; row++) {
        const due = batch.time[row];
        // A sender that is behind runs the clock only when the queue is empty, which saves time and still hears arrivals.
        if ((due > this.wall || queue.count === 0) && !clock.runTowards(due)) break;
        if (batch.length[row] > queue.longestFrame) this.portOf(batch.port[row]).refuseLength(batch.length[row]);
        batch.time[row] = this.wall;
        queued.at = queue.nextAt();
        queued.captured = writeFrame(row, queue.bytes, queue.view, queued.at);
        this.enqueue(batch.port[row], due);
      }
      batch.count = row === count || clock.wantsEnd ? row : 0;
      return !clock.wantsEnd && (hasMore || row < count);
    });
  }

  protected transmit(frame: Frame): void {
    const { queued } = this;
    const { queue } = this.ports;
    if (frame.captured > queue.longestFrame) this.portOf(frame.port).refuseLength(frame.captured);
    queued.at = queue.nextAt();
    queued.captured = frame.captured;
    copyFrame(frame, frame.at, frame.captured, queue.bytes, queue.view, queued.at);
    this.enqueue(frame.port, frame.time);
  }

  private noteStart(due: number): void {
    this.dueStarts.add(due);
    this.starts.add(this.wall);
    this.longestLag = Math.max(this.longestLag, this.wall - due);
  }

  private sendAside(frame: Frame): void {
    this.ports.requireOpen();
    this.portOf(frame.port).sendAside(frame);
  }

  private start(): void {
    const { begin = 0 } = this.settings;
    const [seconds, fraction] = this.ports.realTime();
    this.origin = performance.now() - 1000 * begin;
    Object.assign(this.epoch, { seconds, rest: fraction - begin });
    this.pauseAt = begin + this.sliceSeconds;
  }

  /** Keeps the frame that `queued` covers. */
  private enqueue(port: number, due: number): void {
    const { queued } = this;
    const { ports } = this;
    const { queue } = ports;
    queued.port = port;
    queued.length = queued.captured;
    if (this.adapter?.prepare(queued) === false) return;
    if (queue.count === 0) this.queuedSince = due;
    this.due.add(due);
    if (queue.keep(queued.captured, port, ports.of(port).facts.index)) this.flush();
  }

  private step(time: number): boolean {
    const { ports, clock } = this;
    ports.requireOpen();
    if (time > this.queuedSince + BATCH_SPAN) this.flush();
    for (;;) {
      const index = this.earliestRing();
      const wall = this.wallTime();
      if (wall >= this.pauseAt) {
        this.flush();
        this.pauseAt = Number.POSITIVE_INFINITY;
        clock.wantsPause = true;
        return true;
      }
      // A sender that is behind hears what its frames have caused so far, but a flood cannot keep it from sending.
      const stamp = index < 0 ? Number.POSITIVE_INFINITY : Math.min(wall, this.stampOf(index));
      if (stamp <= Math.max(time, this.flushedAt)) {
        this.pass(index, stamp);
        return true;
      }
      if (wall >= time) {
        clock.moveTo(wall);
        return false;
      }
      if (ports.queue.count > 0) this.flush();
      else ports.wait(Math.min(time - wall, this.pauseAt - wall, LONGEST_WAIT));
    }
  }

  private stampOf(index: number): number {
    return this.ports.all[index].ring.timeAfter(this.epoch.seconds) - this.epoch.rest;
  }

  /** It looks twice, since a departure may have come to one ring just before its arrival was found in the next. */
  private earliestRing(): number {
    const { all } = this.ports;
    let earliest = -1;
    for (let look = 0; look < 2 * all.length; look++) {
      const index = look % all.length;
      if (look === all.length && (earliest <= 0 || all[earliest].ring.isDeparture())) break;
      if (index === earliest || !all[index].ring.hasFrame()) continue;
      if (earliest < 0 || this.stampOf(index) < this.stampOf(earliest)) earliest = index;
    }
    return earliest;
  }

  /** Hands a ring's first frame on. Where there is an adapter, what came before the run concerns only that. */
  private pass(index: number, time: number): void {
    const { all } = this.ports;
    const { ring } = all[index];
    const { frame } = ring;
    const { begin = 0, solePort = 0 } = this.settings;
    if (ring.read()) {
      frame.port = all.length === 1 ? solePort : index;
      frame.time = time;
      const isDeparture = ring.isDeparture();
      const isTaken = !isDeparture && this.adapter?.take(frame) === true;
      const isStale = time < begin && this.adapter !== undefined;
      if (!isStale && isDeparture) this.observer?.departed(frame);
      if (!isStale && !isDeparture) {
        this.observer?.arrived(frame, isTaken);
        if (!isTaken) this.deliver(frame);
      }
    }
    ring.release();
  }
}
