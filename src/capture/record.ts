import { fail, type Location } from '../base/errors.js';
import { LIMITS, MIB } from '../base/limits.js';
import { grouped } from '../base/wording.js';

export const CAPTURE_FORMATS = ['erf', 'pcap', 'pcap-ns', 'pcapng'] as const;
export type CaptureFormat = (typeof CAPTURE_FORMATS)[number];

/** One packet of a capture. Readers fill it in place, and its bytes stay in the reader's buffer. */
export class CaptureRecord {
  /** The frame's offset in the reader's buffer. */
  start = 0;
  capturedLength = 0;
  wireLength = 0;
  /** The bytes of `wireLength` that the file declares to be an FCS. */
  fcsLength = 0;
  linkType = 0;
  /** -1 when the file does not say. */
  port = -1;
  seconds = 0;
  /** May have a fraction. */
  nanoseconds = 0;
  /** The file's unit of time, in nanoseconds. */
  resolution = 1;
}

/** The part of a capture that is in memory, and how far a decoder has come. */
export class Input {
  bytes: Uint8Array = new Uint8Array(0);
  view: DataView = new DataView(this.bytes.buffer);
  /** The first byte not yet decoded. */
  at = 0;
  /** The end of what has been read. */
  end = 0;
  /** The file offset of `bytes[0]`. */
  offset = 0;
  /** Packets decoded so far. */
  packets = 0;
  /** How many bytes from `at` the decoder last asked for. */
  wanted = 0;

  constructor(readonly file: string) {}

  /** Whether `length` bytes are there to decode. If not, the reader fetches them. */
  holds(length: number): boolean {
    if (length <= this.end - this.at) return true;
    if (length > LIMITS.recordBytes) {
      const claim = `a record claims ${grouped(length)} bytes, and the limit is ${LIMITS.recordBytes / MIB} MiB`;
      fail('limit', `${claim}; the file is probably damaged here. ${this.salvage()}`, this.location());
    }
    this.wanted = length;
    return false;
  }

  damaged(cause: string): never {
    return fail('capture', `${cause}. ${this.salvage()}`, this.location());
  }

  private location(): Location {
    return { file: this.file, packet: this.packets + 1, offset: this.offset + this.at };
  }

  private salvage(): string {
    if (this.packets === 0) return 'Capture or copy the file again';
    return `Copy it again, or keep the packets before it: editcap -r FILE NEW_FILE 1-${this.packets}`;
  }
}

export interface Decoder {
  readonly format: CaptureFormat;
  /** Decodes the next packet into `record`. False when the input does not hold all of it yet. */
  next(input: Input, record: CaptureRecord): boolean;
}
