import { closeSync, openSync, readSync } from 'node:fs';
import { fail, failOnFile } from '../../base/errors.js';
import { KIB } from '../../base/limits.js';
import { viewOf } from '../../wire/bytes.js';
import { PCAP_FILE, PCAP_RECORD } from '../pcap.js';
import { looksLikePcap, PcapDecoder } from '../pcap-reader.js';
import { CaptureRecord, Input } from '../record.js';
import { IMPORT_AGAIN, markOf, type SessionRange } from './session-index.js';

/** So little is still in the processor's cache when its packets are prepared. */
const READ_BYTES: number = 512 * KIB;

/**
 * Reads the sessions of one indexed capture. In file order, many share one read. No file stays open, and no buffer is
 * used twice, so the frames are the caller's to keep and to change.
 */
export class SessionReader {
  readonly input: Input;
  private readonly decoder: PcapDecoder;
  private readonly record: CaptureRecord = new CaptureRecord();

  constructor(file: string) {
    this.input = new Input(file);
    this.load(0, PCAP_FILE.headerLength);
    if (!looksLikePcap(this.input))
      fail('capture', `a capture with an index must be plain pcap, and this is not; ${IMPORT_AGAIN}`, { file });
    this.decoder = new PcapDecoder(this.input);
  }

  /** Visits the session's packets. Meanwhile `input.packets` is the packet's number in the whole capture. */
  forEach(range: SessionRange, visit: (record: CaptureRecord) => void): void {
    const { input, record } = this;
    const end = range.start + range.bytes;
    if (range.start !== input.offset + input.at) this.load(range.start, 0);
    input.packets = range.packetsBefore;
    for (let left = range.packets; left > 0; left--) {
      this.hold(PCAP_RECORD.headerLength, end, range);
      if (left === range.packets && markOf(input.view, input.at) !== range.mark) this.refuse(range);
      const captured = input.view.getUint32(input.at + PCAP_RECORD.capturedLength, true);
      this.hold(PCAP_RECORD.headerLength + captured, end, range);
      if (!this.decoder.next(input, record)) this.refuse(range);
      input.packets++;
      visit(record);
    }
    if (input.offset + input.at !== end) this.refuse(range);
  }

  frameOf(record: CaptureRecord): Uint8Array {
    return this.input.bytes.subarray(record.start, record.start + record.capturedLength);
  }

  /** Has the next `length` bytes in memory, which must lie before the session's `end`. */
  private hold(length: number, end: number, range: SessionRange): void {
    const { input } = this;
    if (input.offset + input.at + length > end) this.refuse(range);
    if (input.holds(length)) return;
    this.load(input.offset + input.at, Math.max(length, READ_BYTES));
    if (!input.holds(length)) this.refuse(range);
  }

  private load(offset: number, length: number): void {
    const { input } = this;
    input.bytes = new Uint8Array(Buffer.allocUnsafeSlow(length).buffer);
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
