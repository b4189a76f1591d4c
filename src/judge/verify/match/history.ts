import { LIMITS } from '../../../base/limits.js';
import { grown } from '../../../base/numbers.js';
import { mix, spread } from '../input/hash.js';
import { FIELD, labelsOf, TRAIT } from '../input/packet.js';

/** The words of an event. `part` is the tally's, and `link` leads to an earlier event of the same bucket. */
export const EVENT = {
  from: 0,
  content: 1,
  payload: 2,
  id: 3,
  labels: 4,
  state: 5,
  part: 6,
  half: 7,
  halfStamp: 8,
  link: 9,
} as const;
const EVENT_TIME = { sent: 5, arrived: 6 } as const;
const EVENT_WORDS = 14;
/** The lowest bits hold the pass that explained the arrival. `byLabels` says that labels had a part in it. */
export const STATE = { pass: 3, lost: 4, unsound: 8, byLabels: 16, repeated: 32 } as const;
export const NO_EVENT = -1;

const FIRST_CAPACITY = 4096;
const GROWTH = 16;
const LONGEST_WALK = 256;

/** Which events of an equal packet count. */
export interface Recall {
  /** An event of a later pass is no evidence for an earlier one, and neither is an arrival after `time`. */
  readonly pass: number;
  readonly time: number;
  readonly needsId: boolean;
  readonly needsLabels: boolean;
}

/**
 * The latest arrivals and losses, by which a further copy or a late packet is known. It is a ring, and its
 * hash chains are brought up to date only when someone looks.
 */
export class History {
  private capacity: number = FIRST_CAPACITY;
  words: Int32Array = new Int32Array(FIRST_CAPACITY * EVENT_WORDS);
  private reals: Float64Array = new Float64Array(this.words.buffer);
  /** The newest event of each bucket, plus 1. */
  private heads: Int32Array = new Int32Array(FIRST_CAPACITY);
  private next = 0;
  private unchained = 0;

  /** The digest at `at` is that of an arrival as it was seen, or of a loss as it was sent. */
  add(digest: Int32Array, at: number, state: number, sentTime: number, arrivalTime: number): number {
    if (this.next === this.capacity - 1 && this.capacity < LIMITS.verifyHistory) this.grow();
    const { words, reals } = this;
    const event = this.next * EVENT_WORDS;
    this.next = (this.next + 1) & (this.capacity - 1);
    if (this.unchained < this.capacity) this.unchained++;
    words[event + EVENT.from] = digest[at + FIELD.from];
    words[event + EVENT.content] = shapeOf(digest, at);
    words[event + EVENT.payload] = digest[at + FIELD.payload];
    words[event + EVENT.id] = digest[at + FIELD.id] ^ digest[at + FIELD.options];
    words[event + EVENT.labels] = state & STATE.byLabels ? labelsOf(digest, at) : 0;
    words[event + EVENT.state] = digest[at + FIELD.traits] & TRAIT.unsound ? state | STATE.unsound : state;
    reals[(event >> 1) + EVENT_TIME.sent] = sentTime;
    reals[(event >> 1) + EVENT_TIME.arrived] = arrivalTime;
    return event;
  }

  /** The newest arrival of an equal packet, or else its newest loss. A bad checksum excuses another payload. */
  find(digest: Int32Array, recall: Recall): number {
    if (this.unchained > 0) this.chain();
    const { words } = this;
    const content = shapeOf(digest, 0);
    let link = this.heads[this.bucketOf(digest[FIELD.from], content)];
    let loss = NO_EVENT;
    // A link to a younger event means that the ring has come round.
    for (let steps = 0, youngest = 0; link > 0 && this.ageOf(link - 1) >= youngest && steps < LONGEST_WALK; steps++) {
      const event = (link - 1) * EVENT_WORDS;
      const isAlike = words[event + EVENT.from] === digest[FIELD.from] && words[event + EVENT.content] === content;
      if (isAlike && this.counts(event, digest, recall)) {
        if (!this.isLoss(event)) return event;
        if (loss === NO_EVENT) loss = event;
      }
      youngest = this.ageOf(link - 1) + 1;
      link = words[event + EVENT.link];
    }
    return loss;
  }

  isLoss(event: number): boolean {
    return (this.words[event + EVENT.state] & STATE.lost) !== 0;
  }

  sentTimeOf(event: number): number {
    return this.reals[(event >> 1) + EVENT_TIME.sent];
  }

  arrivalTimeOf(event: number): number {
    return this.reals[(event >> 1) + EVENT_TIME.arrived];
  }

  private counts(event: number, digest: Int32Array, { pass, time, needsId, needsLabels }: Recall): boolean {
    const { words } = this;
    const state = words[event + EVENT.state];
    const isExcused = (digest[FIELD.traits] & TRAIT.unsound) !== 0 || (state & STATE.unsound) !== 0;
    if (!isExcused && words[event + EVENT.payload] !== digest[FIELD.payload]) return false;
    if (needsId && words[event + EVENT.id] !== (digest[FIELD.id] ^ digest[FIELD.options])) return false;
    if (needsLabels && words[event + EVENT.labels] !== labelsOf(digest, 0)) return false;
    return (state & STATE.pass) <= pass && this.arrivalTimeOf(event) <= time;
  }

  private ageOf(index: number): number {
    return (this.next - 1 - index) & (this.capacity - 1);
  }

  private grow(): void {
    this.capacity = Math.min(GROWTH * this.capacity, LIMITS.verifyHistory);
    this.words = grown(this.words, this.capacity * EVENT_WORDS);
    this.reals = new Float64Array(this.words.buffer);
    this.heads = new Int32Array(this.capacity);
    this.unchained = this.next;
  }

  private bucketOf(from: number, content: number): number {
    return spread(mix(from, content)) & (this.capacity - 1);
  }

  private chain(): void {
    const { words, heads } = this;
    for (let left = this.unchained; left > 0; left--) {
      const index = (this.next - left) & (this.capacity - 1);
      const event = index * EVENT_WORDS;
      const bucket = this.bucketOf(words[event + EVENT.from], words[event + EVENT.content]);
      words[event + EVENT.link] = heads[bucket];
      heads[bucket] = index + 1;
    }
    this.unchained = 0;
  }
}

/** A hash of what damage to the payload leaves of a packet, with its destination. */
function shapeOf(digest: Int32Array, at: number): number {
  const shape = mix(
    mix(digest[at + FIELD.to] + digest[at + FIELD.length], digest[at + FIELD.header]),
    digest[at + FIELD.claim],
  );
  return mix(mix(shape, digest[at + FIELD.sequence]), digest[at + FIELD.acknowledgement]);
}
