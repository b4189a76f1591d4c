// Tells the frames that were going into the device from those that came out, in a capture that holds both.
import { mix } from '../input/hash.js';
import type { Whence } from './samples.js';

/** At most so many addresses are learnt after the survey. */
const MOST_LEARNT: number = 2 ** 18;

/** For each value of one feature: whether its frames go in, or null when they have gone both ways. */
class Votes {
  private readonly votes: Map<number, boolean | null> = new Map();
  private telling: boolean | undefined = undefined;

  get size(): number {
    return this.votes.size;
  }

  /** Some values stand for one way, and some for the other. */
  get isTelling(): boolean {
    this.telling ??= [true, false].every((way) => [...this.votes.values()].includes(way));
    return this.telling;
  }

  add(value: number, isInbound: boolean): void {
    const before = this.votes.get(value);
    this.votes.set(value, before === undefined || before === isInbound ? isInbound : null);
    this.telling = undefined;
  }

  of(value: number): boolean | undefined {
    return this.votes.get(value) ?? undefined;
  }
}

export class Sorter {
  /** The frames that nothing spoke for. They are taken to go in, since that cannot hide a loss. */
  unplaced = 0;
  /** With a capture from each side, this is the other one's. */
  peer: Sorter | undefined = undefined;
  private readonly stations: Votes = new Votes();
  private readonly senders: Votes = new Votes();
  private readonly sources: Votes = new Votes();
  private readonly destinations: Votes = new Votes();
  private readonly ttls: Votes = new Votes();

  /** Takes a frame whose way the survey has seen. */
  learn(whence: Whence, isInbound: boolean): void {
    this.stations.add(whence.station, isInbound);
    this.senders.add(senderOf(whence), isInbound);
    this.ttls.add(whence.ttl, isInbound);
    this.learnAddresses(whence, isInbound);
  }

  /** Whether the frames of a station go in, if that is known. */
  ofStation(station: number): boolean | undefined {
    return this.stations.isTelling ? this.stations.of(station) : undefined;
  }

  /** The first feature decides that has always gone one way. */
  isInbound(whence: Whence): boolean {
    const known =
      this.ofStation(whence.station) ??
      this.senders.of(senderOf(whence)) ??
      this.sources.of(whence.source) ??
      this.destinations.of(whence.destination) ??
      this.stations.of(whence.station) ??
      this.ttls.of(whence.ttl);
    if (known !== undefined) return known;
    // The side that sees a host first is the one on which it lives.
    if (this.peer && this.sources.size < MOST_LEARNT) {
      this.learnAddresses(whence, true);
      this.peer.learnAddresses(whence, false);
    } else this.unplaced++;
    return true;
  }

  /** An answer goes the other way. */
  private learnAddresses({ source, destination }: Whence, isInbound: boolean): void {
    this.sources.add(source, isInbound);
    this.sources.add(destination, !isInbound);
    this.destinations.add(destination, isInbound);
    this.destinations.add(source, !isInbound);
  }
}

function senderOf({ station, source, ttl }: Whence): number {
  return mix(mix(station, source), ttl);
}
