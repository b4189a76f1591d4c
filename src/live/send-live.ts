// The loop of a run on packet sockets. It works in slices, between which the event loop turns for signals and files.
import { fail } from '../base/errors.js';
import { sumOf } from '../base/numbers.js';
import type { Batch } from '../traffic/batch.js';
import type { Traffic } from '../traffic/traffic.js';
import type { Monitor } from './monitor.js';
import type { LiveNetwork } from './network.js';
import { LinkWatch, NO_PACKETS, type ReplayProgress, type Sending, type SendSettings } from './tester.js';

export const SLICE_SECONDS: number = 0.02;
const LOOK_EVERY_SECONDS: number = 0.1;
/** A device counts as drained when nothing has come for so many seconds, and for so many times the longest latency. */
const QUIET = { seconds: 0.2, latencies: 4 } as const;
/** A trial's sender that is so many seconds behind at the end gives up the rest. */
const OVERTIME: number = 0.1;

/** A started run, whose `advance` sends on the network. */
export interface LiveSource {
  readonly batch: Batch;
  advance(): boolean;
  consume(): Promise<void>;
}

export interface LiveSendSettings extends SendSettings {
  /** This ends the wait for late packets early: once the device is quiet, or once it is quiet and all have arrived. */
  readonly endsWait?: 'when quiet' | 'when complete';
  /** For a trial whose packets are counted beforehand, so that it need not send those for which it is too late. */
  readonly trial?: { readonly packets: number; readonly seconds: number };
  /** This stands in for the monitor's count of lost packets. */
  lost?(): number;
}

export class LiveRun {
  private readonly links: LinkWatch;
  private readonly before: { readonly taken: number; readonly refused: number };
  private lookedAt: number = Number.NEGATIVE_INFINITY;
  private bytes: number = 0;

  constructor(
    private readonly network: LiveNetwork,
    private readonly monitor: Monitor,
    private readonly settings: LiveSendSettings,
  ) {
    const { all } = network.ports;
    this.links = new LinkWatch(all.map((port) => ({ name: port.facts.name, hasLink: () => port.hasLink() })));
    this.before = { taken: sumOf(all, ({ taken }) => taken), refused: sumOf(all, ({ refused }) => refused) };
    network.observer = monitor;
    monitor.epoch = network.epoch;
    network.takeMissed();
  }

  async send(traffic: Traffic, source: LiveSource): Promise<Sending> {
    const { network, settings } = this;
    const { stop, trial } = settings;
    const { begin, expected } = traffic;
    let [isInterrupted, isOverdue] = [false, false];
    for (let hasMore = true, now = begin; hasMore; now = network.wallTime()) {
      isInterrupted = stop?.aborted === true;
      isOverdue = trial !== undefined && now > begin + trial.seconds + OVERTIME;
      network.beginSlice(SLICE_SECONDS);
      if (isInterrupted || isOverdue) network.stopSource();
      hasMore = (await this.sendSlice(source)) && !isInterrupted && !isOverdue;
      await this.breathe('sending', (now - begin) / (expected.end - begin));
    }
    if (network.ports.seesDepartures) await this.waitForLatePackets(traffic.reacts ? QUIET.seconds : settings.maxDelay);
    this.links.look();
    const unanswered = network.adapter?.unanswered() ?? [];
    return { tester: this.tester(traffic, isOverdue), lostLinks: this.links.lost, isInterrupted, unanswered };
  }

  /** The slice ends in time even if the source has nothing to send, and so never runs the clock. */
  private async sendSlice(source: LiveSource): Promise<boolean> {
    const { network } = this;
    const end = performance.now() + 1000 * SLICE_SECONDS;
    for (;;) {
      const hasMore = source.advance();
      network.flush();
      const { count, length } = source.batch;
      for (let row = 0; row < count; row++) this.bytes += length[row];
      await source.consume();
      if (!hasMore || network.clock.wantsPause || performance.now() > end) return hasMore;
    }
  }

  private async waitForLatePackets(maxDelay: number): Promise<void> {
    const { network, monitor } = this;
    const { endsWait } = this.settings;
    const start = network.wallTime();
    for (let arrived = 0, quietSince = start; ; ) {
      // Frames may still be leaving an interface's own queue.
      const end = Math.max(start, monitor.departureTimes.last || 0) + maxDelay;
      network.beginSlice(SLICE_SECONDS);
      if (network.listenUntil(end) && !(monitor.departureTimes.last + maxDelay > end)) return;
      // After a stall of this process, the rings may hold arrivals, and the time since then is not quiet.
      const now = network.heardUntil();
      await this.breathe('waiting', 1 - (end - now) / maxDelay);
      const progress = endsWait && monitor.judge?.counts();
      if (!progress) continue;
      if (progress.arrived > arrived) [arrived, quietSince] = [progress.arrived, now];
      const isQuiet =
        arrived > 0 && now - quietSince > Math.max(QUIET.seconds, QUIET.latencies * progress.longestLatency);
      if (isQuiet && (endsWait === 'when quiet' || progress.awaited === 0)) return;
    }
  }

  private async breathe(phase: ReplayProgress['phase'], fraction: number): Promise<void> {
    const { network, monitor, settings } = this;
    await monitor.breathe(network.heardUntil());
    await new Promise(setImmediate);
    settings.signal?.throwIfAborted();
    const now = network.wallTime();
    if (now - this.lookedAt < LOOK_EVERY_SECONDS) return;
    this.lookedAt = now;
    this.links.look();
    network.adapter?.refresh();
    const lost = settings.lost?.() ?? monitor.judge?.counts().lost;
    const done = { packets: this.counted('taken'), bytes: this.bytes, lost };
    settings.onProgress({ phase, fraction: Math.max(0, Math.min(1, fraction || 0)), ...done });
  }

  private counted(count: 'taken' | 'refused'): number {
    return sumOf(this.network.ports.all, (port) => port[count]) - this.before[count];
  }

  private tester({ reacts }: Traffic, isOverdue: boolean): Sending['tester'] {
    const { network, monitor } = this;
    const { trial, stop } = this.settings;
    const { handed, ports } = network;
    const [due, last] = reacts
      ? [network.dueStarts, network.starts.last]
      : [network.due, monitor.departureTimes.last || handed.last];
    const missed = network.takeMissed();
    const taken = this.counted('taken');
    const packets = isOverdue && trial ? trial.packets : taken + this.counted('refused');
    if (packets === 0 && !stop?.aborted && !reacts) fail('usage', NO_PACKETS);
    const left = ports.seesDepartures ? Math.min(taken, monitor.departures + missed) : taken;
    return {
      packets,
      unsent: packets - left,
      plannedSeconds: isOverdue && trial ? trial.seconds : due.seconds,
      seconds: Math.max(due.seconds, last - due.first || 0),
      longestLag: network.longestLag,
      missed: ports.seesDepartures ? missed : 0,
    };
  }
}
