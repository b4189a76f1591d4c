// The first frames of the captures, and the trails that packets leave through them.
import { largestOf, sumOf } from '../../../base/numbers.js';
import { Pacer } from '../../../base/pacer.js';
import { type Decoder, findInnerStart, type Tunnels } from '../input/decoder.js';
import type { CapturedFrame, FrameSource } from '../input/frames.js';
import { mix } from '../input/hash.js';
import { addressHash, DESTINATION, FIELD, HOP, Packet, SOURCE, TRAIT, TUPLE } from '../input/packet.js';
import { provenDelays } from './alignment.js';

/** So many frames are looked at for each sample that is wanted. */
const FRAMES_PER_SAMPLE = 32;
/** The keys below these indexes hold the whole tuple, and one end with the IP id and the TCP numbers. */
const KEYS_BELOW = { exact: 2, numbered: 4 } as const;
/** What each weakness adds to a trail's `strength`. */
const STRENGTH = { changed: 1, equal: 2, unmarked: 4 } as const;
/** Trails of one strength are trusted if they hold this share of what the commonest strength holds. */
const ENOUGH: number = 1 / 16;
/** This share of the trails of equal packets shows a late start. */
const LATE_SHARE: number = 1 / 4;
/** It takes so many trails of a weaker strength to add to those of the best. */
const CORROBORATING = 3;

/** What tells which way a frame was going. */
export interface Whence {
  readonly station: number;
  /** Hashes of its addresses. */
  readonly source: number;
  readonly destination: number;
  readonly ttl: number;
}

export interface Sample extends Whence {
  /** The index of its capture among all, the sent ones first. */
  readonly capture: number;
  /** Seconds after the first sent capture's epoch, by its own capture's clock. */
  readonly time: number;
  readonly entrance: number;
  /** It is undefined on a link other than Ethernet. */
  readonly macs: number | undefined;
  /** The EtherType of a frame without IP. */
  readonly etherType: number | undefined;
  /** The IP protocol of a packet that tunnels another. */
  readonly tunnel: number | undefined;
  readonly from: number;
  readonly to: number;
  readonly body: number;
  /** A hash of what neither a router nor NAT changes. */
  readonly essence: number;
  /** The keys by which it may be found on the other side, the surest first. */
  readonly keys: readonly number[];
}

/** The sightings, in the sent captures and in one received capture, of a packet or of several that cannot be told apart. */
export interface Trail {
  readonly sent: readonly Sample[];
  readonly received: readonly Sample[];
  readonly isExact: boolean;
  readonly isUnique: boolean;
  /** Its delay is that of one packet, as its uniqueness or the pattern of the times shows. */
  readonly isSure: boolean;
  /** From 0 for the surest. */
  readonly strength: number;
  /** From a sent sighting to its received one: the time, and how far the TTL fell. */
  readonly delay: number;
  readonly hops: number;
}

export interface Sampling {
  readonly decoder: Decoder;
  readonly tunnels: Tunnels;
  readonly signal: AbortSignal | undefined;
  /** So many frames with IP are taken, and as many without. */
  readonly most: number;
  /** The epoch from which times count. It is the capture's own when there is none yet. */
  readonly epoch: number | undefined;
  /** Frames before this time are passed over. */
  readonly from?: number;
}

export async function takeSamples(
  source: FrameSource,
  capture: number,
  sampling: Sampling,
): Promise<{ epoch: number; samples: Sample[] }> {
  const { decoder, tunnels, signal, most, from = Number.NEGATIVE_INFINITY } = sampling;
  const reader = await source.peek();
  const { frame } = reader;
  const pacer = new Pacer(signal);
  const packet = new Packet();
  const samples: Sample[] = [];
  let [frames, withIp] = [0, 0];
  const isDone = (): boolean => withIp >= most || frames >= FRAMES_PER_SAMPLE * most;
  try {
    do {
      while (!isDone() && reader.next()) {
        const time = reader.epoch - (sampling.epoch ?? reader.epoch) + frame.time;
        if (time < from) continue;
        frames++;
        if (!decoder.decode(frame, packet, tunnels) || packet.has(TRAIT.laterFragment)) continue;
        if (!packet.has(TRAIT.notIp)) withIp++;
        else if (samples.length - withIp >= most) continue;
        samples.push(sampleOf(frame, packet, capture, time));
      }
      await pacer.breathe();
    } while (!isDone() && (await reader.refill()));
  } finally {
    await reader.close();
  }
  return { epoch: reader.epoch, samples };
}

