import { DOUBLE_ZERO } from '../../base/numbers.js';
import { type Stage, type StageSpec, serves } from './stage.js';

/** A stage's place on the way through a device. */
export class Stop {
  /** The frames that came. */
  entered: number = DOUBLE_ZERO;
  /** Set once the stage has started. */
  accept!: Stage['accept'];
  /** The next stop in each direction, which is undefined where a packet arrives. */
  forward: Stop | undefined = undefined;
  back: Stop | undefined = undefined;

  constructor(readonly stage: number) {}

  /** For a packet that this port has sent. */
  next(port: number): Stop | undefined {
    return port & 1 ? this.back : this.forward;
  }
}

/** Gives each stage a stop, and links them past those that serve the other direction only. */
export function layStops(specs: readonly StageSpec[]): { entrance: Stop; stops: Stop[] } {
  const entrance = new Stop(-1);
  const stops = specs.map((_, stage) => new Stop(stage));
  const forward = stops.filter(({ stage }) => serves(specs[stage], 0));
  const back = stops.filter(({ stage }) => serves(specs[stage], 1)).reverse();
  for (const [index, stop] of [entrance, ...forward].entries()) stop.forward = forward.at(index);
  for (const [index, stop] of [entrance, ...back].entries()) stop.back = back.at(index);
  return { entrance, stops };
}
