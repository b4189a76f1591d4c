// A segment arrives: RFC 9293, 3.10.7, with the challenges of RFC 5961 and the timestamps of RFC 7323.
import { MIB } from '../base/limits.js';
import { LARGEST_WINDOW_FIELD, sendControl, sendSyn } from './output.js';
import { Reassembly } from './reassembly.js';
import { takeAck } from './recovery.js';
import { ECN, FLAG, type Segment, TIMESTAMPS_ROOM } from './segment.js';
import { NO_SCALING } from './settings.js';
import { HAS, STATE, type Tcb, tickAfter, tickAt } from './tcb.js';

/** Why the peer ended a connection. */
export type Refusal = 'refused' | 'reset';

/** For a peer that announces none. */
const DEFAULT_MSS: number = 536;
/** In seconds. */
const ACK_DELAY: number = 0.04;
const CHALLENGE_PAUSE: number = 0.5;
/** At the start and after a sign of loss, so many segments each get an ACK, since the peer's window is small. */
const QUICK_ACKS: number = 16;
/** A handshake that needed more SYNs than this leaves a window of one segment (RFC 6928, 2). */
const HARMLESS_SYN_TIMEOUTS: number = 1;
/** The receive window grows by this much for each byte, which keeps it ahead of a sender in slow start. */
const WINDOW_GROWTH: number = 2;
/** Until it has this size, each step of that growth is announced at once, so Linux acknowledges some 300 segments singly. */
const ANNOUNCED_GROWTH: number = MIB;

/** Takes a segment whose checksum is right. `output` sends most answers. */
export function input(tcb: Tcb, segment: Segment, now: number): Refusal | undefined {
  if (tcb.state === STATE.closed) return answerWithReset(tcb, segment);
  if (tcb.state === STATE.synSent) return inputInSynSent(tcb, segment, now);
  const { flags } = segment;
  const seq = tcb.peersNumber(segment.seq);
  if (flags & FLAG.reset) return inputReset(tcb, seq, now);
  if (flags & FLAG.syn) {
    if (tcb.state !== STATE.synReceived || seq !== 0) return challenge(tcb, now);
    // It is the peer's SYN again, or its SYN-ACK after both ends opened at once.
    if (flags & FLAG.ack) return inputAck(tcb, segment, seq, now) ? challenge(tcb, now) : undefined;
    if (segment.hasTimestamps) tcb.tsRecent = segment.tsVal;
    if (tcb.flight) sendSyn(tcb, tcb.flight, now);
    return undefined;
  }
  if (!(flags & FLAG.ack)) return undefined;

  const end = seq + segment.length + (flags & FLAG.fin);
  const isStamped = segment.hasTimestamps && tcb.has(HAS.timestamps);
  const isOutdated = isStamped && ((segment.tsVal - tcb.tsRecent) | 0) < 0;
  if (isOutdated || end < tcb.rcvNxt || seq > tcb.rcvNxt + tcb.rcvWnd) {
    if (end === seq) return isOutdated ? undefined : challenge(tcb, now);
    if (seq < tcb.rcvNxt) noteDuplicate(tcb, seq, end);
    tcb.flags |= HAS.ackDue;
    return undefined;
  }
  if (!inputAck(tcb, segment, seq, now)) return undefined;
  if (isStamped && seq <= tcb.lastAckSent) tcb.tsRecent = segment.tsVal;
  if (tcb.has(HAS.ecn)) inputEcn(tcb, segment);
  if (end > seq && tcb.state !== STATE.closed) inputText(tcb, segment, seq, end, now);
  return undefined;
}

/** Settles the options by the peer's SYN. */
export function inputSyn(tcb: Tcb, syn: Segment): void {
  const ecnFlags = syn.flags & (FLAG.ecnEcho | FLAG.windowReduced);
  if (ecnFlags !== (syn.flags & FLAG.ack ? FLAG.ecnEcho : FLAG.ecnEcho | FLAG.windowReduced)) tcb.flags &= ~HAS.ecn;
  const { sack, windowScale, mss } = syn.offer;
  if (!sack) tcb.flags &= ~HAS.sack;
  if (!syn.hasTimestamps) tcb.flags &= ~HAS.timestamps;
  if (windowScale === NO_SCALING) tcb.flags &= ~HAS.scaling;
  if (tcb.has(HAS.scaling)) tcb.sndScale = windowScale;
  else tcb.rcvScale = 0;
  tcb.irs = syn.seq;
  tcb.rcvNxt = 1;
  tcb.rcvWnd = Math.min(Math.max(tcb.rcvWnd, 1 << tcb.rcvScale), LARGEST_WINDOW_FIELD << tcb.rcvScale);
  tcb.tsRecent = syn.hasTimestamps ? syn.tsVal : 0;
  tcb.quickAcks = QUICK_ACKS;
  tcb.sndWnd = tcb.maxSndWnd = syn.window;
  tcb.mss = payloadRoom(tcb, Math.min(tcb.settings.mss, mss || DEFAULT_MSS));
}

