// The result: its figures, the bounds that they break, and the reasons why they may be wrong.
import type { Notice } from '../../base/errors.js';
import { sumOf } from '../../base/numbers.js';
import { counted, grouped, listed, printable } from '../../base/wording.js';
import type { Delivery } from '../../record/delivery/delivery.js';
import { percentText, timeText } from '../../record/figures.js';
import type { Judge } from './judge.js';
import { CLOCK_SLACK } from './match/arrival.js';
import { CLEARLY } from './match/chooser.js';
import type { JudgeOptions } from './options.js';
import type { Sides, Survey } from './survey/survey.js';
import type { Reading, Tally } from './tally/tally.js';
import type { Verification, VerifiedPort } from './verification.js';

const DIRECTIONS = ['to_server', 'to_client'] as const;
/** A loss of just `maxLoss` passes, however the percentage was rounded. */
const ROUNDING: number = 1 + 1e-12;
/** A run of losses is remarkable when it is this long, and this unlikely at the rate of the other losses. */
const REMARKABLE = { run: 10, chance: 1e-6 } as const;
/** Guesses are exceptions when they are less than this share of the arrivals. */
const RARE: number = 1 / 8;
const HOSTS_NAMED = 3;

const ONE_WAY = 'capture what goes in and what comes out apart, as tcpdump -Q in and -Q out do';
const DISTINCT = 'send packets that differ, as --vary or a counter in a stream makes them';
const TOGETHER = 'start both captures before the traffic, and stop them after it';

/** What has been read of the captures. */
export interface CapturesRead {
  readonly sides: Sides;
  readonly survey: Survey;
  readonly judge: Judge;
  /** For each capture, the number of its first frame that is far out of order, or 0. */
  readonly disorders: readonly number[];
}

export function resultOf(
  { tally, options }: Judge,
  sameClock: boolean,
  doubts: Iterable<string>,
  notices: readonly Notice[],
): Verification {
  const reading = readingOf(tally, sameClock);
  const delivery = tally.all.read(reading);
  const { latency, ...counts } = delivery;
  const ports = portsOf(tally, reading);
  const changed = tally.changes.result();
  return {
    ...verdict([...failuresOf(delivery, options), ...misroutings(ports)], [...new Set(doubts)]),
    ...counts,
    foreign: tally.books.total('foreign'),
    foreignKinds: tally.books.foreignKinds(),
    misrouted: tally.books.total('misrouted'),
    late: tally.late,
    changed,
    translates: changed.addresses + changed.ports > 0,
    sameClock,
    latency: latency && { ...latency, sameClock },
    directions: DIRECTIONS.map((name, index) => ({ name, ...tally.directions[index].read(reading) })),
    [tally.origins ? 'templates' : 'services']: tally.parts.result(reading),
    ...(ports.length > 0 && { ports }),
    captures: tally.books.captures(),
    firstLosses: tally.firstLosses,
    notices,
  };
}

export function withFailure(result: Verification, phrase: string): Verification {
  return { ...result, ...verdict([...result.failures, phrase], result.doubts) };
}

export function withDoubt(result: Verification, sentence: string): Verification {
  return { ...result, ...verdict(result.failures, [...result.doubts, sentence]) };
}

function verdict(
  failures: readonly string[],
  doubts: readonly string[],
): Pick<Verification, 'passed' | 'conclusive' | 'failures' | 'doubts'> {
  return { passed: failures.length + doubts.length === 0, conclusive: doubts.length === 0, failures, doubts };
}

/** Whether packets that were paired in order have lost some of their like. */
export function hasDrifted({ stats }: Tally): boolean {
  return stats.lostEquals + stats.lostAlike > 0;
}

function readingOf(tally: Tally, sameClock: boolean): Reading {
  const latencies = tally.all.latenciesIf(hasDrifted(tally));
  return { hasDrifted: hasDrifted(tally), base: sameClock || latencies.count === 0 ? 0 : latencies.min };
}

function portsOf({ ports, books }: Tally, reading: Reading): VerifiedPort[] {
  return books
    .captures()
    .slice(0, ports.length)
    .map(({ name, classes: { misrouted, foreign } }, port) => {
      return { name, port, ...ports[port].read(reading), received: books.received(port), misrouted, foreign };
    });
}

export function exceedsMaxLoss(
  { sent, lost }: Pick<Delivery, 'sent' | 'lost'>,
  { maxLoss = 0 }: JudgeOptions,
): boolean {
  return lost > maxLoss * sent * ROUNDING;
}

