import { sumOf } from '../../base/numbers.js';
import {
  PORT_COUNTERS,
  PORT_ERRORS,
  type PortCounter,
  type ReceiverSummary,
  type ReceivingPort,
} from '../../record/receiver-summary.js';
import { readLittle32, readLittle64 } from '../../wire/bytes.js';
import { sumOfBytes } from '../../wire/checksum.js';
import { ETHERNET, FCS_LENGTH } from '../../wire/ethernet.js';
import { ABSENT, FrameHeaders } from '../../wire/frame-headers.js';
import { CHECK, FIRST_PROBE_NUMBER, PROBE, PROBE_LENGTH, WAY } from '../marks.js';
import { FoundMarks, hasBadTransportChecksum, ipv4HeaderEnd, isProbe, receiverOfProbe } from './find-marks.js';
import { LatencyFigures, type LatencyRule, PLAIN_DIFFERENCE, zeroed } from './latency-figures.js';
import { SampledFlows } from './sampled-flows.js';
import { type SentGroup, StreamGroups } from './stream-groups.js';

/** One port's counters, and its probes. */
class PortReceiver {
  readonly counters: Record<PortCounter, number> = zeroed(PORT_COUNTERS);
  private readonly latency: LatencyFigures = new LatencyFigures();
  private expected: number = FIRST_PROBE_NUMBER;

  takeProbe({ bytes, ipAt, transportAt, wireEnd }: FrameHeaders, arrival: number, rule: LatencyRule): void {
    const untagged = ETHERNET.headerLength + wireEnd - ipAt;
    if (untagged !== PROBE_LENGTH && untagged !== PROBE_LENGTH + FCS_LENGTH) {
      this.counters.m_length_error++;
      return;
    }
    const number = readLittle32(bytes, transportAt + PROBE.number);
    if (number === this.expected) {
      this.counters.m_pkt_ok++;
      this.latency.add(rule.latencyOf(readLittle64(bytes, transportAt + PROBE.stamp), arrival), arrival);
    } else {
      this.counters.m_seq_error++;
    }
    this.expected = (number + 1) | 0;
  }

  finish(port: number, sent: number | null): ReceivingPort {
    const counters = { ...this.counters };
    const errors = sumOf(PORT_ERRORS, (name) => counters[name]);
    return { port, m_tx_pkt_ok: sent, counters, errors, latency: this.latency.finish() };
  }
}

/** The marks to look for. */
export interface ReceiverSettings {
  /** The IP protocol of the probes, or either of the two. */
  readonly probes: number | 'any' | 'none';
  readonly hasChecks: boolean;
  readonly hasGroups: boolean;
  /** A capture does not say reliably which port took it. A probe then counts for the partner of the port that it names. */
  readonly trustsPorts: boolean;
}

/** A sender that reacts to what arrives. The frame is lent. */
export interface Listener {
  hearProbe(port: number, frame: FrameHeaders): void;
  /** This gets every other IPv4 packet. `optionAt` is that of its learning option. Returns whether the packet was meant for it. */
  hearPacket(frame: FrameHeaders, optionAt: number): boolean;
}

/** The counts that no arrival tells. Each is there only if its marks were in use. */
export interface SentMarks {
  /** By port. */
  readonly probes?: readonly number[];
  readonly checks?: number;
  readonly groups?: readonly SentGroup[];
}

/** TRex's receiver. It knows packets by their content alone. */
export class Receiver {
  rule: LatencyRule = PLAIN_DIFFERENCE;
  listener: Listener | undefined = undefined;
  private readonly frame: FrameHeaders = new FrameHeaders();
  private readonly marks: FoundMarks = new FoundMarks();
  private readonly ports: PortReceiver[] = [];
  private readonly checks: SampledFlows | undefined;
  private readonly groups: StreamGroups | undefined;
  private hasSeenMarks = false;

  constructor(private readonly settings: ReceiverSettings) {
    this.checks = settings.hasChecks ? new SampledFlows() : undefined;
    this.groups = settings.hasGroups ? new StreamGroups() : undefined;
  }

  /** Takes an Ethernet frame without FCS. `port` may be `ABSENT`, and `arrival` is in nanoseconds. */
  receive(bytes: Uint8Array, start: number, captured: number, wireLength: number, port: number, arrival: number): void {
    const { frame, marks } = this;
    const { probes } = this.settings;
    frame.read(bytes, start, captured, wireLength);
    if (frame.version === 0) {
      if (!this.groups?.take(frame, arrival, this.rule)) this.portOf(Math.max(0, port)).counters.m_unsup_prot++;
      return;
    }
    marks.find(frame);
    const isChecked = this.checks !== undefined && marks.checkAt !== ABSENT;
    if (!isChecked && probes !== 'none' && isProbe(frame, probes === 'any' ? undefined : probes)) {
      const own = this.settings.trustsPorts ? port : receiverOfProbe(frame, port);
      this.judgeChecksums(own).takeProbe(frame, arrival, this.rule);
      this.listener?.hearProbe(own, frame);
      return;
    }
    const isHeard = frame.version === 4 && this.listener?.hearPacket(frame, marks.learnAt);
    if (!isChecked && !isHeard && marks.learnAt === ABSENT && !marks.hasWrongLearnOption) {
      this.groups?.take(frame, arrival, this.rule);
      return;
    }
    const likelyPort = isChecked ? bytes[marks.checkAt + CHECK.way] & WAY.fromClient : 1;
    const { counters } = this.judgeChecksums(port === ABSENT ? likelyPort : port);
    if (marks.hasWrongLearnOption) counters.m_no_ipv4_option++;
    if (!isChecked) return;
    counters.m_rx_check++;
    this.checks.take(bytes, marks.checkAt, arrival, this.rule);
  }

  /** This runs after the last packet. Without `sent`, the summary has the parts whose marks were seen. */
  finish(sent?: SentMarks): ReceiverSummary {
    const hasPorts = sent ? sent.probes !== undefined : this.hasSeenMarks;
    const hasChecks = sent ? sent.checks !== undefined : (this.checks?.counters.m_total_rx ?? 0) > 0;
    const count = Math.max(sent?.probes?.length ?? 0, 2 * Math.ceil(this.ports.length / 2));
    const ports = Array.from({ length: hasPorts ? count : 0 }, (_, port) =>
      this.portOf(port).finish(port, sent?.probes?.at(port) ?? null),
    );
    // A learning packet's IP id may look like a `stats` tag, and streams never come with probes or checks.
    const groups = (this.groups?.finish(sent && (sent.groups ?? [])) ?? []).filter(
      ({ type }) => type === 'latency' || !hasPorts,
    );
    return {
      ...(hasPorts && { ports }),
      ...(hasChecks && this.checks && { rxCheck: this.checks.finish(sent?.checks ?? null) }),
      ...(groups.length > 0 && { groups }),
    };
  }

  /** Whether conversations that go both ways were all seen one way only. */
  lacksDirection(): boolean {
    return this.checks?.lacksDirection() ?? false;
  }

  private portOf(port: number): PortReceiver {
    this.ports[port] ??= new PortReceiver();
    return this.ports[port];
  }

  /** Counts a marked packet's wrong checksums, and returns its port. */
  private judgeChecksums(port: number): PortReceiver {
    const { frame } = this;
    const own = this.portOf(port);
    this.hasSeenMarks = true;
    if (frame.version === 4 && sumOfBytes(frame.bytes, frame.ipAt, ipv4HeaderEnd(frame)) !== 0xffff)
      own.counters.m_l3_cs_err++;
    if (hasBadTransportChecksum(frame)) own.counters.m_l4_cs_err++;
    return own;
  }
}
