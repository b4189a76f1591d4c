import { fail } from '../../base/errors.js';
import { KeyTable, NO_ENTRY } from '../../base/key-table.js';
import { grown } from '../../base/numbers.js';
import type { NatLearning } from '../../record/receiver-summary.js';
import { PHASE } from '../../stateful/engine/learning.js';
import { LEARN_MODE, type LearnSettings } from '../settings.js';

/** A flow's fields. The address, port and sequence numbers are as they were sent, and each `…Entry` is in `awaited`. */
export const FIELD = {
  phase: 0,
  address: 1,
  port: 2,
  clientSequence: 3,
  serverSequence: 4,
  firstId: 5,
  learntAddress: 6,
  learntPort: 7,
  clientShift: 8,
  serverShift: 9,
  firstEntry: 10,
  synAckEntry: 11,
  stride: 12,
} as const;

/** What a key of `awaited` holds. */
export const KEY = { longId: 0, ipId: 1, synAck: 2 } as const;

/** So many threads can be told apart by a first packet's IP id. */
export const THREADS_IN_IP_ID = 64;

/** The state of the flows that learn. A flow is known by the offset of its fields. */
export class LearningFlows {
  fields: Int32Array = new Int32Array(1024 * FIELD.stride);
  /** The flows by what their packets will say on arrival. */
  readonly awaited: KeyTable = new KeyTable('the table of flows that learn a NAT', 'lower the rate');
  agedFlowIds = 0;
  private numbers: Float64Array = new Float64Array(1024);
  private opened = 0;
  private timedOut = 0;
  private timedOutAtSynAck = 0;
  private errors = 0;
  /** By phase. */
  private readonly counts: Float64Array = new Float64Array(4);

  /** `threads` are consecutive. */
  constructor(
    private readonly settings: LearnSettings,
    private readonly threads: readonly number[],
  ) {}

  placeOf(thread: number, slot: number): number {
    return (slot * this.threads.length + thread - this.threads[0]) * FIELD.stride;
  }

  threadAt(flow: number): number {
    return this.threads[(flow / FIELD.stride) % this.threads.length];
  }

  /** The number of the flow that began here last, or 0. */
  numberAt(flow: number): number {
    return flow < this.fields.length ? this.numbers[flow / FIELD.stride] : 0;
  }

  open(flow: number, number: number): void {
    if (flow >= this.fields.length) {
      this.fields = grown(this.fields, 2 * flow);
      this.numbers = grown(this.numbers, (2 * flow) / FIELD.stride);
    }
    this.fields.fill(0, flow, flow + FIELD.stride);
    this.fields[flow + FIELD.synAckEntry] = NO_ENTRY;
    this.numbers[flow / FIELD.stride] = number;
    this.counts[PHASE.awaitsFirst]++;
    this.opened++;
  }

  awaitFirst(flow: number, kind: number, id: number): void {
    if (this.awaited.find(kind, id, 0, 0) !== NO_ENTRY) {
      const [ids, fix] =
        kind === KEY.ipId
          ? ['UDP flows have the same id mod 512', 'use --learn-mode 2, ']
          : ['flows have the same id mod 2^24', ''];
      const threads =
        kind === KEY.ipId && this.threads.length > THREADS_IN_IP_ID
          ? `run at most ${THREADS_IN_IP_ID} threads`
          : 'add threads with -c';
      fail('limit', `two ${ids} while both wait to learn the NAT; ${fix}${threads}, or lower the rate or the delay`);
    }
    this.fields[flow + FIELD.firstEntry] = this.enter(flow, kind, id, 0, 0);
  }

  /** `ports` has the client's in its upper half. */
  awaitSynAck(flow: number, client: number, server: number, ports: number): void {
    this.fields[flow + FIELD.synAckEntry] = this.enter(flow, KEY.synAck, client, server, ports);
  }

  /** Learns from a flow's first packet, or else from its SYN-ACK, as that arrived. */
  learn(flow: number, number: number, isFirst: boolean, address: number, port: number, sequence: number): void {
    const { fields } = this;
    const awaitedPhase = isFirst ? PHASE.awaitsFirst : PHASE.awaitsSynAck;
    if (this.numberAt(flow) !== number || fields[flow + FIELD.phase] !== awaitedPhase) {
      this.agedFlowIds++;
      return;
    }
    if (!isFirst) {
      fields[flow + FIELD.serverShift] = sequence - fields[flow + FIELD.serverSequence];
      this.moveTo(flow, PHASE.learnt);
      return;
    }
    const shift = (sequence - fields[flow + FIELD.clientSequence]) | 0;
    fields[flow + FIELD.learntAddress] = address;
    fields[flow + FIELD.learntPort] = port;
    if (this.settings.mode !== LEARN_MODE.option) fields[flow + FIELD.clientShift] = shift;
    if (shift !== 0 || address !== fields[flow + FIELD.address] || port !== fields[flow + FIELD.port]) this.errors++;
    this.moveTo(flow, fields[flow + FIELD.synAckEntry] === NO_ENTRY ? PHASE.learnt : PHASE.awaitsSynAck);
  }

  timeOut(flow: number): void {
    this.timedOut++;
    if (this.fields[flow + FIELD.phase] === PHASE.awaitsSynAck) this.timedOutAtSynAck++;
    this.moveTo(flow, PHASE.timedOut);
  }

  result(): NatLearning {
    const { counts, opened, timedOut, agedFlowIds } = this;
    const { mode, verifies } = this.settings;
    return {
      mode,
      opened,
      active: counts[PHASE.awaitsFirst] + counts[PHASE.awaitsSynAck],
      waitingForSyn: counts[PHASE.awaitsFirst],
      timedOut,
      timedOutWaitingForSynAck: this.timedOutAtSynAck,
      agedFlowIds,
      learnErrors: verifies ? this.errors : null,
    };
  }

  private enter(flow: number, kind: number, a: number, b: number, c: number): number {
    const entry = this.awaited.add(kind, a, b, c);
    this.awaited.values[entry] = flow;
    return entry;
  }

  private moveTo(flow: number, phase: number): void {
    const { fields, counts, awaited } = this;
    const former = fields[flow + FIELD.phase];
    const synAckEntry = fields[flow + FIELD.synAckEntry];
    if (former === PHASE.awaitsFirst) awaited.remove(fields[flow + FIELD.firstEntry]);
    if (phase !== PHASE.awaitsSynAck && synAckEntry !== NO_ENTRY) awaited.remove(synAckEntry);
    counts[former]--;
    counts[phase]++;
    fields[flow + FIELD.phase] = phase;
  }
}
