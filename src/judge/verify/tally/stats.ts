// The signs that a pairing may be wrong, or that the captures are not what they were taken for. `verdict.ts` weighs them.
import { quotesPacket } from '../../../wire/icmp.js';
import { spread } from '../input/hash.js';
import { addressHash, DESTINATION, type End, FIELD, hostText, SOURCE, TRAIT, TUPLE } from '../input/packet.js';
import { type Arrival, CLOCK_SLACK, FINDING } from '../match/arrival.js';
import { HALF, HALF_FLAG, HALF_TIME, type HalfFlows } from '../match/half-flows.js';
import { ENTRY, type Pending } from '../match/pending.js';
import { NULL_RECORD } from '../match/tables.js';
import type { Track } from '../match/timing.js';
import { Beat } from './beat.js';

/** Bodies and addresses are noted by the low bits of their hashes. */
const BODIES: number = 2 ** 16;
const ADDRESSES: number = 2 ** 22;
const SEEN = { inGuess: 1, inForeign: 2, inBoth: 3 } as const;
const MOST_UNREACHED = 1024;

/** So many half-flows have their beat followed. */
const MOST_BEATS = 256;

export class VerifyStats {
  /** Equal packets that time could not tell apart, and those that were lost. */
  blurredEquals = 0;
  lostEquals = 0;
  /** Arrivals that were taken for duplicates by their time alone, while an equal packet was on its way. */
  timedCopies = 0;
  /** Arrivals that were taken for the burst behind a stall, though they came just when a copy would. */
  stalled = 0;
  /** Arrivals among equal packets whose time fitted neither a sent one nor a copy. */
  untimely = 0;
  /** Arrivals that differ from their sent packets in a field by which packets are known, and those of them that were blurred. */
  guesses = 0;
  blurredGuesses = 0;
  /** When the first guess came, the first of equal packets, and the first blurred packet of either kind. */
  earliestEqual: number = Number.POSITIVE_INFINITY;
  earliestGuess: number = Number.POSITIVE_INFINITY;
  firstBlurred: number = Number.POSITIVE_INFINITY;
  /** The packets that were lost since translations began to be blurred. */
  lostAlike = 0;
  /** Foreign packets of tested conversations that came so early that they were sent before the sent capture began. */
  missed = 0;
  /** A foreign packet has the body of a guessed one. */
  hasLookalikes = false;
  /**
   * When the first came that must have been sent after the sent capture began: of the guesses, of the foreign packets
   * that a host may have sent, and of those among them whose conversation was sent.
   */
  firstGuess: number = Number.POSITIVE_INFINITY;
  firstStranger: number = Number.POSITIVE_INFINITY;
  firstRelative: number = Number.POSITIVE_INFINITY;
  /** Foreign packets: those of conversations that were sent, those of them in a direction that was not, and those with a bad checksum. */
  relatives = 0;
  unsentAnswers = 0;
  unsoundForeign = 0;
  /** Foreign TCP segments that equal a sent one in all but the window, the flags or the options. */
  withOtherHeader = 0;
  /** Packets that came with a wrong checksum, which the sent capture cut too short to check. */
  unchecked = 0;
  /** One half-flow has both such packets and sound ones. */
  hasMixedChecksums = false;
  /** The addresses between which packets passed, and the destinations of losses that were not among them at the time. */
  private reached: Uint8Array | undefined = undefined;
  private readonly unreached: Map<number, { host: string; packets: number }> = new Map();
  /** By the stamp of a half-flow. */
  private readonly beats: Map<number, Beat> = new Map();
  private hasRefills = false;
  private readonly bodies: Uint8Array = new Uint8Array(BODIES);

  constructor(
    private readonly pending: Pending,
    private readonly halves: HalfFlows,
    private readonly sending: { readonly begin: number },
  ) {}

  /** A capture of all that a device sees also holds the packets for the device itself. */
  watchDestinations(): void {
    this.reached = new Uint8Array(ADDRESSES);
  }

  get watchesDestinations(): boolean {
    return this.reached !== undefined;
  }

  get hasBrokenBeat(): boolean {
    // A loss alone leaves stragglers too, until it is skipped. It then stays lost, unless a duplicate refills its place.
    const mayHide = this.lostEquals === 0 || this.hasRefills;
    return [...this.beats.values()].some(
      (beat) => beat.hasJumpedDown(this.blurredEquals) || (beat.hasStraggler && mayHide),
    );
  }

