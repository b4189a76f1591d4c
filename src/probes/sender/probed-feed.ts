import type { Notify } from '../../base/errors.js';
import type { Network } from '../../net/network.js';
import { SentRows } from '../../net/sent-rows.js';
import type { ReceiverSummary } from '../../record/receiver-summary.js';
import { NOT_PAUSED } from '../../stateful/engine/learning.js';
import type { FlowFeed } from '../../stateful/feed.js';
import { BATCH_CAPACITY, type Batch } from '../../traffic/batch.js';
import type { Envelope, FrameWriter } from '../../traffic/envelope.js';
import type { FiveTuple } from '../../traffic/five-tuple.js';
import type { Feed, FlowCounts, Traffic } from '../../traffic/traffic.js';
import { TAG_LENGTH } from '../../wire/ethernet.js';
import { CHECK, LEARN, PROBE_LENGTH } from '../marks.js';
import { inNanoseconds } from '../receiver/latency-figures.js';
import { Receiver, type SentMarks } from '../receiver/receiver.js';
import { endpointOf, type Reception } from '../receiver/reception.js';
import { FlowMarker } from './flow-marker.js';
import type { Withheld } from './learner.js';
import { probeProtocol } from './port-prober.js';
import type { Probing } from './probing.js';
import { Rounds } from './rounds.js';

/** This is a value of `sourceRow`. */
const IS_PROBE: number = -1;
/** The marks add at most these bytes to a frame. */
const HEADROOM: number = CHECK.length + LEARN.length;

/**
 * Replayed flows with their probes and marks. They react to what arrives, so this sends each packet itself.
 * A batch never spans two of the source's.
 */
export class ProbedFeed implements Feed, Reception {
  readonly batch: Batch;
  private readonly rows: SentRows;
  private readonly marker: FlowMarker;
  private readonly rounds: Rounds | undefined;
  private readonly receiver: Receiver;
  /** By row: a flow packet's row in the source's batch, and a probe's place among those of its pair, from 1. */
  private readonly sourceRow: Int32Array = new Int32Array(BATCH_CAPACITY);
  private readonly probePosition: Float64Array = new Float64Array(BATCH_CAPACITY);
  /** The source's first row that has not been taken. */
  private nextRow = 0;
  private sourceHasMore: boolean;

  /** `source` is `flows`, or a filter of it. `traffic` is this feed's own, whose last two steps are the probes'. */
  constructor(
    probing: Probing,
    private readonly traffic: Traffic,
    private readonly source: Feed,
    private readonly flows: FlowFeed,
    private readonly network: Network,
  ) {
    const { latency, sampleOneIn } = probing;
    const round = traffic.ports * (PROBE_LENGTH + TAG_LENGTH);
    this.rows = new SentRows({ rows: traffic.ports, bytes: Math.max(traffic.longestFrame, round) }, HEADROOM);
    this.batch = this.rows.batch;
    this.marker = new FlowMarker(probing, traffic, source, flows, this.rows);
    if (!network.isInstant) this.marker.retouch = undefined;
    this.rounds = latency && new Rounds(probing, latency);
    this.sourceHasMore = !latency?.isAlone;
    const probes = latency ? probeProtocol(latency.mode) : 'none';
    this.receiver = new Receiver({ probes, hasChecks: sampleOneIn !== undefined, hasGroups: false, trustsPorts: true });
    const { learner } = this.marker;
    this.receiver.listener = {
      hearProbe: (port, frame) => this.rounds?.probers[port].hear(frame),
      hearPacket: (frame, optionAt) => learner?.hear(frame, optionAt) ?? false,
    };
    network.attach(endpointOf(this.receiver, traffic));
    if (learner) flows.engine.learnAtSyncs?.(learner.gate((time) => network.clock.runUntil(time)));
  }

  advance(): boolean {
    const { rows, rounds, marker } = this;
    const { clock } = this.network;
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
        if (!clock.runTowards(rounds.nextTime)) break;
        this.sendRound(rounds);
      } else if (hasRow) {
        if (!clock.runTowards(horizon)) break;
        this.sourceRow[this.batch.count] = this.nextRow;
        if (marker.add(this.nextRow++, this.leavingTime(horizon))) rows.send(this.batch.count - 1, this.network);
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
    const sourceRow = this.sourceRow[row];
    return sourceRow === IS_PROBE ? this.probePosition[row] : this.source.positionOf(sourceRow);
  }

  readLabel(row: number, tuple: FiveTuple): void {
    const sourceRow = this.sourceRow[row];
    if (sourceRow === IS_PROBE) this.rounds?.readTuple(this.batch.port[row], tuple);
    else this.source.readLabel(sourceRow, tuple);
  }

  /** The client is as the pools gave it, whatever has been learnt. */
  readTuple(row: number, tuple: FiveTuple): void {
    const sourceRow = this.sourceRow[row];
    if (sourceRow === IS_PROBE) this.rounds?.readTuple(this.batch.port[row], tuple);
    else this.source.readTuple(sourceRow, tuple);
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

  /** This runs after the last packet, and gives undefined without NAT learning. */
  review(notify: Notify): Withheld | undefined {
    return this.marker.learner?.review(notify);
  }

  /** This runs after the last arrival. */
  finish(): ReceiverSummary {
    const nat = this.marker.learner?.finish();
    return { ...this.receiver.finish(this.sentMarks()), ...(nat && { nat }) };
  }

  /** An engine that has paused will run the clock up to that time, so the rounds before it cannot wait for a later packet. */
  private pausedAt(): number {
    return this.network.isInstant ? NOT_PAUSED : (this.flows.engine.pausedAt ?? NOT_PAUSED);
  }

  /** Marks are stamped as they leave, which on real interfaces is after they are due. */
  private leavingTime(due: number): number {
    return this.network.isReal ? this.network.clock.now : due;
  }

  private isRoundDueBy(time: number): boolean {
    return this.rounds !== undefined && this.rounds.nextTime <= time;
  }

  /** All ports write their probes before any of them receives one. */
  private sendRound(rounds: Rounds): void {
    const { rows, batch, traffic } = this;
    const time = rounds.nextTime;
    const first = batch.count;
    for (const prober of rounds.senders) {
      if (!prober.isReady()) continue;
      const row = batch.count;
      prober.prepare(inNanoseconds(this.leavingTime(time), traffic.captureRules.rounding));
      this.sourceRow[row] = IS_PROBE;
      this.probePosition[row] = rounds.addRow(prober, rows, traffic, time);
    }
    rounds.passUnwritten();
    for (let row = first; row < batch.count; row++) rows.send(row, this.network);
    rounds.moveOn();
  }
}
