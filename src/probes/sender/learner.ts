import type { Notify } from '../../base/errors.js';
import { NO_ENTRY } from '../../base/key-table.js';
import { counted, grouped } from '../../base/wording.js';
import type { NatLearning } from '../../record/receiver-summary.js';
import { type LearningGate, PHASE } from '../../stateful/engine/learning.js';
import type { Batch } from '../../traffic/batch.js';
import { STEP, type Steps } from '../../traffic/steps.js';
import { read16, read32, readLittle32 } from '../../wire/bytes.js';
import { ABSENT, type FrameHeaders } from '../../wire/frame-headers.js';
import { IPV4 } from '../../wire/ipv4.js';
import { TCP, TCP_FLAG } from '../../wire/tcp.js';
import { hasMarkBit, LEARN, LEARN_BIT } from '../marks.js';
import { LEARN_MODE, type LearnSettings } from '../settings.js';
import { isTcp } from './header-edits.js';
import { LearnMarks, sequenceOf, sourcePortOf } from './learn-marks.js';
import { type LearnSteps, ROLE } from './learn-steps.js';
import { FIELD, KEY, LearningFlows } from './learning-flows.js';
import type { Probing } from './probing.js';

const SYN_ACK: number = TCP_FLAG.syn | TCP_FLAG.ack;
/** An arrival that waits for a sync is stored as this many numbers. */
const HELD_STRIDE = 6;

/** What was due and not sent, since flows timed out. */
export interface Withheld {
  readonly flows: number;
  readonly packets: number;
}

/** NAT learning: decides which packets of a flow are sent, marks them, and reads the translation off what arrives. */
export class Learner {
  /** These correct the source's counts of conversations for the flows that timed out. */
  unopened = 0;
  unclosed = 0;
  private unsent = 0;
  private readonly flows: LearningFlows;
  private readonly marks: LearnMarks;
  /** An engine may learn only at its syncs. Until then, each thread's list holds the arguments for `learn`, end to end. */
  private held: number[][] | undefined = undefined;

  constructor(
    private readonly probing: Probing,
    private readonly settings: LearnSettings,
    private readonly steps: LearnSteps,
    private readonly stepFlags: Steps['flags'],
  ) {
    this.flows = new LearningFlows(settings, probing.prepared.simulation.threads);
    this.marks = new LearnMarks(this.flows, settings.mode, probing.rules);
  }

  /** From now on, arrivals wait for `sync`. `runUntil` delivers what arrives by a time. */
  gate(runUntil: (time: number) => void): LearningGate {
    const { flows } = this;
    this.held = Array.from({ length: this.probing.prepared.simulation.layout.threads }, () => []);
    return {
      learners: this.steps.learners,
      phaseOf(thread, slot, number): number {
        const flow = flows.placeOf(thread, slot);
        return number > 0 && flows.numberAt(flow) === number ? flows.fields[flow + FIELD.phase] : PHASE.awaitsFirst;
      },
      timesOut: (phase, step) => timesOut(phase, this.steps.roles[step]),
      sync: (thread, time) => {
        runUntil(time);
        this.release(thread);
      },
    };
  }

  /** Edits a row's frame, all but the checksum of its IP header. False when the packet is not to be sent. */
  edit(frame: FrameHeaders, batch: Batch, row: number): boolean {
    const { flows } = this;
    const { roles, openBefore } = this.steps;
    const step = batch.step[row];
    const role = roles[step];
    frame.bytes[frame.ipAt + IPV4.id] &= ~(LEARN_BIT >> 8);
    if (role === 0) return true;
    const flow = flows.placeOf(batch.thread[row], batch.slot[row]);
    if (role & ROLE.first) {
      flows.open(flow, batch.flow[row]);
      const awaitsSynAck = (roles[step + 1] & ROLE.synAck) !== 0 && isTcp(frame);
      this.marks.writeFirst(frame, flow, batch.flow[row], batch.thread[row], awaitsSynAck);
      return true;
    }
    if (timesOut(flows.fields[flow + FIELD.phase], role)) {
      flows.timeOut(flow);
      this.unsent += this.steps.leftFrom(step);
      this.unclosed -= openBefore[step];
    }
    if (flows.fields[flow + FIELD.phase] !== PHASE.timedOut) {
      this.marks.writeLater(frame, flow, role);
      return true;
    }
    if (role & ROLE.beginsConversation) this.unopened++;
    if (this.stepFlags[step] & STEP.endsConversation) this.unclosed++;
    return false;
  }

