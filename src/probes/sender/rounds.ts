import type { SentRows } from '../../net/sent-rows.js';
import { FIRST_TICK } from '../../stateful/engine/ticks.js';
import { CLIENT_AT, type FiveTuple, SERVER_AT } from '../../traffic/five-tuple.js';
import type { Traffic } from '../../traffic/traffic.js';
import { write32 } from '../../wire/bytes.js';
import { type LatencySettings, PROBE_MODE } from '../settings.js';
import { ECHO_IDENTIFIER, PortProber, probeProtocol, SCTP_PORTS } from './port-prober.js';
import type { Probing } from './probing.js';

/** How many k = 0, 1, … have `k / rate` below the duration. */
export function roundCount(rate: number, duration: number): number {
  const about = Math.ceil(rate * duration);
  if (about > 0 && (about - 1) / rate >= duration) return about - 1;
  return about / rate < duration ? about + 1 : about;
}

/** The rounds of latency probes, and the ports that take part. */
export class Rounds {
  /** By port. */
  readonly probers: readonly PortProber[];
  readonly senders: readonly PortProber[];
  /** When the next is due, or Infinity. */
  nextTime: number;
  private readonly unwritten: readonly PortProber[];
  private done = 0;
  private readonly count: number;

  constructor(
    private readonly probing: Probing,
    private readonly latency: LatencySettings,
  ) {
    const { addresses, learning, rules, prepared } = probing;
    const { mode, rate, senders, unwritten } = latency;
    this.probers = addresses.map(
      (ends, port) => new PortProber(port, ends, mode, learning !== undefined, rules.createEchoNumbers(mode, port)),
    );
    this.senders = this.probers.filter(({ port }) => senders[port]);
    this.unwritten = this.probers.filter(({ port }) => unwritten[port]);
    this.count = this.senders.length > 0 ? roundCount(rate, prepared.simulation.duration) : 0;
    this.nextTime = this.timeOf(0);
  }

  /** Makes a prepared probe the next row, and returns its place among the probes of its pair, from 1. */
  addRow({ port, frame, sent }: PortProber, rows: SentRows, { steps }: Traffic, time: number): number {
    const { batch } = rows;
    const row = batch.count;
    rows.bytes.set(frame, rows.nextAt());
    batch.time[row] = time;
    batch.step[row] = steps.count - 2 + (port & 1);
    batch.port[row] = port;
    batch.thread[row] = port >> 1;
    batch.flow[row] = batch.turn[row] = batch.slot[row] = 0;
    rows.keep(rows.nextAt(), frame.length, frame.length);
    return sent + this.probers[port ^ 1].sent;
  }

  /** The ports that a filter leaves out still take part, as on a wire, so that the others send what they do in the whole run. */
  passUnwritten(): void {
    for (const prober of this.unwritten) if (prober.isReady()) prober.tell(this.probers[prober.port ^ 1]);
  }

  moveOn(): void {
    this.nextTime = this.timeOf(++this.done);
  }

  /** A pair's probes are one conversation, whose client is at the even port. */
  readTuple(port: number, tuple: FiveTuple): void {
    const { client, server, vlan } = this.probing.addresses[port];
    const isSctp = this.latency.mode === PROBE_MODE.sctp;
    write32(tuple.addresses, CLIENT_AT, client);
    write32(tuple.addresses, SERVER_AT, server);
    tuple.addressLength = 4;
    tuple.protocol = probeProtocol(this.latency.mode);
    tuple.clientPort = isSctp ? SCTP_PORTS.source : ECHO_IDENTIFIER;
    tuple.serverPort = isSctp ? SCTP_PORTS.destination : -1;
    tuple.vlan = vlan ?? -1;
  }

  private timeOf(round: number): number {
    return round < this.count ? FIRST_TICK + round / this.latency.rate : Number.POSITIVE_INFINITY;
  }
}
