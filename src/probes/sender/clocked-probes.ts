// Latency probes beside hosts that react: the rounds are timers of the network's clock.
import type { HostFeed } from '../../hosts/feed.js';
import type { Timer } from '../../net/clock.js';
import type { Network } from '../../net/network.js';
import type { ReceiverSummary } from '../../record/receiver-summary.js';
import type { FiveTuple } from '../../traffic/five-tuple.js';
import type { Traffic } from '../../traffic/traffic.js';
import { inNanoseconds } from '../receiver/latency-figures.js';
import { Receiver, type SentMarks } from '../receiver/receiver.js';
import { endpointOf, type Reception } from '../receiver/reception.js';
import type { LatencySettings } from '../settings.js';
import { probeProtocol } from './port-prober.js';
import type { Probing } from './probing.js';
import { Rounds } from './rounds.js';

export class ClockedProbes implements Timer, Reception {
  private readonly rounds: Rounds;
  private readonly receiver: Receiver;

  /** The last two steps of `traffic` are the probes'. */
  constructor(
    probing: Probing,
    latency: LatencySettings,
    private readonly traffic: Traffic,
    private readonly feed: HostFeed,
    private readonly network: Network,
  ) {
    this.rounds = new Rounds(probing, latency);
    const probes = probeProtocol(latency.mode);
    this.receiver = new Receiver({ probes, hasChecks: false, hasGroups: false, trustsPorts: true });
    this.receiver.listener = {
      hearProbe: (port, frame) => this.rounds.probers[port].hear(frame),
      hearPacket: () => false,
    };
    network.attach(endpointOf(this.receiver, traffic));
    this.setTimer();
  }

  isBusy(): boolean {
    return Number.isFinite(this.rounds.nextTime);
  }

  /** All ports prepare their probes before any of them receives one. */
  fire(): void {
    const { rounds, feed, traffic } = this;
    const { now } = this.network.clock;
    const ready = rounds.senders.filter((prober) => prober.isReady());
    for (const prober of ready) prober.prepare(inNanoseconds(now, traffic.captureRules.rounding));
    rounds.passUnwritten();
    for (const prober of ready) {
      const position = rounds.addRow(prober, feed.rows, traffic, now);
      feed.sendRow({ readTuple: (tuple: FiveTuple) => rounds.readTuple(prober.port, tuple) }, position);
    }
    rounds.moveOn();
    this.setTimer();
  }

  sentMarks(): SentMarks {
    return { probes: this.rounds.probers.map(({ sent }) => sent) };
  }

  finish(): ReceiverSummary {
    return this.receiver.finish(this.sentMarks());
  }

  private setTimer(): void {
    if (this.isBusy()) this.network.clock.at(this.rounds.nextTime, this);
  }
}
