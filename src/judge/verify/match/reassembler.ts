// Received fragments are put together, and their frames are entered in the books once the datagram's fate is known.
import { viewOf } from '../../../wire/bytes.js';
import type { Decoder, Tunnels } from '../input/decoder.js';
import { mix } from '../input/hash.js';
import { ADDRESS_WORDS, addressHash, DESTINATION, FIELD, type Packet, SOURCE, TRAIT, TUPLE } from '../input/packet.js';
import { FRAME_CLASS } from '../tally/frame-books.js';
import type { FragmentSet } from './arrival.js';
import { IP_IDS, type Ledger } from './ledger.js';
import { NULL_RECORD } from './tables.js';

/** Beyond this, the oldest datagrams are given up. */
const MOST_FRAGMENTS = 32_768;
/** So many incomplete datagrams may have one id. Templates repeat their ids, and so does a device that duplicates. */
const MOST_PER_ID = 16;
const UNKNOWN = -1;

interface Piece {
  readonly offset: number;
  readonly length: number;
  /** Shorter than `length` when the capture cut it. */
  readonly bytes: Uint8Array;
}

/** Bytes that come in parts and in any order. */
export class Pieces {
  /** By offset. */
  private readonly pieces: Piece[] = [];

  /** Copies the packet's bytes from `start` to `end`, which belong at `offset`. */
  add(offset: number, { bytes: from, capturedEnd }: Packet, start: number, end: number): void {
    // Buffer.from takes small copies from a pool, which is far quicker than a typed array of their own.
    const bytes = Buffer.from(from.subarray(start, Math.max(start, Math.min(end, capturedEnd))));
    let at = this.pieces.length;
    while (at > 0 && this.pieces[at - 1].offset > offset) at--;
    this.pieces.splice(at, 0, { offset, length: end - start, bytes });
  }

  holds(offset: number): boolean {
    return this.pieces.some((piece) => piece.offset <= offset && offset < piece.offset + piece.length);
  }

  /** Whether every byte before `length` has come. */
  reaches(length: number): boolean {
    let reached = 0;
    for (const piece of this.pieces)
      if (piece.offset <= reached) reached = Math.max(reached, piece.offset + piece.length);
    return reached >= length;
  }

  /** The bytes, up to the first that was not captured. */
  joined(): Uint8Array {
    const parts: Uint8Array[] = [];
    let reached = 0;
    for (const { offset, bytes } of this.pieces) {
      if (offset > reached) break;
      parts.push(offset === reached ? bytes : bytes.subarray(reached - offset));
      reached = Math.max(reached, offset + bytes.length);
    }
    return Buffer.concat(parts);
  }
}

/** What is known of a datagram from its first fragment. */
interface Head {
  readonly words: Int32Array;
  readonly tuple: Int32Array;
  readonly addressSum: number;
  readonly transportOffset: number;
}

export class Datagram implements FragmentSet {
  readonly pieces: Pieces = new Pieces();
  head: Head | undefined = undefined;
  length: number = Number.POSITIVE_INFINITY;
  fragments = 0;
  explained = 0;
  /** The captures of the other fragments, while they wait for the class that the datagram gets. */
  readonly unexplained: number[] = [];
  frameClass: number = UNKNOWN;
  badIpChecksum = 0;
  /** The tally's part of a datagram of the same key that has arrived. */
  twin: number = UNKNOWN;

  constructor(
    readonly key: number,
    readonly time: number,
  ) {}

  get isComplete(): boolean {
    return this.head !== undefined && this.pieces.reaches(this.length);
  }
}

export class Reassembler {
  private readonly byKey: Map<number, Datagram[]> = new Map();
  /** The incomplete datagrams, oldest first, and how many fragments they hold. */
  private readonly waiting: Set<Datagram> = new Set();
  private held = 0;
  /** The tally's part of each datagram that has lately arrived, by its key. */
  private readonly arrived: Map<number, number> = new Map();

  constructor(
    private readonly decoder: Decoder,
    private readonly ledger: Ledger,
  ) {}