export function whenceOf(frame: CapturedFrame, { tuple, words }: Packet): Whence {
  const [source, destination] = [addressHash(tuple, 0, SOURCE), addressHash(tuple, 0, DESTINATION)];
  return { station: frame.station(), source, destination, ttl: words[FIELD.hop] & HOP.ttl };
}

function sampleOf(frame: CapturedFrame, packet: Packet, capture: number, time: number): Sample {
  const { words, tuple, tupleHash } = packet;
  const { [FIELD.from]: from, [FIELD.to]: to, [FIELD.body]: body, [FIELD.id]: id } = words;
  const { station, source, destination, ttl } = whenceOf(frame, packet);
  const marks = mix(mix(id, packet.sequence), packet.acknowledgement);
  const marked = mix(body, marks);
  const isNotIp = packet.has(TRAIT.notIp);
  // A key without the body is for fragments and merged segments. It says nothing of a packet that has no marks either.
  const shape = id === 0 && !packet.has(TRAIT.tcp) ? marked : marks;
  const withId = mix(body, id);
  return {
    capture,
    time,
    station,
    source,
    destination,
    ttl,
    entrance: frame.entrance(),
    macs: packet.has(TRAIT.ethernet) ? words[FIELD.macs] : undefined,
    etherType: isNotIp ? tuple[DESTINATION + TUPLE.port] : undefined,
    tunnel: !isNotIp && findInnerStart(packet) >= 0 ? tuple[TUPLE.protocol] : undefined,
    from,
    to,
    body,
    essence: id === 0 ? marked : withId,
    keys: [
      keyOf(tupleHash, marked),
      keyOf(tupleHash, shape),
      keyOf(to, marked),
      keyOf(from, marked),
      keyOf(marked, body),
      keyOf(to, withId),
      keyOf(from, withId),
      keyOf(to, body),
      keyOf(from, body),
      keyOf(to, shape),
      keyOf(from, shape),
      keyOf(body, 0),
    ],
  };
}

/** It has 52 bits, so that the samples of a capture do not collide. */
function keyOf(first: number, second: number): number {
  return (mix(second, first) >>> 0) * 2 ** 20 + (first >>> 12);
}

/**
 * Evidence goes first here too: a sample that one key has paired is not offered to the weaker ones.
 * `isCut` says that the captures go on behind the samples.
 */
export function findTrails(sent: readonly Sample[], received: readonly Sample[], isCut: boolean): Trail[] {
  const groups: { origins: Sample[]; sightings: Sample[]; key: number }[] = [];

  let [unsent, unreceived] = [sent, received];
  for (let key = 0; unsent.length > 0 && unreceived.length > 0 && key < unsent[0].keys.length; key++) {
    const bySent = groupedBy(unsent, ({ keys }) => keys[key]);
    const byReceived = groupedBy(unreceived, ({ keys }) => keys[key]);
    for (const [value, sightings] of byReceived) {
      const origins = bySent.get(value);
      if (origins) groups.push({ origins, sightings, key });
    }
    unsent = unsent.filter(({ keys }) => !byReceived.has(keys[key]));
    unreceived = unreceived.filter(({ keys }) => !bySent.has(keys[key]));
  }
  // If the sent capture missed the start of many trails, it may have missed that of any, and their ends agree better.
  const missesStart = ({ origins, sightings }: (typeof groups)[number]): boolean =>
    sightings.length > origins.length || (sightings[0].time < origins[0].time && lastOf(sightings) >= lastOf(origins));
  const alike = groups.filter(({ origins, sightings }) => origins.length + sightings.length > 2);
  const isLate = !isCut && alike.filter(missesStart).length >= LATE_SHARE * alike.length;
  const trails = groups.map(({ origins, sightings, key }) => trailOf(origins, sightings, key, isLate));
  return alike.length > 0 ? withProofs(trails, sent) : trails;
}

