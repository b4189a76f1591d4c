// Which of the profile's values each flow takes.
import { grown } from '../base/numbers.js';
import type { Batch } from '../traffic/batch.js';
import type { ValueColumn } from '../traffic/traffic.js';
import type { PreparedProfile } from './frames/prepared-profile.js';
import { listsIn } from './profile/replace-rules.js';

/** One for each list that a template uses, in the profile's order. */
export function valueColumnsOf({ simulation, templates }: PreparedProfile): ValueColumn[] {
  const used = templates.map(({ spec }) => listsIn(spec.replaceRules));
  return simulation.profile.valueLists.map((list) => ({
    name: list.name,
    values: list.values,
    isTakenBy: used.map((lists) => lists.includes(list)),
  }));
}

/**
 * Fills a batch's `turn`. Each template counts its own flows, and thread t of n has the turns t, t + n and so on.
 * So a thread needs to know nothing of the others, and a shard gives its flows what the whole run does.
 */
export class FlowTurns {
  private readonly threads: number;
  private readonly templateOf: Int32Array;
  /** By template and thread. */
  private readonly started: Float64Array;
  /** By thread, and then two for each slot: the number of the flow that has it, and that flow's turn. */
  private readonly slots: Float64Array[];

  constructor({ simulation, templates }: PreparedProfile) {
    this.threads = simulation.layout.threads;
    this.templateOf = simulation.timetable.templateOf;
    this.started = new Float64Array(templates.length * this.threads);
    this.slots = Array.from({ length: this.threads }, () => new Float64Array(0));
  }

  fill(batch: Batch): void {
    const { threads, templateOf, started, slots } = this;
    for (let row = 0; row < batch.count; row++) {
      const thread = batch.thread[row];
      const at = 2 * batch.slot[row];
      if (at >= slots[thread].length) slots[thread] = grown(slots[thread], 2 * at + 2);
      const own = slots[thread];
      if (own[at] !== batch.flow[row]) {
        own[at] = batch.flow[row];
        own[at + 1] = started[templateOf[batch.step[row]] * threads + thread]++ * threads + thread;
      }
      batch.turn[row] = own[at + 1];
    }
  }
}
