import { statSync } from 'node:fs';
import { createRequire } from 'node:module';
import type * as os from 'node:os';
import type * as v8 from 'node:v8';
import { fail } from '../../base/errors.js';
import { LIMITS, MIB } from '../../base/limits.js';
import { grouped } from '../../base/wording.js';
import { CaptureReader } from '../../capture/reader.js';
import type { CaptureRecord } from '../../capture/record.js';

/** What these take of the JavaScript heap, with a margin: a packet while its template is prepared, and what stays after that. */
const HEAP_BYTES = { packet: 800, template: 3200, object: 600 } as const;
/** What a packet takes outside the heap besides its frame. */
const COLUMN_BYTES = 100;
/** Any machine and any heap hold this much, so small runs need not load the modules that ask. */
const SURELY_FITS = { heap: 40 * MIB, memory: 256 * MIB } as const;
/** A Map has at most 2^24 entries, so a larger heap is of no use. */
const LARGEST_HEAP: number = 2 ** 24 * HEAP_BYTES.object;

const SHORTEN = 'keep its largest conversations with bp-sim import --top N, or shorten it with editcap';
const RAISE = 'raise that with NODE_OPTIONS=--max-old-space-size=MEGABYTES';

interface Room {
  readonly heap: number;
  readonly memory: number;
}

function measureRoom(): Room {
  const load = createRequire(import.meta.url);
  // V8's limit includes the young generation, in which nothing stays. That is four times as large from V8 13 on.
  const young = (Number.parseInt(process.versions.v8, 10) >= 13 ? 192 : 48) * MIB;
  const whole = (load('node:v8') as typeof v8).getHeapStatistics().heap_size_limit;
  const heap = Math.max(SURELY_FITS.heap, whole - young);
  const memory = Math.min((load('node:os') as typeof os).totalmem(), process.constrainedMemory() || Infinity);
  return { heap: Math.min(heap, LARGEST_HEAP), memory };
}

/** What the templates of one run hold in memory, against the limits. */
export class TemplateBudget {
  private bytes = 0;
  private packets = 0;
  /** Those of the template that is being prepared, which are objects. */
  private openPackets = 0;
  private keptHeap = 0;
  private room: Room | undefined = undefined;

  /** For the template that is being prepared. */
  spend(bytes: number, packets: number, file: string): void {
    this.openPackets += packets;
    this.foresee(bytes, packets, file);
  }

  /** For templates that will be prepared one at a time. */
  foresee(bytes: number, packets: number, file: string): void {
    this.bytes += bytes;
    this.packets += packets;
    const passed = this.passedLimit();
    if (passed !== undefined) fail('limit', passed, { file });
  }

  /** Opens a capture whose frames will be kept. One that is too large is refused before any of it is. */
  async openToKeep(file: string, signal: AbortSignal | undefined): Promise<CaptureReader> {
    const reader = await CaptureReader.openToKeep(file);
    try {
      const stats = statSync(file);
      if (stats.isFile() && reader.isPacked)
        await this.copy().read(await CaptureReader.openFile(file), signal, () => {});
      else this.copy().foresee(stats.size, 0, file);
    } catch (error) {
      await reader.close();
      throw error;
    }
    return reader;
  }

  /** Visits every packet, and counts what has been read. */
  read(reader: CaptureReader, signal: AbortSignal | undefined, visit: (record: CaptureRecord) => void): Promise<void> {
    const { input } = reader;
    let [bytes, packets] = [0, 0];
    return reader.forEach(visit, () => {
      signal?.throwIfAborted();
      this.foresee(input.offset + input.end - bytes, input.packets - packets, input.file);
      [bytes, packets] = [input.offset + input.end, input.packets];
    });
  }

  /** For a packet that is counted already, and now becomes an object. */
  spendObject(file: string): void {
    this.openPackets++;
    this.foresee(0, 0, file);
  }

  /** The template is stored. The numbers are those of the run so far. */
  settle(templates: number, objects: number): void {
    this.openPackets = 0;
    this.keptHeap = templates * HEAP_BYTES.template + objects * HEAP_BYTES.object;
  }

  copy(): TemplateBudget {
    return Object.assign(new TemplateBudget(), this);
  }

  private passedLimit(): string | undefined {
    const { bytes, packets, openPackets, keptHeap } = this;
    const passes = 'with this capture the templates pass the limit of';
    if (bytes > LIMITS.templateBytes)
      return `${passes} ${grouped(LIMITS.templateBytes / MIB)} MiB, unpacked; ${SHORTEN}`;
    if (packets > LIMITS.templatePackets) return `${passes} ${grouped(LIMITS.templatePackets)} packets; ${SHORTEN}`;
    const heap = keptHeap + openPackets * HEAP_BYTES.packet;
    const memory = bytes + packets * COLUMN_BYTES + heap;
    if (heap <= SURELY_FITS.heap && memory <= SURELY_FITS.memory) return undefined;
    this.room ??= measureRoom();
    if (memory > this.room.memory)
      return `${passes} this machine's memory, ${grouped(Math.floor(this.room.memory / MIB))} MiB; ${SHORTEN}`;
    if (heap <= this.room.heap) return undefined;
    if (keptHeap > this.room.heap / 2) return `${passes} what Node's heap holds; ${RAISE}, or ${SHORTEN}`;
    const most = grouped(Math.floor((this.room.heap - keptHeap) / HEAP_BYTES.packet));
    const split = 'split it into sessions with bp-sim import, or shorten it with editcap';
    return `this template passes the limit of ${most} packets that Node's heap holds at once; ${RAISE}, ${split}`;
  }
}
