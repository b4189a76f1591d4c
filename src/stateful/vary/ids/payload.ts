/** A message within a frame or a reassembled stream. Fields that are found in it have offsets in `bytes`. */
export interface Payload {
  readonly bytes: Uint8Array;
  readonly start: number;
  /** Of what was captured. */
  readonly end: number;
  readonly wireEnd: number;
}
