// Packets that hosts have decided on, until it is their time to leave. Their frames are built only then.
import { EventHeap } from '../base/event-heap.js';
import { NO_ENTRY } from '../base/key-table.js';
import { grown } from '../base/numbers.js';
import type { SentRows } from '../net/sent-rows.js';
import { Write } from '../tcp/flight.js';
import { viewOf } from '../wire/bytes.js';
import { checksumOf, sumOfWord } from '../wire/checksum.js';
import { TCP, TCP_FLAG } from '../wire/tcp.js';
import { UDP, UDP_ZERO_CHECKSUM } from '../wire/udp.js';
import { finishOutside, type Headers, nextSize } from './headers.js';
import type { Payload } from './payload.js';

/**
 * An entry holds the transport header, and these where that has room: in place of the ports, in place of the TCP's checksum,
 * behind the options of a segment with payload, and behind the longest header. So it fills one cache line.
 */
const ENTRY = { record: 0, length: 16, offset: 48, headerLength: 60, ecn: 61, isRetransmission: 62, size: 64 } as const;
const FIRST_CAPACITY: number = 1024;

/** A payload, as a host has sent or queued it. */
export class PayloadWrite extends Write {
  declare next: PayloadWrite | undefined;

  constructor(
    readonly payload: Payload,
    pushes: boolean,
  ) {
    super(pushes);
  }
}

/**
 * A departure is known by its entry's number. Those of equal times leave in the order in which they were added.
 * Most are added in time order, so such runs are linked into chains, and only the heads of the chains are in the heap.
 */
export class Departures<Sender> {
  view: DataView = new DataView(new ArrayBuffer(FIRST_CAPACITY * ENTRY.size));
  private readonly senders: (Sender | undefined)[] = [];
  private readonly writes: (PayloadWrite | undefined)[] = [];
  private turns: Float64Array = new Float64Array(FIRST_CAPACITY);
  private times: Float64Array = new Float64Array(FIRST_CAPACITY);
  private followers: Int32Array = new Int32Array(FIRST_CAPACITY);
  /** The entry that was added last, while it waits. */
  private latest: number = NO_ENTRY;
  private nextTurn: number = 0;
  /** The free entries are a chain too. */
  private firstFree: number = NO_ENTRY;
  private readonly heap: EventHeap = new EventHeap((entry, than) => this.turns[entry] < this.turns[than]);

  constructor(private readonly headers: Headers) {}

  /** Begins a departure, whose payload begins `offset` bytes into `write`. Its header is written next. */
  begin(sender: Sender, write: PayloadWrite | undefined, offset: number): number {
    if (this.firstFree === NO_ENTRY) this.addEntry();
    const entry = this.firstFree;
    this.firstFree = this.followers[entry];
    this.senders[entry] = sender;
    this.writes[entry] = write;
    this.view.setFloat64(entry * ENTRY.size + ENTRY.offset, offset, true);
    return entry;
  }

  /** Where in `view` the transport header goes, with 0 for its ports and checksum. */
  headerAt(entry: number): number {
    return entry * ENTRY.size;
  }

  /** `record` is the sender's headers, and `length` the payload's. */
  describe(entry: number, record: number, headerLength: number, length: number, ecn: number, isResent: boolean): void {
    const at = entry * ENTRY.size;
    this.view.setInt32(at + ENTRY.record, record, true);
    this.view.setInt32(at + ENTRY.length, length, true);
    this.view.setUint8(at + ENTRY.headerLength, headerLength);
    this.view.setUint8(at + ENTRY.ecn, ecn);
    this.view.setUint8(at + ENTRY.isRetransmission, isResent ? 1 : 0);
  }

  schedule(entry: number, time: number): void {
    this.turns[entry] = this.nextTurn++;
    this.times[entry] = time;
    this.followers[entry] = NO_ENTRY;
    if (this.latest !== NO_ENTRY && this.times[this.latest] <= time) this.followers[this.latest] = entry;
    else this.heap.add(entry, time);
    this.latest = entry;
  }

  /** It is Infinity when there is none. */
  firstTime(): number {
    return this.heap.firstTime();
  }

  /** Call it after `firstTime`. The entry is good until `release`. */
  takeFirst(): number {
    const entry = this.heap.first();
    const follower = this.followers[entry];
    if (follower === NO_ENTRY) this.heap.removeFirst();
    else this.heap.replaceFirst(follower, this.times[follower]);
    if (entry === this.latest) this.latest = NO_ENTRY;
    return entry;
  }

  senderOf(entry: number): Sender {
    return this.senders[entry] as Sender;
  }

  isRetransmission(entry: number): boolean {
    return this.view.getUint8(entry * ENTRY.size + ENTRY.isRetransmission) !== 0;
  }

  release(entry: number): void {
    this.senders[entry] = this.writes[entry] = undefined;
    this.followers[entry] = this.firstFree;
    this.firstFree = entry;
  }

  /** Writes the frame, and returns its length. */
  writeFrame(entry: number, to: SentRows, frameAt: number): number {
    const { headers, view: from } = this;
    const { view } = to;
    const at = entry * ENTRY.size;
    const record = from.getInt32(at + ENTRY.record, true);
    const headerLength = from.getUint8(at + ENTRY.headerLength);
    const payloadLength = from.getInt32(at + ENTRY.length, true);
    const length = headerLength + payloadLength;
    const isUdp = headerLength === UDP.headerLength;
    const layout = headers.layoutAt(record);
    const id = headers.takeId(record, !isUdp && (from.getUint8(at + TCP.flags) & TCP_FLAG.syn) !== 0);
    const transportAt = frameAt + layout.length;
    const ports = headers.portsOf(record);

    let sum = headers.write(record, view, frameAt, length, id, from.getUint8(at + ENTRY.ecn)) + sumOfWord(ports);
    view.setInt32(transportAt, ports);
    for (let done = 4; done < headerLength; done += 4) {
      const word = done === ENTRY.length ? 0 : from.getInt32(at + done);
      view.setInt32(transportAt + done, word);
      sum += sumOfWord(word);
    }
    if (payloadLength > 0) {
      const offset = from.getFloat64(at + ENTRY.offset, true);
      sum += copyPayload(this.writes[entry], offset, payloadLength, to, transportAt + headerLength);
    }
    if (isUdp) view.setUint16(transportAt + UDP.checksum, checksumOf(sum) || UDP_ZERO_CHECKSUM);
    else view.setUint16(transportAt + TCP.checksum, checksumOf(sum));
    if (layout.lengths.length > 0) finishOutside(layout, to, frameAt, length, id);
    return layout.length + length;
  }

  private addEntry(): void {
    const entry = this.senders.length;
    if (entry === this.turns.length) {
      const capacity = nextSize(entry * ENTRY.size) / ENTRY.size;
      this.turns = grown(this.turns, capacity);
      this.times = grown(this.times, capacity);
      this.followers = grown(this.followers, capacity);
      this.view = viewOf(grown(new Uint8Array(this.view.buffer), capacity * ENTRY.size));
    }
    this.release(entry);
  }
}

/** Returns the sum of what it has copied. */
function copyPayload(
  first: PayloadWrite | undefined,
  offset: number,
  length: number,
  to: SentRows,
  at: number,
): number {
  let sum = 0;
  let start = offset;
  for (let write = first, done = 0; write && done < length; write = write.next, start = 0) {
    const { payload } = write;
    const part = payload.part(start, Math.min(length - done, payload.length - start) | 0);
    to.bytes.set(part.bytes, at + done);
    sum = part.addedTo(sum, done);
    done += part.bytes.length;
  }
  return sum;
}
