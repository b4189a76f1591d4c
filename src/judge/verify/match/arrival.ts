// A received packet from its reading until it is counted, and the queue in which it waits for stronger evidence.
import { MIB } from '../../../base/limits.js';
import { DOUBLE_ZERO } from '../../../base/numbers.js';
import { viewOf } from '../../../wire/bytes.js';
import { Packet } from '../input/packet.js';
import { NULL_RECORD } from './tables.js';

/** Seconds by which two captures of one clock may disagree, since pcap rounds to the microsecond. */
export const CLOCK_SLACK = 2e-6;

/** How the clock of a capture stands to the sender's. */
export class ClockOffset {
  constructor(
    /** Add it to a time of the capture to get one of the sender's clock. */
    public shift: number,
    public isSame: boolean,
    /** A live run knows its clock, so nothing may correct it. */
    readonly isKnown: boolean = false,
  ) {}
}

/** The passes of the matcher, from the strongest evidence on. */
export const PASS = { exact: 0, changed: 1, guessed: 2 } as const;
export type Pass = (typeof PASS)[keyof typeof PASS];

/** What an arrival has turned out to be. A `fragment` shares the fate of its datagram. */
export const OUTCOME = { open: 0, paired: 1, duplicate: 2, late: 3, misrouted: 4, fragment: 5 } as const;

/** What was found in pairing two packets. The bits below these are those of `CHANGE`. */
export const FINDING = {
  damaged: 1 << 20,
  /** A later packet that would have fitted too was on its way. */
  hasRival: 1 << 21,
  /** Time could not tell the candidates apart, so they were paired in order. */
  blurred: 1 << 22,
  /** Earlier candidates were passed over, since this one's time fitted far better. */
  skips: 1 << 23,
  /** This candidate had been passed over before. */
  refills: 1 << 24,
  /** The packet differs in a field by which packets are known, so it might be somebody else's. */
  guess: 1 << 25,
  /** Its tuple has been given to a new conversation, whose order starts afresh. */
  restarts: 1 << 26,
} as const;

/** The fragments of one received datagram, as far as an arrival needs to know them. */
export interface FragmentSet {
  fragments: number;
  /** Those that were sent as they came, and were explained by themselves. */
  explained: number;
}

/** A store of this size holds any frame but a jumbo or an offload's, and is kept for the next packet. */
const STORE_BYTES = 2048;
const NO_CLOCK: ClockOffset = new ClockOffset(0, true);

export class Arrival<Fragments extends FragmentSet = FragmentSet> {
  readonly packet: Packet = new Packet();
  /** When it came, on the sender's clock as it was then known, and the shift that gave this time. */
  time: number = DOUBLE_ZERO;
  shift: number = DOUBLE_ZERO;
  clock: ClockOffset = NO_CLOCK;
  /** The index of its capture, and that of the capture's port among all. Each path has latencies of its own. */
  capture = 0;
  path = 0;
  outcome: number = OUTCOME.open;
  /** The first of the sent packets that it completes, if any. */
  entry: number = NULL_RECORD;
  /** The record of its own tuple, if there is one. For a duplicate it is the half-flow of the first copy. */
  record: number = NULL_RECORD;
  /** The tally's part of the sent packet. */
  part = 0;
  /** It is set for a fragment, and for the packet that was put together from fragments. */
  datagram: Fragments | undefined = undefined;
  isReassembled = false;
  keptBytes = 0;
  private store: Uint8Array | undefined = undefined;
  private storeView: DataView | undefined = undefined;

  begin(time: number, clock: ClockOffset, capture: number, path: number): void {
    this.time = time;
    this.shift = clock.shift;
    this.clock = clock;
    this.capture = capture;
    this.path = path;
    this.outcome = OUTCOME.open;
    this.entry = NULL_RECORD;
    this.record = NULL_RECORD;
    this.datagram = undefined;
    this.isReassembled = false;
  }

  /** Copies the packet's bytes, which were lent. */
  keepBytes(): void {
    const { packet } = this;
    this.keptBytes = Math.max(0, packet.capturedEnd - packet.dataStart);
    if (!this.store || !this.storeView || this.store.length < this.keptBytes) {
      this.store = new Uint8Array(Math.max(STORE_BYTES, this.keptBytes));
      this.storeView = viewOf(this.store);
    }
    packet.moveTo(this.store, this.storeView);
  }

  dropBytes(): void {
    if (this.keptBytes > STORE_BYTES) {
      this.store = this.storeView = undefined;
      this.packet.bytes = this.packet.bytes.slice(0, 0);
      this.packet.view = viewOf(this.packet.bytes);
    }
    this.keptBytes = 0;
  }
}

/** A packet waits for a pass until `least` others have come, and the longest latency has passed with this margin. */
const WAIT = { least: 256, margin: 1.5, most: 2 ** 14 } as const;
/** The queue holds so many: those that wait for each of two passes, and as many to spare. */
const RING: number = 4 * WAIT.most;
const MOST_KEPT_BYTES: number = 32 * MIB;

/** The arrivals from the oldest one that is not explained yet, in their order. Positions count all that ever waited. */
export class ArrivalQueue<A extends Arrival> {
  /** The next arrival to be counted, the next for the second pass, and the end. */
  head = 0;
  middle = 0;
  tail = 0;
  /** The next frame is read into this. */
  vacant: A;
  private readonly ring: A[] = [];
  private readonly spares: A[] = [];
  private keptBytes = 0;

  constructor(
    private readonly create: () => A,
    private readonly maxDelay: number,
  ) {
    this.vacant = create();
  }

  get isEmpty(): boolean {
    return this.head === this.tail;
  }

  at(position: number): A {
    return this.ring[position & (RING - 1)];
  }

  /** Appends the vacant arrival. */
  push(): void {
    this.keptBytes += this.vacant.keptBytes;
    this.ring[this.tail++ & (RING - 1)] = this.vacant;
    this.vacant = this.spares.pop() ?? this.create();
  }

  shift(): void {
    const arrival = this.at(this.head++);
    this.keptBytes -= arrival.keptBytes;
    arrival.dropBytes();
    this.spares.push(arrival);
  }

  /** Whether the pass before has had its turn at all that could claim an arrival's candidates. It is ahead by so many seconds and packets. */
  hasWaited(seconds: number, packets: number, longestLatency: number): boolean {
    if (packets > WAIT.least && seconds > WAIT.margin * longestLatency) return true;
    return seconds > this.maxDelay || packets > WAIT.most || this.keptBytes > MOST_KEPT_BYTES;
  }
}
