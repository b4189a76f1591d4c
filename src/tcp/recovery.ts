// What a sender learns from ACKs and timers: what arrived, what was lost, and how large its window may be.
import type { Flight, Sent } from './flight.js';
import { scheduleLossProbe, timestampAt } from './output.js';
import { FLAG, type Segment } from './segment.js';
import { HAS, PHASE, Recovery, type Tcb, TICKS_PER_SECOND, tickAfter } from './tcb.js';

const DUPLICATE_THRESHOLD: number = 3;
/** A widened reordering window lasts for so many recoveries. */
const REORDER_PERSISTENCE: number = 16;
const NO_SAMPLE: number = -1;

/** Takes an acceptable ACK. `isDuplicate` is as RFC 5681 defines it. */
export function takeAck(tcb: Tcb, segment: Segment, ack: number, isDuplicate: boolean, now: number): void {
  const hasSack = segment.sackEdges.length > 0 && tcb.has(HAS.sack);
  const hasEcho = tcb.has(HAS.ecn) && (segment.flags & FLAG.ecnEcho) !== 0;
  if (hasSack || hasEcho || isDuplicate) tcb.recovery ??= new Recovery();
  const { flight, recovery } = tcb;
  if (hasSack && recovery) takeDsack(tcb, recovery, segment, ack);
  if (flight === undefined) return;

  const hasAdvanced = ack > tcb.sndUna;
  let delivered = hasAdvanced ? takeCumulative(tcb, flight, segment, ack, now) : 0;
  if (recovery !== undefined) {
    if (hasSack) delivered += takeSackBlocks(tcb, flight, recovery, segment, now);
    if (!tcb.has(HAS.sack)) delivered = countDuplicates(flight, recovery, delivered, isDuplicate);
    judgeLossProbe(tcb, recovery, isDuplicate && !hasSack, now);
    endPhaseIfDone(tcb, recovery, now);
    if (hasEcho && recovery.phase === PHASE.open) beginPhase(tcb, recovery, PHASE.reduction, now);
    const lostBefore = flight.lost;
    detectLosses(tcb, flight, recovery, hasAdvanced, now);
    if (isReducing(recovery)) reduce(tcb, flight, recovery, delivered, hasAdvanced && flight.lost === lostBefore, now);
  }
  if (hasAdvanced && delivered > 0 && !(recovery && isReducing(recovery))) growWindow(tcb, flight, delivered, now);

  if (tcb.sndUna === tcb.written + (tcb.has(HAS.closed) ? 1 : 0)) {
    tcb.flight = undefined;
  } else if (hasAdvanced || hasSack) {
    if (hasAdvanced) flight.timeoutTick = tickAfter(now + tcb.rto());
    if (hasAdvanced || delivered > 0) scheduleLossProbe(tcb, flight, now);
  }
}

/** RFC 6298, 5.4 to 5.7, and RFC 5681, 3.1: all that is out counts as lost, and the window starts over. */
export function takeTimeout(tcb: Tcb, flight: Flight, now: number): void {
  tcb.recovery ??= new Recovery();
  const { recovery } = tcb;
  const congestion = tcb.congestionControl(now);
  beginPhase(tcb, recovery, PHASE.timeout, now);
  congestion.window = 1;
  congestion.timedOut?.();
  recovery.duplicateAcks = recovery.reorderTick = 0;
  flight.restoreReneged(tcb.sndUna, tcb.sndNxt, now);
  flight.setAllLost(true);
}

/** The segments that RACK gave more time have had it. */
export function takeReorderTimeout(tcb: Tcb, flight: Flight, recovery: Recovery, now: number): void {
  detectLosses(tcb, flight, recovery, false, now);
  if (flight.lost > 0 && isReducing(recovery)) reduce(tcb, flight, recovery, 1, false, now);
}

/** Segments that were too big for the path are sent again. That is no congestion, so the window stays (RFC 1191, 6.4). */
export function takeSmallerMss(tcb: Tcb, flight: Flight): void {
  for (let sent = flight.first; sent; sent = sent.next)
    if (Math.min(sent.end, tcb.written) - sent.start > tcb.mss) flight.setLost(sent, true);
  tcb.recovery ??= new Recovery();
  if (flight.lost === 0 || tcb.recovery.phase >= PHASE.recovery) return;
  tcb.recovery.phase = PHASE.timeout;
  tcb.recovery.end = tcb.sndNxt;
  tcb.recovery.priorThreshold = flight.lossProbeTick = 0;
}

