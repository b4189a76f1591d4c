import { fail } from '../../base/errors.js';
import { Cursor, type Selection } from './cursor.js';
import type { FrameSource } from './input/frames.js';
import { type Clock, Timing } from './match/timing.js';
import type { Sides, Survey } from './survey/survey.js';

/** The frames that went into the device, and those that came out. A capture of both ways has a cursor in each. */
export class Cursors {
  readonly sent: Cursor[] = [];
  readonly received: Cursor[] = [];

  get all(): Cursor[] {
    return [...this.sent, ...this.received];
  }

  async open(sides: Sides, { sentShifts, clocks, echoes, reversed, routerStations }: Survey): Promise<void> {
    const arrivedAtSender = new Set(reversed.map(({ sentStation }) => sentStation));
    const sameClock = clocks.every((clock) => clock.sameClock);
    for (const [file, source] of sides.sent.entries()) {
      await this.add(
        source,
        { shift: sentShifts[file], sameClock, floor: 0 },
        this.sent,
        arrivedAtSender,
        this.received,
        routerStations,
      );
    }
    for (const [file, source] of sides.received.entries()) {
      const stationsOf = (paths: typeof echoes): Set<number> =>
        new Set(paths.filter((path) => path.file === file).map(({ station }) => station));
      await this.add(source, clocks[file], this.received, stationsOf(reversed), this.sent, stationsOf(echoes));
    }
  }

  async close(): Promise<void> {
    for (const { reader } of this.all) await reader.close();
  }

  /** The frames of the `opposed` stations belong to the other side, and those of the `ignored` ones to neither. */
  private async add(
    source: FrameSource,
    clock: Clock,
    side: Cursor[],
    opposed: ReadonlySet<number>,
    otherSide: Cursor[],
    ignored: ReadonlySet<number> = new Set(),
  ): Promise<void> {
    const cursor = async (selection?: Selection): Promise<Cursor> =>
      new Cursor(source.name, await source.open(), new Timing(clock), selection);
    const stations = new Set([...opposed, ...ignored]);
    side.push(await cursor(stations.size > 0 ? { stations, keepsThem: false } : undefined));
    if (opposed.size === 0) return;
    if (!source.isRepeatable) {
      const cause = 'it holds packets that went in and packets that came out, and a pipe cannot be read twice';
      fail('capture', `${cause}; save it to a file first`, { file: source.name });
    }
    otherSide.push(await cursor({ stations: opposed, keepsThem: true }));
  }
}
