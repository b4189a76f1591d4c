// What latencies have been like, by which equal packets are told apart.
import { DOUBLE_ZERO } from '../../../base/numbers.js';
import { CLOCK_SLACK, FINDING } from './arrival.js';

/** A latency is usual within so many mean steps of the last. */
const USUAL_STEPS = 4;
/** The mean step rises quickly and falls slowly, so that a calm moment does not make time seem exact. */
const STEP_GAIN = { rising: 1 / 8, falling: 1 / 32 } as const;
/** A packet has been passed once later ones have come that were sent so many times the usual disorder after it. */
const PASSING_MARGIN = 2;
/** For so many arrivals a sure latency outweighs blurred ones, which drift with each loss. */
const ANCHOR = 32;
/** So many first arrivals give the level of the latency where no packet is sure. */
const LEVELLING = 32;
const LEVEL_GAIN: number = 1 / 8;
const DRIFT_GAIN: number = 1 / 16;
/** A device may get this many seconds faster as its caches warm. */
const WARMING = 0.0005;

export function toleranceOf(step: number): number {
  return CLOCK_SLACK + USUAL_STEPS * step;
}

/** The latencies of one direction on one path, in seconds. Times are those of the sender's clock. */
export class Track {
  count = 0;
  usual: number = DOUBLE_ZERO;
  least: number = Number.POSITIVE_INFINITY;
  longest: number = DOUBLE_ZERO;
  /** A latency within this of `usual` is timely. */
  tolerance: number;
  /** A packet that was sent before this time has been passed by later ones, and is probably lost. */
  passedBefore: number = Number.NEGATIVE_INFINITY;
  /** Paired in order, blurred packets came faster than any did at the start, which duplicates among them would cause. */
  hasSunk = false;
  /** The most by which a sure packet was sent before another that came first. */
  private overtaking: number = DOUBLE_ZERO;
  private latestSent: number = Number.NEGATIVE_INFINITY;
  /** When the sure packet that will next move `passedBefore` was sent, and when it came. */
  private passerSent: number = Number.NEGATIVE_INFINITY;
  private passerCame: number = Number.NEGATIVE_INFINITY;
  private anchor = 0;
  /** The latency that blurred packets would have without loss, how far they have left it, and the least that no drift has touched. */
  private level: number = DOUBLE_ZERO;
  private drift: number = DOUBLE_ZERO;
  private floor: number = Number.POSITIVE_INFINITY;
  /** The sure packets and their longest latency, and the highest that the blurred ones among them have drifted. */
  private sure = 0;
  private ceiling: number = DOUBLE_ZERO;
  private peak: number = DOUBLE_ZERO;

  /** `step` is the mean distance between one latency and the next, as far as it is known beforehand. */
  constructor(private step: number) {
    this.tolerance = toleranceOf(step);
  }

  /** The latency varies by no more than the rounding of times. */
  get isSteady(): boolean {
    return this.step < CLOCK_SLACK;
  }

  get spread(): number {
    return this.count > 0 ? this.longest - this.least : 0;
  }

  /** Blurred packets were for a while far slower than any sure one beside them, as from a loss until a duplicate. */
  get hasBulged(): boolean {
    const margin = Math.max(WARMING, this.ceiling - this.floor);
    return this.sure >= LEVELLING && this.peak > this.ceiling + margin && this.level + this.drift < this.ceiling;
  }

  observe(sentTime: number, latency: number, findings: number): void {
    if (this.count++ === 0) this.usual = latency;
    if (latency < this.least) this.least = latency;
    if (latency > this.longest) this.longest = latency;
    if (!(findings & FINDING.blurred)) this.observeSure(sentTime, sentTime + latency);
    else if (this.anchor > 0) {
      this.anchor--;
      return;
    }
    const excess = Math.abs(latency - this.usual) - this.step;
    this.step += excess * (excess > 0 ? STEP_GAIN.rising : STEP_GAIN.falling);
    this.tolerance = toleranceOf(this.step);
    this.usual = latency;
  }

  /**
   * Pairing blurred packets in order gives true latencies only if none is lost, since each loss adds a gap to all that
   * follow. This returns the latency without that drift. Call it after `observe`.
   */
  withoutDrift(latency: number, findings: number): number {
    const corrected = findings & FINDING.hasRival ? latency - Math.max(0, this.drift) : latency;
    const isBlurred = (findings & FINDING.blurred) !== 0;
    if (latency < this.floor && (!isBlurred || this.count <= LEVELLING)) this.floor = latency;
    if (!isBlurred) {
      this.sure++;
      if (latency > this.ceiling) this.ceiling = latency;
    }
    if (this.count <= LEVELLING) this.level += (latency - this.level) / this.count;
    else if (isBlurred) {
      this.drift += (latency - this.level - this.drift) * DRIFT_GAIN;
      if (this.level + this.drift < this.floor - Math.max(WARMING, this.tolerance)) this.hasSunk = true;
      if (this.anchor > 0) this.peak = Math.max(this.peak, this.level + this.drift);
    } else this.level += (corrected - this.level) * LEVEL_GAIN;
    return corrected;
  }

  private observeSure(sentTime: number, now: number): void {
    if (sentTime > this.latestSent) this.latestSent = sentTime;
    else this.overtaking = Math.max(this.overtaking, this.latestSent - sentTime);
    // A packet passes others only once it is some time ago, since the first after a stall may merely look like a later one.
    const margin = PASSING_MARGIN * Math.max(this.overtaking, this.tolerance);
    if (now - this.passerCame > margin) {
      this.passedBefore = Math.max(this.passedBefore, Math.min(sentTime, this.passerSent) - margin);
      this.passerSent = sentTime;
      this.passerCame = now;
    }
    this.anchor = ANCHOR;
  }
}

/** A track for each path and direction. Each pass has its own, since each has come to another time. */
export class Timing {
  tracks: (Track | undefined)[] = [];

  constructor(private readonly firstStep: number) {}

  trackOf(path: number, direction: number): Track {
    return this.tracks[2 * path + direction] ?? this.add(2 * path + direction);
  }

  copyFrom({ tracks }: Timing): void {
    this.tracks = tracks.map((track) => track && Object.assign(new Track(0), track));
  }

  private add(index: number): Track {
    while (this.tracks.length <= index) this.tracks.push(undefined);
    this.tracks[index] = new Track(this.firstStep);
    return this.tracks[index];
  }
}
