import type { SentRows } from '../../net/sent-rows.js';
import type { FlowFeed } from '../../stateful/feed.js';
import { BARE, type FrameWriter } from '../../traffic/envelope.js';
import type { Feed, Traffic } from '../../traffic/traffic.js';
import { setIpv4Checksum } from '../../wire/ipv4.js';
import { FrameHeaders } from '../frame-headers.js';
import { inNanoseconds } from '../receiver/stamp-clock.js';
import type { Retouch } from '../rules.js';
import { CheckWriter } from './check-writer.js';
import { Learner } from './learner.js';
import type { Probing } from './probing.js';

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

  /** For each of the source's rows, in order. False for a packet that is not sent, since its flow has timed out. */
  add(row: number): boolean {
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
    if ((!isSampled && !learner && !retouch) || frame.version === 0) {
      rows.keep(at, captured, from.length[row]);
      return true;
    }
    if (learner?.edit(frame, from, row) === false) return false;
    if (isSampled)
      checks?.write(frame, view, from, row, inNanoseconds(from.time[row], this.probing.prepared.rules.rounding));
    if (frame.version === 4) setIpv4Checksum(bytes, frame.ipAt);
    retouch?.(frame, batch, own);
    rows.keep(frame.start, frame.end - frame.start, frame.wireEnd - frame.start);
    return true;
  }
}
