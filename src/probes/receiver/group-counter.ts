import type { GroupReception } from '../../record/receiver-summary.js';
import { FIRST_SEQUENCE, TRAILER } from '../../traffic/stream-marks.js';
import { readLittle32, readLittle64 } from '../../wire/bytes.js';
import { LatencyFigures } from './latency-figures.js';
import type { StampClock } from './stamp-clock.js';

/** A duplicate is known for one while it is within so many sequence numbers of the highest. */
const REMEMBERED = 65_536;
/** The two words of the time in a trailer of TRex's simulator, whose sequence number never changes either. */
const NO_TIME: readonly number[] = [0xccdd_eeff | 0, 0x8899_aabb | 0];

/** What the sequence numbers and times of a latency group's trailers tell. */
class Trailers {
  duplicated = 0;
  reordered = 0;
  /** One more than the highest number, counted from the first. */
  next = 0;
  readonly latency: LatencyFigures = new LatencyFigures();
  /** Each number that came, plus 1, at its remainder. */
  private readonly seen: Float64Array = new Float64Array(REMEMBERED);

  take(bytes: Uint8Array, at: number, arrival: number, clock: StampClock): void {
    const number = this.next + ((readLittle32(bytes, at + TRAILER.sequence) - FIRST_SEQUENCE - this.next) | 0);
    const place = number & (REMEMBERED - 1);
    if (this.seen[place] === number + 1) {
      this.duplicated++;
      return;
    }
    this.seen[place] = number + 1;
    if (number < this.next) this.reordered++;
    else this.next = number + 1;
    this.latency.add(clock.latencyOf(readLittle64(bytes, at + TRAILER.time), arrival), arrival);
  }
}

/** The packets of one `flow_stats` group. */
export class GroupCounter {
  received = 0;
  private trailers: Trailers | undefined = undefined;

  constructor(
    readonly type: GroupReception['type'],
    readonly counter: number,
  ) {}

  takeTrailer(bytes: Uint8Array, at: number, arrival: number, clock: StampClock): void {
    this.received++;
    const time = at + TRAILER.time;
    if (readLittle32(bytes, time) === NO_TIME[0] && readLittle32(bytes, time + 4) === NO_TIME[1]) return;
    this.trailers ??= new Trailers();
    this.trailers.take(bytes, at, arrival, clock);
  }

  finish(id: number | null, sent: number | null): GroupReception {
    const { type, counter, received, trailers } = this;
    const expected = sent ?? trailers?.next;
    return {
      id,
      type,
      counter,
      sent,
      received,
      lost: expected === undefined ? null : Math.max(0, expected - received + (trailers?.duplicated ?? 0)),
      duplicated: trailers?.duplicated ?? null,
      reordered: trailers?.reordered ?? null,
      latency: trailers?.latency.finish() ?? null,
    };
  }
}
