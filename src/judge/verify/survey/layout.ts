// A capture of an interface holds what left by it as well as what came in, unless it was told otherwise. The first of
// these that the samples show is how the captures were taken:
//
// 1. A capture holds both sides of the device, since packets are in it twice. What the other capture is for is left out.
// 2. A received capture saw some packets only on their way into a router, since nothing touched them. They are left out.
// 3. There is a capture from each side, since some packets were in the received one first. Those count as sent.
// 4. The sent capture holds what went in, and the received ones what came out.
import { largestOf, sumOf } from '../../../base/numbers.js';
import { mix } from '../input/hash.js';
import { CLOCK_SLACK } from '../match/arrival.js';
import { DEFAULT_MAX_DELAY } from '../options.js';
import { quantile } from './alignment.js';
import { credible, groupedBy, type Sample, type Trail, timed } from './samples.js';
import { Sorter } from './sorter.js';

/** Two captures of one interface give a frame times that are within so many seconds. */
const SAME_INSTANT = 50e-6;
/** One packet never decides which frames are left out. */
const LEAST_EVIDENCE = 2;
/** The delay of equal packets is less sure, so it takes so many kinds of them each way to show a gap. */
const LEAST_EQUAL_TRAILS = 3;
/** Each direction may have this share of packets whose addresses belong to the other. */
const MOST_MISFITS: number = 1 / 16;

export interface Sampled {
  readonly sent: readonly Sample[];
  /** These two are by received capture. */
  readonly received: readonly (readonly Sample[])[];
  readonly trails: readonly (readonly Trail[])[];
  /** The sent packets are simulated, so they all went in, and their times say little. */
  readonly isSimulated: boolean;
}

export interface Layout {
  /** There is a sorter for the sent captures, and for each received one, if it holds frames of both ways. */
  readonly sent?: Sorter;
  readonly received: readonly (Sorter | undefined)[];
  /** With a capture from each side, these went from the received capture to the sent one. */
  readonly reversed: ReadonlySet<Trail>;
  /** The samples speak for a capture of both sides, but too few of them do. */
  readonly isDoubtful?: boolean;
  /** The delays of the two directions differ as they would with a capture from each side, and another clock. */
  readonly mayBeTwoSided?: boolean;
}

/** The sightings of a packet, or of like ones, on both sides of the device in one set of captures. */
interface Double {
  readonly before: readonly Sample[];
  readonly after: readonly Sample[];
}

export function findLayout(sampled: Sampled): Layout {
  const plain: Layout = { received: sampled.received.map(() => undefined), reversed: new Set() };
  const { inSent, inReceived } = findCrossings(sampled);
  const untouched = inSent.length + inReceived.length > 0 ? [] : findUntouched(sampled);
  const evidence = Math.max(passesOf(inSent), passesOf(inReceived), untouched.length);
  if (evidence === 0) return sampled.isSimulated ? plain : findTwoSides(sampled, plain);
  if (evidence < LEAST_EVIDENCE) return { ...plain, isDoubtful: true };
  const hasEchoes = inReceived.length + untouched.length > 0;
  return {
    ...plain,
    ...(inSent.length > 0 && { sent: sortSent(sampled, inSent) }),
    ...(hasEchoes && { received: sortReceived(sampled, inReceived, untouched.length > 0) }),
  };
}

function passesOf(doubles: readonly Double[]): number {
  return sumOf(doubles, ({ before, after }) => Math.min(before.length, after.length));
}

