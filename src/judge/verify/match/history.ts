import { LIMITS } from '../../../base/limits.js';
import { grown } from '../../../base/numbers.js';
import { mix, spread } from '../input/hash.js';
import { FIELD, TRAIT } from '../input/packet.js';

/** The words of an event. `part` is the tally's, and `link` leads to an earlier event of the same bucket. */
export const EVENT = {
  tuple: 0,
  content: 1,
  payload: 2,
  id: 3,
  state: 4,
  part: 5,
  lane: 6,
  laneStamp: 7,
  link: 8,
  place: 9,
} as const;
const EVENT_TIME = { sent: 5, arrived: 6 } as const;
const EVENT_WORDS = 14;
export const STATE = { lost: 1, unsound: 2 } as const;
export const NO_EVENT = -1;

const FIRST_CAPACITY = 4096;
const GROWTH = 16;
const LONGEST_WALK = 256;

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

  /** The digest at `at` has the TCP numbers that were seen or expected on the wire. The caller adds the rest. */
  add(tuple: number, home: number, digest: Int32Array, at: number, sentTime: number, arrivalTime: number): number {
    if (this.next === this.capacity - 1 && this.capacity < LIMITS.verifyHistory) this.grow();
    const { words, reals } = this;
    const event = this.next * EVENT_WORDS;
    this.next = (this.next + 1) & (this.capacity - 1);
    if (this.unchained < this.capacity) this.unchained++;
    words[event + EVENT.tuple] = tuple;
    words[event + EVENT.content] = contentOf(home, digest, at);
    words[event + EVENT.payload] = digest[at + FIELD.payload];
    words[event + EVENT.id] = digest[at + FIELD.id] ^ digest[at + FIELD.options];
    words[event + EVENT.state] = digest[at + FIELD.traits] & TRAIT.unsound ? STATE.unsound : 0;
    reals[(event >> 1) + EVENT_TIME.sent] = sentTime;
    reals[(event >> 1) + EVENT_TIME.arrived] = arrivalTime;
    return event;
  }

  /** The newest event of an equal packet, or the newest before `after`. A bad checksum excuses another payload. */
  find(tuple: number, digest: Int32Array, needsSameId: boolean, after: number = NO_EVENT): number {
    if (this.unchained > 0) this.chain();
    const { words } = this;
    const content = contentOf(digest[FIELD.from] + digest[FIELD.to], digest, 0);
    const id = digest[FIELD.id] ^ digest[FIELD.options];
    const isUnsound = (digest[FIELD.traits] & TRAIT.unsound) !== 0;
    let link = after === NO_EVENT ? this.heads[this.bucketOf(tuple, content)] : words[after + EVENT.link];
    let youngest = after === NO_EVENT ? 0 : this.ageOf(after / EVENT_WORDS) + 1;
    // A link to a younger event means that the ring has come round.
    for (let steps = 0; link > 0 && this.ageOf(link - 1) >= youngest && steps < LONGEST_WALK; steps++) {
      const event = (link - 1) * EVENT_WORDS;
      if (words[event + EVENT.tuple] === tuple && words[event + EVENT.content] === content) {
        const isExcused = isUnsound || (words[event + EVENT.state] & STATE.unsound) !== 0;
        const hasPayload = isExcused || words[event + EVENT.payload] === digest[FIELD.payload];
        if (hasPayload && (!needsSameId || words[event + EVENT.id] === id)) return event;
      }
      youngest = this.ageOf(link - 1) + 1;
      link = words[event + EVENT.link];
    }
    return NO_EVENT;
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

  private bucketOf(tuple: number, content: number): number {
    return spread(mix(tuple, content)) & (this.capacity - 1);
  }

  private chain(): void {
    const { words, heads } = this;
    for (let left = this.unchained; left > 0; left--) {
      const index = (this.next - left) & (this.capacity - 1);
      const event = index * EVENT_WORDS;
      const bucket = this.bucketOf(words[event + EVENT.tuple], words[event + EVENT.content]);
      words[event + EVENT.link] = heads[bucket];
      heads[bucket] = index + 1;
    }
    this.unchained = 0;
  }
}

/** `home` is the sum of the ends' hashes. One hash of the tuple would not keep a million equal packets apart. */
function contentOf(home: number, digest: Int32Array, at: number): number {
  const shape = mix(mix(mix(home, digest[at + FIELD.header]), digest[at + FIELD.length]), digest[at + FIELD.claim]);
  return mix(mix(shape, digest[at + FIELD.sequence]), digest[at + FIELD.acknowledgement]);
}
