import { sumOf } from '../../base/numbers.js';
import { PORT_COUNTERS, PORT_ERRORS, type PortCounter, type ReceivingPort } from '../../record/receiver-summary.js';
import { readLittle32, readLittle64 } from '../../wire/bytes.js';
import { ETHERNET, FCS_LENGTH } from '../../wire/ethernet.js';
import type { FrameHeaders } from '../frame-headers.js';
import { FIRST_PROBE_NUMBER, PROBE, PROBE_LENGTH } from '../marks.js';
import { LatencyFigures, zeroed } from './latency-figures.js';
import type { StampClock } from './stamp-clock.js';

/** One port's counters, and its probes. */
export class PortReceiver {
  readonly counters: Record<PortCounter, number> = zeroed(PORT_COUNTERS);
  private readonly latency: LatencyFigures = new LatencyFigures();
  private expected: number = FIRST_PROBE_NUMBER;

  takeProbe({ bytes, ipAt, transportAt, wireEnd }: FrameHeaders, arrival: number, clock: StampClock): void {
    const untagged = ETHERNET.headerLength + wireEnd - ipAt;
    if (untagged !== PROBE_LENGTH && untagged !== PROBE_LENGTH + FCS_LENGTH) {
      this.counters.m_length_error++;
      return;
    }
    const number = readLittle32(bytes, transportAt + PROBE.number);
    if (number === this.expected) {
      this.counters.m_pkt_ok++;
      this.latency.add(clock.latencyOf(readLittle64(bytes, transportAt + PROBE.stamp), arrival), arrival);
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
