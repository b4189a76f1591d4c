// The signs of a duplicate in the times at which one half-flow's equal packets arrive.
import { CLOCK_SLACK } from '../match/arrival.js';
import { CLEARLY } from '../match/chooser.js';

/** The time between equal packets is divided into phases. Each has a bit of a word, so shifts count them round. */
const PHASES = 32;
/** A window is no accident when it is less likely than this, and narrow when it has fewer than so many phases. */
const WINDOW = { chance: 1e-3, least: 4 } as const;

/**
 * Equal packets that are sent at a steady pace, and vary less than that, arrive in windows with silence between them.
 * Paired in order, their latency jumps up over the silence at a loss, and down at a duplicate. Between bursts,
 * one packet's latency alone jumps up, and it seems to have waited for just the time of a later burst.
 */
export class Beat {
  private count = 0;
  /** The phases at which packets came, and those that the latency jumped down over. */
  private seen = 0;
  private jumped = 0;
  /** The time between the first equal packets, and how many more packets were equal to the one before than not. */
  private gap = 0;
  private balance = 0;
  private stragglers = 0;
  /** Of the latest packet: its place in its half-flow, when it came, its latency, and the tolerance after it. */
  private place = -1;
  private time = 0;
  private latency: number = Number.POSITIVE_INFINITY;
  private tolerance = 0;
  /** If that packet was far slower than the one before: the latency that ends it, and whether it came close behind. */
  private relief: number = Number.NEGATIVE_INFINITY;
  private hadCompany = false;

  get hasStraggler(): boolean {
    return this.stragglers > 0 && this.balance > 0;
  }

  /** A narrow window counts only if most packets were `blurred`, since otherwise their times have decided already. */
  hasJumpedDown(blurred: number): boolean {
    const has = (bits: number, phase: number): boolean => (bits & (1 << phase)) !== 0;
    const phases = Array.from({ length: PHASES }, (_, phase) => phase);
    const silences = phases.map((from) => phases.findIndex((length) => has(this.seen, from + length)));
    const silence = Math.max(...silences);
    const filled = phases.filter((phase) => has(this.seen, phase)).length;
    const isWindow = filled >= Math.max(2 * blurred > this.count ? 1 : WINDOW.least, (PHASES - silence) / 2);
    const isChance = PHASES * (1 - silence / PHASES) ** this.count > WINDOW.chance;
    return isWindow && !isChance && has(this.jumped, silences.indexOf(silence));
  }

  /** `gap` is the time between equal packets if this one equals the one before, and otherwise 0. */
  add(place: number, gap: number, time: number, latency: number, tolerance: number): void {
    this.gap ||= gap;
    this.balance += gap > 0 ? 1 : -1;
    if (gap > PHASES * CLOCK_SLACK && this.seen !== ~0) this.notePhase(latency, place === this.place + 1);
    const near = this.gap + this.tolerance;
    const isClose = time - this.time < near;
    if (latency < this.relief && (this.hadCompany || isClose)) this.stragglers++;
    const isSlow = latency > this.latency + CLEARLY * this.gap + 2 * this.tolerance;
    this.relief = isSlow ? this.latency + near : Number.NEGATIVE_INFINITY;
    this.hadCompany = isClose;
    this.place = place;
    this.time = time;
    this.latency = latency;
    if (!isSlow) this.tolerance = tolerance;
  }

  private notePhase(latency: number, isNext: boolean): void {
    const [before, phase] = [Math.floor((PHASES * this.latency) / this.gap), Math.floor((PHASES * latency) / this.gap)];
    if (isNext) for (let over = Math.min(before, phase + PHASES); over > phase; over--) this.jumped |= 1 << over;
    this.seen |= 1 << phase;
    this.count++;
  }
}