/** The doubles that the device made. The traffic may hold others, which then pass like any packet, and are on both sides. */
function findCrossings({ sent, received, isSimulated }: Sampled): { inSent: Double[]; inReceived: Double[] } {
  const allReceived = received.flat().sort((a, b) => a.time - b.time);
  const [sentDoubles, receivedDoubles] = [isSimulated ? [] : findDoubles(sent), findDoubles(allReceived)];
  if (sentDoubles.length + receivedDoubles.length === 0) return { inSent: [], inReceived: [] };
  const [inSent, inReceived] = [sightingsIn(sent), sightingsIn(allReceived)];
  const ifMost = (doubles: Double[], holds: (double: Double) => boolean): Double[] =>
    2 * doubles.filter(holds).length > doubles.length ? doubles : [];
  const ofSent = ifMost(
    sentDoubles.filter(({ after }) => inReceived(after[0]).length > 0),
    (double) => {
      const [before, after] = [double.before[0], double.after[0]];
      const isOneCopy = double.before.length === 1 && after.time > before.time && after.keys[0] === before.keys[0];
      if (before.ttl === after.ttl && !isOneCopy) return false;
      return inReceived(after).some((twin) => isSameInstant(twin, after)) || inReceived(before).length === 0;
    },
  );
  const ofReceived = ifMost(
    receivedDoubles.filter(({ before }) => inSent(before[0]).length > 0),
    ({ before, after }) => {
      const twins = inSent(before[0]);
      if (ofSent.length > 0) return twins.some((twin) => isSameInstant(twin, before[0]));
      if (before[0].ttl > after[0].ttl) return inSent(after[0]).length === 0;
      if (before[0].keys[0] !== after[0].keys[0])
        return inSent(after[0]).length === 0 && (isSimulated || isSameInstant(twins[0], before[0]));
      // A bridge changes nothing. Its packets are seen more often than they were sent, and the first time as they leave.
      const delay = before[0].time - twins[0].time;
      const isFlooded = delay > SAME_INSTANT && delay < DEFAULT_MAX_DELAY && delay > after[0].time - before[0].time;
      return !isFlooded && twins.length <= before.length;
    },
  );
  return { inSent: ofSent, inReceived: ofReceived };
}

/** The later sighting has a lower TTL, or else it is at another interface. */
function findDoubles(samples: readonly Sample[]): Double[] {
  const doubles: Double[] = [];
  const add = (group: readonly Sample[], isBefore: (sample: Sample) => boolean): boolean => {
    const before = group.filter(isBefore);
    if (before.length === group.length) return false;
    // NAT may have changed one end.
    const [froms, tos] = [new Set(before.map(({ from }) => from)), new Set(before.map(({ to }) => to))];
    const after = group.filter(
      (sample) => !isBefore(sample) && sample.time >= before[0].time && (froms.has(sample.from) || tos.has(sample.to)),
    );
    return (
      after.length > 0 && after[0].time - before[0].time <= DEFAULT_MAX_DELAY && doubles.push({ before, after }) > 0
    );
  };
  for (const group of groupedBy(samples, ({ essence }) => essence).values()) {
    if (group.length === 1) continue;
    const highest = largestOf(group, ({ ttl }) => ttl);
    if (add(group, ({ ttl }) => ttl === highest) || group.every((sample) => isAtOnePlace(sample, group[0]))) continue;
    const exact = [...groupedBy(group, ({ keys }) => keys[0]).values()].filter((copies) =>
      add(copies, (sample) => isAtOnePlace(sample, copies[0])),
    );
    if (exact.length === 0) add(group, (sample) => isAtOnePlace(sample, group[0]));
  }
  return doubles;
}

function isAtOnePlace(first: Sample, second: Sample): boolean {
  return first.capture === second.capture && first.entrance === second.entrance;
}

function isSameInstant(first: Sample, second: Sample): boolean {
  return Math.abs(first.time - second.time) <= SAME_INSTANT;
}

/** Returns a way to find the samples that are the same packet with the same TTL as another. */
function sightingsIn(samples: readonly Sample[]): (sample: Sample) => readonly Sample[] {
  const keyOf = ({ keys, ttl }: Sample): number => keys[0] + mix(0, ttl);
  const groups = groupedBy(samples, keyOf);
  return (sample) => groups.get(keyOf(sample)) ?? [];
}

/** A router gives a lower TTL and new MACs to all that it passes, so packets that have neither never passed it. */
function findUntouched({ trails, isSimulated }: Sampled): Sample[] {
  const all = trails.flatMap(credible);
  const routed = all.filter(
    ({ sent, received, hops }) => hops > 0 && (sent[0].macs === undefined || sent[0].macs !== received[0].macs),
  );
  if (routed.flatMap(({ received }) => received).length < LEAST_EVIDENCE) return [];
  const isUntouched = ({ sent: [sent], received: [received], isExact, hops }: Trail): boolean => {
    if (!isExact || hops !== 0) return false;
    const hasMacs = sent.macs !== undefined && received.macs !== undefined;
    return hasMacs ? sent.macs === received.macs : isSimulated || isSameInstant(sent, received);
  };
  return all.filter(isUntouched).flatMap(({ received }) => received);
}