/** Returns how many segments the ACK has newly covered. */
function takeCumulative(tcb: Tcb, flight: Flight, segment: Segment, ack: number, now: number): number {
  const { recovery } = tcb;
  let count = 0;
  let longestRtt = NO_SAMPLE;
  let latestRtt = NO_SAMPLE;
  let isAmbiguous = false;
  for (let sent = flight.takeBelow(ack); sent !== undefined; sent = flight.takeBelow(ack)) {
    latestRtt = now - sent.sentAt;
    if (count++ === 0) longestRtt = latestRtt;
    isAmbiguous ||= sent.isResent;
    if (recovery) noteDelivery(tcb, recovery, sent, now);
  }
  tcb.sndUna = ack;
  flight.firstWrite = flight.writeAt(ack);
  if (recovery && ack >= recovery.fack) recovery.sacked = 0;

  if (isAmbiguous) {
    takeEchoedStamp(tcb, segment, now);
  } else if (count > 0) {
    tcb.measure(longestRtt);
    tcb.congestion?.observe?.(latestRtt, tcb.minRtt(), now, ack, tcb.sndNxt);
  }
  return count;
}

/** Only the timestamp tells which transmission an ACK answers (RFC 7323, 4), and so whether the later was needless (RFC 3522). */
function takeEchoedStamp(tcb: Tcb, segment: Segment, now: number): void {
  if (!tcb.has(HAS.timestamps) || !segment.hasTimestamps || segment.tsEcr === 0) return;
  const ticks = (timestampAt(now) - segment.tsEcr) | 0;
  // A sample in whole ticks may be too short, and must not lower the least round trip.
  if (ticks >= 0) tcb.measure(Math.max(tcb.minRtt(), Math.max(1, ticks) / TICKS_PER_SECOND));
  const { recovery } = tcb;
  if (recovery?.firstResentStamp === undefined) return;
  if (((segment.tsEcr - recovery.firstResentStamp) | 0) < 0) undo(tcb, recovery);
  recovery.firstResentStamp = undefined;
}

/** Returns how many segments the blocks have newly covered. */
function takeSackBlocks(tcb: Tcb, flight: Flight, recovery: Recovery, segment: Segment, now: number): number {
  let count = 0;
  let rtt = NO_SAMPLE;
  // The oldest block comes last. Taken the other way round, a lost ACK would look like reordering.
  for (let block = (segment.sackEdges.length >> 1) - 1; block >= 0; block--) {
    const left = tcb.ownNumber(segment.sackEdges[2 * block]);
    const right = tcb.ownNumber(segment.sackEdges[2 * block + 1]);
    if (right > tcb.sndNxt || left <= tcb.sndUna) continue;
    for (let sent = flight.takeWithin(left, right); sent; sent = flight.takeWithin(left, right)) {
      count++;
      if (!sent.isResent) rtt = now - sent.sentAt;
      noteDelivery(tcb, recovery, sent, now);
    }
  }
  if (rtt !== NO_SAMPLE) tcb.measure(rtt);
  recovery.sacked += count;
  return count;
}

/** A first block that lies below the ACK, or within the second block, reports bytes that came twice (RFC 2883). */
function takeDsack(tcb: Tcb, recovery: Recovery, { sackEdges }: Segment, ack: number): void {
  const left = tcb.ownNumber(sackEdges[0]);
  const right = tcb.ownNumber(sackEdges[1]);
  const isWithinSecond =
    sackEdges.length > 2 && left >= tcb.ownNumber(sackEdges[2]) && right <= tcb.ownNumber(sackEdges[3]);
  if (right > ack && !isWithinSecond) return;
  if (right === recovery.probeEnd) {
    recovery.probeEnd = 0;
    return;
  }
  if (recovery.unconfirmed === 0 || left < recovery.start || right > recovery.end) return;
  recovery.hasSeenReordering = true;
  if (ack >= recovery.dsackRoundEnd) {
    recovery.dsackRoundEnd = tcb.sndNxt;
    recovery.reorderSteps++;
    recovery.reorderPersistence = REORDER_PERSISTENCE;
  }
  if (--recovery.unconfirmed === 0) undo(tcb, recovery);
}

