// Judges captures: it surveys their first frames, and then reads them all in the order of their times.
import { withCleanUp } from '../../base/clean-up.js';
import { fail, NoticeLog } from '../../base/errors.js';
import { sumOf } from '../../base/numbers.js';
import { Pacer } from '../../base/pacer.js';
import { listed } from '../../base/wording.js';
import { OutputFiles, vetOutputs } from '../../files/output-files.js';
import type { Traffic } from '../../traffic/traffic.js';
import type { CaptureInput } from '../diff/compare.js';
import { captureSource } from './input/capture-source.js';
import { Decoder } from './input/decoder.js';
import { type FrameReader, type FrameSource, trafficSource } from './input/frames.js';
import { Judge, type TrafficJudging } from './judge.js';
import { LEAD } from './match/chooser.js';
import { DEFAULT_MAX_DELAY, outputsOf, type VerifyProgress } from './options.js';
import { remarksOnCaptures, remarksOnMatching } from './remarks.js';
import { type Intake, type Sides, survey } from './survey/survey.js';
import { doubtsOfCaptures, doubtsOfMatching, resultOf } from './verdict.js';
import type { Verification } from './verification.js';

export type { TrafficJudging };

/** One capture, or one for each port. */
export type Captures = CaptureInput | readonly CaptureInput[];

/** Seconds by which a capture's times may step back, as they do between the queues of one network card. */
const DISORDER = 0.1;
const FRAMES_PER_STEP = 4096;
const PROGRESS_EVERY_MS = 100;

/**
 * Judges what was received against what was sent. The options are checked already.
 * `inputs` are the files that the traffic was made from, the profile first.
 */
export async function verifyTraffic(
  sent: Captures | Traffic,
  received: Captures,
  options: TrafficJudging,
  inputs: readonly string[] = [],
  log: NoticeLog = new NoticeLog(options.onNotice),
): Promise<Verification> {
  const traffic = typeof sent === 'object' && 'origins' in sent ? sent : undefined;
  const [sentCaptures, receivedCaptures] = [traffic ? [] : [sent as Captures].flat(), [received].flat()];
  const paths = [...sentCaptures, ...receivedCaptures].filter((capture) => typeof capture === 'string');
  vetOutputs(outputsOf(options), [...inputs, ...paths], true);

  const files = new OutputFiles();
  const sides = {
    sent: traffic ? [trafficSource(traffic, inputs.at(0) ?? 'the profile')] : [],
    received: [] as FrameSource[],
    isSimulated: traffic !== undefined,
  };
  const cursors: Cursor[] = [];
  const work = async (): Promise<Verification> => {
    await openAll(sentCaptures, 'the sent capture', sides.sent);
    await openAll(receivedCaptures, 'the received capture', sides.received);
    const origins = traffic?.origins.map(({ name }) => name);
    const result = await judgeSides(sides, cursors, origins, options, files, log);
    options.signal?.throwIfAborted();
    files.commit();
    return result;
  };
  const close = async (): Promise<void> => {
    for (const { reader } of cursors) await reader.close();
    for (const source of [...sides.sent, ...sides.received]) await source.close();
  };
  return withCleanUp(
    options.signal,
    () => files.discard(),
    () => work().finally(close),
  );
}

async function openAll(captures: readonly CaptureInput[], name: string, into: FrameSource[]): Promise<void> {
  for (const [index, capture] of captures.entries()) {
    into.push(await captureSource(capture, captures.length > 1 ? `${name} ${index + 1}` : name));
  }
}

/** The caller closes the `cursors` that this opens. */
async function judgeSides(
  sides: Sides,
  cursors: Cursor[],
  origins: readonly string[] | undefined,
  options: TrafficJudging,
  files: OutputFiles,
  log: NoticeLog,
): Promise<Verification> {
  const decoder = new Decoder();
  const sources = [...sides.sent, ...sides.received];
  const surveyed = await survey(sides, decoder, options.maxDelay ?? DEFAULT_MAX_DELAY, options.signal);
  const judge = new Judge({ ...surveyed, names: sources.map(({ name }) => name), origins, decoder }, options);
  if (surveyed.layout.sent) judge.tally.stats.watchDestinations();
  await judge.openOutputs(files);
  for (const intake of surveyed.intakes) cursors.push(new Cursor(await sources[intake.capture].open(), intake));
  await readAll(cursors, judge);
  if (judge.matcher.ledger.pending.added === 0) refuseEmpty(sides, judge.tally.books.total('notIp'));

  const reading = { sides, survey: surveyed, judge, disorders: cursors.map(({ firstDisorder }) => firstDisorder) };
  const sameClock = surveyed.intakes.every(({ clock }) => clock.isSame);
  const doubts = [...doubtsOfCaptures(reading), ...doubtsOfMatching(judge, sameClock)];
  const remarks = [...remarksOnCaptures(reading), ...remarksOnMatching(judge)];
  const namesOf = (side: readonly FrameSource[]): string =>
    listed(
      side.map(({ name }) => name),
      'and',
    );
  const subtitle = `Sent: ${namesOf(sides.sent)}. Received: ${namesOf(sides.received)}.`;
  return judge.finish(remarks, log, (notices) => resultOf(judge, sameClock, doubts, notices), subtitle);
}

