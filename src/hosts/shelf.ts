// Where the TCP state of resting hosts is kept while very many are open. A record takes a fifth of what its objects do.
import type { CongestionControl } from '../tcp/congestion/control.js';
import { Flight, Sent, type Write } from '../tcp/flight.js';
import type { TcpSettings } from '../tcp/settings.js';
import { Tcb, type TcpUser } from '../tcp/tcb.js';

/** A record has a double, then words, the MSS, and bytes. */
const AT = {
  ...{ sentAt: 0, iss: 8, irs: 12, written: 16, sndUna: 20, sndNxt: 24, sndWnd: 28, sndWl1: 32, maxSndWnd: 36 },
  ...{ rcvNxt: 40, rcvWnd: 44, tsRecent: 48, lastAckSent: 52, delayedAckTick: 56, srtt: 60, rttvar: 64, leastRtt: 68 },
  ...{ timeoutTick: 72, lossProbeTick: 76, roundEnd: 80, mss: 84 },
  ...{ state: 86, flags: 87, sndScale: 88, rcvScale: 89, quickAcks: 90, backoff: 91, peak: 92, segment: 93, size: 94 },
} as const;
/** What is in flight. */
const SEGMENT = { none: 0, sent: 1, resent: 2 } as const;
/** Counts up to these fit their places. A word has room for a window more, by which `sndWl1` may be ahead. */
const MOST = { inWord: 2 ** 30, inByte: 0xff } as const;
/** The shelf grows by pages of so many records, so that it is never copied. */
const PAGE_RECORDS: number = 4096;

/** The one object that a shelved block leaves to its host: its write if a segment is in flight, and else its congestion control. */
export type Remnant = Write | CongestionControl | undefined;

/** A record is known by its host's number. */
export class Shelf {
  private readonly pages: DataView[] = [];

  /** Takes a block that `fitsShelf`, which must then not be used again. */
  put(number: number, tcb: Tcb): Remnant {
    const view = this.pageOf(number);
    const at = (number % PAGE_RECORDS) * AT.size;
    const { flight } = tcb;
    view.setInt32(at + AT.iss, tcb.iss);
    view.setInt32(at + AT.irs, tcb.irs);
    view.setInt32(at + AT.written, tcb.written);
    view.setInt32(at + AT.sndUna, tcb.sndUna);
    view.setInt32(at + AT.sndNxt, tcb.sndNxt);
    view.setInt32(at + AT.sndWnd, tcb.sndWnd);
    view.setInt32(at + AT.sndWl1, tcb.sndWl1);
    view.setInt32(at + AT.maxSndWnd, tcb.maxSndWnd);
    view.setInt32(at + AT.rcvNxt, tcb.rcvNxt);
    view.setInt32(at + AT.rcvWnd, tcb.rcvWnd);
    view.setInt32(at + AT.tsRecent, tcb.tsRecent);
    view.setInt32(at + AT.lastAckSent, tcb.lastAckSent);
    view.setInt32(at + AT.delayedAckTick, tcb.delayedAckTick);
    view.setInt32(at + AT.srtt, tcb.srtt);
    view.setInt32(at + AT.rttvar, tcb.rttvar);
    view.setInt32(at + AT.leastRtt, tcb.leastRtt);
    view.setUint16(at + AT.mss, tcb.mss);
    view.setUint8(at + AT.state, tcb.state);
    view.setUint8(at + AT.flags, tcb.flags);
    view.setUint8(at + AT.sndScale, tcb.sndScale);
    view.setUint8(at + AT.rcvScale, tcb.rcvScale);
    view.setUint8(at + AT.quickAcks, tcb.quickAcks);
    view.setUint8(at + AT.backoff, tcb.backoff);
    view.setUint8(at + AT.segment, SEGMENT.none);
    if (!flight?.first) return tcb.congestion;
    view.setUint8(at + AT.segment, flight.first.isResent ? SEGMENT.resent : SEGMENT.sent);
    view.setFloat64(at + AT.sentAt, flight.first.sentAt);
    view.setInt32(at + AT.timeoutTick, flight.timeoutTick);
    view.setInt32(at + AT.lossProbeTick, flight.lossProbeTick);
    view.setInt32(at + AT.roundEnd, flight.roundEnd);
    view.setUint8(at + AT.peak, flight.peak);
    return flight.firstWrite;
  }