function failuresOf(delivery: Delivery, bounds: JudgeOptions): string[] {
  const { sent, lost, latency } = delivery;
  const { maxLoss = 0, maxLatency } = bounds;
  const failures: string[] = [];
  if (exceedsMaxLoss(delivery, bounds)) {
    const excess = maxLoss > 0 ? ` (${percentText(lost / sent)}, and --max-loss is ${percentText(maxLoss)})` : '';
    failures.push(`${counted(lost, 'packet')} lost${excess}`);
  }
  for (const fault of ['duplicated', 'reordered', 'damaged'] as const) {
    if (delivery[fault] > 0) failures.push(`${counted(delivery[fault], 'packet')} ${fault}`);
  }
  if (maxLatency !== undefined && latency && latency.p99 > maxLatency)
    failures.push(`a p99 latency of ${timeText(latency.p99)} (--max-latency is ${timeText(maxLatency)})`);
  return failures;
}

function misroutings(ports: readonly VerifiedPort[]): string[] {
  return ports.flatMap(({ name, port, misrouted }) =>
    misrouted > 0 ? [`${counted(misrouted, 'packet')} came in by the wrong port, ${port} (${printable(name)})`] : [],
  );
}

/** Whether so many losses in a row are too many to be like the others. */
export function isRemarkable(run: number, { all, firstArrived, lastArrived }: Tally): boolean {
  const span = lastArrived - firstArrived + 1;
  return lastArrived >= 0 && run >= REMARKABLE.run && ((span - all.latencies.count) / span) ** run < REMARKABLE.chance;
}

/** The doubts that a pairing leaves, however well the captures were taken. */
export function* doubtsOfMatching({ tally, matcher, options }: Judge, sameClock: boolean): Generator<string> {
  const { stats, all } = tally;
  const hasSurplus =
    all.duplicated > 0 ||
    stats.hasBrokenBeat ||
    (stats.unsoundForeign > 0 && stats.lostEquals > 0) ||
    matcher.timing.tracks.some((track) => track?.hasSunk || track?.hasBulged);
  // An equal packet that overtakes others looks like a duplicate and a loss, unless the device is seen to duplicate others too.
  const mayBeOvertaking = stats.timedCopies > 0 && stats.timedCopies === all.duplicated;
  if ((stats.blurredEquals > 0 && hasSurplus) || ((mayBeOvertaking || stats.stalled > 0) && stats.lostEquals > 0))
    yield `equal packets came too close together to tell a duplicate from the next one, which may hide a loss; ${DISTINCT}`;
  else if (stats.untimely > 0)
    yield `${counted(stats.untimely, 'packet')} among equal ones came at a time that fits neither a sent packet nor a copy; ${TOGETHER}, or ${DISTINCT}`;
  if (stats.hasMixedChecksums)
    yield `${counted(stats.unchecked, 'packet')} came with a wrong checksum that the sent capture is cut too short to check, so they may be damaged; capture whole packets, with -s 0`;
  const { maxLatency = Number.POSITIVE_INFINITY } = options;
  const reading = readingOf(tally, sameClock);
  const [inOrder, estimated] = [all.result(reading.base), all.read(reading)].map(
    ({ latency }) => (latency?.p99 ?? 0) > maxLatency,
  );
  if (inOrder && !estimated)
    yield `equal packets were lost, so their latencies are too uncertain for --max-latency; ${DISTINCT}`;
}

/** The doubts about what the captures hold. */
export function* doubtsOfCaptures(read: CapturesRead): Generator<string> {
  const { layout, seemsSwapped } = read.survey;
  if (seemsSwapped) yield 'the captures seem to be in the wrong order; name the sent capture first';
  if (layout.isDoubtful)
    yield `one packet suggests that a capture holds both sides of the device, which is too little to go by; ${ONE_WAY}`;
  if (!leftOutAddsUp(read))
    yield `both captures seem to hold both sides of the device, but not the same packets; ${ONE_WAY}`;
  const { all } = read.judge.tally;
  if (!read.sides.isSimulated && all.latencies.count > 0) yield* [...doubtsOfForeign(read), ...doubtsOfMissed(read)];
  // The rest could only overstate the loss, which does not matter if it is allowed.
  if (exceedsMaxLoss({ sent: all.sent, lost: all.sent - all.latencies.count }, read.judge.options))
    yield* doubtsOfLosses(read);
}

