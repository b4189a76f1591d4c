// The frames that clients ask the server to keep: captures, and the older receive queues.
import { KIB } from '../../base/limits.js';
import type { Frame } from '../../net/network.js';
import { SERVER_LIMITS } from '../limits.js';
import { refuseCall } from '../rpc/errors.js';
import type { Filter } from './filter.js';

export const CAPTURE_MODES = ['fixed', 'cyclic'] as const;
const ORIGINS = ['TX', 'RX'] as const;

/** What stands before each frame in a chunk. */
const RECORD = { time: 0, index: 8, length: 16, port: 20, isReceived: 21, frame: 22 } as const;
const CHUNK_BYTES: number = 256 * KIB;

/** A frame as the client gets it. */
export interface FetchedPacket {
  readonly binary: string;
  readonly wirelen: number;
  readonly ts: number;
  readonly port: number;
  readonly origin: string;
  readonly index: number;
}

/** Records lie from `start` to `end`. */
interface Chunk {
  readonly bytes: Buffer;
  start: number;
  end: number;
}

/** Frames, first in and first out. They are packed into chunks, since an object for each would take several times their room. */
export class FrameQueue {
  count: number = 0;
  bytes: number = 0;
  /** How many frames were offered, and how many were fetched. */
  matched: number = 0;
  fetched: number = 0;
  private readonly chunks: Chunk[] = [];

  constructor(
    readonly limit: number,
    readonly mode: (typeof CAPTURE_MODES)[number],
    private readonly mostBytes: number,
  ) {}

  offer(frame: Frame, isReceived: boolean): void {
    this.matched++;
    if (this.mode === 'cyclic') while (this.count > 0 && !this.fits(frame)) this.dropFirst();
    if (!this.fits(frame)) return;
    const { at, captured } = frame;
    const chunk = this.chunkFor(RECORD.frame + captured);
    const { bytes, end } = chunk;
    bytes.writeDoubleLE(frame.time, end + RECORD.time);
    bytes.writeDoubleLE(this.matched, end + RECORD.index);
    bytes.writeUInt32LE(captured, end + RECORD.length);
    bytes[end + RECORD.port] = frame.port;
    bytes[end + RECORD.isReceived] = Number(isReceived);
    bytes.set(frame.bytes.subarray(at, at + captured), end + RECORD.frame);
    chunk.end += RECORD.frame + captured;
    this.count++;
    this.bytes += captured;
  }

  /** Takes out the oldest frames. It gives fewer than `most` if they would make too long a reply. */
  fetch(most: number, snapLength: number = Infinity): FetchedPacket[] {
    const packets: FetchedPacket[] = [];
    const leastLeft = this.bytes - SERVER_LIMITS.fetchBytes;
    while (packets.length < most && this.count > 0 && this.bytes > leastLeft) {
      const { bytes, start } = this.chunks[0];
      const length = bytes.readUInt32LE(start + RECORD.length);
      packets.push({
        binary: bytes.toString('base64', start + RECORD.frame, start + RECORD.frame + Math.min(length, snapLength)),
        wirelen: length,
        ts: bytes.readDoubleLE(start + RECORD.time),
        port: bytes[start + RECORD.port],
        origin: ORIGINS[bytes[start + RECORD.isReceived]],
        index: bytes.readDoubleLE(start + RECORD.index),
      });
      this.dropFirst();
    }
    this.fetched += packets.length;
    return packets;
  }

  private fits({ captured }: Frame): boolean {
    return this.count < this.limit && this.bytes + captured <= this.mostBytes;
  }

  private chunkFor(size: number): Chunk {
    const last = this.chunks.at(-1);
    if (last && last.end + size <= last.bytes.length) return last;
    const chunk = { bytes: Buffer.allocUnsafe(Math.max(CHUNK_BYTES, size)), start: 0, end: 0 };
    if (this.count === 0) this.chunks.length = 0;
    this.chunks.push(chunk);
    return chunk;
  }

  private dropFirst(): void {
    const [chunk] = this.chunks;
    const length = chunk.bytes.readUInt32LE(chunk.start + RECORD.length);
    chunk.start += RECORD.frame + length;
    this.count--;
    this.bytes -= length;
    if (chunk.start === chunk.end && this.count > 0) this.chunks.shift();
  }
}

export interface CaptureSettings {
  /** These two have bit n for port n. */
  readonly tx: number;
  readonly rx: number;
  readonly filter: Filter;
  readonly frames: FrameQueue;
  readonly startedAt: number;
}

export interface Capture extends CaptureSettings {
  readonly id: number;
}

export class Captures {
  /** The ids rise. */
  readonly byId: Map<number, Capture> = new Map();
  active: readonly Capture[] = [];
  private lastId: number = 0;

  start(settings: CaptureSettings): Capture {
    if (this.byId.size === SERVER_LIMITS.captures)
      refuseCall(`there are ${SERVER_LIMITS.captures} captures, which is the limit; remove one`);
    const capture = { ...settings, id: ++this.lastId };
    this.byId.set(capture.id, capture);
    this.active = [...this.active, capture];
    return capture;
  }

  stop(capture: Capture): void {
    this.active = this.active.filter((other) => other !== capture);
  }

  remove(capture: Capture): void {
    this.stop(capture);
    this.byId.delete(capture.id);
  }

  watches(port: number): boolean {
    return this.active.some(({ tx, rx }) => ((tx | rx) >> port) & 1);
  }

  /** Says whether a capture sees what this port sends, at either end of its cable. */
  watchesCable(port: number): boolean {
    return this.active.some(({ tx, rx }) => ((tx >> port) | (rx >> (port ^ 1))) & 1);
  }

  offer(frame: Frame, isReceived: boolean): void {
    for (const { tx, rx, filter, frames } of this.active)
      if (((isReceived ? rx : tx) >> frame.port) & 1 && filter.matches(frame)) frames.offer(frame, isReceived);
  }
}
