import { DOUBLE_ZERO } from '../../base/numbers.js';

/** In seconds. The percentiles come from a histogram, and are within 0.4% or 1 ns. The other figures are exact. */
export interface Latency {
  readonly min: number;
  readonly mean: number;
  readonly p50: number;
  readonly p99: number;
  readonly p999: number;
  readonly max: number;
  /** RFC 3550's running estimate after the last packet. Each direction has its own, and this is the greater. */
  readonly jitter: number;
}

/** A bucket is a float's exponent and this many bits of its fraction, so its middle is within 1/256 of all in it. */
const FRACTION_BITS = 7;
const PER_OCTAVE: number = 2 ** FRACTION_BITS;
/** From just under 1 ns to more than a capture's clock can hold. */
const LOWEST_EXPONENT = -30;
const BUCKETS: number = 64 * PER_OCTAVE;
const FIRST_BUCKET: number = (1023 + LOWEST_EXPONENT) * PER_OCTAVE;
const JITTER_GAIN: number = 1 / 16;

/** Takes any number of latencies in 64 KiB. */
export class LatencyHistogram {
  count = 0;
  min: number = Number.POSITIVE_INFINITY;
  max: number = Number.NEGATIVE_INFINITY;
  private sum = 0;
  /**
   * Each direction is a sender in the sense of RFC 3550. Its previous latency is NaN before its first packet.
   * Arrays by direction in place of these fields made a run through a link about 5% slower.
   */
  private forwardPrevious: number = Number.NaN;
  private backPrevious: number = Number.NaN;
  private forwardJitter: number = DOUBLE_ZERO;
  private backJitter: number = DOUBLE_ZERO;
  private readonly buckets: Float64Array = new Float64Array(BUCKETS);
  private readonly bits: DataView = new DataView(new ArrayBuffer(8));

  /** Call it in order of arrival, on which the jitter depends. For the percentiles, all below 1 ns counts as 0. */
  add(seconds: number, bucket: number = this.bucketOf(seconds), direction = 0): void {
    if (direction === 0) {
      this.forwardJitter = jitterAfter(this.forwardJitter, seconds - this.forwardPrevious);
      this.forwardPrevious = seconds;
    } else {
      this.backJitter = jitterAfter(this.backJitter, seconds - this.backPrevious);
      this.backPrevious = seconds;
    }
    this.count++;
    this.sum += seconds;
    if (seconds < this.min) this.min = seconds;
    if (seconds > this.max) this.max = seconds;
    this.buckets[bucket]++;
  }

  copy(): LatencyHistogram {
    return Object.assign(new LatencyHistogram(), structuredClone(this));
  }

  /** It is the same in every histogram. */
  bucketOf(seconds: number): number {
    this.bits.setFloat64(0, seconds, true);
    const bucket = (this.bits.getInt32(4, true) >> (20 - FRACTION_BITS)) - FIRST_BUCKET;
    return bucket < 0 ? 0 : bucket < BUCKETS ? bucket : BUCKETS - 1;
  }

  /** The least latency that this share of the packets does not exceed. */
  percentile(share: number): number {
    const rank = Math.max(1, Math.ceil(share * this.count));
    if (rank >= this.count) return this.max;
    let bucket = 0;
    for (let seen = this.buckets[0]; seen < rank; seen += this.buckets[bucket]) bucket++;
    const octave = 2 ** (Math.floor(bucket / PER_OCTAVE) + LOWEST_EXPONENT);
    const middle = bucket === 0 ? 0 : octave * (1 + ((bucket % PER_OCTAVE) + 0.5) / PER_OCTAVE);
    return Math.min(this.max, Math.max(this.min, middle));
  }

  /** To the nanosecond, and null without packets. `base` is taken off all but the jitter. */
  figures(base = 0): Latency | null {
    if (this.count === 0) return null;
    return {
      min: toNanosecond(this.min - base),
      mean: toNanosecond(this.sum / this.count - base),
      p50: toNanosecond(this.percentile(0.5) - base),
      p99: toNanosecond(this.percentile(0.99) - base),
      p999: toNanosecond(this.percentile(0.999) - base),
      max: toNanosecond(this.max - base),
      jitter: toNanosecond(Math.max(0, this.forwardJitter, this.backJitter)),
    };
  }
}

export function toNanosecond(seconds: number): number {
  return Math.round(seconds * 1e9) / 1e9 + 0;
}

/** A change of NaN, as a first packet has, leaves the estimate as it is. */
function jitterAfter(jitter: number, change: number): number {
  return Number.isNaN(change) ? jitter : jitter + (Math.abs(change) - jitter) * JITTER_GAIN;
}
