// The user's calls and the timers: RFC 9293, 3.10.1 to 3.10.5 and 3.10.8. Times are in seconds.
// A user makes a `Tcb`, and calls these and `input`. Then it calls `output`, and `expire` when `nextTick` has come.
import { Flight, type Write } from './flight.js';
import { enterClosed, inputSyn, payloadRoom } from './input.js';
import { sendControl, sendData, sendLossProbe, sendSyn } from './output.js';
import { takeReorderTimeout, takeSmallerMss, takeTimeout } from './recovery.js';
import { FLAG, type Segment } from './segment.js';
import { NO_SCALING } from './settings.js';
import { earlierTick, HAS, STATE, type Tcb, tickAfter, tickAt } from './tcb.js';

/** A scale is lowered until the buffer has so many of its units, so that little is lost to rounding. */
const LEAST_WINDOW_UNITS: number = 64;

/** Sends a SYN. */
export function connect(tcb: Tcb, now: number): void {
  const flight = prepare(tcb, STATE.synSent);
  sendSyn(tcb, flight, now);
}

/** Answers a SYN. */
export function accept(tcb: Tcb, syn: Segment, now: number): void {
  const flight = prepare(tcb, STATE.synReceived);
  inputSyn(tcb, syn);
  sendSyn(tcb, flight, now);
}

/** Queues bytes, which may be done before the handshake is through. After `close` it does nothing. */
export function send(tcb: Tcb, write: Write, length: number): void {
  if (length === 0 || tcb.has(HAS.closed) || tcb.state === STATE.closed) return;
  write.start = tcb.written;
  write.end = tcb.written += length;
  tcb.flight ??= new Flight();
  tcb.flight.queue(write);
}

/** Queues a FIN. As in Linux, it shares a segment only with bytes that a window has held back. */
export function close(tcb: Tcb, now: number): void {
  if (tcb.has(HAS.closed) || tcb.state === STATE.closed) return;
  sendData(tcb, now);
  tcb.flags |= HAS.closed;
  tcb.flight ??= new Flight();
  if (tcb.state === STATE.established) tcb.state = STATE.finWait1;
  else if (tcb.state === STATE.closeWait) tcb.state = STATE.lastAck;
}

/** Forgets the connection with all unsent bytes, and tells a peer that knows of it by a RST. */
export function abort(tcb: Tcb, now: number): void {
  if (tcb.state > STATE.synSent && tcb.state !== STATE.timeWait)
    sendControl(tcb, tcb.sndNxt, FLAG.reset | FLAG.ack, now);
  enterClosed(tcb);
}

/** Whether a sequence number from the wire is in flight. An ICMP error counts only if it quotes one (RFC 5927, 4.1). */
export function isInFlight(tcb: Tcb, seq: number): boolean {
  const number = tcb.ownNumber(seq);
  return tcb.state !== STATE.closed && number >= tcb.sndUna && number < tcb.sndNxt;
}

/** The path carries no segment whose payload and options exceed `mss` (RFC 1191 and 8201). */
export function limitMss(tcb: Tcb, mss: number): void {
  const room = payloadRoom(tcb, mss);
  if (room >= tcb.mss || !tcb.isSynchronized()) return;
  tcb.mss = room;
  if (tcb.flight) takeSmallerMss(tcb, tcb.flight);
}

/** Returns the tick at which `expire` is next due, or 0. */
export function nextTick({ flight, recovery, delayedAckTick }: Tcb): number {
  if (flight === undefined) return delayedAckTick;
  const tick = earlierTick(delayedAckTick, earlierTick(flight.timeoutTick, flight.lossProbeTick));
  return recovery === undefined ? tick : earlierTick(tick, recovery.reorderTick);
}

/** Acts on the timers that are due, if any are, and says whether the retransmission timer was among them. */
export function expire(tcb: Tcb, now: number): boolean {
  const tick = tickAt(now);
  const isDue = (deadline: number): boolean => deadline !== 0 && deadline <= tick;
  const { flight, recovery } = tcb;
  if (isDue(tcb.delayedAckTick)) tcb.flags |= HAS.ackDue;
  if (!flight) return false;
  if (recovery && isDue(recovery.reorderTick)) takeReorderTimeout(tcb, flight, recovery, now);
  if (isDue(flight.lossProbeTick)) sendLossProbe(tcb, flight, now);
  if (!isDue(flight.timeoutTick)) return false;

  tcb.backoff++;
  flight.timeoutTick = tickAfter(now + tcb.rto());
  if (tcb.sndUna === tcb.sndNxt) {
    // The peer's window is closed. An old sequence number draws an ACK that states it anew (RFC 9293, 3.8.6.1).
    sendControl(tcb, tcb.sndUna - 1, FLAG.ack, now);
    return false;
  }
  if (tcb.isSynchronized()) takeTimeout(tcb, flight, now);
  else sendSyn(tcb, flight, now);
  return true;
}

function prepare(tcb: Tcb, state: number): Flight {
  const { sack, timestamps, windowScale, ecn, firstReceiveWindow, receiveBuffer } = tcb.settings;
  tcb.state = state;
  tcb.flags = (sack ? HAS.sack : 0) | (timestamps ? HAS.timestamps : 0) | (ecn ? HAS.ecn : 0);
  tcb.rcvWnd = Math.min(firstReceiveWindow, receiveBuffer);
  if (windowScale !== NO_SCALING) {
    tcb.flags |= HAS.scaling;
    tcb.rcvScale = windowScale;
    while (tcb.rcvScale > 0 && receiveBuffer >> tcb.rcvScale < LEAST_WINDOW_UNITS) tcb.rcvScale--;
  }
  tcb.flight = new Flight();
  return tcb.flight;
}
