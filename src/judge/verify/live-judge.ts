// Judges a live run as its frames come. Their clock, their ports and the way that each was going are known.
import type { NoticeLog } from '../../base/errors.js';
import { OutputFiles, vetOutputs } from '../../files/output-files.js';
import type { Frame } from '../../net/network.js';
import { LINK_TYPE } from '../../wire/link-types.js';
import { CapturedFrame } from './input/frames.js';
import { Judge, type TrafficJudging } from './judge.js';
import { ClockOffset } from './match/arrival.js';
import { outputsOf } from './options.js';
import { remarksOnMatching } from './remarks.js';
import { type Intake, isLinkControl } from './survey/survey.js';
import { doubtsOfMatching, resultOf } from './verdict.js';
import type { Verification } from './verification.js';

/** Until the packets show otherwise, one latency is taken to be so many seconds from the next. */
const FIRST_STEP = 50e-6;

export interface LiveJudging extends TrafficJudging {
  /** The name of each port's interface. */
  readonly portNames: readonly string[];
  /** A packet may arrive by any port, and not only by its pair's other one. */
  readonly anyPort?: boolean;
  /** The names of the templates or streams, if `send` is told each frame's. Otherwise the result has services. */
  readonly origins?: readonly string[];
  /** The files that no output may overwrite. */
  readonly inputs?: readonly string[];
}

export interface LiveCounts {
  /** All that were given to `send`. Those that have neither arrived nor been given up are `awaited`. */
  readonly sent: number;
  readonly arrived: number;
  readonly lost: number;
  readonly awaited: number;
  /** In seconds. */
  readonly longestLatency: number;
}

export class LiveJudge {
  private readonly judge: Judge;
  private readonly files: OutputFiles = new OutputFiles();
  private readonly frame: CapturedFrame = new CapturedFrame();
  /** These two are by port. */
  private readonly sending: readonly Intake[];
  private readonly receiving: readonly Intake[];

  private constructor(
    private readonly options: LiveJudging,
    private readonly log: NoticeLog,
  ) {
    const { portNames: names, origins, anyPort } = options;
    const comparesType = (etherType: number): boolean => !isLinkControl(etherType);
    this.judge = new Judge(
      { names, origins, live: { checksPorts: !anyPort }, comparesType, longestLatency: 0, step: FIRST_STEP },
      options,
    );
    const known = {
      clock: new ClockOffset(0, true, true),
      tunnels: undefined,
      sorter: undefined,
      isTwoSided: false,
      from: Number.NEGATIVE_INFINITY,
    };
    [this.sending, this.receiving] = [true, false].map((isSent) =>
      names.map((_, capture) => ({ capture, isSent, ...known })),
    );
    this.frame.linkType = LINK_TYPE.ethernet;
  }

  static async open(options: LiveJudging, log: NoticeLog): Promise<LiveJudge> {
    vetOutputs(outputsOf(options), options.inputs ?? [], true);
    const live = new LiveJudge(options, log);
    await live.judge.openOutputs(live.files).catch((error: unknown) => {
      live.discard();
      throw error;
    });
    return live;
  }

  /** Give a frame before its arrival, and with a time no later than that. `direction` is 0 to the server, and 1 to the client. */
  send(frame: Frame, origin = -1, direction = -1): void {
    this.borrow(frame);
    this.frame.number++;
    this.frame.origin = origin;
    this.frame.direction = direction;
    this.judge.take(this.frame, this.sending[frame.port], frame.port ^ 1);
  }

  /** Give arrivals in the order of their times. */
  receive(frame: Frame): void {
    this.borrow(frame);
    this.judge.advance(frame.time);
    this.judge.take(this.frame, this.receiving[frame.port], frame.port);
  }

  /** All that arrived before `now` has been given. Call it many times a second. */
  async advance(now: number): Promise<void> {
    this.judge.advance(now);
    await this.judge.tidy();
  }

  counts(): LiveCounts {
    const { matcher, tally } = this.judge;
    const { added: sent } = matcher.ledger.pending;
    const arrived = tally.all.latencies.count;
    return {
      sent,
      arrived,
      lost: tally.all.sent - arrived,
      awaited: sent - tally.all.sent,
      longestLatency: matcher.longestLatency,
    };
  }

  /** What is still awaited is lost. `amend` may add the caller's own failures and doubts, before the report is written. */
  async finish(amend: (result: Verification) => Verification = (result) => result): Promise<Verification> {
    const { judge } = this;
    judge.advance(Number.POSITIVE_INFINITY);
    const conclude = (notices: Verification['notices']): Verification =>
      amend(resultOf(judge, true, doubtsOfMatching(judge, true), notices));
    const result = await judge.finish(
      remarksOnMatching(judge),
      this.log,
      conclude,
      `Ports: ${this.options.portNames.join(', ')}.`,
    );
    this.files.commit();
    return result;
  }

  discard(): void {
    this.files.discard();
  }

  private borrow({ bytes, view, at, captured, length, time }: Frame): void {
    const { frame } = this;
    frame.bytes = bytes;
    frame.view = view;
    frame.start = at;
    frame.capturedLength = captured;
    frame.wireLength = length;
    frame.time = time;
  }
}
