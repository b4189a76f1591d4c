export const TCP = {
  sequence: 4,
  acknowledgement: 8,
  dataOffset: 12,
  flags: 13,
  window: 14,
  checksum: 16,
  urgent: 18,
  headerLength: 20,
} as const;

export const TCP_FLAG = {
  fin: 0x01,
  syn: 0x02,
  reset: 0x04,
  push: 0x08,
  ack: 0x10,
  urgent: 0x20,
  windowReduced: 0x80,
} as const;

export const TCP_OPTION = { end: 0, pad: 1, selectiveAck: 5, timestamps: 8 } as const;
/** The fields of that option, from its start. */
export const TCP_TIMESTAMPS = { value: 2, echo: 6, length: 10 } as const;

/** With options. */
export function tcpHeaderLength(frame: Uint8Array, start: number): number {
  return Math.max(TCP.headerLength, (frame[start + TCP.dataOffset] >> 4) * 4);
}

/** Gives the length of the option at `at`, or 0 where the options end. A cut option reaches beyond `end`. */
export function tcpOptionLength(frame: Uint8Array, at: number, end: number): number {
  if (at >= end || frame[at] === TCP_OPTION.end) return 0;
  return frame[at] === TCP_OPTION.pad ? 1 : (frame[at + 1] ?? 0);
}

/** Adds the offsets of the edges of the option at `at` to `found`, if it is a SACK. */
export function findSackEdges(frame: Uint8Array, at: number, found: number[] = []): number[] {
  if (frame[at] === TCP_OPTION.selectiveAck)
    for (let edge = at + 2; edge + 4 <= at + frame[at + 1]; edge += 4) found.push(edge);
  return found;
}

/** Gives the offsets of the numbers that count the peer's bytes: the acknowledgement and each SACK edge. */
export function findAcknowledgements(frame: Uint8Array, start: number, frameEnd: number = frame.length): number[] {
  const found = frame[start + TCP.flags] & TCP_FLAG.ack ? [start + TCP.acknowledgement] : [];
  const end = Math.min(frameEnd, start + tcpHeaderLength(frame, start));
  for (let at = start + TCP.headerLength; ; ) {
    const length = tcpOptionLength(frame, at, end);
    if (length === 0 || at + length > end) return found;
    findSackEdges(frame, at, found);
    at += length;
  }
}