/** What is left out of one capture must be in the other, or its loss would go unseen. */
function leftOutAddsUp({
  judge: {
    tally: { books },
  },
}: CapturesRead): boolean {
  const [wentIn, cameOut] = [books.total('wentIn'), books.total('cameOut')];
  return cameOut <= books.received() && (cameOut === 0 || wentIn === 0 || wentIn >= books.total('sent'));
}

/** A foreign packet may be a lost one of the other direction. */
function* doubtsOfForeign({ survey, judge: { tally, lastSent, matcher } }: CapturesRead): Generator<string> {
  const { stats, all, directions } = tally;

  // What arrives after this time may have been sent after the sent capture ended.
  const end = lastSent + all.latencies.min + CLOCK_SLACK;
  const isOneWay = directions.some(({ sent }) => sent === 0);
  const mayBeSwapped = survey.offset < 0 && survey.offset > -matcher.ledger.timeout.longest && !survey.layout.sent;
  const mayBeLost = stats.firstRelative <= end || (survey.layout.mayBeTwoSided && stats.relatives > 0);
  const { lost, duplicated, reordered } = all.result();
  if (survey.layout.mayBeTwoSided && survey.offset !== 0 && lost + duplicated + reordered > 0)
    yield `the clocks differ, and so do the delays of the two directions, as if each capture held both; ${ONE_WAY}`;
  if (mayBeLost || (isOneWay && stats.unsentAnswers > 0))
    yield `a capture holds packets of the tested conversations that the other side lacks, and they may be answers that were lost on their way back; ${ONE_WAY}`;
  else if (mayBeSwapped && stats.firstStranger <= end)
    yield 'the received capture has its packets earlier than the sent one, and more of them; name the sent capture first, or set both clocks alike';
}

/** A packet that the sent capture missed may have taken the place of a like one that was lost. */
function* doubtsOfMissed({ survey, judge: { tally, lastSent, matcher } }: CapturesRead): Generator<string> {
  const { stats, all, begin } = tally;
  const { min, max } = all.latencies;
  // What arrives before this time may have been sent before the sent capture began.
  const start = begin + max - CLOCK_SLACK;
  const isCrowded = CLEARLY * (max - min - CLOCK_SLACK) * all.sent > lastSent - begin;
  const mayBeMissed = (time: number): boolean => time < start && (isCrowded || stats.firstBlurred < start);
  const areRare = stats.guesses > 0 && stats.guesses < RARE * all.latencies.count;
  const areAtEdges = stats.firstGuess > lastSent + min + CLOCK_SLACK;
  const hasSurplus = stats.blurredGuesses > 0 && Number.isFinite(stats.firstStranger);
  const isLate = stats.missed > 0 || stats.hasLookalikes;
  const hasLikeFlows = stats.hasLookalikes || (isLate && matcher.explainer.translations.alike > 0);
  if (
    (areRare && (areAtEdges || stats.hasLookalikes)) ||
    (hasLikeFlows && mayBeMissed(stats.earliestGuess)) ||
    (stats.hasLookalikes && hasSurplus)
  )
    yield `some packets were taken for changed copies of sent ones, but may be others that the sent capture missed; ${TOGETHER}`;
  else if ((survey.isOffsetGuessed && (isLate || survey.offset !== 0)) || (isLate && mayBeMissed(stats.earliestEqual)))
    yield `the received packets begin before the sent ones, and are too alike to tell which of them the sent capture missed; ${TOGETHER}, or ${DISTINCT}`;
}

function* doubtsOfLosses({ survey, judge: { tally } }: CapturesRead): Generator<string> {
  const unreached = tally.stats.neverReached();
  if (unreached.length > 0) {
    const hosts = unreached.slice(0, HOSTS_NAMED).map(({ host }) => host);
    const named = listed(unreached.length > HOSTS_NAMED ? [...hosts, 'others'] : hosts, 'and');
    const packets = counted(
      sumOf(unreached, (each) => each.packets),
      'packet',
    );
    yield `nothing passed to ${named}, so ${packets} may have been for the device itself, and verify cannot tell those from losses; capture without them, with a filter such as "not host ${hosts[0]}"`;
  }
  if (survey.intakes.some(({ sorter }) => sorter && sorter.unplaced > 0))
    yield `a capture holds both sides of the device, and some of its frames do not show on which they are; ${ONE_WAY}`;
  if (isRemarkable(tally.firstArrived, tally))
    yield `the first ${grouped(tally.firstArrived)} packets may have passed before the receiving capture began; start it before the traffic, once the device is ready`;
}
