import { statSync } from 'node:fs';
import { fail } from '../base/errors.js';
import { KIB, MIB } from '../base/limits.js';
import { grouped } from '../base/wording.js';
import { latin1, viewOf } from '../wire/bytes.js';
import { type ByteSource, fileSource, readFully } from './byte-source.js';
import { ERF } from './erf.js';
import { ErfDecoder, looksLikeErf } from './erf-reader.js';
import { KeptFile } from './kept-file.js';
import { isPacked, unpacked } from './packed/unpack.js';
import { looksLikePcap, PcapDecoder } from './pcap-reader.js';
import { looksLikePcapng, PcapngDecoder } from './pcapng-reader.js';
import { type CaptureFormat, CaptureRecord, type Decoder, Input } from './record.js';

const FIRST_READ = 16 * KIB;
const LARGEST_READ = MIB;
const WORTH_READING_AHEAD: number = 4 * MIB;
/** Enough to tell the formats apart. */
const SIGNATURE_LENGTH = 24;

const LEGACY_LZ4 = '\x02\x21\x4c\x18';

/** Streams the packets of a pcap, pcapng or ERF capture, compressed or not. */
export class CaptureReader {
  readonly input: Input;
  /** The caller owns every frame, so no buffer is reused. */
  private givesFramesAway = false;
  private keptFile: KeptFile | undefined = undefined;
  private decoder: Decoder = new ErfDecoder();
  /** Grows as a file proves long, so that a small one costs little. */
  private readSize = FIRST_READ;

  private constructor(
    private readonly source: ByteSource,
    name: string,
  ) {
    this.input = new Input(name);
  }

  static async openFile(file: string): Promise<CaptureReader> {
    return CaptureReader.open(await fileSource(file), file);
  }

  /** For a caller that keeps the frames, and may change them. */
  static async openToKeep(file: string): Promise<CaptureReader> {
    const reader = await CaptureReader.openFile(file);
    const stats = statSync(file);
    reader.givesFramesAway = true;
    if (stats.isFile() && !reader.isPacked && stats.size > WORTH_READING_AHEAD)
      reader.keptFile = new KeptFile(reader.input, stats.size);
    return reader;
  }

  /** Takes the source over: closing the reader closes it. */
  static async open(raw: ByteSource, name: string): Promise<CaptureReader> {
    let source = raw;
    try {
      source = await unpacked(raw, name);
      const reader = new CaptureReader(source, name);
      while (reader.input.end < SIGNATURE_LENGTH && (await reader.readMore([])));
      reader.decoder = chooseDecoder(reader.input);
      return reader;
    } catch (error) {
      await source.close();
      throw error;
    }
  }

  get isPacked(): boolean {
    return this.source.isPacked ?? false;
  }

  get format(): CaptureFormat {
    return this.decoder.format;
  }

  /** Decodes the next packet that is in memory. False means that `refill` is due. */
  next(record: CaptureRecord): boolean {
    this.keptFile?.fetchAhead();
    if (!this.decoder.next(this.input, record)) return false;
    this.input.packets++;
    return true;
  }

  /** Reads on, and returns false at the end. Of the records decoded so far, only `kept` (in file order) stay valid. */
  async refill(kept: readonly CaptureRecord[] = []): Promise<boolean> {
    if (await this.readMore(kept)) return true;
    const { at, end, wanted } = this.input;
    if (at < end) {
      this.input.damaged(
        `the file ends in the middle of a record: ${grouped(end - at)} of ${grouped(wanted)} bytes are there`,
      );
    }
    return false;
  }

  /** The record's frame, lent until the next refill unless the reader was opened to keep it. */
  frameOf(record: CaptureRecord): Uint8Array {
    return this.input.bytes.subarray(record.start, record.start + record.capturedLength);
  }

