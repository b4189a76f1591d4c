// The sessions of a capture that was imported into memory. Their frames stay where they were read.
import { grownLarge, largeArray } from '../../base/huge-pages.js';
import { capturedEnd } from '../../wire/ip.js';
import type { IpLayout } from '../../wire/ip-layout.js';
import { LINK_TYPE } from '../../wire/link-types.js';
import { FrameSlabs } from '../frame-slabs.js';
import { CaptureRecord, Input } from '../record.js';
import { nearestUnit } from '../writer.js';
import type { SessionRange } from './session-index.js';

const ROW = {
  slab: 0,
  offset: 1,
  capturedLength: 2,
  wireLength: 3,
  seconds: 4,
  nanoseconds: 5,
  number: 6,
  session: 7,
  length: 8,
} as const;
const FIRST_ROWS = 256;
/** Rows cost no memory until they are written, but every copy of them does. */
const GROWTH = 8;
/** The packets of a session lie far apart. So many are fetched together, so that their cache misses overlap. */
const GROUP = 64;

export interface HeldSession {
  /** Of its records, as a file of its own would hold them. */
  readonly bytes: number;
  readonly packets: number;
  /** In order of appearance, from 0. */
  readonly number: number;
  /** Gives the packets of all sessions. A run changes their frames, so each call gives others. */
  readonly open: (signal: AbortSignal | undefined) => Promise<HeldCapture>;
}

/** Takes a capture's Ethernet frames in order, and then gives each session's as the file that `import` writes would. */
export class HeldCapture {
  readonly input: Input;
  private readonly slabs: FrameSlabs = new FrameSlabs();
  private readonly record: CaptureRecord = new CaptureRecord();
  private rows: Int32Array = new Int32Array(FIRST_ROWS * ROW.length);
  private end = 0;
  /** The rows in order of session, and where each session begins among them. */
  private order: Int32Array = new Int32Array(0);
  private starts: Int32Array = new Int32Array(0);
  /** Keeps the compiler from dropping the reads of `fetch`. */
  private fetched = 0;
  private fetchedEnd = 0;
  /** That of the packet that is being visited. */
  private slab = 0;

  constructor(file: string) {
    this.input = new Input(file);
    this.record.linkType = LINK_TYPE.ethernet;
  }

  /** The frame begins at `base`, and counts up to its packet's end. `session` is -1 if it is not known yet. */
  add(
    { frame, ip }: { frame: Uint8Array; ip: IpLayout },
    base: number,
    time: CaptureRecord,
    number: number,
    session: number,
  ): void {
    if (this.end === this.rows.length) this.rows = grownLarge(this.rows, GROWTH * this.end);
    const { rows, slabs, end: row } = this;
    this.end += ROW.length;
    slabs.keepPart(frame, base, capturedEnd(frame, ip));
    rows[row + ROW.slab] = slabs.slab;
    rows[row + ROW.offset] = slabs.offset;
    rows[row + ROW.capturedLength] = capturedEnd(frame, ip) - base;
    rows[row + ROW.wireLength] = ip.end - base;
    const carry = Math.floor(time.nanoseconds / 1e9);
    const nanoseconds = nearestUnit(time.nanoseconds / 1e9 - carry, 1e9);
    rows[row + ROW.seconds] = time.seconds + carry + (nanoseconds === 1e9 ? 1 : 0);
    rows[row + ROW.nanoseconds] = nanoseconds === 1e9 ? 0 : nanoseconds;
    rows[row + ROW.number] = number;
    rows[row + ROW.session] = session;
  }

  /** Follows the last `add`. `sessionOf` tells by a packet's number the session that was not known. */
  sort(sessions: number, sessionOf: (number: number) => number): void {
    const { rows, end } = this;
    const starts = new Int32Array(sessions + 1);
    for (let row = 0; row < end; row += ROW.length) {
      if (rows[row + ROW.session] < 0) rows[row + ROW.session] = sessionOf(rows[row + ROW.number]);
      starts[rows[row + ROW.session]]++;
    }
    for (let session = 1; session <= sessions; session++) starts[session] += starts[session - 1];
    const order = largeArray(Int32Array, end / ROW.length);
    for (let row = end - ROW.length; row >= 0; row -= ROW.length) order[--starts[rows[row + ROW.session]]] = row;
    this.order = order;
    this.starts = starts;
  }

  /** Visits the session's packets. Meanwhile `input.packets` is the packet's number in the capture. */
  forEach(session: HeldSession, visit: (record: CaptureRecord) => void): void {
    this.tryEach(session, (record) => {
      visit(record);
      return true;
    });
  }

  /** The same, until `visit` gives false. It says whether all packets passed. */
  tryEach(session: HeldSession | SessionRange, visit: (record: CaptureRecord) => boolean): boolean {
    const { rows, record, input } = this;
    if (!('number' in session)) return false;
    for (let at = this.starts[session.number], end = this.starts[session.number + 1]; at < end; at++) {
      if (at >= this.fetchedEnd || at < this.fetchedEnd - GROUP) this.fetch(at);
      const row = this.order[at];
      this.slab = rows[row + ROW.slab];
      const { bytes, view } = this.slabs.slabs[this.slab];
      input.bytes = bytes;
      input.view = view;
      record.start = rows[row + ROW.offset];
      record.capturedLength = rows[row + ROW.capturedLength];
      record.wireLength = rows[row + ROW.wireLength];
      record.seconds = rows[row + ROW.seconds] >>> 0;
      record.nanoseconds = rows[row + ROW.nanoseconds];
      input.packets = rows[row + ROW.number];
      if (!visit(record)) return false;
    }
    return true;
  }

  /** Its sessions may be visited in any order. */
  pass(): void {}

  frameOf({ start, capturedLength }: CaptureRecord): Uint8Array {
    return this.slabs.frameAt(this.slab, start, capturedLength);
  }

  /** It goes on into the next sessions, since most are short. The rows come first, and then each frame's start. */
  private fetch(start: number): void {
    const { rows, order, slabs } = this;
    const end = Math.min(order.length, start + GROUP);
    let bits = 0;
    for (let at = start; at < end; at++) bits ^= rows[order[at]];
    for (let at = start; at < end; at++)
      bits ^= slabs.slabs[rows[order[at] + ROW.slab]].bytes[rows[order[at] + ROW.offset]];
    for (let at = start; at < end; at++) {
      const row = order[at];
      bits ^= slabs.touch(rows[row + ROW.slab], rows[row + ROW.offset], rows[row + ROW.capturedLength]);
    }
    this.fetched ^= bits;
    this.fetchedEnd = end;
  }
}
