import { countWhile } from '../../base/numbers.js';

/** Two rungs, of which either may be missing. */
export interface Bounds {
  readonly lo?: number | undefined;
  readonly hi?: number | undefined;
}

/** How much of a goal's width its whole rungs must make up. */
const QUALITY = { least: 0.99, most: 0.999999 } as const;

/** The loads that a search may try: rungs 0 to `top`, evenly spaced in their logarithms. */
export class Ladder {
  readonly top: number = 1;

  /** It has so many rungs that each of `widths` is just over a whole number of them. */
  constructor(
    readonly min: number,
    readonly max: number,
    widths: readonly number[],
  ) {
    for (;;) {
      const wishes = widths
        .map((width) => this.rungsIn(width))
        .filter((rungs) => Math.floor(rungs) / rungs < QUALITY.least || Math.floor(rungs) / rungs > QUALITY.most)
        .map((rungs) => ((Math.floor(rungs) + 1) / QUALITY.most / rungs) * this.top);
      if (wishes.length === 0) return;
      this.top = Math.ceil(Math.max(this.top + 1, ...wishes));
    }
  }

  private rungsIn(width: number): number {
    return (-Math.log1p(-width) * this.top) / Math.log(this.max / this.min);
  }

  /** A relative width, in whole rungs. */
  spanOf(width: number): number {
    return Math.floor(this.rungsIn(width));
  }

  loadAt(rung: number): number {
    return rung === this.top ? this.max : this.min * (this.max / this.min) ** (rung / this.top);
  }

  /** The rung at or below a load, or else the lowest. */
  rungBelow(load: number): number {
    return countWhile(this.top, (rung) => this.loadAt(rung + 1) <= load);
  }

  /** The rung nearest to `wish` that keeps `span` away from the bounds, if one lies between them. */
  fit(wish: number, { lo, hi }: Bounds, span: number): number | undefined {
    const rung = Math.min(Math.max(wish, 0), this.top);
    if (!isInside(rung, { lo, hi })) return undefined;
    const [bottom, top] = [lo ?? 0, hi ?? this.top];
    if (top - bottom <= span) {
      if (lo === undefined) return bottom;
      return hi === undefined ? top : undefined;
    }
    const isTight = bottom + span > top - span;
    const least = isTight ? split(bottom, top, span) : bottom + span;
    const most = isTight ? least : top - span;
    if (rung < least) return lo === undefined ? bottom : least;
    if (rung > most) return hi === undefined ? top : most;
    return rung;
  }
}

export function isInside(rung: number, { lo, hi }: Bounds): boolean {
  return (lo === undefined || rung > lo) && (hi === undefined || rung < hi);
}

/** A rung between two that are more than `span` apart. One part is `span` times a power of two, so no halving is wasted. */
export function split(low: number, high: number, span: number): number {
  const distance = high - low;
  let part = span;
  while (part % 2 === 0 && distance < 2 * part) part /= 2;
  if (distance <= 2 * part) return low + Math.floor(distance / 2);
  while (distance > 4 * part) part *= 2;
  return part * (distance - part) > 2 * part * (distance - 2 * part) ? low + part : high - 2 * part;
}
