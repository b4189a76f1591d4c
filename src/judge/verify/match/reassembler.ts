import { viewOf } from '../../../wire/bytes.js';
import { mix } from '../input/hash.js';
import { FIELD, Packet, TRAIT } from '../input/packet.js';
import type { TransportDigest } from '../input/transport-digest.js';
import { DESTINATION, SOURCE, TUPLE } from '../input/tuple.js';
import type { Ledger } from './ledger.js';
import { Pieces } from './pieces.js';
import { NONE } from './slots.js';

/** Beyond this, the oldest datagrams are given up. */
const MOST_FRAGMENTS = 32_768;
/** Incomplete datagrams of one id. Templates repeat their ids, and so does a device that duplicates. */
const MOST_PER_ID = 16;

/** What is known of a datagram from its first fragment. */
interface Head {
  readonly words: Int32Array;
  readonly tuple: Int32Array;
  readonly addressSum: number;
  readonly transportOffset: number;
}

class Datagram {
  readonly pieces: Pieces = new Pieces();
  head: Head | undefined;
  length: number = Number.POSITIVE_INFINITY;
  fragments = 0;
  /** Those of them that were sent as they came, and have been counted. */
  matched = 0;
  isUnsound = false;
  /** The tally's part of a datagram of the same key that has arrived, or -1. */
  twin = -1;

  constructor(
    readonly key: number,
    readonly time: number,
  ) {}
}

/** Puts received fragments together. */
export class Reassembler {
  /** The datagram that `add` last completed. */
  readonly whole: Packet = new Packet();
  /** How many fragments it had, and how many of them had been matched by themselves. */
  fragments = 0;
  matched = 0;
  /** Fragments that were neither matched nor completed. */
  strays = 0;
  private readonly byKey: Map<number, Datagram[]> = new Map();
  /** Oldest first. */
  private readonly waiting: Set<Datagram> = new Set();
  private held = 0;
  /** The tally's part of each datagram that has lately arrived, by its key. */
  private readonly arrived: Map<number, number> = new Map();
  private wholeKey = 0;

  constructor(
    private readonly transport: TransportDigest,
    private readonly maxDelay: number,
    private readonly ledger: Ledger,
  ) {}

  /** True when that completes a datagram. */
  add(fragment: Packet, isMatched: boolean, now: number): boolean {
    this.giveUpBefore(now - this.maxDelay);
    const key = datagramKey(fragment);
    const offset = fragment.fragmentOffset;
    const lacking = this.byKey.get(key)?.filter(({ pieces }) => !pieces.holds(offset));
    const datagram = lacking?.findLast(({ head }) => head) ?? lacking?.at(-1) ?? this.begin(key, now);
    if (!this.put(datagram, fragment, isMatched)) return false;
    if (offset > 0 || !this.whole.has(TRAIT.unsound) || datagram.time === now) return true;
    // A first fragment that spoils the checksum of what was waiting more likely starts the next datagram of that id.
    return this.put(this.begin(key, now), fragment, isMatched);
  }

  /** `whole` was found to be a packet of this part of the tally. */
  confirm(part: number): void {
    if (this.arrived.size === MOST_FRAGMENTS) this.arrived.clear();
    this.arrived.set(this.wholeKey, part);
    for (const other of this.byKey.get(this.wholeKey) ?? []) other.twin = part;
  }

  giveUpBefore(time: number): void {
    if (this.waiting.size === 0) return;
    for (const datagram of this.waiting) {
      if (datagram.time >= time && this.held < MOST_FRAGMENTS) break;
      this.giveUp(datagram);
    }
  }

  private begin(key: number, now: number): Datagram {
    const datagram = new Datagram(key, now);
    const others = this.byKey.get(key) ?? [];
    datagram.twin = this.arrived.get(key) ?? -1;
    if (others.length === MOST_PER_ID) this.giveUp(others[0]);
    others.push(datagram);
    this.byKey.set(key, others);
    this.waiting.add(datagram);
    return datagram;
  }

  private put(datagram: Datagram, fragment: Packet, isMatched: boolean): boolean {
    const { fragmentOffset, dataStart, end, words, tuple, addressSum } = fragment;
    datagram.pieces.add(fragmentOffset, fragment, dataStart, end);
    datagram.fragments++;
    this.held++;
    if (isMatched) datagram.matched++;
    datagram.isUnsound ||= fragment.has(TRAIT.unsound);
    if (!fragment.hasMoreFragments) datagram.length = fragmentOffset + end - dataStart;
    if (fragmentOffset === 0) {
      const transportOffset = fragment.transportStart - dataStart;
      datagram.head = { words: words.slice(), tuple: tuple.slice(), addressSum, transportOffset };
    }
    if (!datagram.head || !datagram.pieces.reaches(datagram.length)) return false;
    this.forget(datagram);
    this.wholeKey = datagram.key;
    this.fragments = datagram.fragments;
    this.matched = datagram.matched;
    if (datagram.matched === datagram.fragments) return false;
    this.digest(datagram, datagram.head);
    return true;
  }

  private digest({ pieces, length, isUnsound }: Datagram, head: Head): void {
    const { whole } = this;
    const bytes = pieces.joined();
    whole.words.set(head.words);
    whole.tuple.set(head.tuple);
    whole.words[FIELD.traits] = (head.words[FIELD.traits] & TRAIT.ethernet) | (isUnsound ? TRAIT.unsound : 0);
    whole.view = viewOf(bytes);
    whole.addressSum = head.addressSum;
    whole.transportStart = head.transportOffset;
    whole.capturedEnd = Math.min(length, bytes.length);
    whole.end = length;
    this.transport.digest(whole);
  }

  private giveUp(datagram: Datagram): void {
    const { ledger } = this;
    const left = datagram.fragments - datagram.matched;
    // They are further copies, unless they may be the remains of another packet with that id.
    const areCopies = datagram.twin >= 0 && !ledger.mayHaveLost(datagram.key % 0x1_0000, datagram.time, this.maxDelay);
    if (areCopies) for (let copy = 0; copy < left; copy++) ledger.tally.duplicate(datagram.twin, NONE);
    else this.strays += left;
    this.forget(datagram);
  }

  private forget(datagram: Datagram): void {
    const others = this.byKey.get(datagram.key) ?? [];
    others.splice(others.indexOf(datagram), 1);
    if (others.length === 0) this.byKey.delete(datagram.key);
    this.waiting.delete(datagram);
    this.held -= datagram.fragments;
  }
}

/** 48 bits, by which the fragments of one datagram are known. IPv6 names the protocol only in the first. */
export function datagramKey({ tuple, words }: Packet): number {
  let hash = tuple[TUPLE.addressWords] === 1 ? tuple[TUPLE.protocol] : words[FIELD.id];
  for (let word = 0; word < tuple[TUPLE.addressWords]; word++) {
    hash = mix(mix(hash, tuple[SOURCE + word]), tuple[DESTINATION + word]);
  }
  return (hash >>> 0) * 0x1_0000 + (words[FIELD.id] & 0xffff);
}