/** A capture's next frame. */
class Cursor {
  /** When the frame is due, on the sender's clock. It is infinite at the end. */
  time: number = Number.POSITIVE_INFINITY;
  /** The frame has been used, and the next needs a `refill`. */
  isDry = true;
  /** The number of the first frame that is far out of order, or 0. */
  firstDisorder = 0;
  /** Its frames all count as sent, or are left out. */
  readonly onlySends: boolean;
  /** Sent frames are read so many seconds early, since a clock may be wrong by that. */
  private readonly lead: number;
  private latest: number = Number.NEGATIVE_INFINITY;

  constructor(
    readonly reader: FrameReader,
    readonly intake: Intake,
  ) {
    this.onlySends = intake.isSent && !intake.isTwoSided;
    this.lead = !this.onlySends ? 0 : intake.clock.isSame ? LEAD.sameClock : LEAD.otherClock;
  }

  /** False when it runs dry. */
  advance(): boolean {
    const { frame } = this.reader;
    this.isDry = !this.reader.next();
    if (this.isDry) return false;
    if (frame.time < this.latest - DISORDER) this.firstDisorder ||= frame.number;
    this.latest = frame.time;
    this.time = frame.time + this.intake.clock.shift - this.lead;
    return true;
  }

  /** Reads on once. It may still be dry afterwards. */
  async refill(): Promise<void> {
    if (this.advance()) return;
    this.isDry = await this.reader.refill();
    this.time = Number.POSITIVE_INFINITY;
  }
}

async function readAll(cursors: readonly Cursor[], judge: Judge): Promise<void> {
  const { signal, onProgress } = judge.options;
  const pacer = new Pacer(signal);
  for (let reported = 0, hasMore = true; hasMore; await pacer.breathe()) {
    const dry = cursors.find((cursor) => cursor.isDry);
    if (dry) {
      await dry.refill();
      continue;
    }
    if (Date.now() - reported >= PROGRESS_EVERY_MS) {
      onProgress?.(progressOf(cursors, judge));
      reported = Date.now();
    }
    hasMore = readSome(cursors, judge);
    await judge.tidy();
  }
  judge.advance(Number.POSITIVE_INFINITY);
}

/** Reads until a cursor runs dry, or for a while. False at the end of all captures. */
function readSome(cursors: readonly Cursor[], judge: Judge): boolean {
  let reached = Number.NEGATIVE_INFINITY;
  for (let frames = 0; frames < FRAMES_PER_STEP; frames++) {
    let next = cursors[0];
    let nextArrival = Number.POSITIVE_INFINITY;
    for (let index = 0; index < cursors.length; index++) {
      const cursor = cursors[index];
      if (cursor.time < next.time) next = cursor;
      if (!cursor.onlySends && cursor.time < nextArrival) nextArrival = cursor.time;
    }
    if (next.time === Number.POSITIVE_INFINITY) return false;
    if (nextArrival !== reached) judge.advance(nextArrival);
    reached = nextArrival;
    judge.take(next.reader.frame, next.intake, 0);
    if (!next.advance()) break;
  }
  return true;
}

function progressOf(cursors: readonly Cursor[], { matcher, tally, lastSent, sentBytes }: Judge): VerifyProgress {
  const packets = matcher.ledger.pending.added;
  const expectedPackets = sumOf(cursors, ({ intake, reader }) => (intake.isSent ? reader.expectedFrames() : 0));
  return { seconds: packets > 0 ? lastSent - tally.begin : 0, packets, bytes: sentBytes, expectedPackets };
}

function refuseEmpty({ sent, isSimulated }: Sides, frames: number): never {
  const found = frames === 0 ? 'is empty' : 'holds no IP packet on a link type that bp-sim knows';
  const message = isSimulated
    ? 'it sends no packet, so there is nothing to verify; check -d and -m'
    : `the sent capture ${found}, so there is nothing to verify; check the interface and the filter that it was taken with`;
  return fail('capture', message, { file: sent[0].name });
}
