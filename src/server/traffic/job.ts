import type { Clock, Timer } from '../../net/clock.js';
import { Frame } from '../../net/network.js';
import { OVERRUN } from '../../traffic/envelope.js';
import type { Card, Cards } from './cards.js';
import type { Lane } from './medium.js';

/** The clock's timers cannot be cancelled. None is set further ahead than this many seconds, so stale ones soon go. */
const LONGEST_WAIT: number = 1;

/** A job's timer. It is stale, and has no job, once the job is stopped or gets another. */
class JobTimer implements Timer {
  constructor(
    public job: Job | undefined,
    private readonly cards: Cards,
  ) {}

  fire(): void {
    if (this.job) this.job.wake();
    else this.cards.staleTimers--;
  }
}

/** A job sends from one port over time: a profile's streams, a replay, or pushed frames. */
export abstract class Job implements Lane {
  /** The time of its next turn. It is Infinity once the job sends no more. */
  due: number = Infinity;
  turnedAt: number;
  /** This is set when an error that concerns no other job has ended it early. */
  failure: Error | undefined = undefined;
  protected readonly clock: Clock;
  protected readonly frame: Frame;
  private timer: JobTimer;

  constructor(
    protected readonly cards: Cards,
    readonly card: Card,
    readonly lane: number,
    memory: Uint8Array = new Uint8Array(card.facts.longestFrame + OVERRUN),
  ) {
    this.clock = cards.medium.network.clock;
    this.timer = new JobTimer(undefined, cards);
    this.turnedAt = this.clock.now;
    this.frame = new Frame(memory);
    this.frame.port = card.port;
    this.frame.flow = lane;
  }

  /** Starts the job, or tells it that its next turn has moved. */
  schedule(): void {
    this.stop();
    this.timer = new JobTimer(this, this.cards);
    this.wait();
  }

  stop(): void {
    if (this.due < Infinity) this.cards.staleTimers++;
    this.timer.job = undefined;
    this.due = Infinity;
  }

  /** Only its timer calls this, which may be before the turn is due. */
  wake(): void {
    if (this.due <= this.clock.now) {
      this.turnedAt = this.clock.now;
      this.takeTurn();
    }
    this.wait();
  }

  /** Gives Infinity when no turn is left. */
  protected abstract nextTime(): number;

  protected abstract takeTurn(): void;

  private wait(): void {
    this.due = this.nextTime();
    if (this.due < Infinity) this.clock.at(Math.min(this.due, this.clock.now + LONGEST_WAIT), this.timer);
  }
}