  /** Returns the fragment's datagram. If that is now complete, and holds more than explained fragments, `whole` is its packet. */
  add(fragment: Packet, isExplained: boolean, now: number, whole: Packet, tunnels: Tunnels): Datagram {
    if (this.held >= MOST_FRAGMENTS) this.giveUpBefore(Number.NEGATIVE_INFINITY);
    const key = datagramKey(fragment);
    const offset = fragment.fragmentOffset;
    const lacking = this.byKey.get(key)?.filter(({ pieces }) => !pieces.holds(offset));
    const datagram = lacking?.findLast(({ head }) => head) ?? lacking?.at(-1) ?? this.begin(key, now);
    this.put(datagram, fragment, isExplained);
    if (!datagram.head || !datagram.isComplete) return datagram;
    this.forget(datagram);
    if (datagram.explained === datagram.fragments) return datagram;
    const isReadable = this.digest(datagram, datagram.head, whole, tunnels);
    if (isReadable && (offset > 0 || !whole.has(TRAIT.unsound) || datagram.time === now)) return datagram;
    // A first fragment that spoils the checksum of what was waiting more likely starts the next datagram of that id.
    this.decide(datagram, FRAME_CLASS.strayFragment);
    const next = this.begin(key, now);
    this.put(next, fragment, isExplained);
    return next;
  }

  /** The datagram was found to be a packet of this part of the tally. */
  confirm({ key }: Datagram, part: number): void {
    if (this.arrived.size === MOST_FRAGMENTS) this.arrived.clear();
    this.arrived.set(key, part);
    for (const other of this.byKey.get(key) ?? []) other.twin = part;
  }

  /** A fragment of this capture was no sent packet by itself, so it shares the fate of its datagram. */
  leave(datagram: Datagram, capture: number): void {
    datagram.unexplained.push(capture);
    if (datagram.frameClass !== UNKNOWN) this.decide(datagram, datagram.frameClass);
  }

  decide(datagram: Datagram, frameClass: number): void {
    datagram.frameClass = frameClass;
    for (const capture of datagram.unexplained.splice(0)) this.ledger.tally.books.add(capture, frameClass);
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
    datagram.twin = this.arrived.get(key) ?? UNKNOWN;
    if (others.length === MOST_PER_ID) this.giveUp(others[0]);
    others.push(datagram);
    this.byKey.set(key, others);
    this.waiting.add(datagram);
    return datagram;
  }

  private put(datagram: Datagram, fragment: Packet, isExplained: boolean): void {
    const { fragmentOffset, dataStart, end, words, tuple, addressSum } = fragment;
    datagram.pieces.add(fragmentOffset, fragment, dataStart, end);
    datagram.fragments++;
    this.held++;
    if (isExplained) datagram.explained++;
    datagram.badIpChecksum |= words[FIELD.traits] & TRAIT.badIpChecksum;
    if (!fragment.hasMoreFragments) datagram.length = fragmentOffset + end - dataStart;
    if (fragmentOffset > 0) return;
    datagram.head = {
      words: words.slice(),
      tuple: tuple.slice(),
      addressSum,
      transportOffset: fragment.transportStart - dataStart,
    };
  }

  private digest({ pieces, length, badIpChecksum }: Datagram, head: Head, whole: Packet, tunnels: Tunnels): boolean {
    whole.words.set(head.words);
    whole.tuple.set(head.tuple);
    whole.words[FIELD.traits] = (head.words[FIELD.traits] & (TRAIT.ethernet | TRAIT.unwrapped)) | badIpChecksum;
    whole.bytes = pieces.joined();
    whole.view = viewOf(whole.bytes);
    whole.addressSum = head.addressSum;
    whole.dataStart = 0;
    whole.transportStart = head.transportOffset;
    whole.capturedEnd = Math.min(length, whole.bytes.length);
    whole.end = length;
    whole.fragmentOffset = 0;
    whole.hasMoreFragments = false;
    return this.decoder.digest(whole, whole.has(TRAIT.unwrapped) ? undefined : tunnels);
  }

  private giveUp(datagram: Datagram): void {
    const { ledger } = this;
    // Its fragments are further copies, unless they may be the remains of another packet with that id.
    const areCopies = datagram.twin !== UNKNOWN && !ledger.mayHaveLost(datagram.key % IP_IDS, datagram.time);
    const copies = areCopies ? datagram.fragments - datagram.explained : 0;
    for (let copy = 0; copy < copies; copy++) ledger.tally.duplicate(datagram.twin, NULL_RECORD);
    this.decide(datagram, areCopies ? FRAME_CLASS.duplicate : FRAME_CLASS.strayFragment);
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
  const seed = tuple[TUPLE.addressWords] === ADDRESS_WORDS.ipv4 ? tuple[TUPLE.protocol] : words[FIELD.id];
  const hash = mix(mix(seed, addressHash(tuple, 0, SOURCE)), addressHash(tuple, 0, DESTINATION));
  return (hash >>> 0) * IP_IDS + (words[FIELD.id] & (IP_IDS - 1));
}