  /** Visits every packet, and closes the reader. `afterEachRead` may stop that by throwing. */
  async forEach(visit: (record: CaptureRecord) => void, afterEachRead?: () => Promise<void> | void): Promise<void> {
    const record = new CaptureRecord();
    try {
      do {
        while (this.next(record)) visit(record);
        await afterEachRead?.();
      } while (await this.refill());
    } finally {
      await this.close();
    }
  }

  close(): Promise<void> {
    return this.source.close();
  }

  private async readMore(kept: readonly CaptureRecord[]): Promise<boolean> {
    if (this.keptFile) return this.keptFile.readMore();
    const { input } = this;
    const size = Math.max(this.readSize, input.wanted - (input.end - input.at));
    if (input.end + size > input.bytes.length) this.makeRoom(size, kept);
    const length = await this.source.read(input.bytes.subarray(input.end, input.end + size));
    if (length === size) this.readSize = Math.min(LARGEST_READ, 4 * this.readSize);
    input.end += length;
    return length > 0;
  }

  private makeRoom(size: number, kept: readonly CaptureRecord[]): void {
    const { input } = this;
    const from = kept[0]?.start ?? input.at;
    const held = input.end - from;
    if (held + size <= input.bytes.length && !this.givesFramesAway) {
      input.bytes.copyWithin(0, from, input.end);
    } else {
      const larger = new Uint8Array(2 * (held + size));
      larger.set(input.bytes.subarray(from, input.end));
      input.bytes = larger;
      input.view = viewOf(larger);
    }
    for (const record of kept) record.start -= from;
    input.offset += from;
    input.at -= from;
    input.end = held;
  }
}

/** The longest record of ERF, and the header of the next. */
const TELLING_BYTES: number = 64 * KIB + ERF.headerLength;

/** Whether a regular file is a capture or is compressed, and so cannot be text in any encoding. */
export async function isCaptureFile(file: string): Promise<boolean> {
  const head = Buffer.allocUnsafe(TELLING_BYTES);
  let length = 0;
  try {
    if (!statSync(file).isFile()) return false;
    const source = await fileSource(file);
    length = await readFully(source, head).finally(source.close);
  } catch {
    // Whoever reads the file as text will name the trouble.
    return false;
  }
  const inputAt = (start: number): Input => {
    const bytes = head.subarray(start, length);
    return Object.assign(new Input(file), { bytes, view: viewOf(bytes), end: bytes.length });
  };
  const first = inputAt(0);
  if (!first.bytes.includes(0)) return false;
  if (isPacked(head) || looksLikePcap(first) || looksLikePcapng(first)) return true;
  // One header of ERF may occur in UTF-16 by chance.
  const second = looksLikeErf(first) && first.view.getUint16(ERF.recordLength);
  return second !== false && (second === length || looksLikeErf(inputAt(second)));
}

function chooseDecoder(input: Input): Decoder {
  if (looksLikePcap(input)) return new PcapDecoder(input);
  if (looksLikePcapng(input)) return new PcapngDecoder();
  // ERF has no file header, so an ERF file without packets is empty.
  if (input.end === 0 || looksLikeErf(input)) return new ErfDecoder();
  const advice = adviceOnUnknown(latin1(input.bytes, 0, Math.min(input.end, SIGNATURE_LENGTH)));
  return fail('capture', `not a pcap, pcapng or ERF capture; ${advice}`, { file: input.file });
}

function adviceOnUnknown(start: string): string {
  if (start.startsWith('version https://git-lfs')) return 'it is a Git LFS pointer, so run git lfs pull';
  if (/^(?:PK|BZh|\xfd7zXZ|7z)/.test(start) || start.startsWith(LEGACY_LZ4))
    return 'it is packed with something other than gzip, zstd or the frames of lz4, so unpack it';
  if (/^[\t\n\r -~]*$/.test(start)) return 'it looks like text, so check the name';
  return 'if Wireshark opens it, convert it with editcap -F pcapng FILE NEW_FILE';
}
