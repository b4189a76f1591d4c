import type { SentRows } from '../../net/sent-rows.js';
import type { FlowFeed } from '../../stateful/feed.js';
import type { Batch } from '../../traffic/batch.js';
import { BARE, type FrameWriter } from '../../traffic/envelope.js';
import type { Steps } from '../../traffic/steps.js';
import type { Feed, Traffic } from '../../traffic/traffic.js';
import { FrameHeaders } from '../../wire/frame-headers.js';
import { setIpv4Checksum } from '../../wire/ipv4.js';
import { CHECK, CHECK_HEADER, CHECK_MAGIC, CHECK_OPTION } from '../marks.js';
import { inNanoseconds } from '../receiver/latency-figures.js';
import type { Retouch, Sampler } from '../rules.js';
import type { CheckMarks } from './check-marks.js';
import { makeRoom, mark } from './header-edits.js';
import { Learner } from './learner.js';
import type { Probing } from './probing.js';

/** Puts the receive check into the packets of sampled flows. */
class CheckWriter {
  sent = 0;

  constructor(
    private readonly probing: Probing,
    private readonly marks: CheckMarks,
    private readonly steps: Steps,
    private readonly sampler: Sampler,
  ) {}

  /** This must be asked for every row, in order, before its frame is written. */
  isSampled(batch: Batch, row: number): boolean {
    return this.sampler(batch, row) && this.marks.size[batch.step[row] % this.probing.steps] > 0;
  }

  /** Leaves the checksum of an IPv4 header to be set. `view` covers the frame's memory, and `time` is in nanoseconds. */
  write(frame: FrameHeaders, view: DataView, batch: Batch, row: number, time: number): void {
    const { marks, steps } = this;
    const { rules } = this.probing;
    const step = batch.step[row] % this.probing.steps;
    const flow = batch.flow[row];
    mark(frame);
    makeRoom(frame, CHECK.length, rules.consumesPadding);
    const { bytes, optionsAt: at } = frame;
    const isIpv4 = frame.version === 4;
    bytes[at] = isIpv4 ? CHECK_OPTION : bytes[frame.optionsTypeAt];
    bytes[at + 1] = isIpv4 ? CHECK.length : CHECK_HEADER.lengthCode;
    if (!isIpv4) bytes[frame.optionsTypeAt] = CHECK_HEADER.type;
    const high = (batch.thread[row] << 24) | (steps.conversation[step] << 20) | ((flow / 2 ** 32) & 0xf_ffff);
    view.setUint16(at + CHECK.magic, CHECK_MAGIC, true);
    view.setUint32(at + CHECK.stamp, rules.checkStamp(time), true);
    view.setUint32(at + CHECK.flow, flow, true);
    view.setUint32(at + CHECK.flow + 4, high, true);
    view.setUint16(at + CHECK.number, marks.number[step], true);
    view.setUint16(at + CHECK.size, marks.size[step], true);
    bytes[at + CHECK.way] = marks.way[step];
    bytes[at + CHECK.template] = steps.origin[step];
    view.setUint16(at + CHECK.aging, marks.aging[step], true);
    this.sent++;
  }
}

/** The slots below this are the probes'. */
const FIRST_FLOW_SLOT = 1;

/** Copies the source's packets to the rows that are sent, with their receive checks and what they learn. */
export class FlowMarker {
  readonly checks: CheckWriter | undefined;
  readonly learner: Learner | undefined;
  retouch: Retouch | undefined;
  private readonly frame: FrameHeaders = new FrameHeaders();
  private readonly writeFrame: FrameWriter;

  /** `source` is `flows`, or a filter of it. */
  constructor(
    private readonly probing: Probing,
    { steps }: Traffic,
    private readonly source: Feed,
    flows: FlowFeed,
    private readonly rows: SentRows,
  ) {
    const { prepared, rules, sampleOneIn, checkMarks, learning, learnSteps } = probing;
    const sampler = sampleOneIn === undefined ? undefined : rules.createSampler(sampleOneIn, prepared, flows);
    this.checks = checkMarks && sampler && new CheckWriter(probing, checkMarks, steps, sampler);
    this.learner = learning && learnSteps && new Learner(probing, learning, learnSteps, steps.flags);
    this.retouch = rules.createRetouch?.(sampleOneIn, prepared);
    this.writeFrame = source.frames(BARE);
  }

  /** Takes each of the source's rows in order. It gives false for a packet that is withheld, since its flow has timed out. */
  add(row: number, leavingTime: number): boolean {
    const { rows, frame, checks, learner, retouch } = this;
    const { batch, bytes, view } = rows;
    const from = this.source.batch;
    const own = batch.count;
    const at = rows.nextAt();
    const isSampled = checks?.isSampled(from, row) ?? false;
    const captured = this.writeFrame(row, bytes, view, at);
    batch.time[own] = from.time[row];
    batch.step[own] = from.step[row];
    batch.port[own] = from.port[row];
    batch.thread[own] = from.thread[row];
    batch.flow[own] = from.flow[row];
    batch.turn[own] = from.turn[row];
    batch.slot[own] = from.slot[row] + FIRST_FLOW_SLOT;
    if (isSampled || learner || retouch) frame.read(bytes, at, captured, from.length[row]);
    if ((!isSampled && !learner && !retouch) || frame.version === 0 || frame.optionsAt > frame.end) {
      rows.keep(at, captured, from.length[row]);
      return true;
    }
    if (learner?.edit(frame, from, row) === false) return false;
    if (isSampled)
      checks?.write(frame, view, from, row, inNanoseconds(leavingTime, this.probing.prepared.rules.rounding));
    if (frame.version === 4) setIpv4Checksum(bytes, frame.ipAt);
    retouch?.(frame, batch, own);
    rows.keep(frame.start, frame.end - frame.start, frame.wireEnd - frame.start);
    return true;
  }
}