/** Returns what the options leave of an MSS. */
export function payloadRoom(tcb: Tcb, mss: number): number {
  return Math.max(1, mss - (tcb.has(HAS.timestamps) ? TIMESTAMPS_ROOM : 0));
}

export function enterClosed(tcb: Tcb): void {
  tcb.state = STATE.closed;
  tcb.flight = tcb.recovery = undefined;
  tcb.delayedAckTick = 0;
  tcb.flags &= ~HAS.ackDue;
}

function answerWithReset({ user }: Tcb, segment: Segment): undefined {
  if (segment.flags & FLAG.reset) return;
  const reset = user.outgoing();
  reset.setResetFor(segment);
  user.transmit(reset, undefined, 0, false);
}

/** RFC 9293, 3.10.7.3. Payload on a SYN is not acknowledged, so the peer sends it again. */
function inputInSynSent(tcb: Tcb, segment: Segment, now: number): Refusal | undefined {
  const hasAck = (segment.flags & FLAG.ack) !== 0;
  if (hasAck && tcb.ownNumber(segment.ack) !== 1) return answerWithReset(tcb, segment);
  if (segment.flags & FLAG.reset) {
    if (!hasAck) return undefined;
    enterClosed(tcb);
    return 'refused';
  }
  if (!(segment.flags & FLAG.syn) || !tcb.flight) return undefined;
  inputSyn(tcb, segment);
  if (!hasAck) {
    tcb.state = STATE.synReceived;
    sendSyn(tcb, tcb.flight, now);
    return undefined;
  }
  establish(tcb, segment, now);
  // Bytes that are queued already carry the ACK.
  if (tcb.flight) tcb.flags |= HAS.ackDue;
  else sendControl(tcb, tcb.sndNxt, FLAG.ack, now);
  return undefined;
}

function establish(tcb: Tcb, segment: Segment, now: number): void {
  if (tcb.backoff > HARMLESS_SYN_TIMEOUTS) tcb.congestionControl(now).window = 1;
  tcb.backoff = Math.min(tcb.backoff, HARMLESS_SYN_TIMEOUTS);
  tcb.state = tcb.has(HAS.closed) ? STATE.finWait1 : STATE.established;
  // The handshake gives the first sample, but neither opens nor cuts the window.
  if (tcb.flight) tcb.flight.peak = 0;
  const { flags } = segment;
  segment.flags &= ~FLAG.ecnEcho;
  takeAck(tcb, segment, 1, false, now);
  segment.flags = flags;
}

/** Only a RST at exactly the next number counts, and none ends TIME-WAIT (RFC 1337). */
function inputReset(tcb: Tcb, seq: number, now: number): Refusal | undefined {
  if (tcb.state === STATE.timeWait) return undefined;
  // Some systems do not count their own FIN.
  if (seq === tcb.rcvNxt || (seq === tcb.rcvNxt - 1 && tcb.hasPeersFin())) {
    enterClosed(tcb);
    return 'reset';
  }
  return seq > tcb.rcvNxt && seq < tcb.rcvNxt + tcb.rcvWnd ? challenge(tcb, now) : undefined;
}

/** Answers a doubtful segment with an ACK, but seldom, so that two confused ends cannot keep each other busy. */
function challenge(tcb: Tcb, now: number): undefined {
  tcb.reassembly ??= new Reassembly();
  if (tickAt(now) < tcb.reassembly.challengeTick) return;
  tcb.reassembly.challengeTick = tickAfter(now + CHALLENGE_PAUSE);
  tcb.flags |= HAS.ackDue;
}

