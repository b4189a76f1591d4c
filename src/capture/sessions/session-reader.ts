import { statSync } from 'node:fs';
import { fail, failOnFile } from '../../base/errors.js';
import { MIB } from '../../base/limits.js';
import { KeptFile } from '../kept-file.js';
import { PCAP_RECORD } from '../pcap.js';
import { looksLikePcap, PcapDecoder } from '../pcap-reader.js';
import { CaptureRecord, Input } from '../record.js';
import type { HeldSession } from './held-capture.js';
import { IMPORT_AGAIN, markOf, type SessionRange } from './session-index.js';

/** It is well below the size of the window that a file is read into. */
const LONGEST_READ_AHEAD: number = 64 * MIB;

/** Reads the sessions of one indexed capture, fastest in file order. The frames are the caller's to keep and to change. */
export class SessionReader {
  private readonly record: CaptureRecord = new CaptureRecord();

  private constructor(
    readonly input: Input,
    private readonly file: KeptFile,
    private readonly decoder: PcapDecoder,
  ) {}

  static async open(path: string): Promise<SessionReader> {
    const input = new Input(path);
    const file = new KeptFile(input, sizeOfFile(path));
    await file.readMore();
    if (!looksLikePcap(input))
      fail('capture', `a capture with an index must be plain pcap, and this is not; ${IMPORT_AGAIN}`, { file: path });
    return new SessionReader(input, file, new PcapDecoder(input));
  }

  /** Visits the session's packets. Meanwhile `input.packets` is the packet's number in the whole capture. */
  async forEach(range: SessionRange, visit: (record: CaptureRecord) => void): Promise<void> {
    const { input } = this;
    if (range.start !== input.offset + input.at) this.file.seek(range.start);
    input.packets = range.packetsBefore;
    const visitAll = (record: CaptureRecord): boolean => {
      visit(record);
      return true;
    };
    while (!this.visitWhatIsRead(range, visitAll)) if (!(await this.file.readMore())) this.refuse(range);
    if (input.offset + input.at !== range.start + range.bytes) this.refuse(range);
  }

  /** Whether `readAhead` would bring more of the session into memory. */
  lacksSome({ start, bytes }: SessionRange): boolean {
    const { input } = this;
    return bytes <= LONGEST_READ_AHEAD && start === input.offset + input.at && input.at + bytes > input.end;
  }

  /** It leaves a file that ends too soon to `forEach`. */
  async readAhead(range: SessionRange): Promise<void> {
    while (this.lacksSome(range) && (await this.file.readMore()));
  }

  /** Says whether the session is the next, is all in memory, and passes `visit` with each packet. It stays the next. */
  tryEach(range: SessionRange | HeldSession, visit: (record: CaptureRecord) => boolean): boolean {
    const { input } = this;
    const { at } = input;
    if (!('index' in range) || range.start !== input.offset + at || at + range.bytes > input.end) return false;
    input.packets = range.packetsBefore;
    const passes = this.visitWhatIsRead(range, visit) && input.at === at + range.bytes;
    input.at = at;
    return passes;
  }

  /** Goes on behind a session that `tryEach` has visited. */
  pass({ bytes }: SessionRange | HeldSession): void {
    this.input.at += bytes | 0;
  }

  frameOf({ start, capturedLength }: CaptureRecord): Uint8Array {
    return this.input.bytes.subarray(start, start + capturedLength);
  }

  /** False if the session goes on beyond that, or `visit` gives false. */
  private visitWhatIsRead(range: SessionRange, visit: (record: CaptureRecord) => boolean): boolean {
    const { input, record } = this;
    while (input.packets < range.packetsBefore + range.packets) {
      this.file.fetchAhead();
      if (this.lacks(PCAP_RECORD.headerLength, range)) return false;
      if (input.packets === range.packetsBefore && markOf(input.view, input.at) !== range.mark) this.refuse(range);
      const length = PCAP_RECORD.headerLength + input.view.getUint32(input.at + PCAP_RECORD.capturedLength, true);
      if (this.lacks(length, range)) return false;
      if (!this.decoder.next(input, record)) this.refuse(range);
      input.packets++;
      if (!visit(record)) return false;
    }
    return true;
  }

  /** Whether the next `length` bytes, which must lie within the session, have yet to be read. */
  private lacks(length: number, range: SessionRange): boolean {
    const { input } = this;
    if (input.offset + input.at + length > range.start + range.bytes) this.refuse(range);
    return !input.holds(length);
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

function sizeOfFile(path: string): number {
  try {
    return statSync(path).size;
  } catch (error) {
    return failOnFile('capture', 'read the capture', path, error);
  }
}
