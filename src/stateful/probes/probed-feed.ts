import type { Notify } from '../../base/errors.js';
import { copyFrame } from '../../device/core/frame-store.js';
import type { Device } from '../../device/device.js';
import { listenBehind } from '../../device/feeds/listen.js';
import type { Sender } from '../../device/feeds/sender.js';
import { Receiver, type SentMarks } from '../../judge/receiver/receiver.js';
import { inNanoseconds } from '../../judge/receiver/stamp-clock.js';
import type { ReceiverSummary } from '../../record/receiver/receiver-summary.js';
import type { Batch } from '../../traffic/batch.js';
import type { Ends } from '../../traffic/ends.js';
import type { Envelope, FrameWriter } from '../../traffic/envelope.js';
import type { Feed, FlowCounts, Traffic } from '../../traffic/traffic.js';
import { NOT_PAUSED } from '../engine/learning.js';
import type { FlowFeed } from '../feed.js';
import { FlowMarker } from './flow-marker.js';
import type { Withheld } from './learner.js';
import { probeProtocol } from './port-prober.js';
import type { Probing } from './probing.js';
import { Rounds } from './rounds.js';
import { IS_PROBE, SentRows } from './sent-rows.js';

/**
 * A replay with its probes and marks. It reacts to what arrives, so it sends each packet itself: over a wire without
 * delay or loss, or into a device. A batch never spans two of the source's.
 */
export class ProbedFeed implements Feed {
  readonly batch: Batch;
  private readonly rows: SentRows;
  private readonly marker: FlowMarker;
  private readonly rounds: Rounds | undefined;
  private readonly receiver: Receiver;
  private device: Device | undefined = undefined;
  /** The source's first row that has not been taken. */
  private nextRow = 0;
  private sourceHasMore: boolean;

  /** `source` is `flows`, or a filter of it. `traffic` is this feed's own, whose last two steps are the probes'. */
  constructor(
    probing: Probing,
    private readonly traffic: Traffic,
    private readonly source: Feed,
    private readonly flows: FlowFeed,
  ) {
    const { latency, sampleOneIn } = probing;
    this.rows = new SentRows(traffic.longestFrame, traffic.ports);
    this.batch = this.rows.batch;
    this.marker = new FlowMarker(probing, traffic, source, flows, this.rows);
    this.rounds = latency && new Rounds(probing, latency);
    this.sourceHasMore = !latency?.isAlone;
    const probes = latency ? probeProtocol(latency.mode) : 'none';
    this.receiver = new Receiver({ probes, hasChecks: sampleOneIn !== undefined, hasGroups: false, trustsPorts: true });
    const { learner } = this.marker;
    this.receiver.listener = {
      hearProbe: (port, frame) => this.rounds?.probers[port].hear(frame),
      hearPacket: (frame, optionAt) => learner?.hear(frame, optionAt) ?? false,
    };
    if (learner) flows.engine.learnAtSyncs?.(learner.gate((time) => this.device?.runUntil(time)));
  }

  /** Before the first packet: puts a device in the place of the wire. */
  sendInto(device: Device): Sender {
    this.device = device;
    this.marker.retouch = undefined;
    listenBehind(device, this.receiver, this.traffic.captureRules.clock);
    return { feed: this, learns: this.marker.learner !== undefined };
  }

  advance(): boolean {
    const { rows, rounds, marker } = this;
    const from = this.source.batch;
    rows.clear();
    if (this.nextRow === from.count && this.sourceHasMore && !this.isRoundDueBy(this.pausedAt())) {
      this.sourceHasMore = this.source.advance();
      this.nextRow = 0;
    }
    while (rows.hasRoom()) {
      const hasRow = this.nextRow < from.count;
      const horizon = hasRow ? from.time[this.nextRow] : this.sourceHasMore ? this.pausedAt() : Number.MAX_VALUE;
      if (rounds && this.isRoundDueBy(horizon)) {
        this.sendRound(rounds);
      } else if (hasRow) {
        this.device?.runUntil(horizon);
        if (marker.add(this.nextRow++)) this.transmit(this.batch.count - 1);
      } else {
        return this.sourceHasMore;
      }
    }
    return true;
  }