/** RFC 8985, 6.2, steps 2 and 3. */
function noteDelivery(tcb: Tcb, recovery: Recovery, sent: Sent, now: number): void {
  if (sent.end > recovery.fack) recovery.fack = sent.end;
  else if (!sent.isResent) recovery.hasSeenReordering = true;
  const rtt = now - sent.sentAt;
  if (sent.isResent && rtt < tcb.minRtt()) return;
  recovery.rackRtt = rtt;
  if (wasSentBeforeRack(recovery, sent)) return;
  recovery.rackSentAt = sent.sentAt;
  recovery.rackEnd = sent.end;
}

function wasSentBeforeRack({ rackSentAt, rackEnd }: Recovery, sent: Sent): boolean {
  return sent.sentAt < rackSentAt || (sent.sentAt === rackSentAt && sent.end < rackEnd);
}

/** Without SACK, a duplicate ACK stands for one delivered segment, which a later ACK must not count again. */
function countDuplicates(flight: Flight, recovery: Recovery, covered: number, isDuplicate: boolean): number {
  if (recovery.phase === PHASE.timeout) return covered;
  const counted = Math.min(recovery.duplicateAcks, Math.max(0, covered - 1));
  const duplicates = recovery.duplicateAcks - counted + Number(isDuplicate);
  const isAfterGap = isDuplicate || covered === 0 || recovery.phase === PHASE.recovery;
  recovery.duplicateAcks = isAfterGap ? Math.min(duplicates, Math.max(0, flight.out + flight.lost - 1)) : 0;
  return covered - counted + Number(isDuplicate);
}

/** RFC 8985, 7.4: a probe that was sent again, and did not arrive twice, has repaired a loss. */
function judgeLossProbe(tcb: Tcb, recovery: Recovery, isBareDuplicate: boolean, now: number): void {
  if (recovery.probeEnd === 0 || tcb.sndUna < recovery.probeEnd) return;
  if (recovery.wasProbeResent && tcb.sndUna === recovery.probeEnd && !isBareDuplicate) return;
  if (recovery.wasProbeResent && tcb.sndUna > recovery.probeEnd && recovery.phase === PHASE.open) {
    const congestion = tcb.congestionControl(now);
    congestion.cutThreshold();
    congestion.window = congestion.threshold;
  }
  recovery.probeEnd = 0;
}

function detectLosses(tcb: Tcb, flight: Flight, recovery: Recovery, hasAdvanced: boolean, now: number): void {
  const { first } = flight;
  if (tcb.has(HAS.sack)) {
    detectByTime(tcb, flight, recovery, now);
  } else if (first && !first.isResent) {
    // RFC 6582: three duplicate ACKs show the first loss, and each partial ACK the next.
    const isLost = recovery.phase === PHASE.recovery ? hasAdvanced : recovery.duplicateAcks >= DUPLICATE_THRESHOLD;
    if (isLost) flight.setLost(first, true);
  }
  if (flight.lost > 0 && recovery.phase < PHASE.recovery) beginPhase(tcb, recovery, PHASE.recovery, now);
}

/** RFC 8985, 6.2, steps 4 and 5: a segment is lost when a later one has arrived, and it has had time to follow. */
function detectByTime(tcb: Tcb, flight: Flight, recovery: Recovery, now: number): void {
  recovery.reorderTick = 0;
  if (!flight.first || (recovery.sacked === 0 && recovery.phase === PHASE.open)) return;
  const isSure = recovery.phase >= PHASE.recovery || recovery.sacked >= DUPLICATE_THRESHOLD;
  const reorderWindow =
    isSure && !recovery.hasSeenReordering ? 0 : Math.min((recovery.reorderSteps * tcb.minRtt()) / 4, tcb.smoothedRtt());
  let longestWait = 0;
  for (let sent: Sent | undefined = flight.first; sent; sent = sent.next) {
    if (!wasSentBeforeRack(recovery, sent)) {
      if (sent.isResent) continue;
      break;
    }
    const wait = recovery.rackRtt + reorderWindow - (now - sent.sentAt);
    if (wait <= 0) flight.setLost(sent, true);
    else if (!sent.isLost) longestWait = Math.max(longestWait, wait);
  }
  if (longestWait > 0) recovery.reorderTick = tickAfter(now + longestWait) + 1;
}

