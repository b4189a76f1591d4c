/** What surrounds a frame in a buffer, such as a capture's record. */
export interface Envelope {
  readonly frameOffset: number;
  recordLength(capturedLength: number): number;
  /** Writes the bytes around the frame that depend on its lengths alone. */
  wrap(view: DataView, at: number, capturedLength: number, wireLength: number): void;
}

/** The frame alone. A record's length is then the captured length. */
export const BARE: Envelope = {
  frameOffset: 0,
  recordLength: (capturedLength) => capturedLength,
  wrap: () => {},
};

/** A frame writer may scribble on this many bytes behind its record. */
export const OVERRUN = 32;

/**
 * Writes the frame of a row of the current batch at `at`, in its envelope, and returns the record's length.
 * `view` covers the same memory as `bytes`. Ask one writer for every row, once and in order, since payloads may be drawn.
 */
export type FrameWriter = (row: number, bytes: Uint8Array, view: DataView, at: number) => number;

/** A frame that is not built yet. It stays good for as long as it is kept, and may scribble as a frame writer does. */
export interface Recipe {
  build(bytes: Uint8Array, view: DataView, at: number): void;
}