/** Takes the ACK field and the window, and says whether the rest of the segment may be used. */
function inputAck(tcb: Tcb, segment: Segment, seq: number, now: number): boolean {
  const ack = tcb.ownNumber(segment.ack);
  const isHandshake = tcb.state === STATE.synReceived;
  if (isHandshake ? ack !== 1 : ack > tcb.sndNxt || ack < tcb.sndUna - tcb.maxSndWnd) {
    if (isHandshake) answerWithReset(tcb, segment);
    else challenge(tcb, now);
    return false;
  }
  if (ack < tcb.sndUna) return true;

  const window = segment.flags & FLAG.syn ? segment.window : segment.window << tcb.sndScale;
  const isBare = segment.length === 0 && !(segment.flags & FLAG.fin);
  const isDuplicate = isBare && ack === tcb.sndUna && ack < tcb.sndNxt && window === tcb.sndWnd;
  if (ack > tcb.sndUna || seq > tcb.sndWl1 || (seq === tcb.sndWl1 && (window > tcb.sndWnd || window === 0))) {
    // The probes of a closed window have backed the timer off.
    if (tcb.sndWnd === 0 && window > 0) tcb.backoff = 0;
    tcb.sndWnd = window;
    tcb.sndWl1 = seq;
    tcb.maxSndWnd = Math.max(tcb.maxSndWnd, window);
  }
  if (isHandshake) establish(tcb, segment, now);
  else takeAck(tcb, segment, ack, isDuplicate, now);

  if (tcb.sndUna > tcb.written) {
    if (tcb.state === STATE.finWait1) tcb.state = STATE.finWait2;
    else if (tcb.state === STATE.closing) tcb.state = STATE.timeWait;
    else if (tcb.state === STATE.lastAck) enterClosed(tcb);
  }
  return true;
}

/** RFC 3168, 6.1.3: a mark is echoed until the peer says that it has reduced its window. */
function inputEcn(tcb: Tcb, segment: Segment): void {
  if (segment.flags & FLAG.windowReduced) tcb.flags &= ~HAS.congestionToEcho;
  if (segment.ecn === ECN.congested && tcb.state !== STATE.closed) tcb.flags |= HAS.congestionToEcho | HAS.ackDue;
}

/** Takes the payload and the FIN. The user reads at once, so the window never closes. */
function inputText(tcb: Tcb, segment: Segment, seq: number, segmentEnd: number, now: number): void {
  const { rcvNxt } = tcb;
  if (seq < rcvNxt) noteDuplicate(tcb, seq, segmentEnd);
  if (segmentEnd <= rcvNxt || tcb.hasPeersFin()) {
    tcb.flags |= HAS.ackDue;
    return;
  }
  const fits = seq + segment.length <= rcvNxt + tcb.rcvWnd;
  const end = fits ? segmentEnd : rcvNxt + tcb.rcvWnd;
  let hasFin = fits && (segment.flags & FLAG.fin) !== 0;
  if (seq <= rcvNxt && !tcb.reassembly?.hasGaps()) {
    tcb.rcvNxt = end;
  } else if (end > seq) {
    tcb.reassembly ??= new Reassembly();
    const { reassembly } = tcb;
    if (hasFin) reassembly.finAt = Math.min(reassembly.finAt, end - 1);
    if (seq > rcvNxt) tcb.quickAcks = QUICK_ACKS;
    tcb.rcvNxt = reassembly.add(Math.max(seq, rcvNxt), end, rcvNxt);
    hasFin = tcb.rcvNxt > reassembly.finAt;
    if (hasFin) tcb.rcvNxt = reassembly.finAt + 1;
    tcb.flags |= HAS.ackDue;
  }
  growReceiveWindow(tcb, tcb.rcvNxt - rcvNxt);
  if (hasFin) inputFin(tcb);
  else scheduleAck(tcb, segment, now);
}

/** The window stays as it is while a gap does, since a change would hide that an ACK is a duplicate. */
function growReceiveWindow(tcb: Tcb, bytes: number): void {
  const largest = Math.min(tcb.settings.receiveBuffer, LARGEST_WINDOW_FIELD << tcb.rcvScale);
  if (tcb.rcvWnd < Math.min(largest, ANNOUNCED_GROWTH)) tcb.flags |= HAS.ackDue;
  tcb.rcvWnd = Math.min(largest, tcb.rcvWnd + WINDOW_GROWTH * bytes);
}

function inputFin(tcb: Tcb): void {
  if (tcb.state === STATE.established) tcb.state = STATE.closeWait;
  else tcb.state = tcb.state === STATE.finWait1 ? STATE.closing : STATE.timeWait;
  tcb.flags |= HAS.ackDue;
}

/** An ACK waits for a second segment, unless this one is as large as two or takes much of the window (RFC 5681, 4.2). */
function scheduleAck(tcb: Tcb, { length }: Segment, now: number): void {
  const isLarge = length > tcb.settings.mss || 2 * length > tcb.rcvWnd;
  if (tcb.quickAcks > 0 || tcb.delayedAckTick !== 0 || isLarge) tcb.flags |= HAS.ackDue;
  else tcb.delayedAckTick = tickAfter(now + ACK_DELAY);
  if (tcb.quickAcks > 0) tcb.quickAcks--;
}

function noteDuplicate(tcb: Tcb, seq: number, end: number): void {
  tcb.quickAcks = QUICK_ACKS;
  if (!tcb.has(HAS.sack) || seq < 1) return;
  tcb.reassembly ??= new Reassembly();
  tcb.reassembly.noteDuplicate(seq, Math.min(end, tcb.rcvNxt));
}