function isReducing({ phase }: Recovery): boolean {
  return phase === PHASE.reduction || phase === PHASE.recovery;
}

/** The threshold is cut once for each window of data, however many signs of congestion it has. */
function beginPhase(tcb: Tcb, recovery: Recovery, phase: number, now: number): void {
  const congestion = tcb.congestionControl(now);
  if (recovery.phase === PHASE.open) {
    recovery.start = tcb.sndUna;
    recovery.priorWindow = congestion.window;
    recovery.priorThreshold = phase === PHASE.reduction ? 0 : congestion.threshold;
    recovery.prrDelivered = recovery.prrOut = recovery.unconfirmed = 0;
    recovery.firstResentStamp = undefined;
    congestion.cutThreshold();
    tcb.flags |= HAS.reductionToReport;
  }
  recovery.phase = phase;
  recovery.end = tcb.sndNxt;
  recovery.probeEnd = 0;
  if (tcb.flight) tcb.flight.lossProbeTick = 0;
}

function endPhaseIfDone(tcb: Tcb, recovery: Recovery, now: number): void {
  const { phase, end } = recovery;
  if (phase === PHASE.open || tcb.sndUna < end) return;
  // The ACK of `end` may still echo the old mark, or be followed by duplicates that the retransmissions cause.
  const needsMore = phase === PHASE.reduction || (phase === PHASE.timeout && !tcb.has(HAS.sack));
  if (needsMore && tcb.sndUna === end) return;
  const congestion = tcb.congestionControl(now);
  if (isReducing(recovery)) congestion.window = congestion.threshold;
  if (phase >= PHASE.recovery && recovery.reorderPersistence > 0 && --recovery.reorderPersistence === 0)
    recovery.reorderSteps = 1;
  recovery.phase = PHASE.open;
  recovery.duplicateAcks = 0;
}

/** Takes back a cut whose retransmissions were all needless. */
function undo({ congestion, flight }: Tcb, recovery: Recovery): void {
  if (!congestion || recovery.priorThreshold === 0) return;
  congestion.window = Math.max(congestion.window, recovery.priorWindow);
  congestion.threshold = Math.max(congestion.threshold, recovery.priorThreshold);
  flight?.setAllLost(false);
  if (recovery.phase === PHASE.recovery) recovery.hasSeenReordering = true;
  recovery.phase = PHASE.open;
  recovery.priorThreshold = 0;
}

/** RFC 6937: the window comes down to the threshold in step with what is delivered. */
function reduce(tcb: Tcb, flight: Flight, recovery: Recovery, delivered: number, isSafe: boolean, now: number): void {
  if (delivered === 0 && recovery.prrOut > 0) return;
  const congestion = tcb.congestionControl(now);
  const pipe = tcb.inFlight(flight);
  recovery.prrDelivered += delivered;
  const { prrDelivered, prrOut, priorWindow } = recovery;
  const allowed =
    pipe > congestion.threshold
      ? Math.ceil((prrDelivered * congestion.threshold) / priorWindow) - prrOut
      : Math.min(congestion.threshold - pipe, Math.max(prrDelivered - prrOut, delivered) + Number(isSafe));
  congestion.window = Math.max(1, pipe + Math.max(allowed, prrOut === 0 ? 1 : 0));
}

/** A window grows only while it is used: half of it in slow start, and else all of it. */
function growWindow(tcb: Tcb, flight: Flight, delivered: number, now: number): void {
  const window = tcb.congestionWindow();
  if (2 * flight.peak <= window) return;
  const congestion = tcb.congestionControl(now);
  if (congestion.isInSlowStart() || flight.peak >= window) congestion.grow(delivered, now, tcb.minRtt());
}
