// What to send: the handshake, new data, lost data, probes and ACKs.
import { type Flight, Sent, type Write } from './flight.js';
import { ECN, FLAG, type Segment } from './segment.js';
import { NO_SCALING } from './settings.js';
import { HAS, PHASE, Recovery, STATE, type Tcb, tickAfter, tickAt } from './tcb.js';

export const LARGEST_WINDOW_FIELD: number = 0xffff;
/** Timestamps start here, since some peers take 0 for none. */
const FIRST_TIMESTAMP: number = 0x1000_0000;
/** A tail loss probe waits two round trips and this much, in seconds. A lone segment's ACK may be a delayed one. */
const PROBE_MARGIN = { usual: 0.002, loneSegment: 0.2 } as const;

export function timestampAt(now: number): number {
  return (FIRST_TIMESTAMP + tickAt(now)) | 0;
}

/** Sends what the windows allow, and an ACK if one is due that no data has carried. Call it after each other call. */
export function output(tcb: Tcb, now: number): void {
  // Only a bare ACK has room for SACK blocks.
  if (tcb.has(HAS.ackDue) && tcb.reassembly?.hasReport()) sendControl(tcb, tcb.sndNxt, FLAG.ack, now);
  sendData(tcb, now);
  if (tcb.has(HAS.ackDue)) sendControl(tcb, tcb.sndNxt, FLAG.ack, now);
}

export function sendData(tcb: Tcb, now: number): void {
  const { flight } = tcb;
  if (flight === undefined || !tcb.isSynchronized()) return;
  if (tcb.sndUna === tcb.sndNxt) restartAfterIdle(tcb, now);
  const window = tcb.congestionWindow();
  if (flight.lost > 0) resendLost(tcb, flight, window, now);
  const before = tcb.sndNxt;
  while (tcb.inFlight(flight) < window && sendNew(tcb, flight, now));
  if (tcb.sndUna >= flight.roundEnd || flight.out >= flight.peak) {
    flight.peak = flight.out;
    flight.roundEnd = tcb.sndNxt;
  }
  if (flight.timeoutTick === 0 || (before === tcb.sndUna && tcb.sndNxt > before))
    flight.timeoutTick = tickAfter(now + tcb.rto());
  if (tcb.sndNxt > before) scheduleLossProbe(tcb, flight, now);
}

/** Sends the SYN or the SYN-ACK, for the first time or again. */
export function sendSyn(tcb: Tcb, flight: Flight, now: number): void {
  const { settings } = tcb;
  const isAnswer = tcb.state === STATE.synReceived;
  const ecnFlags = isAnswer ? FLAG.ecnEcho : FLAG.ecnEcho | FLAG.windowReduced;
  const segment = begin(tcb, 0, FLAG.syn | (isAnswer ? FLAG.ack : 0) | (tcb.has(HAS.ecn) ? ecnFlags : 0), now);
  segment.window = Math.min(tcb.rcvWnd, LARGEST_WINDOW_FIELD);
  const sack = tcb.has(HAS.sack);
  const windowScale = tcb.has(HAS.scaling) ? tcb.rcvScale : NO_SCALING;
  const isAsSet = sack === settings.sack && windowScale === settings.windowScale;
  segment.offer = isAsSet ? settings : { ...settings, sack, windowScale };
  const { first } = flight;
  if (first) first.isResent = true;
  else flight.add(new Sent(0, 1, now));
  tcb.sndNxt = 1;
  flight.timeoutTick = tickAfter(now + tcb.rto());
  tcb.user.transmit(segment, undefined, 0, first !== undefined);
}

/** Sends a segment that takes no sequence number. */
export function sendControl(tcb: Tcb, seq: number, flags: number, now: number): void {
  const segment = begin(tcb, seq, flags, now);
  if (tcb.has(HAS.sack) && flags === FLAG.ack) tcb.reassembly?.report(segment, tcb.irs);
  tcb.user.transmit(segment, undefined, 0, false);
}

/** RFC 8985, 7.2. */
export function scheduleLossProbe(tcb: Tcb, flight: Flight, now: number): void {
  const { recovery } = tcb;
  const isCalm = !recovery || (recovery.phase <= PHASE.reduction && recovery.sacked === 0 && recovery.probeEnd === 0);
  const rtt = tcb.smoothedRtt();
  const wait = 2 * rtt + (flight.out === 1 ? PROBE_MARGIN.loneSegment : PROBE_MARGIN.usual);
  const mayProbe = isCalm && tcb.has(HAS.sack) && flight.out > 0 && rtt > 0;
  flight.lossProbeTick = mayProbe ? Math.min(flight.timeoutTick, tickAfter(now + wait)) : 0;
}

/** RFC 8985, 7.3: it sends new data if there is any, and else the last segment again. */
export function sendLossProbe(tcb: Tcb, flight: Flight, now: number): void {
  tcb.recovery ??= new Recovery();
  const isNew = sendNew(tcb, flight, now);
  let last = flight.first;
  while (last?.next) last = last.next;
  if (last && !isNew) resend(tcb, flight, last, now);
  tcb.recovery.probeEnd = tcb.sndNxt;
  tcb.recovery.wasProbeResent = !isNew;
  flight.lossProbeTick = 0;
  flight.timeoutTick = tickAfter(now + tcb.rto());
}

