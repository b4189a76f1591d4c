import { PassThrough } from 'node:stream';
import { chunkSource } from '../capture/byte-source.js';
import { CaptureReader } from '../capture/reader.js';
import type { CaptureFormat } from '../capture/record.js';
import type { Destination } from '../files/destination.js';
import { compareReaders } from '../judge/diff/compare.js';
import type { CompareOptions, Comparison } from '../judge/diff/comparison.js';

const LIVE_NAME = 'this run';

/** Lent bytes, and what to call once they have been read. */
interface Offer {
  readonly bytes: Uint8Array;
  taken(): void;
}

/** A destination that compares what is written to it with a golden capture, and keeps none of it. */
export class GoldenCheck implements Destination {
  readonly result: Promise<Comparison>;
  private readonly offers: PassThrough = new PassThrough({ objectMode: true });
  private abandonWrite: (reason: unknown) => void = (): void => {};

  private constructor(
    private readonly golden: CaptureReader,
    options: CompareOptions,
  ) {
    this.result = this.compare(options);
    this.result.catch((reason) => {
      this.offers.destroy();
      this.abandonWrite(reason);
    });
  }

  static async open(file: string, options: CompareOptions): Promise<GoldenCheck> {
    return new GoldenCheck(await CaptureReader.openFile(file), options);
  }

  /** The run is encoded as the golden is, so that both round their times alike. */
  get format(): CaptureFormat {
    return this.golden.format;
  }

  async write(bytes: Uint8Array): Promise<void> {
    if (this.offers.destroyed) await this.result;
    await new Promise<void>((taken, abandon) => {
      this.abandonWrite = abandon;
      this.offers.write({ bytes, taken } satisfies Offer);
    });
  }

  async close(): Promise<void> {
    this.offers.end();
    await this.result;
  }

  commit(): void {}

  discard(): void {
    this.offers.destroy();
  }

  private async compare(options: CompareOptions): Promise<Comparison> {
    try {
      return await compareReaders(
        this.golden,
        await CaptureReader.open(chunkSource(this.chunks()), LIVE_NAME),
        options,
      );
    } finally {
      await this.golden.close();
    }
  }

  private async *chunks(): AsyncGenerator<Uint8Array> {
    for await (const offer of this.offers as AsyncIterable<Offer>) {
      yield offer.bytes;
      offer.taken();
    }
  }
}