  frames(envelope: Envelope): FrameWriter {
    return this.rows.frames(envelope);
  }

  positionOf(row: number): number {
    const sourceRow = this.rows.sourceRow[row];
    return sourceRow === IS_PROBE ? this.rows.probePosition[row] : this.source.positionOf(sourceRow);
  }

  readLabel(row: number, ends: Ends): void {
    const sourceRow = this.rows.sourceRow[row];
    if (sourceRow === IS_PROBE) this.rounds?.readEnds(this.batch.port[row], ends);
    else this.source.readLabel(sourceRow, ends);
  }

  /** The client is as the pools gave it, whatever has been learnt. */
  readEnds(row: number, ends: Ends): void {
    const sourceRow = this.rows.sourceRow[row];
    if (sourceRow === IS_PROBE) this.rounds?.readEnds(this.batch.port[row], ends);
    else this.source.readEnds(sourceRow, ends);
  }

  /** Probes are no flows. */
  flowCounts(): FlowCounts {
    const { opened, closed, passes } = this.source.flowCounts();
    const { unopened = 0, unclosed = 0 } = this.marker.learner ?? {};
    return { opened: opened - unopened, closed: closed - unclosed, passes: this.rounds ? [...passes, 0] : passes };
  }

  sentMarks(): SentMarks {
    const checks = this.marker.checks?.sent;
    if (checks === undefined && !this.rounds) return {};
    const probes = Array.from({ length: this.traffic.ports }, (_, port) => this.rounds?.probers[port].sent ?? 0);
    return { probes, checks };
  }

  /** After the last packet. Undefined without NAT learning. */
  review(notify: Notify): Withheld | undefined {
    return this.marker.learner?.review(notify);
  }

  /** After the last arrival. */
  finish(): ReceiverSummary {
    const nat = this.marker.learner?.finish();
    return { ...this.receiver.finish(this.sentMarks()), ...(nat && { nat }) };
  }

  /** An engine that has paused will run the device up to that time, so the rounds before it cannot wait for a later packet. */
  private pausedAt(): number {
    return (this.device && this.flows.engine.pausedAt) ?? NOT_PAUSED;
  }

  private isRoundDueBy(time: number): boolean {
    return this.rounds !== undefined && this.rounds.nextTime <= time;
  }

  /** All ports write their probes before any of them receives one. */
  private sendRound(rounds: Rounds): void {
    const { rows, batch, traffic } = this;
    const time = rounds.nextTime;
    const first = batch.count;
    this.device?.runUntil(time);
    for (const prober of rounds.senders) {
      if (!prober.isReady()) continue;
      const { port, frame } = prober;
      const row = batch.count;
      prober.prepare(inNanoseconds(time, traffic.captureRules.clock));
      rows.bytes.set(frame, rows.nextAt());
      batch.time[row] = time;
      batch.step[row] = traffic.steps.count - 2 + (port & 1);
      batch.port[row] = port;
      batch.thread[row] = port >> 1;
      batch.flow[row] = batch.turn[row] = batch.slot[row] = 0;
      rows.sourceRow[row] = IS_PROBE;
      rows.probePosition[row] = prober.sent + rounds.probers[port ^ 1].sent;
      rows.keep(rows.nextAt(), frame.length, frame.length);
    }
    rounds.passUnwritten();
    for (let row = first; row < batch.count; row++) this.transmit(row);
    rounds.moveOn();
  }

  private transmit(row: number): void {
    const { rows, batch, device } = this;
    const at = rows.frameAt[row];
    const captured = rows.captured[row];
    if (device) {
      copyFrame(rows, at, captured, device.inlet.bytes, device.inlet.view, 0);
      device.send(batch, row, captured);
    } else {
      const arrival = inNanoseconds(batch.time[row], this.traffic.captureRules.clock);
      this.receiver.receive(rows.bytes, at, captured, batch.length[row], batch.port[row] ^ 1, arrival);
    }
  }
}