  /** Returns a block like the one that was put there. */
  take(number: number, remnant: Remnant, user: TcpUser, settings: TcpSettings): Tcb {
    const view = this.pageOf(number);
    const at = (number % PAGE_RECORDS) * AT.size;
    const tcb = new Tcb(user, settings, view.getInt32(at + AT.iss));
    tcb.irs = view.getInt32(at + AT.irs);
    tcb.written = view.getInt32(at + AT.written);
    tcb.sndUna = view.getInt32(at + AT.sndUna);
    tcb.sndNxt = view.getInt32(at + AT.sndNxt);
    tcb.sndWnd = view.getInt32(at + AT.sndWnd);
    tcb.sndWl1 = view.getInt32(at + AT.sndWl1);
    tcb.maxSndWnd = view.getInt32(at + AT.maxSndWnd);
    tcb.rcvNxt = view.getInt32(at + AT.rcvNxt);
    tcb.rcvWnd = view.getInt32(at + AT.rcvWnd);
    tcb.tsRecent = view.getInt32(at + AT.tsRecent);
    tcb.lastAckSent = view.getInt32(at + AT.lastAckSent);
    tcb.delayedAckTick = view.getInt32(at + AT.delayedAckTick);
    tcb.srtt = view.getInt32(at + AT.srtt);
    tcb.rttvar = view.getInt32(at + AT.rttvar);
    tcb.leastRtt = view.getInt32(at + AT.leastRtt);
    tcb.mss = view.getUint16(at + AT.mss);
    tcb.state = view.getUint8(at + AT.state);
    tcb.flags = view.getUint8(at + AT.flags);
    tcb.sndScale = view.getUint8(at + AT.sndScale);
    tcb.rcvScale = view.getUint8(at + AT.rcvScale);
    tcb.quickAcks = view.getUint8(at + AT.quickAcks);
    tcb.backoff = view.getUint8(at + AT.backoff);
    if (view.getUint8(at + AT.segment) === SEGMENT.none) tcb.congestion = remnant as CongestionControl | undefined;
    else tcb.flight = readFlight(view, at, tcb, remnant as Write | undefined);
    return tcb;
  }

  private pageOf(number: number): DataView {
    const index = Math.floor(number / PAGE_RECORDS);
    while (index >= this.pages.length) this.pages.push(new DataView(new ArrayBuffer(PAGE_RECORDS * AT.size)));
    return this.pages[index];
  }
}

/** A record holds an end that has seen no loss, and has at most one segment in flight and one write. */
export function fitsShelf(tcb: Tcb): boolean {
  const { flight } = tcb;
  if (tcb.recovery || tcb.reassembly) return false;
  if (Math.max(tcb.written, tcb.rcvNxt, tcb.delayedAckTick, flight?.timeoutTick ?? 0) > MOST.inWord) return false;
  if (Math.max(tcb.backoff, flight?.peak ?? 0) > MOST.inByte) return false;
  if (!flight) return true;
  const isAlone = flight.first?.start === tcb.sndUna && flight.first.end === tcb.sndNxt && flight.lost === 0;
  return isAlone && !tcb.congestion && !flight.firstWrite?.next;
}

function readFlight(view: DataView, at: number, { sndUna, sndNxt }: Tcb, write: Write | undefined): Flight {
  const flight = new Flight();
  const sent = new Sent(sndUna, sndNxt, view.getFloat64(at + AT.sentAt));
  sent.isResent = view.getUint8(at + AT.segment) === SEGMENT.resent;
  flight.add(sent);
  if (write) flight.queue(write);
  flight.unsentWrite = flight.writeAt(sndNxt);
  flight.timeoutTick = view.getInt32(at + AT.timeoutTick);
  flight.lossProbeTick = view.getInt32(at + AT.lossProbeTick);
  flight.roundEnd = view.getInt32(at + AT.roundEnd);
  flight.peak = view.getUint8(at + AT.peak);
  return flight;
}
