import { LIMITS } from '../../../base/limits.js';
import { ETHERNET } from '../../../wire/ethernet.js';
import { hashMacs } from '../input/decoder.js';
import type { CapturedFrame } from '../input/frames.js';
import { mix } from '../input/hash.js';
import { contentOf, FIELD, LINK_LABELS, labelsOf, type Packet, TRAIT } from '../input/packet.js';
import { DEFAULT_MAX_DELAY } from '../options.js';
import { CHANGE, changesOf } from '../tally/changes.js';
import { ORDER, type Tally } from '../tally/tally.js';
import { type Arrival, CLOCK_SLACK, FINDING, OUTCOME, PASS } from './arrival.js';
import { Chooser, InOrderFastPath } from './chooser.js';
import { HALF, HALF_FLAG, HALF_TIME, type HalfFlows } from './half-flows.js';
import { EVENT, History, STATE } from './history.js';
import { ENTRY, ENTRY_REAL, type Pending } from './pending.js';
import { NULL_RECORD } from './tables.js';
import type { Timing } from './timing.js';

/** A packet that takes just `maxDelay` is in time, however its times were rounded. */
const ROUNDING = 1e-9;
/** A crowd is still awaited for so many times the latency that this share of the packets keeps within. */
const CROWD_WAIT = { latencies: 4, share: 0.999 } as const;
const LAST_PLACE = 0x7fff_ffff;
export const IP_IDS = 0x1_0000;

/** How long a sent packet is awaited, in seconds. Unless the user has set it, it shrinks under heavy loss, which would fill the memory. */
export class LossTimeout {
  readonly longest: number;
  /** The least that it has been. */
  shortest: number;
  readonly mayShrink: boolean;

  constructor(maxDelay: number | undefined) {
    this.longest = maxDelay ?? DEFAULT_MAX_DELAY;
    this.shortest = this.longest;
    this.mayShrink = maxDelay === undefined;
  }
}

/** The account of the sent packets. Each is entered, then paired or given up, and a paired one is counted in the order of arrival. */
export class Ledger {
  readonly chooser: Chooser;
  readonly fastPath: InOrderFastPath;
  readonly history: History = new History();
  /** It is told of each packet that is no longer awaited. */
  onUnlink: ((entry: number) => void) | undefined = undefined;
  /** By the low bits of an IP id: when the latest lost packet that had it was sent. */
  private readonly lostIds: Float64Array = new Float64Array(IP_IDS).fill(Number.NEGATIVE_INFINITY);
  /** By the stamp of a half-flow: the greatest place that has arrived of its packets from the other side. */
  private readonly otherSides: Map<number, number> = new Map();

  /** With `checksPorts`, a packet that comes in by another port than its digest names has not arrived. */
  constructor(
    readonly pending: Pending,
    readonly halves: HalfFlows,
    readonly tally: Tally,
    readonly timeout: LossTimeout,
    private readonly checksPorts: boolean,
  ) {
    this.chooser = new Chooser(pending, halves, timeout.longest);
    this.fastPath = new InOrderFastPath(pending, halves, this.chooser);
  }

  send(packet: Packet, half: number, frame: CapturedFrame, time: number): void {
    const { pending, halves } = this;
    if (pending.added === 0) this.tally.begin = this.chooser.begin = time;
    packet.words[FIELD.scope] = packet.has(TRAIT.laterFragment) ? fragmentScope(packet) : half;
    this.compareWithPrevious(packet, half, time);
    this.noteSide(packet, half, frame);
    const entry = pending.add(packet.words, time);
    const { words } = pending;
    this.fastPath.add(entry);
    // The count wraps to 1, since 0 means that nothing was sent.
    const place = (halves.words[half + HALF.sent] % LAST_PLACE) + 1;
    words[entry + ENTRY.half] = half;
    words[entry + ENTRY.place] = place;
    words[entry + ENTRY.origin] = frame.origin;
    words[entry + ENTRY.wireLength] = frame.wireLength - frame.fcsLength;
    pending.reals[(entry >> 1) + ENTRY_REAL.number] = frame.number;
    halves.words[half + HALF.sent] = place;
    halves.words[half + HALF.awaited]++;
    halves.words[half + HALF.uncounted]++;
    halves.words[half + HALF.flags] |= HALF_FLAG.active;
    halves.reals[(half >> 1) + HALF_TIME.sent] = time;
  }

