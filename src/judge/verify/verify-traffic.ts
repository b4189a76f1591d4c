import { withCleanUp } from '../../base/clean-up.js';
import { fail } from '../../base/errors.js';
import { NoticeLog } from '../../base/notices.js';
import { OutputFiles, vetOutputs } from '../../files/output-files.js';
import { Channel } from '../../record/channel.js';
import { tableFormat } from '../../record/tables/table-style.js';
import type { Traffic } from '../../traffic/traffic.js';
import type { CaptureInput } from '../diff/compare.js';
import { Cursors } from './cursors.js';
import { captureSource } from './input/capture-source.js';
import { Decoder } from './input/decoder.js';
import type { FrameSource } from './input/frames.js';
import { trafficSource } from './input/traffic-source.js';
import { Lanes } from './match/lanes.js';
import { Ledger } from './match/ledger.js';
import { Matcher } from './match/matcher.js';
import { Patience } from './match/patience.js';
import { Pending } from './match/pending.js';
import { Sweeper } from './match/sweeper.js';
import { Merge } from './merge.js';
import { DEFAULT_MAX_DELAY, type JudgeOptions } from './options.js';
import { remarksOn } from './remarks.js';
import { renderVerification } from './report.js';
import { buildResult } from './result.js';
import { type Sides, survey } from './survey/survey.js';
import { ConversationRows } from './tally/conversation-rows.js';
import { OverTime } from './tally/over-time.js';
import { RowFile } from './tally/row-file.js';
import { Tally } from './tally/tally.js';
import type { Verification } from './verification.js';

/** One capture, or one for each port. */
export type Captures = CaptureInput | readonly CaptureInput[];

/** The public options, and what only a search needs. */
export type TrafficJudging = JudgeOptions & Partial<Pick<Tally, 'onFirstLost'>>;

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
  const outputs = [options.flows, options.report].flatMap((target) => (target ? [{ target, size: 0 }] : []));
  vetOutputs(outputs, [...inputs, ...paths], true);

  const files = new OutputFiles();
  const sides = {
    sent: traffic ? [trafficSource(traffic, inputs.at(0) ?? 'the profile')] : [],
    received: [] as FrameSource[],
    isSimulated: traffic !== undefined,
  };
  const cursors = new Cursors();
  const work = async (): Promise<Verification> => {
    await openAll(sentCaptures, 'the sent capture', sides.sent);
    await openAll(receivedCaptures, 'the received capture', sides.received);
    const origins = traffic?.origins.map(({ name }) => name);
    const result = await judge(sides, cursors, origins, options, files, log);
    options.signal?.throwIfAborted();
    files.commit();
    return result;
  };
  const close = async (): Promise<void> => {
    await cursors.close();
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

async function judge(
  sides: Sides,
  cursors: Cursors,
  origins: readonly string[] | undefined,
  options: TrafficJudging,
  files: OutputFiles,
  { notices, notify }: NoticeLog,
): Promise<Verification> {
  const { maxDelay = DEFAULT_MAX_DELAY, flows, signal } = options;
  const [pending, lanes, decoder] = [new Pending(), new Lanes(), new Decoder()];
  const tally = new Tally(pending, lanes, origins);
  const rows =
    flows &&
    new RowFile(new ConversationRows(pending, lanes, origins, tableFormat(flows), tally), await files.open(flows));
  const report = options.report && new Channel(await files.open(options.report));
  if (rows) tally.conversations = rows.rows;
  if (report) tally.overTime = new OverTime();
  tally.onFirstLost = options.onFirstLost;

  const surveyed = await survey(sides, decoder, maxDelay, signal);
  await cursors.open(sides, surveyed);
  const matcher = new Matcher(new Ledger(pending, lanes, tally), decoder, maxDelay);
  const sweeper = new Sweeper(lanes, tally.conversations);
  const merge = new Merge(cursors, matcher, new Patience(matcher.ledger, options.maxDelay));
  await merge.run(options, async () => {
    // A conversation that was forgotten would seem to begin again.
    if (!tally.onFirstLost) sweeper.sweep(merge.lastSent, matcher.routes.areReused);
    if (rows) await rows.flushIfFull();
  });
  if (pending.added === 0) refuseEmpty(sides, matcher.notIp);

  for (const notice of remarksOn({ sides, survey: surveyed, cursors, decoder, matcher, merge, sweeper, maxDelay }))
    notify(notice);
  const sameClock = cursors.received.every(({ timing }) => timing.sameClock);
  const result = buildResult(tally, sameClock, options, notices);
  if (rows) await rows.finish();
  if (report && tally.overTime) await report.finish(renderVerification(result, tally.overTime, sides));
  return result;
}

function refuseEmpty({ sent, isSimulated }: Sides, frames: number): never {
  const found = frames === 0 ? 'is empty' : 'holds no IP packet on a link type that bp-sim knows';
  const message = isSimulated
    ? 'it sends no IP packet, so there is nothing to verify; check -d and -m'
    : `the sent capture ${found}, so there is nothing to verify; check the interface and the filter that it was taken with`;
  return fail('capture', message, { file: sent[0].name });
}
