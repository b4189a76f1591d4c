// CSIT's tests of connections a second. A replayed server answers even a lost question, so both first packets must arrive.
import type { Batch } from '../../traffic/batch.js';
import { ARRIVED, type Fates } from '../../traffic/fates.js';
import { STEP, type Steps } from '../../traffic/steps.js';
import type { Traffic } from '../../traffic/traffic.js';

const LATER = -1;

/** Counts the conversations of a simulated trial, and those that lost the first packet of either side. */
export class Connections {
  opened = 0;
  failed = 0;
  private readonly openers: Int32Array;
  /** Conversations that have lost their first packet, until the other side sends. */
  private readonly unasked: Set<number> = new Set();

  constructor(private readonly traffic: Pick<Traffic, 'steps' | 'threads'>) {
    this.openers = openersOf(traffic.steps);
  }

  /** Rows come in the order of sending. */
  add({ count, step, flow, slot, thread }: Batch, { fate }: Fates): void {
    const { openers, unasked } = this;
    for (let row = 0; row < count; row++) {
      const opener = openers[step[row]];
      if (opener === LATER || flow[row] === 0) continue;
      const conversation = (slot[row] * this.traffic.threads + thread[row]) * openers.length + opener;
      const wasUnasked = unasked.size > 0 && unasked.delete(conversation);
      const isFirst = opener === step[row];
      if (isFirst) this.opened++;
      if (fate[row] === ARRIVED) continue;
      if (isFirst) unasked.add(conversation);
      if (isFirst || !wasUnasked) this.failed++;
    }
  }
}

/** By step. For the first packet of either side: the step that opens its conversation. */
function openersOf({ count, origin, conversation, flags }: Steps): Int32Array {
  const openers = new Int32Array(count).fill(LATER);
  const firsts = new Map<number, number>();
  for (let step = 0; step < count; step++) {
    const key = origin[step] * count + conversation[step];
    const first = firsts.get(key) ?? step;
    const isAnswer = first !== LATER && ((flags[step] ^ flags[first]) & STEP.fromClient) !== 0;
    if (first === step || isAnswer) openers[step] = first;
    firsts.set(key, isAnswer ? LATER : first);
  }
  return openers;
}