  /** Gives up the packets that cannot arrive in time any more, now that all arrivals before `now` are explained. */
  expire(now: number): void {
    const { pending } = this;
    const limit = now - this.timeout.longest - ROUNDING;
    while (pending.oldest !== NULL_RECORD && pending.timeOf(pending.oldest) < limit) this.giveUp(pending.oldest);
  }

  /** Gives up the oldest packets of a crowd before their time. */
  thinOut(now: number): void {
    const { pending, tally, timeout } = this;
    // One packet that came after it was given up shows that the wait must not be cut short.
    if (!timeout.mayShrink || pending.count <= LIMITS.verifyCrowd || tally.late > 0 || tally.lastArrived < 0) return;
    const usual = CROWD_WAIT.latencies * tally.all.latenciesIf(true).percentile(CROWD_WAIT.share);
    while (pending.count > LIMITS.verifyCrowd && pending.oldest !== NULL_RECORD) {
      const waited = now - pending.timeOf(pending.oldest);
      // A direction of which nothing has come may be far slower than the other.
      const isSilent = tally.directions[this.halves.directionOf(pending.halfOf(pending.oldest))].latencies.count === 0;
      if (waited <= (isSilent ? Math.max(usual, timeout.longest / 2) : usual)) break;
      timeout.shortest = Math.min(timeout.shortest, waited);
      this.giveUp(pending.oldest);
    }
  }

  /** Whether a packet with this id, of which something came at `time`, was lost or may yet be. */
  mayHaveLost(id: number, time: number): boolean {
    const { pending } = this;
    const isTooSoon = pending.oldest !== NULL_RECORD && pending.timeOf(pending.oldest) <= time;
    return isTooSoon || this.lostIds[id] >= time - this.timeout.longest;
  }

  /** Whether the arrival may stand for the entry. If it came too late or by a wrong port, its outcome says so. */
  admits(entry: number, arrival: Arrival): boolean {
    const { pending } = this;
    if (this.checksPorts && pending.words[entry + FIELD.port] !== arrival.packet.words[FIELD.port]) {
      arrival.outcome = OUTCOME.misrouted;
      return false;
    }
    if (arrival.time - pending.timeOf(entry) <= this.timeout.longest + ROUNDING) return true;
    arrival.outcome = OUTCOME.late;
    return false;
  }

  /** Notes the arrival as that of an entry or of a part of it, so that a further copy is known. `state` has bits of `STATE`. */
  remember(entry: number, arrival: Arrival, state: number): void {
    const { history, pending } = this;
    const half = pending.halfOf(entry);
    const repeated = pending.has(entry, TRAIT.repeated) ? STATE.repeated : 0;
    const event = history.add(
      arrival.packet.asSeen(),
      0,
      state | repeated | this.chooser.pass,
      pending.timeOf(entry),
      arrival.time,
    );
    arrival.outcome = OUTCOME.paired;
    arrival.part = this.tally.partOf(entry);
    history.words[event + EVENT.part] = arrival.part;
    history.words[event + EVENT.half] = half;
    history.words[event + EVENT.halfStamp] = this.halves.words[half + HALF.stamp];
  }

  /** The entry has arrived in full. It is counted when its arrival is. */
  pair(entry: number, arrival: Arrival, findings: number): void {
    const { words } = this.pending;
    const latency = arrival.time - this.pending.timeOf(entry);
    if (latency < -CLOCK_SLACK && !(findings & FINDING.blurred) && !arrival.clock.isKnown)
      correctClock(arrival, latency);
    if (this.chooser.pass === PASS.exact) this.fastPath.arrive(entry, arrival.part & 1);
    this.unlink(entry);
    words[entry + ENTRY.findings] = arrival.isReassembled ? findings | CHANGE.fragmented : findings;
    words[entry + ENTRY.next] = NULL_RECORD;
    if (arrival.entry === NULL_RECORD) {
      arrival.entry = entry;
      return;
    }
    let last = arrival.entry;
    while (words[last + ENTRY.next] !== NULL_RECORD) last = words[last + ENTRY.next];
    words[last + ENTRY.next] = entry;
  }

