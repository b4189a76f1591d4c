// What the user should know to read the result rightly.
import type { Notice } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { counted, grouped, listed } from '../../base/wording.js';
import { timeText } from '../../record/figures.js';
import type { Judge } from './judge.js';
import { type CapturesRead, hasDrifted, isRemarkable } from './verdict.js';

/** An offset of the clocks within these seconds could as well be a device's delay. */
const POSSIBLE_DELAY = { least: 1, most: 60 } as const;

const warning = (message: string): Notice => ({ level: 'warning', message });
const note = (message: string): Notice => ({ level: 'note', message });

export function* remarksOnCaptures(read: CapturesRead): Generator<Notice> {
  const hasArrivals = read.judge.tally.lastArrived >= 0;
  yield* hasArrivals ? onLosses(read) : onNothingArriving(read);
  yield* onLayout(read);
  if (hasArrivals) yield* onClocks(read);
}

function* onNothingArriving({ sides, judge: { tally } }: CapturesRead): Generator<Notice> {
  const names = listed(
    sides.received.map(({ name }) => name),
    'and',
  );
  const received = tally.books.received();
  if (received === 0) {
    yield warning(
      `nothing was received, since there is no packet in ${names}; check the interface and the filter of the capture, and that the device forwards`,
    );
  } else if (tally.late === 0) {
    const check = sides.isSimulated
      ? 'the profile and its flags are those that were sent'
      : 'the captures are of one test';
    yield warning(
      `the captures seem unrelated: of the ${counted(received, 'packet')} in ${names}, none is one that was sent; check that ${check}`,
    );
  }
}

function* onLosses({ sides, judge: { tally, lastSent, lastReceived } }: CapturesRead): Generator<Notice> {
  const { all, directions, firstArrived, lastArrived } = tally;
  const after = all.sent - 1 - lastArrived;
  if (isRemarkable(firstArrived, tally))
    yield warning(
      `the first ${grouped(firstArrived)} packets were all lost; the receiving capture may have been started late, or the device was not ready`,
    );
  if (isRemarkable(after, tally) && lastReceived < lastSent)
    yield warning(
      `the last ${grouped(after)} packets were all lost, and what was received ends ${timeText(lastSent - lastReceived)} before the sending does; the receiving capture may have been stopped early or cut`,
    );
  const silent = directions.findIndex(({ sent, latencies }) => sent > 0 && latencies.count === 0);
  if (silent >= 0 && sides.received.length === 1)
    yield note(
      `nothing arrived of the packets to the ${silent === 0 ? 'servers' : 'clients'}; if they leave the device by another port, name its capture too`,
    );
}

function* onLayout({ survey, sides, disorders, judge: { tally } }: CapturesRead): Generator<Notice> {
  if (survey.seemsSwapped)
    yield warning(
      'the received packets are earlier than the sent ones, and have a higher TTL; name the sent capture first',
    );
  for (const [capture, { name, classes }] of tally.books.captures().entries()) {
    const { isSent, isTwoSided, sorter } = survey.intakes[capture];
    const message = 'its times go backwards here, so packets may count as lost; sort it with reordercap';
    if (disorders[capture] > 0) yield { ...warning(message), location: { file: name, packet: disorders[capture] } };
    if (isTwoSided && sorter && !isSent)
      yield note(
        `${name} and the sent capture each hold both directions, so what left by the far side counts as sent, and is looked for on the near side`,
      );
    if (classes.wentIn > 0)
      yield note(
        `${name} also holds ${counted(classes.wentIn, 'packet')} on the way into the device, which were left out; tcpdump -Q in captures without them`,
      );
    if (classes.cameOut > 0)
      yield note(
        `${name} also holds ${counted(classes.cameOut, 'packet')} that came out of the device, which were left out; tcpdump -Q out captures without them`,
      );
    if (classes.beforeOtherCapture > 0)
      yield note(
        `${name} holds ${counted(classes.beforeOtherCapture, 'packet')} from before the other side's capture began, which were left out`,
      );
  }
  if (!survey.layout.sent && sides.sent[0].name === sides.received[0].name)
    yield warning(
      `${sides.sent[0].name} is named as both sides, but holds each packet only once, so it was merely compared with itself`,
    );
}

function* onClocks({ survey: { intakes, offset }, sides }: CapturesRead): Generator<Notice> {
  if (intakes.every(({ clock }) => clock.isSame)) return;
  const amount = sides.isSimulated || offset === 0 ? '' : ` by ${timeText(Math.abs(offset))}`;
  const advice =
    offset > POSSIBLE_DELAY.least && offset < POSSIBLE_DELAY.most
      ? "; if that is the device's delay, raise --max-delay"
      : '';
  yield note(`the clocks of the two sides differ${amount}, so latencies are given above the least one${advice}`);
}

export function* remarksOnMatching(judge: Judge): Generator<Notice> {
  yield* onComparing(judge);
  yield* onWaiting(judge);
  yield* onPairing(judge);
}

function* onComparing({ decoder: { transport }, tally: { books, stats } }: Judge): Generator<Notice> {
  const [notIp, strays] = [books.total('notIp'), books.total('strayFragment')];
  const mtu = books.foreignKinds().find((each) => each.mtu !== undefined)?.mtu;
  if (transport.hasSeenCuts)
    yield note(
      `some packets were cut when they were captured, so only the first ${counted(transport.depth, 'byte')} behind each IP header were compared`,
    );
  if (stats.unchecked > 0 && !stats.hasMixedChecksums)
    yield note(
      `${counted(stats.unchecked, 'packet')} came with a wrong checksum that was the same when sent, which is no damage`,
    );
  if (notIp > 0) yield note(`left out ${counted(notIp, 'sent frame')} without an IP packet`);
  if (stats.withOtherHeader > 0)
    yield warning(
      `the device changed the TCP window, flags or options of ${counted(stats.withOtherHeader, 'packet')}; each counts as foreign, and the one that was sent as lost`,
    );
  if (strays > 0) yield note(`${counted(strays, 'received fragment')} never made a whole packet`);
  if (mtu !== undefined)
    yield warning(
      `the device answered that packets are too big for an MTU of ${mtu}; make the traffic with --mtu ${mtu}`,
    );
}

function* onWaiting({ matcher, tally: { late } }: Judge): Generator<Notice> {
  const { shortest, longest } = matcher.ledger.timeout;
  if (shortest < longest)
    yield (late > 0 ? warning : note)(
      `more than ${grouped(LIMITS.verifyCrowd)} packets were missing at once, so to save memory some were awaited for only ${timeText(shortest)}; --max-delay ${longest}s waits for all in full`,
    );
  if (late > 0)
    yield note(
      `${grouped(late)} of the lost packets came after more than ${timeText(shortest)}; --max-delay sets that bound`,
    );
}

function* onPairing({ matcher, tally }: Judge): Generator<Notice> {
  const estimates = hasDrifted(tally) ? 'their latencies are estimates, a loss may be named by a later one, and ' : '';
  if (tally.stats.blurredEquals > 0)
    yield note(
      `equal packets came too close together to be told apart, so ${estimates}a duplicate among them would cancel a loss`,
    );
  if (matcher.explainer.translations.alike > 0)
    yield note(
      'NAT left flows that cannot be told apart by their packets, so they were paired by order and time; the totals hold, but rows and latencies may be of a neighbour. Traffic made with --vary differs from flow to flow',
    );
  if (matcher.ledger.halves.earlyRows > 0)
    yield note('there were too many conversations to keep, so one that paused for more than 2 s may have several rows');
}
