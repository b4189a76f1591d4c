// What the user should know to read the result rightly.
import type { Notice } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { sumOf } from '../../base/numbers.js';
import { counted, grouped, listed } from '../../base/wording.js';
import { timeText } from '../../record/figures.js';
import type { Cursors } from './cursors.js';
import type { Decoder } from './input/decoder.js';
import type { Matcher } from './match/matcher.js';
import type { Sweeper } from './match/sweeper.js';
import type { Merge } from './merge.js';
import type { Sides, Survey } from './survey/survey.js';

/** A run of losses is remarkable when it is less likely than this, at the rate of the other losses. */
const UNLIKELY = 1e-6;
const SHORTEST_RUN = 10;
/** An offset of the clocks that could as well be a device's delay. */
const LONGEST_DELAY = 60;

export interface Findings {
  readonly sides: Sides;
  readonly survey: Survey;
  readonly cursors: Cursors;
  readonly decoder: Decoder;
  readonly matcher: Matcher;
  readonly merge: Merge;
  readonly sweeper: Sweeper;
  readonly maxDelay: number;
}

const warning = (message: string): Notice => ({ level: 'warning', message });
const note = (message: string): Notice => ({ level: 'note', message });

export function* remarksOn(findings: Findings): Generator<Notice> {
  const hasArrivals = findings.matcher.ledger.tally.lastArrived >= 0;
  yield* hasArrivals ? onLosses(findings) : onNothingArriving(findings);
  yield* onCaptures(findings);
  if (hasArrivals) yield* onClocks(findings);
  yield* onMatching(findings);
}

function* onNothingArriving({ sides, merge, matcher }: Findings): Generator<Notice> {
  const names = listed(
    sides.received.map(({ name }) => name),
    'and',
  );
  if (merge.received === 0) {
    yield warning(
      `nothing was received, since there is no packet in ${names}; check the interface and the filter of the capture, and that the device forwards`,
    );
  } else if (matcher.ledger.tally.late === 0) {
    const check = sides.isSimulated
      ? 'the profile and its flags are those that were sent'
      : 'the captures are of one test';
    yield warning(
      `the captures seem unrelated: of the ${counted(merge.received, 'packet')} in ${names}, none is one that was sent; check that ${check}`,
    );
  }
}

function* onLosses({ matcher, merge, sides }: Findings): Generator<Notice> {
  const { all, directions, firstArrived, lastArrived } = matcher.ledger.tally;
  const span = lastArrived - firstArrived + 1;
  const usualLoss = (span - all.latencies.count) / span;
  const isRemarkable = (run: number): boolean => run >= SHORTEST_RUN && usualLoss ** run < UNLIKELY;
  const after = all.sent - 1 - lastArrived;
  if (isRemarkable(firstArrived))
    yield warning(
      `the first ${grouped(firstArrived)} packets were all lost; the receiving capture may have been started late, or the device was not ready`,
    );
  if (isRemarkable(after) && merge.lastReceived < merge.lastSent)
    yield warning(
      `the last ${grouped(after)} packets were all lost, and what was received ends ${timeText(merge.lastSent - merge.lastReceived)} before the sending does; the receiving capture may have been stopped early or cut`,
    );
  const silent = directions.findIndex(({ sent, latencies }) => sent > 0 && latencies.count === 0);
  if (silent >= 0 && sides.received.length === 1)
    yield note(
      `nothing arrived of the packets to the ${silent === 0 ? 'servers' : 'clients'}; if they leave the device by another port, name its capture too`,
    );
}

function* onCaptures({ survey, cursors, sides, decoder, matcher }: Findings): Generator<Notice> {
  if (survey.seemsSwapped)
    yield warning(
      'the received packets are earlier than the sent ones, and have a higher TTL; name the sent capture first',
    );
  for (const { name, firstDisorder } of cursors.all) {
    const message = 'its times go backwards here, so packets may count as lost; sort it with reordercap';
    if (firstDisorder > 0) yield { ...warning(message), location: { file: name, packet: firstDisorder } };
  }
  for (const [file, { name }] of sides.received.entries()) {
    if (survey.reversed.some((path) => path.file === file))
      yield note(
        `${name} and the sent capture each hold both directions, so what left by the far side counts as sent, and is looked for on the near side`,
      );
    else if (survey.echoes.some((path) => path.file === file)) {
      const skipped = cursors.received.find((cursor) => cursor.name === name)?.skipped ?? 0;
      yield note(
        `${name} also holds ${counted(skipped, 'packet')} on the way into the device, which were left out; tcpdump -Q in captures without them`,
      );
    }
  }
  if (survey.routerStations.size > 0) {
    const skipped = counted(
      sumOf(cursors.sent, (cursor) => cursor.skipped),
      'packet',
    );
    yield note(
      `the sent capture also holds ${skipped} that came out of the device, which were left out; tcpdump -Q out captures without them`,
    );
  }
  if (decoder.transport.hasSeenCuts)
    yield note(
      `some packets were cut when they were captured, so only the first ${counted(decoder.transport.depth, 'byte')} behind each IP header were compared`,
    );
  if (matcher.notIp > 0) yield note(`left out ${counted(matcher.notIp, 'sent frame')} without an IP packet`);
}

function* onClocks({ survey, cursors, sides }: Findings): Generator<Notice> {
  if (cursors.received.every(({ timing }) => timing.sameClock)) return;
  const offset = survey.offsets.reduce((a, b) => (Math.abs(b) > Math.abs(a) ? b : a));
  const amount = sides.isSimulated || offset === 0 ? '' : ` by ${timeText(Math.abs(offset))}`;
  const advice = offset > 1 && offset < LONGEST_DELAY ? "; if that is the device's delay, raise --max-delay" : '';
  yield note(`the clocks of the two sides differ${amount}, so latencies are given above the least one${advice}`);
}

function* onMatching({ matcher, merge: { patience }, sweeper, maxDelay }: Findings): Generator<Notice> {
  const { late } = matcher.ledger.tally;
  const { strays } = matcher.reassembler;
  if (patience.hasShrunk)
    yield (late > 0 ? warning : note)(
      `more than ${grouped(LIMITS.verifyCrowd)} packets were missing at once, so to save memory some were awaited for only ${timeText(patience.shortest)}; --max-delay ${maxDelay}s waits for all in full`,
    );
  if (late > 0)
    yield note(
      `${grouped(late)} of the lost packets came after more than ${timeText(patience.shortest)}; --max-delay sets that bound`,
    );
  if (matcher.withOtherHeader > 0)
    yield warning(
      `the device changed the TCP window, flags or options of ${counted(matcher.withOtherHeader, 'packet')}; each counts as foreign, and the one that was sent as lost`,
    );
  if (strays > 0) yield note(`${counted(strays, 'received fragment')} never made a whole packet`);
  if (matcher.routes.guessed > 0)
    yield note(
      `NAT left flows that cannot be told apart by their packets, so they were paired by order and time; the totals hold, but rows and latencies may be of a neighbour. Traffic made with --vary differs from flow to flow`,
    );
  if (sweeper.earlyRows > 0)
    yield note('there were too many conversations to keep, so one that paused for more than 2 s may have several rows');
}
