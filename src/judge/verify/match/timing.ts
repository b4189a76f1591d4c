/** Seconds by which two captures of one clock may disagree, since pcap rounds to the microsecond. */
export const CLOCK_SLACK = 2e-6;
const GAIN: number = 1 / 8;
/** A latency is usual within so many mean steps of the last. */
const USUAL_STEPS = 4;
const PORTS = 8;
const LEAP_DECAY: number = 1 - 1 / 128;
/** For so many arrivals, a sure latency outweighs estimates, which would drift with each loss. */
const ANCHOR = 32;

/** How long packets have lately taken to reach one capture, by port and direction. */
export class Timing {
  /** When the packet in hand arrived, on the sender's clock. */
  now = 0;
  /** Add it to a time of the capture to get one of the sender's clock. */
  shift: number;
  sameClock: boolean;
  private port = 0;
  private readonly latest: Float64Array;
  /** The mean distance between one latency and the next. */
  private readonly steps: Float64Array = new Float64Array(2 * PORTS);
  /** The greatest such distance of late. */
  private readonly leaps: Float64Array = new Float64Array(2 * PORTS);
  private readonly anchors: Int32Array = new Int32Array(2 * PORTS);
  /** When the latest arrival came, and the same and its sending for the last one before the present burst. */
  private readonly arrivals: Float64Array = new Float64Array(2 * PORTS);
  private readonly earlierArrivals: Float64Array = new Float64Array(2 * PORTS);
  private readonly earlierSendings: Float64Array = new Float64Array(2 * PORTS).fill(Number.NEGATIVE_INFINITY);

  constructor({ shift, sameClock, floor }: Clock) {
    this.shift = shift;
    this.sameClock = sameClock;
    this.latest = new Float64Array(2 * PORTS).fill(floor);
  }

  begin(time: number, port: number): void {
    this.now = time;
    this.port = 2 * (port & (PORTS - 1));
  }

  /** When the packet in hand was probably sent. */
  expectedSending(direction: number): number {
    return this.now - this.latest[this.port + direction];
  }

  stepOf(direction: number): number {
    return this.steps[this.port + direction];
  }

  leapOf(direction: number): number {
    return this.leaps[this.port + direction];
  }

  toleranceOf(direction: number): number {
    return CLOCK_SLACK + USUAL_STEPS * this.stepOf(direction);
  }

  /** Whether a packet that was sent then cannot be the one in hand. */
  isFuture(sentTime: number): boolean {
    return this.sameClock && sentTime > this.now + CLOCK_SLACK;
  }

  /** Whether a packet that was sent after `sentTime` is known to have arrived before `time`. */
  wasOvertaken(direction: number, sentTime: number, time: number): boolean {
    const at = this.port + direction;
    return this.earlierSendings[at] > sentTime + this.toleranceOf(direction) && this.earlierArrivals[at] < time;
  }

  observe(direction: number, latency: number, isSure: boolean): void {
    const at = this.port + direction;
    if (this.now - this.arrivals[at] > USUAL_STEPS * this.toleranceOf(direction)) {
      this.earlierArrivals[at] = this.arrivals[at];
      this.earlierSendings[at] = this.arrivals[at] - this.latest[at];
    }
    this.arrivals[at] = this.now;
    const step = Math.abs(latency - this.latest[at]);
    this.leaps[at] = Math.max(step, this.leaps[at] * LEAP_DECAY);
    this.anchors[at] = isSure ? ANCHOR : Math.max(0, this.anchors[at] - 1);
    if (!isSure && this.anchors[at] > 0) return;
    this.steps[at] += (step - this.steps[at]) * GAIN;
    this.latest[at] = latency;
  }

  /** For a packet that can be no other. If it came before it was sent, the clocks differ by more than was thought. */
  observeSure(latency: number): void {
    if (latency >= -CLOCK_SLACK) return;
    this.sameClock = false;
    this.shift -= latency;
    this.now -= latency;
  }
}

/** How a capture's clock stands to the sender's. */
export interface Clock {
  readonly shift: number;
  readonly sameClock: boolean;
  /** The least latency of the first packets. */
  readonly floor: number;
}