  /** The entry's half-flow has sent equal packets. */
  noteEqual(entry: number, { time }: Arrival, findings: number, track: Track): void {
    const { pending, halves, beats } = this;
    if (time < this.earliestEqual) this.earliestEqual = time;
    if (findings & FINDING.blurred) this.blurredEquals++;
    if (findings & FINDING.refills) this.hasRefills = true;
    if (track.isSteady) return;
    const half = pending.halfOf(entry);
    const stamp = halves.words[half + HALF.stamp];
    if (beats.size < MOST_BEATS && !beats.has(stamp)) beats.set(stamp, new Beat());
    const gap = pending.has(entry, TRAIT.repeated) ? halves.reals[(half >> 1) + HALF_TIME.gap] : 0;
    beats.get(stamp)?.add(pending.words[entry + ENTRY.place], gap, time, time - pending.timeOf(entry), track.tolerance);
  }

  noteArrival(entry: number, arrival: Arrival, findings: number, track: Track): void {
    const half = this.pending.halfOf(entry);
    if (this.reached) this.reached[this.addressOf(half, SOURCE)] = this.reached[this.addressOf(half, DESTINATION)] = 1;
    if (findings & FINDING.blurred) this.firstBlurred = Math.min(this.firstBlurred, arrival.time);
    if (!(findings & FINDING.guess)) return;
    if (this.guesses++ === 0) this.earliestGuess = arrival.time;
    if (findings & FINDING.blurred) this.blurredGuesses++;
    if (this.isAfterBegin(arrival, track.longest)) this.firstGuess = Math.min(this.firstGuess, arrival.time);
    this.noteBody(arrival, SEEN.inGuess);
  }

  noteLoss(entry: number): void {
    const { halves, unreached } = this;
    const half = this.pending.halfOf(entry);
    if (halves.has(half, HALF_FLAG.repeats)) this.lostEquals++;
    else if (this.blurredGuesses > 0) this.lostAlike++;
    // What sends into the device is not the device.
    if (this.reached) this.reached[this.addressOf(half, SOURCE)] = 1;
    const address = this.reached ? this.addressOf(half, DESTINATION) : -1;
    if (this.reached?.[address] !== 0) return;
    const known = unreached.get(address);
    if (known) known.packets++;
    else if (unreached.size < MOST_UNREACHED)
      unreached.set(address, { host: hostText(halves.words, half, DESTINATION), packets: 1 });
  }

  noteForeign(arrival: Arrival, longestLatency: number): void {
    const { packet, time } = arrival;
    if (packet.has(TRAIT.unsound)) this.unsoundForeign++;
    const isRefusal = packet.has(TRAIT.reset) || quotesPacket(packet.tuple[TUPLE.protocol], packet.icmpType);
    if (isRefusal || packet.has(TRAIT.notIp)) return;
    this.noteBody(arrival, SEEN.inForeign);
    const isAfterBegin = this.isAfterBegin(arrival, longestLatency);
    const isOwnKnown = this.halves.find(packet) !== NULL_RECORD;
    const isAnswer = !isOwnKnown && this.halves.findOpposite(packet) !== NULL_RECORD;
    if (isAfterBegin) this.firstStranger = Math.min(this.firstStranger, time);
    else if (isOwnKnown || isAnswer) this.missed++;
    if (isAnswer) this.unsentAnswers++;
    // A bad checksum excuses a packet of a known half-flow, which may be a damaged copy.
    if (!isAfterBegin || !(isAnswer || (isOwnKnown && !packet.has(TRAIT.unsound)))) return;
    this.relatives++;
    this.firstRelative = Math.min(this.firstRelative, time);
  }

  /** The destinations to and from which nothing ever passed, with their losses. */
  neverReached(): { host: string; packets: number }[] {
    return [...this.unreached].flatMap(([address, losses]) => (this.reached?.[address] ? [] : [losses]));
  }

  private isAfterBegin({ time }: Arrival, longestLatency: number): boolean {
    return time - longestLatency >= this.sending.begin - CLOCK_SLACK;
  }

  private noteBody({ packet }: Arrival, where: number): void {
    const at = packet.words[FIELD.body] & (BODIES - 1);
    this.bodies[at] |= where;
    if (this.bodies[at] === SEEN.inBoth) this.hasLookalikes = true;
  }

  private addressOf(half: number, end: End): number {
    return spread(addressHash(this.halves.words, half, end)) & (ADDRESSES - 1);
  }
}
