// Takes the received packets through the passes of `Explainer`, and counts them in the order in which they came.
import { DOUBLE_ZERO } from '../../../base/numbers.js';
import type { Decoder, Tunnels } from '../input/decoder.js';
import type { CapturedFrame } from '../input/frames.js';
import { FIELD, Packet, TRAIT } from '../input/packet.js';
import { FRAME_CLASS } from '../tally/frame-books.js';
import { Arrival, ArrivalQueue, OUTCOME, PASS, type Pass } from './arrival.js';
import { Explainer } from './explainer.js';
import type { Ledger } from './ledger.js';
import { type Datagram, Reassembler } from './reassembler.js';
import { NULL_RECORD } from './tables.js';
import { Timing } from './timing.js';

type Received = Arrival<Datagram>;

/** The class of a frame by its `OUTCOME`. One that is still open after the last pass is foreign. */
const CLASS_OF_OUTCOME: readonly number[] = [
  FRAME_CLASS.foreign,
  FRAME_CLASS.paired,
  FRAME_CLASS.duplicate,
  FRAME_CLASS.late,
  FRAME_CLASS.misrouted,
];

/** What is known of the latencies before the first packet, in seconds. */
export interface Expectation {
  readonly longestLatency: number;
  /** The mean distance between one latency and the next. */
  readonly step: number;
  /** If the sent capture began after the traffic, nothing that it holds arrived within this time of its first packet. */
  readonly lateStart?: number;
}

export class Matcher {
  readonly explainer: Explainer;
  /** The latencies of all arrivals that have been counted. The last pass uses them, and so do all while nothing waits. */
  readonly timing: Timing;
  /** The longest latency so far. */
  longestLatency: number = DOUBLE_ZERO;
  private readonly exactTiming: Timing;
  private readonly changedTiming: Timing;
  private readonly queue: ArrivalQueue<Received>;
  private readonly reassembler: Reassembler;
  private readonly whole: Packet = new Packet();

  constructor(
    readonly ledger: Ledger,
    decoder: Decoder,
    private readonly expected: Expectation,
  ) {
    this.explainer = new Explainer(ledger);
    this.reassembler = new Reassembler(decoder, ledger);
    this.queue = new ArrivalQueue(() => new Arrival<Datagram>(), ledger.timeout.longest);
    [this.timing, this.exactTiming, this.changedTiming] = Array.from({ length: 3 }, () => new Timing(expected.step));
    ledger.chooser.ahead = this.exactTiming;
    ledger.chooser.longestLatency = expected.longestLatency;
    ledger.chooser.lateStart = expected.lateStart ?? Number.NEGATIVE_INFINITY;
  }

  /** The next frame is decoded into this one's packet, and then given to `send` or `receive`. */
  get vacant(): Received {
    return this.queue.vacant;
  }

  send(packet: Packet, frame: CapturedFrame, time: number): void {
    const { ledger } = this;
    const half = packet.has(TRAIT.fragment)
      ? this.explainer.sentFragments.halfFor(packet, frame.direction)
      : ledger.halves.forSending(packet, frame.direction);
    ledger.send(packet, half, frame, time);
  }

  /** Takes the vacant arrival. `tunnels` are those of its capture. */
  receive(arrival: Received, tunnels: Tunnels): void {
    if (arrival.packet.has(TRAIT.fragment)) {
      this.receiveFragment(arrival, tunnels);
      return;
    }
    this.explainExactly(arrival);
    this.countOrHold(arrival);
  }

  /** All that arrived before `now` has been received. Returns the time before which all has been counted too. */
  advance(now: number): number {
    const counted = this.queue.isEmpty ? now : this.runPasses(now);
    this.ledger.expire(counted);
    this.reassembler.giveUpBefore(counted - this.ledger.timeout.longest);
    return counted;
  }

  /** A fragment may be one that was sent. If not, it counts with its datagram, which becomes an arrival of its own. */
  private receiveFragment(arrival: Received, tunnels: Tunnels): void {
    const { time, clock, capture, path } = arrival;
    const isExplained = this.explainer.sentFragments.hasAny && this.explainExactly(arrival);
    if (!this.explainer.sentFragments.hasAny) arrival.outcome = OUTCOME.fragment;
    const datagram = this.reassembler.add(arrival.packet, isExplained, time, this.whole, tunnels);
    arrival.datagram = datagram;
    this.countOrHold(arrival);
    if (datagram.explained === datagram.fragments || !datagram.isComplete) return;
    const whole = this.vacant;
    whole.begin(time, clock, capture, path);
    whole.packet.copyFrom(this.whole);
    whole.datagram = datagram;
    whole.isReassembled = true;
    if (this.explainExactly(whole)) this.noteExplained(whole);
    this.countOrHold(whole);
  }