/** Where most packets have look-alikes, a single changed one on each side may be a lost one and a missed one. */
function withProofs(trails: readonly Trail[], sent: readonly Sample[]): Trail[] {
  const proven = provenDelays(trails);
  const areMostAlike = 2 * trails.filter(({ isUnique }) => !isUnique).length > trails.length;
  const byEssence = groupedBy(areMostAlike ? sent : [], ({ essence }) => essence);
  return trails.map((trail) => {
    const delay = proven.get(trail);
    if (delay !== undefined) return { ...trail, delay, isSure: true, strength: trail.strength & ~STRENGTH.equal };
    const mayBeChance = !trail.isExact && (byEssence.get(trail.sent[0].essence)?.length ?? 0) > 1;
    return mayBeChance ? { ...trail, isSure: false, strength: trail.strength | STRENGTH.equal } : trail;
  });
}

/** What came out at one port is missing at the others, where it must not pair with a mere look-alike. */
export function withoutBorrowed(byCapture: readonly (readonly Trail[])[]): Trail[][] {
  const isMarked = ({ strength }: Trail): boolean => strength < STRENGTH.unmarked;
  const taken = new Set(byCapture.flat().flatMap((trail) => (isMarked(trail) ? trail.sent : [])));
  return byCapture.map((trails) =>
    trails.filter((trail) => isMarked(trail) || !trail.sent.some((each) => taken.has(each))),
  );
}

function lastOf(samples: readonly Sample[]): number {
  return samples[samples.length - 1].time;
}

function trailOf(sent: readonly Sample[], received: readonly Sample[], key: number, isLate: boolean): Trail {
  const isExact = key < KEYS_BELOW.exact;
  const isUnique = sent.length === 1 && received.length === 1;
  const [firsts, lasts] = [received[0].time - sent[0].time, lastOf(received) - lastOf(sent)];
  const strength =
    (key < KEYS_BELOW.numbered ? 0 : STRENGTH.unmarked) +
    (isUnique ? 0 : STRENGTH.equal) +
    (isExact ? 0 : STRENGTH.changed);
  return {
    sent,
    received,
    isExact,
    isUnique,
    isSure: isUnique,
    strength,
    // A further copy of a single packet is no measure of the delay.
    delay: isLate && (sent.length > 1 || firsts < 0) ? Math.max(firsts, lasts) : firsts,
    hops: sent[0].ttl - received[0].ttl,
  };
}

/** The trails of the strengths that hold a fair share of the packets. The others may be chance. */
export function credible(trails: readonly Trail[]): Trail[] {
  const byStrength = [...groupedBy(trails, ({ strength }) => strength).values()];
  const packetsOf = (each: readonly Trail[]): number => sumOf(each, ({ received }) => received.length);
  const most = largestOf(byStrength, packetsOf);
  const isSurest = ([{ strength }]: readonly Trail[]): boolean => strength === 0;
  return byStrength
    .filter((each) => packetsOf(each) >= ENOUGH * most || (isSurest(each) && each.length >= CORROBORATING))
    .flat();
}

/** The trails whose delays can be trusted: those of the best credible strength, and other unique ones if they are several. */
export function timed(trails: readonly Trail[]): Trail[] {
  const [best = [], ...others] = [...groupedBy(credible(trails), ({ strength }) => strength)]
    .sort(([a], [b]) => a - b)
    .map(([, each]) => each);
  return [
    ...best,
    ...others.filter((each) => each[0].strength === STRENGTH.changed && each.length >= CORROBORATING).flat(),
  ];
}

export function groupedBy<T>(items: readonly T[], keyOf: (item: T) => number): Map<number, T[]> {
  const groups = new Map<number, T[]>();
  for (const item of items) if (!groups.get(keyOf(item))?.push(item)) groups.set(keyOf(item), [item]);
  return groups;
}
