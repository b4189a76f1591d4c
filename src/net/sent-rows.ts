import { MIB } from '../base/limits.js';
import { BATCH_CAPACITY, Batch } from '../traffic/batch.js';
import { type Envelope, type FrameWriter, OVERRUN, type Recipe } from '../traffic/envelope.js';
import { copyFrame, type Memory } from '../traffic/record-copy.js';
import { Frame, type Network } from './network.js';

/** A batch ends when its frames have filled this, or with so many rows. Its recipes are then still in the processor's cache. */
const FULL = { bytes: MIB, rows: 1024 } as const;

/** The most that a sender adds between two calls of `hasRoom`. */
export interface Burst {
  readonly rows: number;
  readonly bytes: number;
}

/** Returns a list by row. Each batch has a new one, since V8 stores new objects into a new list faster. */
export function newList<T>(): T[] {
  return new Array(FULL.rows + 1).fill(undefined);
}

/** The batch of a source that listens, with its frames as they are really sent. */
export class SentRows implements Memory {
  readonly batch: Batch = new Batch();
  readonly bytes: Uint8Array;
  readonly view: DataView;
  readonly frameAt: Int32Array = new Int32Array(BATCH_CAPACITY);
  readonly captured: Int32Array = new Int32Array(BATCH_CAPACITY);
  /** These rows have no bytes here. */
  private recipes: (Recipe | undefined)[] = newList();
  private readonly frame: Frame;
  private readonly fullRows: number;
  private used: number = 0;

  /** `headroom` is left free before each frame, for bytes that are put in later. */
  constructor(
    burst: Burst,
    private readonly headroom: number = 0,
  ) {
    this.frame = new Frame(new Uint8Array(FULL.bytes + burst.rows * headroom + burst.bytes + OVERRUN));
    this.fullRows = Math.min(FULL.rows, BATCH_CAPACITY + 1 - burst.rows);
    this.bytes = this.frame.bytes;
    this.view = this.frame.view;
  }

  clear(): void {
    this.batch.count = this.used = 0;
    this.recipes = newList();
  }

  hasRoom(): boolean {
    return this.batch.count < this.fullRows && this.used < FULL.bytes;
  }

  /** Where the next frame is to be written. */
  nextAt(): number {
    return this.used + this.headroom;
  }

  /** Completes the next row, whose other columns are filled. */
  keep(frameAt: number, captured: number, wireLength: number): void {
    const row = this.batch.count++;
    this.frameAt[row] = frameAt;
    this.captured[row] = captured;
    this.batch.length[row] = wireLength;
    this.recipes[row] = undefined;
    this.used = frameAt + captured;
  }

  /** Completes it with a frame that only those build who need its bytes. */
  keepRecipe(recipe: Recipe, length: number): void {
    const row = this.batch.count++;
    this.captured[row] = this.batch.length[row] = length;
    this.recipes[row] = recipe;
  }

  send(row: number, network: Network): void {
    const { frame } = this;
    frame.setRow(this.batch, row);
    frame.at = this.frameAt[row];
    frame.captured = this.captured[row];
    frame.recipe = this.recipes[row];
    network.send(frame);
  }

  frames(envelope: Envelope): FrameWriter {
    return (row, bytes, view, at) => {
      const captured = this.captured[row];
      const recipe = this.recipes[row];
      if (recipe !== undefined) recipe.build(bytes, view, at + envelope.frameOffset);
      else copyFrame(this, this.frameAt[row], captured, bytes, view, at + envelope.frameOffset);
      envelope.wrap(view, at, captured, this.batch.length[row]);
      return envelope.recordLength(captured);
    };
  }
}