function sortSent({ trails }: Sampled, doubles: readonly Double[]): Sorter {
  const sorter = new Sorter();
  for (const { before, after } of doubles) {
    for (const sample of before) sorter.learn(sample, true);
    for (const sample of after) sorter.learn(sample, false);
  }
  for (const { sent, hops } of trails.flatMap(credible)) if (hops > 0) sorter.learn(sent[0], true);
  return sorter;
}

function sortReceived({ sent, received, trails }: Sampled, doubles: readonly Double[], isRouter: boolean): Sorter[] {
  const sorters = received.map(() => new Sorter());
  const sorterOf = new Map(
    received.flatMap((samples, file) => (samples.length > 0 ? [[samples[0].capture, sorters[file]]] : [])),
  );
  const sorted = new Set<Sample>();
  const learn = (sample: Sample, isInbound: boolean): void => {
    if (!sorted.has(sample)) sorterOf.get(sample.capture)?.learn(sample, isInbound);
    sorted.add(sample);
  };
  for (const { before, after } of doubles) {
    for (const sample of before) learn(sample, true);
    for (const sample of after) learn(sample, false);
  }
  const lowersTtl = isRouter || doubles.some(({ before, after }) => before[0].ttl > after[0].ttl);
  const inSent = sightingsIn(sent);
  // A packet that was seen only once was lost, or came from a port whose capture holds no more than what came out.
  for (const { received: sightings } of trails.flatMap(credible)) {
    for (const sample of sightings) {
      if (sorted.has(sample) || sorterOf.get(sample.capture)?.ofStation(sample.station) !== undefined) continue;
      const twins = inSent(sample);
      if (twins.length === 0 || lowersTtl) learn(sample, twins.length > 0);
      else if (twins.length === 1 && isSameInstant(twins[0], sample)) learn(sample, true);
    }
  }
  return sorters;
}

function findTwoSides({ sent: near, received, trails }: Sampled, plain: Layout): Layout {
  const sent = new Sorter();
  const reversed = new Set<Trail>();
  let mayBeTwoSided = false;
  const sorters = trails.map((all, file) => {
    const split = splitByTtl(all) ?? splitByDelay(timed(all)) ?? splitByDelay(credible(all));
    if (!split) return undefined;
    if (!split.isSure && !suggestsTwoSides(near, received[file], all, split)) {
      mayBeTwoSided = true;
      return undefined;
    }
    const sorter = new Sorter();
    const learn = (trail: Trail, isForth: boolean): void => {
      for (const sample of trail.sent) sent.learn(sample, isForth);
      for (const sample of trail.received) sorter.learn(sample, !isForth);
    };
    for (const trail of split.forth) learn(trail, true);
    for (const trail of split.back) learn(trail, false);
    for (const trail of all) if (!sent.isInbound(trail.sent[0])) reversed.add(trail);
    [sorter.peer, sent.peer] = [sent, sorter];
    return sorter;
  });
  return reversed.size > 0 ? { sent, received: sorters, reversed } : { ...plain, mayBeTwoSided };
}

/** The trails from the sent capture to the received one, and those the other way. */
interface Split {
  readonly forth: readonly Trail[];
  readonly back: readonly Trail[];
  /** Otherwise the two directions may merely have different delays. */
  readonly isSure: boolean;
}

function splitByTtl(trails: readonly Trail[]): Split | undefined {
  const all = credible(trails);
  const [forth, back] = [all.filter(({ hops }) => hops > 0), all.filter(({ hops }) => hops < 0)];
  if (forth.length === 0 || back.length === 0) return undefined;
  // A device that sets the TTL may raise it, but then the packets still come later.
  const delayOf = (each: readonly Trail[], share: number): number =>
    quantile(
      timed(each).map(({ delay }) => delay),
      share,
    );
  return delayOf(back, 3 / 4) < delayOf(forth, 1 / 4) - CLOCK_SLACK ? { forth, back, isSure: true } : undefined;
}

