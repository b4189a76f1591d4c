// Capture files as other programs write them.
import { bytes } from '../../tools/templates/packets.js';

function words(bigEndian, size, ...values) {
  const buffer = Buffer.alloc(size * values.length);
  for (const [index, value] of values.entries())
    buffer[bigEndian ? 'writeUIntBE' : 'writeUIntLE'](value, size * index, size);
  return buffer;
}

/** Records are frames, or {frame, seconds, fraction, wire}. */
export function pcap(records, { linkType = 1, bigEndian = false, nanoseconds = false } = {}) {
  const header = bytes(
    words(bigEndian, 4, nanoseconds ? 0xa1b23c4d : 0xa1b2c3d4),
    words(bigEndian, 2, 2, 4),
    words(bigEndian, 4, 0, 0, 262144, linkType),
  );
  const encode = (record, index) => {
    const {
      frame,
      seconds = 0,
      fraction = 1000 * index,
      wire = frame.length,
    } = record.frame ? record : { frame: record };
    return bytes(words(bigEndian, 4, seconds, fraction, frame.length, wire), frame);
  };
  return Buffer.concat([header, ...records.map(encode)]);
}

export function pcapngBlocks(bigEndian = false) {
  const padded = (data) => bytes(data, Buffer.alloc(-data.length & 3));
  const block = (type, ...body) => {
    const content = padded(bytes(...body));
    return bytes(words(bigEndian, 4, type, content.length + 12), content, words(bigEndian, 4, content.length + 12));
  };
  return {
    block,
    section: () => block(0x0a0d0d0a, words(bigEndian, 4, 0x1a2b3c4d), words(bigEndian, 2, 1, 0), Buffer.alloc(8, 0xff)),
    interface: (linkType, resolution?) =>
      block(
        1,
        words(bigEndian, 2, linkType, 0),
        words(bigEndian, 4, 0),
        resolution === undefined ? [] : padded(bytes(words(bigEndian, 2, 9, 1), [resolution])),
      ),
    packet: (index, time, frame) =>
      block(
        6,
        words(
          bigEndian,
          4,
          index,
          Number(BigInt(time) >> 32n),
          Number(BigInt(time) & 0xffffffffn),
          frame.length,
          frame.length,
        ),
        frame,
      ),
    simple: (frame) => block(3, words(bigEndian, 4, frame.length), frame),
  };
}
