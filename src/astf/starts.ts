// When a thread starts connections, and of which templates. All of it is as in TRex, so that the two make the same ones.
import { sumOf } from '../base/numbers.js';
import { shareOf } from '../traffic/ports.js';
import type { Template } from './profile.js';

/** These are in seconds. Ticks stop at `CLOCK_START` plus the duration, and so last `LEAD` less than that. */
export const FIRST_TICK: number = 0.11;
export const CLOCK_START: number = 0.01;
export const LEAD: number = 0.1;
/** Under a ramp, so many ticks come in the ramp's time at least. */
export const LEAST_RAMP_TICKS: number = 4;
export const NEVER: number = Number.POSITIVE_INFINITY;

const GENERATOR = { multiplier: 69_069, firstState: 555 } as const;
const WORD: number = 2 ** 32;

/** A row gives `below` for a number up to `cut`, and else `above`. */
interface Row {
  readonly cut: number;
  readonly below: Template;
  readonly above: Template;
}

/** What the threads of a run share. */
export interface StartPlan {
  /** Of all threads, in connections a second. */
  readonly rate: number;
  readonly threads: number;
  /** That of thread 0. */
  readonly stop: number;
  readonly rampSeconds: number | undefined;
  readonly table: readonly Row[];
}

export function rateOf(templates: readonly Template[], multiplier: number): number {
  return sumOf(templates, ({ cps }) => cps * multiplier);
}

/** Builds TRex's table for a weighted draw, which is a kind of alias table. */
export function drawTable(templates: readonly Template[], multiplier: number): Row[] {
  const drawn = templates.filter(({ cps }) => cps > 0);
  const last = drawn.length - 1;
  if (last === 0) return [{ cut: WORD, below: drawn[0], above: drawn[0] }];
  const rate = rateOf(drawn, multiplier);
  const weights = drawn.map(({ cps }) => Math.floor(((cps * multiplier) / rate) * (WORD - 1)));
  const largest = weights.reduce((best, weight, at) => (weight > weights[best] ? at : best), 0);
  weights[largest] += WORD - sumOf(weights, Number);
  const full = Math.floor((WORD - 1) / last);
  const half = (weight: number): number => Math.floor(weight / 2);
  const seek = (from: number, isFound: (at: number) => boolean): number => {
    let at = Math.min(from, last);
    while (at < last && !isFound(at)) at++;
    return at;
  };
  const rows: Row[] = [];
  for (let a = 0, b = 0; rows.length < last; ) {
    a = seek(a, (at) => weights[at] > 0 && weights[at] <= full);
    if (weights[a] > full) a = seek(0, (at) => weights[at] <= full);
    b = seek(b, (at) => at !== a && half(weights[a]) + half(weights[at]) >= half(full));
    rows.push({ cut: Math.min(weights[a] * last, WORD - 1), below: drawn[a], above: drawn[b] });
    if (b !== a) weights[b] = (weights[b] - (full - weights[a])) >>> 0;
    weights[a] = 0;
    a = b < a && weights[b] < full ? b : a + 1;
  }
  return rows;
}

/** One thread's ticks, draws and limits. */
export class Starts {
  /** When the next tick is, or `NEVER`. */
  next: number;
  readonly stop: number;
  /** By template: how many more connections its limit allows now. */
  private readonly room: Float64Array;
  /** The templates that ticks may still start, now or later. */
  private unspent: number;
  private readonly rate: number;
  private state: number;

  constructor(
    private readonly plan: StartPlan,
    templates: readonly Template[],
    thread: number,
  ) {
    const lag = thread / plan.rate;
    this.rate = plan.rate / plan.threads;
    this.stop = plan.stop + lag;
    this.next = FIRST_TICK + lag <= this.stop ? FIRST_TICK + lag : NEVER;
    this.state = thread === 0 ? GENERATOR.firstState : thread | 1;
    this.room = Float64Array.from(templates, ({ limit }) =>
      Number.isFinite(limit) ? shareOf(limit, plan.threads, thread).count : limit,
    );
    this.unspent = templates.filter(({ index, cps }) => cps > 0 && this.room[index] > 0).length;
  }

  /** Says whether every later tick will be lost. */
  isSpent(): boolean {
    return this.unspent === 0;
  }

  /** Takes the next tick, and returns the template to start unless that is at its limit. */
  tick(): Template | undefined {
    const { table } = this.plan;
    const after = this.next + this.interval();
    this.next = after <= this.stop ? after : NEVER;
    const row = table[Math.floor((this.step() * table.length) / WORD)];
    const template = this.step() <= row.cut ? row.below : row.above;
    if (this.room[template.index] === 0) return undefined;
    if (--this.room[template.index] === 0 && !template.isContinuous) this.unspent--;
    return template;
  }

  /** The client of a template with `cont` has ended. */
  makeRoom({ index }: Template): void {
    this.room[index]++;
  }

  /** Draws the template that `exec_template` starts. */
  drawFrom(group: readonly Template[]): Template {
    return group[this.step() % group.length];
  }

  private step(): number {
    this.state = (Math.imul(GENERATOR.multiplier, this.state) + 1) | 0;
    return this.state >>> 0;
  }

  private interval(): number {
    const { rampSeconds: ramp } = this.plan;
    if (ramp === undefined) return 1 / this.rate;
    return Math.min(ramp / LEAST_RAMP_TICKS, 1 / ((this.rate * Math.min(ramp, Math.floor(this.next) + 1)) / ramp));
  }
}