  /** Takes each IPv4 packet that arrives, and says whether it is one to learn from. */
  hear(frame: FrameHeaders, optionAt: number): boolean {
    const { awaited } = this.flows;
    const { bytes, ipAt, transportAt } = frame;
    const { mode } = this.settings;
    const ipId = read16(bytes, ipAt + IPV4.id);
    if (frame.isLaterFragment) return false;
    if (mode === LEARN_MODE.option) {
      if (optionAt === ABSENT) return false;
      this.take(awaited.find(KEY.longId, readLittle32(bytes, optionAt + LEARN.thread), 0, 0), true, frame);
    } else if (ipId & LEARN_BIT) {
      const entry = isTcp(frame)
        ? awaited.find(KEY.longId, read32(bytes, transportAt + TCP.acknowledgement) | 0, 0, 0)
        : awaited.find(KEY.ipId, ipId, 0, 0);
      this.take(entry, true, frame);
    } else {
      const isSynAck = isTcp(frame) && (bytes[transportAt + TCP.flags] & SYN_ACK) === SYN_ACK;
      if (mode !== LEARN_MODE.bothSequences || !isSynAck || !hasMarkBit(frame)) return false;
      const client = read32(bytes, ipAt + IPV4.destination) | 0;
      const ports = (read16(bytes, transportAt + 2) << 16) | read16(bytes, transportAt);
      this.take(awaited.find(KEY.synAck, client, read32(bytes, ipAt + IPV4.source) | 0, ports), false, frame);
    }
    return true;
  }

  /** This runs after the last packet. It warns of what was withheld, since no count of a device's losses shows that. */
  review(notify: Notify): Withheld {
    const { timedOut, opened } = this.flows.result();
    if (timedOut > 0) {
      const found = `${grouped(timedOut)} of ${counted(opened, 'flow')} timed out while learning the NAT, which left ${counted(this.unsent, 'packet')} unsent`;
      const cause = 'the packet to learn from was lost, or came after its answer was due';
      notify({ level: 'warning', message: `${found}: ${cause}; keep the delay below the gap before the answer (rtt)` });
    }
    return { flows: timedOut, packets: this.unsent };
  }

  /** This runs after the last arrival. */
  finish(): NatLearning {
    for (const thread of this.held?.keys() ?? []) this.release(thread);
    return this.flows.result();
  }

  private take(entry: number, isFirst: boolean, frame: FrameHeaders): void {
    const { flows, held } = this;
    if (entry === NO_ENTRY) {
      flows.agedFlowIds++;
      return;
    }
    const flow = flows.awaited.values[entry];
    const address = read32(frame.bytes, frame.ipAt + IPV4.source) | 0;
    const number = flows.numberAt(flow);
    if (held)
      held[flows.threadAt(flow)].push(flow, number, Number(isFirst), address, sourcePortOf(frame), sequenceOf(frame));
    else flows.learn(flow, number, isFirst, address, sourcePortOf(frame), sequenceOf(frame));
  }

  private release(thread: number): void {
    const held = this.held?.[thread] ?? [];
    for (let at = 0; at < held.length; at += HELD_STRIDE)
      this.flows.learn(held[at], held[at + 1], held[at + 2] === 1, held[at + 3], held[at + 4], held[at + 5]);
    held.length = 0;
  }
}

function timesOut(phase: number, role: number): boolean {
  return phase === (role & ROLE.answer ? PHASE.awaitsFirst : PHASE.awaitsSynAck);
}
