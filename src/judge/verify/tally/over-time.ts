const BINS = 256;
const BIN = { sent: 0, lost: 1, latencySum: 2, latencyMax: 3, fields: 4 } as const;

export interface Interval {
  readonly sent: number;
  readonly lost: number;
  /** Null when nothing arrived. */
  readonly meanLatency: number | null;
  readonly maxLatency: number | null;
}

/** The packets' fates by the time of their sending. Its intervals double in length as the traffic goes on. */
export class OverTime {
  /** Of an interval, in seconds. */
  width: number = 2 ** -16;
  private readonly bins: Float64Array = new Float64Array(BINS * BIN.fields);
  private used = 0;

  arrive(time: number, latency: number): void {
    const at = this.count(time);
    this.bins[at + BIN.latencySum] += latency;
    if (latency > this.bins[at + BIN.latencyMax]) this.bins[at + BIN.latencyMax] = latency;
  }

  lose(time: number): void {
    this.bins[this.count(time) + BIN.lost]++;
  }

  /** Wide enough that an interval holds several packets, since rates would otherwise be noise. */
  intervals(packets: number): Interval[] {
    while (this.used > Math.max(16, packets / 16)) this.widen();
    return Array.from({ length: this.used }, (_, index) => {
      const [sent, lost, sum, max] = this.bins.subarray(index * BIN.fields);
      return {
        sent,
        lost,
        meanLatency: sent > lost ? sum / (sent - lost) : null,
        maxLatency: sent > lost ? max : null,
      };
    });
  }

  private count(time: number): number {
    while (time >= BINS * this.width) this.widen();
    const index = Math.max(0, Math.floor(time / this.width));
    if (index >= this.used) this.used = index + 1;
    this.bins[index * BIN.fields + BIN.sent]++;
    return index * BIN.fields;
  }

  private widen(): void {
    const { bins } = this;
    for (let at = 0; at < bins.length / 2; at++) {
      const field = at % BIN.fields;
      const from = 2 * at - field;
      const [first, second] = [bins[from], bins[from + BIN.fields]];
      bins[at] = field === BIN.latencyMax ? Math.max(first, second) : first + second;
    }
    bins.fill(0, bins.length / 2);
    this.width *= 2;
    this.used = Math.ceil(this.used / 2);
  }
}