/** A window that has rested is halved for each timeout's worth of rest, down to the first window (RFC 2861). */
function restartAfterIdle(tcb: Tcb, now: number): void {
  const { congestion } = tcb;
  if (!congestion || tcb.sndWnd === 0) return;
  const idle = now - congestion.lastSentAt;
  const rto = tcb.rto();
  congestion.idled?.(idle, now);
  if (idle <= rto) return;
  const least = Math.min(tcb.settings.initialWindow, congestion.window);
  congestion.threshold = Math.max(congestion.threshold, (3 * congestion.window) >> 2);
  for (let left = idle; left > rto && congestion.window > least; left -= rto)
    congestion.window = Math.max(least, congestion.window >> 1);
}

/** Sends the next segment, unless there is none or the peer's window has no room for it. */
function sendNew(tcb: Tcb, flight: Flight, now: number): boolean {
  const start = tcb.sndNxt;
  const write = flight.unsentWrite;
  let end = start;
  if (write !== undefined) {
    let last = write;
    while (last.end < start + tcb.mss && !last.pushes && last.next) last = last.next;
    end = Math.min(last.end, start + tcb.mss);
    const room = tcb.sndUna + Math.min(tcb.sndWnd, tcb.settings.sendBuffer) - start;
    // A sliver of window is not worth a segment while an ACK is still to come (RFC 9293, 3.8.6.2.1).
    if (end - start > room && (room <= 0 || (start > tcb.sndUna && 2 * room < tcb.maxSndWnd))) return false;
    end = Math.min(end, start + room);
    while (flight.unsentWrite !== undefined && flight.unsentWrite.end <= end)
      flight.unsentWrite = flight.unsentWrite.next;
  }
  if (end === tcb.written && tcb.has(HAS.closed)) end++;
  if (end === start) return false;
  flight.add(new Sent(start, end, now));
  tcb.sndNxt = end;
  sendRange(tcb, write, start, end, false, now);
  return true;
}

function resendLost(tcb: Tcb, flight: Flight, window: number, now: number): void {
  for (let sent = flight.first; sent && flight.lost > 0 && tcb.inFlight(flight) < window; sent = sent.next)
    if (sent.isLost) resend(tcb, flight, sent, now);
}

function resend(tcb: Tcb, flight: Flight, sent: Sent, now: number): void {
  if (Math.min(sent.end, tcb.written) - sent.start > tcb.mss) flight.split(sent, tcb.mss);
  flight.setLost(sent, false);
  sent.isResent = true;
  sent.sentAt = now;
  const { recovery } = tcb;
  if (recovery && recovery.phase >= PHASE.recovery && recovery.unconfirmed++ === 0)
    recovery.firstResentStamp = timestampAt(now);
  if (sent === flight.first) flight.timeoutTick = tickAfter(now + tcb.rto());
  sendRange(tcb, flight.writeAt(sent.start), sent.start, sent.end, true, now);
}

/** `write` holds the first byte. A range that goes beyond the queued bytes ends with the FIN. */
function sendRange(
  tcb: Tcb,
  write: Write | undefined,
  start: number,
  end: number,
  isResent: boolean,
  now: number,
): void {
  const dataEnd = Math.min(end, tcb.written);
  let last = write;
  while (last !== undefined && last.end < dataEnd) last = last.next;
  const pushes = last !== undefined && last.end === dataEnd && last.pushes;
  const segment = begin(tcb, start, FLAG.ack | (pushes ? FLAG.push : 0) | (end > dataEnd ? FLAG.fin : 0), now);
  segment.length = dataEnd - start;
  // RFC 3168, 6.1.2 and 6.1.5: only new data may be marked, and it reports a reduction.
  if (tcb.has(HAS.ecn) && write && !isResent) {
    segment.ecn = ECN.capable;
    if (tcb.has(HAS.reductionToReport)) segment.flags |= FLAG.windowReduced;
    tcb.flags &= ~HAS.reductionToReport;
  }
  if (tcb.recovery) tcb.recovery.prrOut++;
  if (tcb.congestion !== undefined) tcb.congestion.lastSentAt = now;
  tcb.user.transmit(segment, write, write === undefined ? 0 : start - write.start, isResent);
}

/** Fills in what all segments have. Each of them pays any ACK that is owed. */
function begin(tcb: Tcb, seq: number, flags: number, now: number): Segment {
  const segment = tcb.user.outgoing();
  segment.seq = (tcb.iss + (seq | 0)) | 0;
  segment.ack = flags & FLAG.ack ? (tcb.irs + (tcb.rcvNxt | 0)) | 0 : 0;
  segment.flags = tcb.has(HAS.congestionToEcho) ? flags | FLAG.ecnEcho : flags;
  segment.window = Math.min(tcb.rcvWnd >> tcb.rcvScale, LARGEST_WINDOW_FIELD);
  segment.hasTimestamps = tcb.has(HAS.timestamps);
  segment.tsVal = timestampAt(now);
  segment.tsEcr = tcb.tsRecent;
  tcb.lastAckSent = tcb.rcvNxt;
  tcb.delayedAckTick = 0;
  tcb.flags &= ~HAS.ackDue;
  return segment;
}
