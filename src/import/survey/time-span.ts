import type { CaptureRecord } from '../../capture/record.js';

export const SECONDS_A_DAY = 86_400;

/** The packets of one day, counted from the first packet's time. */
interface Day {
  earliest: number;
  latest: number;
  /** The number of its earliest packet. */
  packet: number;
}

/** More than a day without a packet, as when a clock was set or captures were joined. */
export interface Jump {
  readonly seconds: number;
  /** The packet that ends it. */
  readonly packet: number;
}

/** The time that a capture covers. Its packets may come in any order. */
export class TimeSpan {
  private origin: number | undefined = undefined;
  private readonly days: Map<number, Day> = new Map();

  add({ seconds, nanoseconds }: CaptureRecord, packet: number): void {
    this.origin ??= seconds;
    const time = seconds - this.origin + nanoseconds / 1e9;
    const number = Math.floor(time / SECONDS_A_DAY);
    const day = this.days.get(number);
    if (!day) this.days.set(number, { earliest: time, latest: time, packet });
    else if (time > day.latest) day.latest = time;
    else if (time < day.earliest) [day.earliest, day.packet] = [time, packet];
  }

  /** The seconds from the earliest packet to the latest, with and without the jumps. There must be a packet. */
  measure(): { span: number; busySpan: number; jumps: Jump[] } {
    const days = [...this.days.values()].sort((a, b) => a.earliest - b.earliest);
    const jumps: Jump[] = [];
    let [busySpan, start, end] = [0, days[0].earliest, days[0].latest];
    for (const { earliest, latest, packet } of days) {
      if (earliest - end > SECONDS_A_DAY) {
        jumps.push({ seconds: earliest - end, packet });
        busySpan += end - start;
        start = earliest;
      }
      end = latest;
    }
    return { span: end - days[0].earliest, busySpan: busySpan + (end - start), jumps };
  }
}