  /** The arrival is a further copy of an event, or the late coming of a loss. */
  repeat(event: number, arrival: Arrival): void {
    const { words } = this.history;
    const half = words[event + EVENT.half];
    const isLate = this.history.isLoss(event);
    const isThere = !isLate && this.halves.words[half + HALF.stamp] === words[event + EVENT.halfStamp];
    arrival.outcome = isLate ? OUTCOME.late : OUTCOME.duplicate;
    arrival.part = words[event + EVENT.part];
    arrival.record = isThere ? half : NULL_RECORD;
  }

  /** Shows a pass the latency of an arrival that has been paired. */
  observe(arrival: Arrival, timing: Timing): void {
    const { entry } = arrival;
    if (entry === NULL_RECORD) return;
    const sentTime = this.pending.timeOf(entry);
    const findings = this.pending.words[entry + ENTRY.findings];
    timing.trackOf(arrival.path, arrival.part & 1).observe(sentTime, arrival.time - sentTime, findings);
  }

  /** Counts the sent packets that an arrival completes. Call it in the order of arrival. */
  count(arrival: Arrival, timing: Timing): void {
    const { pending, halves, tally } = this;
    const track = timing.trackOf(arrival.path, arrival.part & 1);
    for (let entry = arrival.entry; entry !== NULL_RECORD; entry = pending.words[entry + ENTRY.next]) {
      const findings = pending.words[entry + ENTRY.findings];
      const sentTime = pending.timeOf(entry);
      const latency = arrival.time - sentTime;
      track.observe(sentTime, latency, findings);
      const estimate = Math.max(0, track.withoutDrift(latency, findings));
      const order = this.noteOrder(entry, arrival, findings);
      const changes =
        findings & FINDING.damaged ? 0 : changesOf(pending.words, entry, halves.words, arrival.packet, findings);
      tally.arrive(entry, arrival.part, Math.max(0, latency), estimate, order, findings, changes);
      if (halves.has(pending.halfOf(entry), HALF_FLAG.repeats)) tally.stats.noteEqual(entry, arrival, findings, track);
      if (findings & (FINDING.blurred | FINDING.guess) || tally.stats.watchesDestinations)
        tally.stats.noteArrival(entry, arrival, findings, track);
      halves.words[pending.halfOf(entry) + HALF.uncounted]--;
      pending.release(entry);
    }
  }

  /** Notes how far an arrival's half-flow has come, and whether a later packet came before it, as in RFC 4737. */
  private noteOrder(entry: number, { record }: Arrival, findings: number): number {
    const { pending, halves } = this;
    const { words } = halves;
    const half = pending.halfOf(entry);
    const place = pending.words[entry + ENTRY.place];
    const repeats = halves.has(half, HALF_FLAG.repeats);
    if (pending.has(entry, TRAIT.otherSide) && !repeats) return this.noteOtherOrder(words[half + HALF.stamp], place);
    // Flows that NAT leaves alike have equal packets at equal places, so the translation shows their order whichever was chosen.
    const keeper = record === NULL_RECORD || halves.hasSent(record) ? half : record;
    if (findings & FINDING.restarts) words[keeper + HALF.highWater] = 0;
    if (place >= words[keeper + HALF.highWater]) {
      if (repeats && findings & FINDING.skips) return ORDER.kept;
      words[keeper + HALF.highWater] = place;
      words[keeper + HALF.highWaterContent] = repeats ? contentOf(pending.words, entry) : 0;
      return ORDER.kept;
    }
    // A fragment that was cut again is known only once its whole datagram has come.
    if (findings & CHANGE.fragmented && pending.has(entry, TRAIT.fragment)) return ORDER.kept;
    if (!repeats) return ORDER.overtaken;
    if (findings & FINDING.refills || contentOf(pending.words, entry) === words[keeper + HALF.highWaterContent])
      return ORDER.kept;
    return findings & FINDING.hasRival ? ORDER.overtakenUnlessLost : ORDER.overtaken;
  }