  private explainExactly(arrival: Received): boolean {
    this.turnTo(arrival, PASS.exact, this.queue.isEmpty ? this.timing : this.exactTiming);
    const isExplained = this.explainer.exactly(arrival);
    if (arrival.entry !== NULL_RECORD) this.noteLatency(arrival);
    return isExplained;
  }

  private explainLoosely(arrival: Received, pass: Pass, timing: Timing): void {
    const { datagram } = arrival;
    this.turnTo(arrival, pass, timing);
    if (arrival.isReassembled && datagram?.explained === datagram?.fragments) arrival.outcome = OUTCOME.fragment;
    else if (this.explainer.loosely(arrival, pass)) this.noteExplained(arrival);
    if (arrival.entry !== NULL_RECORD) this.noteLatency(arrival);
  }

  private turnTo(arrival: Received, pass: Pass, timing: Timing): void {
    const { ledger } = this;
    ledger.chooser.pass = pass;
    ledger.chooser.arrival = arrival;
    ledger.chooser.timing = timing;
  }

  private noteLatency({ time, entry }: Received): void {
    const latency = time - this.ledger.pending.timeOf(entry);
    if (latency > this.longestLatency) this.longestLatency = latency;
  }

  private noteExplained({ datagram, isReassembled, outcome, part }: Received): void {
    if (datagram && !isReassembled) datagram.explained++;
    else if (datagram && outcome === OUTCOME.paired) this.reassembler.confirm(datagram, part);
  }

  private countOrHold(arrival: Received): void {
    const { queue } = this;
    const { packet } = arrival;
    const isOpen = arrival.outcome === OUTCOME.open;
    if (queue.isEmpty && !isOpen) {
      this.count(arrival);
      return;
    }
    if (queue.isEmpty) {
      this.exactTiming.copyFrom(this.timing);
      this.changedTiming.copyFrom(this.timing);
    }
    this.ledger.observe(arrival, this.exactTiming);
    // Only a packet that may have been cut at other places needs its bytes again.
    const mayBeRecut = (packet.has(TRAIT.tcp) && packet.words[FIELD.length] > 0) || this.explainer.sentFragments.hasAny;
    if (isOpen && mayBeRecut) arrival.keepBytes();
    queue.push();
  }

  /** Moves the second and the third pass on as far as they may go. Returns the time of the oldest arrival that still waits. */
  private runPasses(now: number): number {
    const { queue, ledger } = this;
    const longest = Math.max(this.longestLatency, this.expected.longestLatency);
    for (; queue.middle < queue.tail; queue.middle++) {
      const arrival = queue.at(queue.middle);
      if (arrival.outcome === OUTCOME.open) {
        if (!queue.hasWaited(now - arrival.time, queue.tail - queue.middle, longest)) break;
        this.explainLoosely(arrival, PASS.changed, this.changedTiming);
      }
      ledger.observe(arrival, this.changedTiming);
    }
    const reached = queue.middle < queue.tail ? queue.at(queue.middle).time : now;
    for (; queue.head < queue.middle; queue.shift()) {
      const arrival = queue.at(queue.head);
      if (arrival.outcome === OUTCOME.open) {
        if (!queue.hasWaited(reached - arrival.time, queue.middle - queue.head, longest)) break;
        ledger.expire(arrival.time);
        this.explainLoosely(arrival, PASS.guessed, this.timing);
      }
      this.count(arrival);
    }
    return queue.isEmpty ? now : Math.min(now, queue.at(queue.head).time);
  }

  private count(arrival: Received): void {
    const { tally } = this.ledger;
    const { outcome, datagram, capture } = arrival;
    if (arrival.entry !== NULL_RECORD) this.ledger.count(arrival, this.timing);
    else if (outcome === OUTCOME.duplicate) tally.duplicate(arrival.part, arrival.record, capture);
    else if (outcome === OUTCOME.late) tally.late++;
    const isUnexplained = outcome === OUTCOME.open || outcome === OUTCOME.fragment;
    if (datagram && !arrival.isReassembled && isUnexplained) this.reassembler.leave(datagram, capture);
    else if (outcome !== OUTCOME.fragment) {
      if (outcome === OUTCOME.open) this.noteForeign(arrival);
      if (datagram && arrival.isReassembled) this.reassembler.decide(datagram, CLASS_OF_OUTCOME[outcome]);
      else tally.books.add(capture, CLASS_OF_OUTCOME[outcome]);
    }
  }

  private noteForeign(arrival: Received): void {
    const { books, stats } = this.ledger.tally;
    books.noteForeign(arrival.packet, arrival.datagram?.unexplained.length ?? 1);
    if (this.explainer.hasOtherHeader(arrival)) stats.withOtherHeader++;
    else stats.noteForeign(arrival, this.longestLatency);
  }
}
