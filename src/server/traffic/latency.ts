// What a TRex server reports of a latency group. Latencies are whole microseconds.
import { deflateSync } from 'node:zlib';
import { Jitter } from '../../probes/receiver/latency-figures.js';
import { FIRST_SEQUENCE } from '../../traffic/stream-marks.js';

/** The settings of the HdrHistogram, and the cookies of its plain and its compressed encoding. */
const HDR = {
  digits: 3,
  lowest: 1,
  highest: 10_000_000,
  exactBits: 10,
  plain: 0x1c84_9313,
  packed: 0x1c84_9314,
} as const;
const HDR_HEADER_LENGTH: number = 40;

function hdrIndexOf(latency: number): number {
  const shift = Math.max(0, 31 - Math.clz32(latency) - HDR.exactBits);
  return (shift << HDR.exactBits) + (latency >> shift);
}

/** A count c is written as 2c and a run of n zeros as 2n - 1, seven bits to a byte. */
function encodeCounts(counts: Float64Array): number[] {
  const bytes: number[] = [];
  const write = (value: number): void => {
    let rest = value;
    for (; rest >= 0x80; rest = Math.floor(rest / 0x80)) bytes.push(0x80 + (rest % 0x80));
    bytes.push(rest);
  };
  let zeros = 0;
  for (const count of counts) {
    if (count === 0) {
      zeros++;
      continue;
    }
    if (zeros > 0) write(2 * zeros - 1);
    write(2 * count);
    zeros = 0;
  }
  return bytes.length > 0 ? bytes : [1];
}

function encodeHistogram(counts: Float64Array): string {
  const payload = Buffer.from(encodeCounts(counts));
  const header = Buffer.alloc(HDR_HEADER_LENGTH);
  let at = 0;
  for (const word of [HDR.plain, payload.length, 0, HDR.digits, 0, HDR.lowest, 0, HDR.highest])
    at = header.writeUInt32BE(word, at);
  header.writeDoubleBE(1, at);
  const packed = deflateSync(Buffer.concat([header, payload]));
  const outer = Buffer.alloc(8);
  outer.writeUInt32BE(packed.length, outer.writeUInt32BE(HDR.packed));
  return Buffer.concat([outer, packed]).toString('base64');
}

/** All digits after the first become 0, and a single digit does too. */
function bucketOf(latency: number): number {
  if (latency < 10) return 0;
  let unit = 10;
  while (10 * unit <= latency) unit *= 10;
  return Math.floor(latency / unit) * unit;
}

export class GroupLatency {
  /** How many packets the group's stream has sent. Sequence numbers go on from start to start. */
  sent: number = 0;
  private expected: number = FIRST_SEQUENCE;
  /** Dropped, out of order, duplicate, and sequence numbers that were too high or too low. */
  private readonly errors: Record<'drp' | 'ooo' | 'dup' | 'sth' | 'stl', number> = {
    drp: 0,
    ooo: 0,
    dup: 0,
    sth: 0,
    stl: 0,
  };
  private readonly buckets: Map<number, number> = new Map();
  private readonly hdrCounts: Float64Array = new Float64Array(hdrIndexOf(HDR.highest) + 1);
  private readonly jitter: Jitter = new Jitter();
  private first: number | undefined = undefined;
  private least: number = Infinity;
  private most: number = 0;
  private mostReported: number = 0;
  /** This is -1 while no packet has come since the last report. */
  private mostUnreported: number = -1;
  /** These two count from the last start. */
  private count: number = 0;
  private sum: number = 0;

  restart(): void {
    this.count = this.sum = 0;
  }

  add(sequence: number, latency: number): void {
    this.follow(sequence);
    this.first ??= latency;
    // The first packet has none before it to differ from.
    this.jitter.add(latency - this.first);
    this.least = Math.min(this.least, latency);
    this.most = Math.max(this.most, latency);
    this.mostUnreported = Math.max(this.mostUnreported, latency);
    this.count++;
    this.sum += latency;
    const bucket = bucketOf(latency);
    this.buckets.set(bucket, (this.buckets.get(bucket) ?? 0) + 1);
    if (latency <= HDR.highest) this.hdrCounts[hdrIndexOf(latency)]++;
  }

  /** Each report starts `last_max` anew. */
  report(): object {
    if (this.mostUnreported >= 0) this.mostReported = this.mostUnreported;
    this.mostUnreported = -1;
    const isEmpty = this.first === undefined;
    const errors = Object.entries(this.errors).filter(([, count]) => count > 0);
    return {
      lat: {
        total_min: isEmpty ? 0 : this.least,
        total_max: this.most,
        last_max: this.mostReported,
        average: this.count > 0 ? this.sum / this.count : 0,
        jit: Math.round(this.jitter.value),
        histogram: isEmpty ? undefined : this.buckets,
        hdrh: encodeHistogram(this.hdrCounts),
      },
      er: errors.length > 0 ? new Map(errors) : undefined,
    };
  }

  /** By TRex's rules a loss shows only when a later packet arrives. */
  private follow(sequence: number): void {
    const { errors } = this;
    const ahead = (sequence - this.expected) | 0;
    if (ahead >= 0) {
      this.expected = sequence + 1;
      errors.drp += ahead;
      errors.sth += Math.sign(ahead);
      return;
    }
    errors.stl++;
    if (ahead === -1) {
      errors.dup++;
    } else {
      errors.ooo++;
      errors.drp = Math.max(0, errors.drp - 1);
    }
  }
}