  private noteOtherOrder(stamp: number, place: number): number {
    const { otherSides } = this;
    if (place < (otherSides.get(stamp) ?? 0)) return ORDER.overtaken;
    if (otherSides.size === LIMITS.verifyCrowd) otherSides.clear();
    otherSides.set(stamp, place);
    return ORDER.kept;
  }

  /** Finds out whether a packet was sent by another port than the first of its tuple, or with its MACs the other way round. */
  private noteSide(packet: Packet, half: number, { view, start, port }: CapturedFrame): void {
    const { words } = packet;
    const flags = this.halves.words[half + HALF.flags];
    const oddPort = (port ^ words[FIELD.port]) & 1 ? HALF_FLAG.oddPort : 0;
    const macs = words[FIELD.macs] & HALF_FLAG.reversedMacs;
    if (!this.halves.hasSent(half)) {
      const hash = packet.has(TRAIT.ethernet)
        ? hashMacs(view, start + ETHERNET.source, start + ETHERNET.destination)
        : 0;
      // MACs that are the same both ways round tell nothing.
      const reversed = hash === words[FIELD.macs] ? ~hash : hash;
      this.halves.words[half + HALF.flags] = flags | oddPort | (reversed & HALF_FLAG.reversedMacs);
    } else if (oddPort !== (flags & HALF_FLAG.oddPort) || macs === (flags & HALF_FLAG.reversedMacs))
      words[FIELD.traits] |= TRAIT.otherSide;
  }

  /** Finds out whether a half-flow sends equal packets, and whether labels tell them apart. */
  private compareWithPrevious({ words }: Packet, half: number, time: number): void {
    const { halves } = this;
    const content = contentOf(words, 0);
    const isFirst = !halves.hasSent(half);
    const isEqual = !isFirst && content === halves.words[half + HALF.lastContent];
    const labels = labelsOf(words, 0);
    const difference = isFirst ? 0 : labels ^ halves.words[half + HALF.lastLabels];
    // TCP's numbers tell its segments apart, and its labels often vary with ECN.
    const isLabelled = isEqual
      ? difference !== 0
      : (difference & LINK_LABELS) !== 0 && !(words[FIELD.traits] & TRAIT.tcp);
    if (isLabelled) halves.set(half, HALF_FLAG.labelled, true);
    else if (isEqual) {
      words[FIELD.traits] |= TRAIT.repeated;
      halves.set(half, HALF_FLAG.repeats, true);
      halves.reals[(half >> 1) + HALF_TIME.gap] = time - halves.reals[(half >> 1) + HALF_TIME.sent];
    }
    halves.words[half + HALF.lastContent] = content;
    halves.words[half + HALF.lastLabels] = labels;
  }

  private giveUp(entry: number): void {
    const { pending } = this;
    const sentTime = pending.timeOf(entry);
    this.history.add(pending.words, entry, STATE.lost | STATE.byLabels, sentTime, sentTime);
    this.lostIds[pending.words[entry + FIELD.id] & (IP_IDS - 1)] = sentTime;
    this.tally.lose(entry);
    this.unlink(entry);
    this.halves.words[pending.halfOf(entry) + HALF.uncounted]--;
    pending.release(entry);
  }

  private unlink(entry: number): void {
    this.onUnlink?.(entry);
    this.halves.words[this.pending.halfOf(entry) + HALF.awaited]--;
    this.fastPath.remove(entry);
    this.pending.unlink(entry);
  }
}

/** The result is odd, so that it is no record. */
export function fragmentScope({ words }: Packet): number {
  return mix(words[FIELD.from], words[FIELD.to]) | 1;
}

/** A sure packet that came before it was sent shows that the clocks differ by more than was thought. */
function correctClock(arrival: Arrival, latency: number): void {
  const { clock } = arrival;
  clock.isSame = false;
  clock.shift = Math.max(clock.shift, arrival.shift - latency);
  arrival.time -= latency;
}
