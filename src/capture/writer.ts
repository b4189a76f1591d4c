/** Turns a fraction of a second into a whole number of units. It may return `unitsPerSecond` itself. */
export type TimestampRounding = (fraction: number, unitsPerSecond: number) => number;

export function nearestUnit(fraction: number, unitsPerSecond: number): number {
  // Adding and taking away 2^52 rounds to a whole number, ties to even, much faster than Math.round.
  return fraction * unitsPerSecond + 2 ** 52 - 2 ** 52;
}

export interface WriterOptions {
  readonly ports: number;
  readonly snapLength: number;
  readonly rounding: TimestampRounding;
}

/**
 * Lays out one capture format in the caller's buffer. The caller puts a frame at `frameOffset` in its
 * record; `wrap` and `stamp` add the rest. They are apart so that a record can be wrapped once and stamped often.
 */
export interface CaptureWriter {
  readonly frameOffset: number;
  fileHeader(): Uint8Array;
  recordLength(capturedLength: number): number;
  /** Writes every byte of the record that is not frame, time or port. */
  wrap(view: DataView, at: number, capturedLength: number, wireLength: number): void;
  /** `time` is in seconds. */
  stamp(view: DataView, at: number, time: number, port: number): void;
  /** For wall-clock times, which one double cannot hold to the nanosecond. */
  stampParts(view: DataView, at: number, seconds: number, fraction: number, port: number): void;
}

/** Four at a time, of which the last four may overlap the others. */
export function writeZeros(view: DataView, start: number, end: number): void {
  if (end - start < 4) for (let at = start; at < end; at++) view.setUint8(at, 0);
  else {
    for (let at = start; at < end - 4; at += 4) view.setInt32(at, 0, true);
    view.setInt32(end - 4, 0, true);
  }
}
