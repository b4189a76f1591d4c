import { closeSync, openSync, read, readSync } from 'node:fs';
import { promisify } from 'node:util';
import { fail, failOnFile } from '../../base/errors.js';
import { KIB, MIB } from '../../base/limits.js';
import { viewOf } from '../../wire/bytes.js';
import { PCAP_FILE, PCAP_RECORD } from '../pcap.js';
import { looksLikePcap, PcapDecoder } from '../pcap-reader.js';
import { CaptureRecord, Input } from '../record.js';
import { IMPORT_AGAIN, markOf, type SessionRange } from './session-index.js';

const READ_BYTES: number = 2 * MIB;
/** Before what is read lies room for the beginning of a record that the last read cut. */
const HEADROOM: number = 128 * KIB;

/** Its bytes are arbitrary, and cost no memory until they are written. */
function unclearedBytes(length: number): Uint8Array {
  return new Uint8Array(Buffer.allocUnsafeSlow(length).buffer);
}

/** Reads on in Node's thread pool, behind the headroom. Undefined after an error, which a read in turn will report. */
async function readAhead(file: string, offset: number): Promise<Uint8Array | undefined> {
  const bytes = unclearedBytes(HEADROOM + READ_BYTES);
  let descriptor: number | undefined;
  try {
    // Opened at once, since the read could not start before the caller next pauses.
    descriptor = openSync(file, 'r');
    const { bytesRead } = await promisify(read)(descriptor, bytes, HEADROOM, READ_BYTES, offset);
    return bytes.subarray(0, HEADROOM + bytesRead);
  } catch {
    return undefined;
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

/**
 * Reads the sessions of one indexed capture. In file order, many share one read, and the next is under way meanwhile.
 * No file stays open, and no buffer is used twice, so the frames are the caller's to keep and to change.
 */
export class SessionReader {
  readonly input: Input;
  private readonly decoder: PcapDecoder;
  private readonly record: CaptureRecord = new CaptureRecord();
  /** What follows the bytes of `input`. */
  private ahead: Promise<Uint8Array | undefined> | undefined = undefined;

  constructor(file: string) {
    this.input = new Input(file);
    this.load(0, PCAP_FILE.headerLength);
    if (!looksLikePcap(this.input))
      fail('capture', `a capture with an index must be plain pcap, and this is not; ${IMPORT_AGAIN}`, { file });
    this.decoder = new PcapDecoder(this.input);
  }

  /** Visits the session's packets. Meanwhile `input.packets` is the packet's number in the whole capture. */
  async forEach(range: SessionRange, visit: (record: CaptureRecord) => void): Promise<void> {
    const { input, record } = this;
    if (range.start !== input.offset + input.at) this.load(range.start, 0);
    input.packets = range.packetsBefore;
    for (let left = range.packets; left > 0; left--) {
      if (this.lacks(PCAP_RECORD.headerLength, range)) await this.readOn(PCAP_RECORD.headerLength, range);
      if (left === range.packets && markOf(input.view, input.at) !== range.mark) this.refuse(range);
      const length = PCAP_RECORD.headerLength + input.view.getUint32(input.at + PCAP_RECORD.capturedLength, true);
      if (this.lacks(length, range)) await this.readOn(length, range);
      if (!this.decoder.next(input, record)) this.refuse(range);
      input.packets++;
      visit(record);
    }
    if (input.offset + input.at !== range.start + range.bytes) this.refuse(range);
  }

  frameOf(record: CaptureRecord): Uint8Array {
    return this.input.bytes.subarray(record.start, record.start + record.capturedLength);
  }

  /** Whether the next `length` bytes, which must lie within the session, have yet to be read. */
  private lacks(length: number, range: SessionRange): boolean {
    const { input } = this;
    if (input.offset + input.at + length > range.start + range.bytes) this.refuse(range);
    return !input.holds(length);
  }

  private async readOn(length: number, range: SessionRange): Promise<void> {
    const { input } = this;
    const offset = input.offset + input.at;
    const rest = input.bytes.subarray(input.at, input.end);
    const bytes = await this.ahead;
    const at = HEADROOM - rest.length;
    if (bytes && at >= 0 && at + length <= bytes.length) {
      bytes.set(rest, at);
      Object.assign(input, { bytes, view: viewOf(bytes), offset: offset - at, at, end: bytes.length });
    } else {
      this.load(offset, Math.max(length, READ_BYTES));
      if (!input.holds(length)) this.refuse(range);
    }
    this.ahead = input.end >= READ_BYTES ? readAhead(input.file, input.offset + input.end) : undefined;
  }

  private load(offset: number, length: number): void {
    const { input } = this;
    this.ahead = undefined;
    input.bytes = unclearedBytes(length);
    input.view = viewOf(input.bytes);
    input.offset = offset;
    input.at = 0;
    input.end = 0;
    let descriptor: number | undefined;
    try {
      descriptor = openSync(input.file, 'r');
      for (let got = 1; got > 0 && input.end < length; input.end += got)
        got = readSync(descriptor, input.bytes, input.end, length - input.end, offset + input.end);
    } catch (error) {
      failOnFile('capture', 'read the capture', input.file, error);
    } finally {
      if (descriptor !== undefined) closeSync(descriptor);
    }
  }

  private refuse({ index, packetsBefore, start }: SessionRange): never {
    const cause = `the session that ${index} has here does not fit the capture, so one of them was changed`;
    return fail('capture', `${cause}; ${IMPORT_AGAIN}`, {
      file: this.input.file,
      packet: packetsBefore + 1,
      offset: start,
    });
  }
}
