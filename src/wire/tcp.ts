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

/** With options. */
export function tcpHeaderLength(frame: Uint8Array, start: number): number {
  return Math.max(TCP.headerLength, (frame[start + TCP.dataOffset] >> 4) * 4);
}

/** The offsets of the numbers that count the peer's bytes: the acknowledgement and each SACK edge. */
export function findAcknowledgements(frame: Uint8Array, start: number): number[] {
  const found = frame[start + TCP.flags] & TCP_FLAG.ack ? [start + TCP.acknowledgement] : [];
  const end = Math.min(frame.length, start + tcpHeaderLength(frame, start));
  for (let at = start + TCP.headerLength; at < end && frame[at] !== TCP_OPTION.end; ) {
    const length = frame[at] === TCP_OPTION.pad ? 1 : frame[at + 1];
    if (!(length > 0 && at + length <= end)) break;
    if (frame[at] === TCP_OPTION.selectiveAck)
      for (let edge = at + 2; edge + 4 <= at + length; edge += 4) found.push(edge);
    at += length;
  }
  return found;
}
