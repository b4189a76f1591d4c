import { statSync } from 'node:fs';
import { MIB } from '../../../base/limits.js';
import { type ByteSource, chunkSource, fileSource } from '../../../capture/byte-source.js';
import { CaptureReader } from '../../../capture/reader.js';
import type { CaptureInput } from '../../diff/compare.js';
import { CapturedFrame, type FrameReader, type FrameSource } from './frames.js';

/** A look at a capture's start ends after so many bytes, since those of a pipe must be kept. */
const PIPE_PEEK_BYTES: number = 16 * MIB;

class CaptureFrames implements FrameReader {
  readonly frame: CapturedFrame = new CapturedFrame();
  epoch = 0;

  /** `size` is that of the file, or 0. */
  constructor(
    private readonly reader: CaptureReader,
    private readonly size: number,
    private readonly mostBytes: number = Number.POSITIVE_INFINITY,
  ) {}

  next(): boolean {
    const { frame, reader } = this;
    if (!reader.next(frame)) return false;
    if (frame.number++ === 0) this.epoch = frame.seconds;
    frame.time = frame.seconds - this.epoch + frame.nanoseconds / 1e9;
    frame.bytes = reader.input.bytes;
    frame.view = reader.input.view;
    return true;
  }

  async refill(): Promise<boolean> {
    return this.reader.input.offset < this.mostBytes && this.reader.refill();
  }

  expectedFrames(): number {
    const { input, isPacked } = this.reader;
    return isPacked ? 0 : Math.round((input.packets * this.size) / Math.max(1, input.offset + input.at));
  }

  close(): Promise<void> {
    return this.reader.close();
  }
}

/** `name` stands for bytes in messages. */
export async function captureSource(input: CaptureInput, name: string): Promise<FrameSource> {
  if (typeof input !== 'string') return repeatable(name, input.length, async () => chunkSource([input].values()));
  const first = await fileSource(input);
  const stats = statSync(input);
  if (!stats.isFile()) return piped(input, first);
  await first.close();
  return repeatable(input, stats.size, () => fileSource(input));
}

function repeatable(name: string, size: number, openBytes: () => Promise<ByteSource>): FrameSource {
  const open = async (): Promise<FrameReader> =>
    new CaptureFrames(await CaptureReader.open(await openBytes(), name), size);
  return { name, isRepeatable: true, peek: open, open, close: async (): Promise<void> => {} };
}

function piped(name: string, pipe: ByteSource): FrameSource {
  const kept: Uint8Array[] = [];
  // One read at a time, since an unpacker that has been closed may still be waiting for one.
  let reading: Promise<unknown> = Promise.resolve();
  const open = async (keeps: boolean): Promise<FrameReader> => {
    let chunks = 0;
    let again = chunkSource([].values());
    const read = async (into: Uint8Array): Promise<number> => {
      const repeated = await again.read(into);
      if (repeated > 0) return repeated;
      if (chunks < kept.length) {
        again = chunkSource([kept[chunks++]].values());
        return read(into);
      }
      const length = await pipe.read(into);
      if (keeps) chunks = kept.push(into.slice(0, length));
      return length;
    };
    const source: ByteSource = {
      read(into: Uint8Array): Promise<number> {
        const result = reading.then(() => read(into));
        reading = result.catch(() => {});
        return result;
      },
      close: async (): Promise<void> => {},
    };
    return new CaptureFrames(await CaptureReader.open(source, name), 0, keeps ? PIPE_PEEK_BYTES : undefined);
  };
  return { name, isRepeatable: false, peek: () => open(true), open: () => open(false), close: () => pipe.close() };
}
