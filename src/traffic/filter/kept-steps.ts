import { STEP, Steps } from '../steps.js';

/** The bits of `KeptSteps.marks`. */
export const MARK = { beginsConversation: 1, beginsFlow: 2, repeats: 4 } as const;

/**
 * A filter keeps both sides of a flow, one, or none. So each of the source's steps is here twice: as it is, and then
 * `aloneFrom` further on, as it is when only its own side is left. Flows and conversations then begin and end with other packets.
 */
export class KeptSteps extends Steps {
  readonly aloneFrom: number;
  readonly marks: Uint8Array;

  constructor(source: Steps) {
    super(2 * source.count);
    this.aloneFrom = source.count;
    this.marks = new Uint8Array(this.count);
    for (const from of [0, source.count]) {
      this.origin.set(source.origin, from);
      this.conversation.set(source.conversation, from);
    }
    this.flags.set(source.flags);
    for (let first = 0, end = 0; first < source.count; first = end) {
      while (end < source.count && source.origin[end] === source.origin[first]) end++;
      this.markOrigin(first, end);
    }
  }

  private markOrigin(first: number, end: number): void {
    const { flags, marks, aloneFrom } = this;
    const all = Array.from({ length: end - first }, (_, index) => first + index);
    const ends = all.some((step) => flags[step] & STEP.endsFlow);
    for (const step of all) flags[aloneFrom + step] = flags[step] & ~(STEP.endsConversation | STEP.endsFlow);
    const sides = [0, STEP.fromClient].map((side) =>
      all.filter((step) => (flags[step] & STEP.fromClient) === side).map((step) => aloneFrom + step),
    );
    for (const steps of [all, ...sides].filter((each) => each.length > 0)) {
      const lasts = new Map<number, number>();
      marks[steps[0]] = MARK.beginsFlow;
      for (const step of steps) {
        if (!lasts.has(this.conversation[step])) marks[step] |= MARK.beginsConversation;
        if (!ends) marks[step] |= MARK.repeats;
        lasts.set(this.conversation[step], step);
      }
      if (!ends || steps === all) continue;
      for (const step of lasts.values()) flags[step] |= STEP.endsConversation;
      flags[steps[steps.length - 1]] |= STEP.endsFlow;
    }
  }
}
