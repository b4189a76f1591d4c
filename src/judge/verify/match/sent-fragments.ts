import type { Frame } from '../input/frames.js';
import { Scanner } from '../input/hash.js';
import { FIELD, type Packet, TRAIT } from '../input/packet.js';
import { DESTINATION, hasAddress, SOURCE, TUPLE } from '../input/tuple.js';
import { CHANGE } from '../tally/changes.js';
import { DAMAGED } from './findings.js';
import { LANE } from './lanes.js';
import type { Ledger } from './ledger.js';
import { hasOtherPayload } from './offloads.js';
import { ENTRY } from './pending.js';
import { datagramKey } from './reassembler.js';
import { NO_SLOT, NONE } from './slots.js';

const DATAGRAMS_KEPT = 4096;
/** How many pending packets are looked at, each way from the expected time. */
const REACH = 1024;

/** Fragments that were sent as such. Each counts as a packet, whatever pieces it arrives in. */
export class SentFragments {
  hasAny = false;
  /** The lane of each recent first fragment, and its stamp. */
  private readonly lanes: Map<number, readonly [lane: number, stamp: number]> = new Map();
  private readonly scanner: Scanner = new Scanner();

  constructor(private readonly ledger: Ledger) {}

  /** A later fragment has no ports, and takes the lane of the first. */
  laneFor(fragment: Packet, frame: Frame): number {
    const { words } = this.ledger.lanes;
    const key = datagramKey(fragment);
    this.hasAny = true;
    if (fragment.has(TRAIT.laterFragment)) {
      const [lane, stamp] = this.lanes.get(key) ?? [NONE, -1];
      return words[lane + LANE.stamp] === stamp ? lane : this.ledger.laneFor(fragment, frame);
    }
    const lane = this.ledger.laneFor(fragment, frame);
    if (this.lanes.size === DATAGRAMS_KEPT) this.lanes.clear();
    this.lanes.set(key, [lane, this.ledger.lanes.words[lane + LANE.stamp]]);
    return lane;
  }

  /** Finds the sent fragments of a datagram that came whole or in other pieces. False when there are none. */
  take(whole: Packet, route: number, findings: number): boolean {
    const { ledger } = this;
    const found = this.collect(whole, route, (findings & CHANGE.fragmented) !== 0);
    if (found.length > 0) ledger.remember(found[0], whole);
    for (const entry of found) {
      const change = findings & CHANGE.fragmented || CHANGE.merged;
      ledger.arrive(entry, whole, NONE, change | (this.differs(entry, whole) ? DAMAGED : 0));
    }
    return found.length > 0;
  }

  private collect(whole: Packet, route: number, isRefragmented: boolean): number[] {
    const { pending, lanes, chooser, indexes } = this.ledger;
    const { words } = pending;
    // An IPv6 datagram loses its id when it is put together.
    const hasId = whole.tuple[TUPLE.addressWords] === 1 || isRefragmented;
    const index = indexes.get('all', hasId);
    const slot = index.find(whole.words);
    if (slot === NO_SLOT) return [];
    const newest = index.newestOf(slot);
    const middle = index.seek(slot, chooser.timing.expectedSending(chooser.directionOf(newest))) || newest;
    const known = route === NONE ? NONE : lanes.targetOf(route) || route;
    const fits = (entry: number): boolean => {
      if (!(words[entry + FIELD.traits] & TRAIT.fragment)) return false;
      const lane = pending.laneOf(entry);
      const hasEnd =
        hasAddress(lanes.words, lane, whole.tuple, SOURCE) || hasAddress(lanes.words, lane, whole.tuple, DESTINATION);
      if (known === NONE ? !hasEnd : lane !== known) return false;
      if (chooser.timing.isFuture(pending.timeOf(entry))) return false;
      if (words[entry + FIELD.position] + words[entry + FIELD.length] > whole.end - whole.dataStart) return false;
      return (hasId && whole.has(TRAIT.unsound)) || !this.differs(entry, whole);
    };
    // For each part of the datagram, the packet that is nearest in time. All must be of one datagram.
    const found: number[] = [];
    const consider = (entry: number): void => {
      if (entry === NONE || !fits(entry)) return;
      const isAlike = (other: number, field: number): boolean => words[other + field] === words[entry + field];
      const belongs = (other: number): boolean =>
        isAlike(other, ENTRY.lane) && isAlike(other, FIELD.id) && !isAlike(other, FIELD.position);
      if (found.every(belongs)) found.push(entry);
    };
    for (let older = index.older(middle), newer = middle, left = REACH; left > 0 && (older || newer); left--) {
      consider(newer);
      consider(older);
      newer &&= index.newer(newer);
      older &&= index.older(older);
    }
    return found.sort((a, b) => pending.serialOf(a) - pending.serialOf(b));
  }

  private differs(entry: number, { view, dataStart, capturedEnd }: Packet): boolean {
    const { words } = this.ledger.pending;
    return hasOtherPayload(words, entry, this.scanner, view, dataStart + words[entry + FIELD.position], capturedEnd);
  }
}