/** By one clock, the packets that went back have negative delays. By two, their delays lie below a gap. */
function splitByDelay(trails: readonly Trail[]): Split | undefined {
  const delays = Float64Array.from(trails, ({ delay }) => delay).sort();
  let widest = 1;
  for (let at = 2; at < delays.length; at++)
    if (delays[at] - delays[at - 1] > delays[widest] - delays[widest - 1]) widest = at;
  const isTelling =
    trails.every(({ isSure }) => isSure) || Math.min(widest, delays.length - widest) >= LEAST_EQUAL_TRAILS;
  const hasGap = isTelling && delays[widest] - delays[widest - 1] > 2 * CLOCK_SLACK;
  for (const bound of [-CLOCK_SLACK, ...(hasGap ? [delays[widest]] : [])]) {
    const [forth, back] = [trails.filter(({ delay }) => delay >= bound), trails.filter(({ delay }) => delay < bound)];
    const isSure = bound === -CLOCK_SLACK;
    if (forth.length > 0 && back.length > 0 && (isSure || answers(back, forth)) && keepsHostsApart(forth, back))
      return { forth, back, isSure };
  }
  return undefined;
}

function answers(back: readonly Trail[], forth: readonly Trail[]): boolean {
  const asked = new Set(forth.map(({ sent }) => sent[0].destination));
  return back.some(({ sent }) => asked.has(sent[0].source));
}

/** Whether each address is on one side of the device, if these are the two directions. */
function keepsHostsApart(forth: readonly Trail[], back: readonly Trail[]): boolean {
  const nearness = new Map<number, number>();
  const vote = (address: number, near: number): void => void nearness.set(address, (nearness.get(address) ?? 0) + near);
  const directions = [
    [forth, 1],
    [back, -1],
  ] as const;
  for (const [trails, near] of directions) {
    for (const { sent } of trails) {
      vote(sent[0].source, near);
      vote(sent[0].destination, -near);
    }
  }
  return directions.every(([trails, near]) => {
    const fits = ({ sent: [{ source, destination }] }: Trail): boolean =>
      near * (nearness.get(source) ?? 0) > 0 && near * (nearness.get(destination) ?? 0) < 0;
    return trails.filter((trail) => !fits(trail)).length <= MOST_MISFITS * trails.length;
  });
}

/**
 * Whether the packets with the lower delays more likely went back. They did not if only the sent capture has some of them.
 * Otherwise it takes another clock, or some that only the received capture has in the midst of the traffic.
 */
function suggestsTwoSides(
  sent: readonly Sample[],
  received: readonly Sample[],
  trails: readonly Trail[],
  { forth, back }: Split,
): boolean {
  const paired = new Set(credible(trails).flatMap((trail) => [...trail.sent, ...trail.received]));
  const isPaired = (sample: Sample): boolean => paired.has(sample);
  const midstOf = (samples: readonly Sample[]): Sample[] =>
    samples.slice(samples.findIndex(isPaired), samples.findLastIndex(isPaired));
  const hasLone = (samples: readonly Sample[], side: 'sent' | 'received'): boolean => {
    const hosts = new Set(back.map((trail) => trail[side][0].source));
    return samples.some((sample) => !isPaired(sample) && hosts.has(sample.source));
  };
  const isOtherClock = back[0].delay < 0 || back[0].delay > DEFAULT_MAX_DELAY;
  // No host repeats a packet within a round trip, unless it sends equal ones anyway, so such copies are the device's.
  const roundTrip = forth[0].delay - back[0].delay;
  const originals = (samples: readonly Sample[]): number =>
    sumOf(groupedBy(samples, ({ keys }) => keys[0]).values(), (copies) =>
      copies[copies.length - 1].time - copies[0].time < roundTrip ? 1 : copies.length,
    );
  const lacksSome = back.some((trail) => originals(trail.sent) > trail.received.length);
  if (lacksSome && !hasLone(midstOf(received), 'received')) return false;
  if (isOtherClock && !hasLone(sent, 'sent')) return true;
  return hasLone(midstOf(received), 'received') && !hasLone(midstOf(sent), 'sent');
}
