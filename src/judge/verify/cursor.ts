import type { FrameReader } from './input/frames.js';
import type { Timing } from './match/timing.js';

/** Seconds by which a capture's times may step back, as they do between the queues of one network card. */
const DISORDER = 0.1;

/** Which of a source's frames are read: those of the stations, or all others. */
export interface Selection {
  readonly stations: ReadonlySet<number>;
  readonly keepsThem: boolean;
}

/** A source's next frame, on the sender's clock. */
export class Cursor {
  /** Infinity at the end. */
  time: number = Number.POSITIVE_INFINITY;
  /** The frame has been used, and the next needs a `refill`. */
  isDry = true;
  /** Frames that the selection left out. */
  skipped = 0;
  /** The number of the first frame that is far out of order, or 0. */
  firstDisorder = 0;
  private latest: number = Number.NEGATIVE_INFINITY;

  constructor(
    readonly name: string,
    readonly reader: FrameReader,
    readonly timing: Timing,
    private readonly selection: Selection | undefined,
  ) {}

  /** False when it runs dry. */
  advance(): boolean {
    const { reader, selection } = this;
    const { frame } = reader;
    while (reader.next()) {
      if (selection && selection.stations.has(frame.station()) !== selection.keepsThem) {
        this.skipped++;
        continue;
      }
      if (frame.time < this.latest - DISORDER) this.firstDisorder ||= frame.number;
      this.latest = frame.time;
      this.time = frame.time + this.timing.shift;
      return true;
    }
    this.isDry = true;
    return false;
  }

  /** Reads on once. It may still be dry afterwards. */
  async refill(): Promise<void> {
    this.isDry = false;
    if (this.advance()) return;
    this.isDry = await this.reader.refill();
    this.time = Number.POSITIVE_INFINITY;
  }
}

export function earliest(cursors: readonly Cursor[]): Cursor {
  let first = cursors[0];
  for (let index = 1; index < cursors.length; index++) if (cursors[index].time < first.time) first = cursors[index];
  return first;
}
