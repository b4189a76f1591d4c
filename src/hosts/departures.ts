// Packets that hosts have decided on, until it is their time to leave. Their frames are built only when somebody needs them.
import { EventHeap } from '../base/event-heap.js';
import { DOUBLE_ZERO } from '../base/numbers.js';
import { Write } from '../tcp/flight.js';
import { Segment } from '../tcp/segment.js';
import type { Recipe } from '../traffic/envelope.js';
import { checksumOf, sumOfWord } from '../wire/checksum.js';
import { PROTOCOL } from '../wire/ip-layout.js';
import { UDP, UDP_ZERO_CHECKSUM } from '../wire/udp.js';
import type { Sender } from './headers.js';
import type { Payload } from './payload.js';

const PACKED = { id: 0xffff, retransmission: 0x1_0000, headerShift: 17 } as const;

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

/** A segment with all that makes it a frame. A datagram is one too, of which only the length counts. */
export class Departure<Host extends Sender = Sender> extends Segment implements Recipe {
  /** Its payload begins `offset` bytes into `write`, and may go on into the next writes. */
  write: PayloadWrite | undefined = undefined;
  offset: number = 0;
  /** What `describe` was given. It shares a word, since a million departures may wait. */
  private packed: number = 0;
  time: number = DOUBLE_ZERO;
  /** The next in its lane, or the next spare one. */
  next: Departure<Host> | undefined = undefined;

  constructor(public sender: Host) {
    super();
  }

  /** `transportHeader` is the length of its TCP or UDP header. */
  describe(id: number, transportHeader: number, isRetransmission: boolean): void {
    this.packed = id | (transportHeader << PACKED.headerShift) | (isRetransmission ? PACKED.retransmission : 0);
  }

  isRetransmission(): boolean {
    return (this.packed & PACKED.retransmission) !== 0;
  }

  frameLength(): number {
    return this.sender.heading.length + (this.packed >> PACKED.headerShift) + this.length;
  }

  build(bytes: Uint8Array, view: DataView, at: number): void {
    const { sender } = this;
    const id = this.packed & PACKED.id;
    const transportHeader = this.packed >> PACKED.headerShift;
    const { heading, ports } = sender;
    const transportAt = at + heading.length;
    const length = transportHeader + this.length;
    let sum = heading.write(view, at, sender, length, id, this.ecn);
    if (this.length > 0) sum += this.copyPayload(bytes, transportAt + transportHeader);
    if (heading.protocol === PROTOCOL.tcp) {
      this.writeHeader(view, transportAt, transportHeader, ports, sum);
    } else {
      const checksum = checksumOf(sum + sumOfWord(ports) + length) || UDP_ZERO_CHECKSUM;
      view.setInt32(transportAt, ports);
      view.setInt32(transportAt + UDP.length, (length << 16) | checksum);
    }
    if (heading.hasOutside) heading.finishOutside(bytes, view, at, length, id);
  }

  /** Returns the sum of what it has copied. */
  private copyPayload(to: Uint8Array, at: number): number {
    const { length } = this;
    let sum = 0;
    let start = this.offset;
    for (let { write } = this, done = 0; done < length && write !== undefined; write = write.next, start = 0) {
      const { payload } = write;
      const part = payload.part(start, Math.min(length - done, payload.length - start) | 0);
      to.set(part.bytes, at + done);
      sum = part.addedTo(sum, done);
      done += part.length;
    }
    return sum;
  }
}

/** Departures in the order of their times. */
interface Lane<Host extends Sender> {
  first: Departure<Host>;
  last: Departure<Host>;
}

/**
 * Departures come nearly in the order of their times, so a few lanes hold them all, and only the lanes are in a heap.
 * A departure joins the first lane that ends no later than it. Each lane therefore ends sooner than the one before, and
 * only the last can run empty. Of two departures at one time the later is never in an earlier lane, so it leaves later.
 */
export class Departures<Host extends Sender> {
  private readonly lanes: Lane<Host>[] = [];
  private readonly heap: EventHeap = new EventHeap((lane, than) => lane < than);
  private spare: Departure<Host> | undefined = undefined;

  /** Returns a departure whose segment is blank. */
  create(sender: Host): Departure<Host> {
    const { spare } = this;
    if (spare === undefined) return new Departure(sender);
    this.spare = spare.next;
    spare.sender = sender;
    spare.next = undefined;
    spare.clear();
    return spare;
  }

  /** Takes one that nobody needs any more. Those that have waited long would else fill the heap with garbage. */
  recycle(departure: Departure<Host>): void {
    departure.write = undefined;
    departure.next = this.spare;
    this.spare = departure;
  }

  readonly add = (departure: Departure<Host>): void => {
    const { lanes } = this;
    const { time } = departure;
    let low = 0;
    for (let high = lanes.length; low < high; ) {
      const middle = (low + high) >> 1;
      if (lanes[middle].last.time > time) low = middle + 1;
      else high = middle;
    }
    if (low < lanes.length) {
      const lane = lanes[low];
      lane.last.next = departure;
      lane.last = departure;
    } else {
      lanes.push({ first: departure, last: departure });
      this.heap.add(low, time);
    }
  };

  /** It is Infinity when there is none. */
  firstTime(): number {
    return this.heap.firstTime();
  }

  /** Call it after `firstTime`. */
  readonly takeFirst = (): Departure<Host> => {
    const { lanes, heap } = this;
    const index = heap.first();
    const lane = lanes[index];
    const { first } = lane;
    const { next } = first;
    if (next === undefined) {
      lanes.pop();
      heap.removeFirst();
    } else {
      first.next = undefined;
      lane.first = next;
      heap.replaceFirst(index, next.time);
    }
    return first;
  };
}
