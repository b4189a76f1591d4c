// Takes the frames of a test one by one, from captures or from live ports, and gives the result.
import type { Notice, NoticeLog } from '../../base/errors.js';
import { DOUBLE_ZERO } from '../../base/numbers.js';
import type { OutputFiles } from '../../files/output-files.js';
import { Channel } from '../../record/sink.js';
import { tableFormat } from '../../record/tables/table-style.js';
import { Decoder } from './input/decoder.js';
import type { CapturedFrame } from './input/frames.js';
import { DESTINATION, FIELD, type Packet, TRAIT, TUPLE } from './input/packet.js';
import { HalfFlows } from './match/half-flows.js';
import { Ledger, LossTimeout } from './match/ledger.js';
import { type Expectation, Matcher } from './match/matcher.js';
import { Pending } from './match/pending.js';
import type { JudgeOptions } from './options.js';
import { renderVerification } from './report.js';
import { whenceOf } from './survey/samples.js';
import type { Intake } from './survey/survey.js';
import { ConversationRows, RowFile } from './tally/conversation-rows.js';
import { FRAME_CLASS } from './tally/frame-books.js';
import { OverTime } from './tally/over-time.js';
import { Tally } from './tally/tally.js';
import type { Verification } from './verification.js';

/** The ports of one capture share their latencies beyond this many. */
const PATHS_PER_CAPTURE = 8;

/** The public options, and what only a search needs. */
export type TrafficJudging = JudgeOptions & Partial<Pick<Tally, 'onFirstLost'>>;

export interface Setting extends Expectation {
  /** The names of the captures, or of the ports in a live run. */
  readonly names: readonly string[];
  /** The names of the templates or streams, if the sent frames say which they are of. */
  readonly origins: readonly string[] | undefined;
  /** It is there in a live run, where each capture is a port. */
  readonly live?: { readonly checksPorts: boolean };
  readonly decoder?: Decoder;
  comparesType(etherType: number): boolean;
}

export class Judge {
  readonly decoder: Decoder;
  readonly matcher: Matcher;
  readonly tally: Tally;
  /** The times of the latest frames, on the sender's clock. */
  lastSent: number = DOUBLE_ZERO;
  lastReceived: number = Number.NEGATIVE_INFINITY;
  sentBytes: number = DOUBLE_ZERO;
  /** All that arrived before this time has been counted. */
  private counted: number = Number.NEGATIVE_INFINITY;
  private rows: RowFile | undefined = undefined;
  private report: Channel | undefined = undefined;

  constructor(
    private readonly setting: Setting,
    readonly options: TrafficJudging,
  ) {
    const [pending, halves] = [new Pending(), new HalfFlows()];
    const { names, origins, live } = setting;
    this.decoder = setting.decoder ?? new Decoder();
    this.tally = new Tally(pending, halves, origins, names, live !== undefined);
    this.tally.onFirstLost = options.onFirstLost;
    const ledger = new Ledger(
      pending,
      halves,
      this.tally,
      new LossTimeout(options.maxDelay),
      live?.checksPorts ?? false,
    );
    this.matcher = new Matcher(ledger, this.decoder, setting);
  }

  /** Call it before the first frame. */
  async openOutputs(files: OutputFiles): Promise<void> {
    const { flows, report } = this.options;
    const { pending, halves, tally } = this.matcher.ledger;
    if (flows) {
      tally.conversations = new ConversationRows(pending, halves, tally.origins, tableFormat(flows), tally);
      this.rows = new RowFile(tally.conversations, await files.open(flows));
    }
    if (report) {
      tally.overTime = new OverTime();
      this.report = new Channel(await files.open(report));
    }
  }

  /** Gives a frame its class, or hands it to the matcher. `port` is as in `FIELD.port`. */
  take(frame: CapturedFrame, intake: Intake, port: number): void {
    const { books } = this.tally;
    const { capture, sorter, clock } = intake;
    const arrival = this.matcher.vacant;
    const { packet } = arrival;
    const time = frame.time + clock.shift;
    books.frames[capture]++;
    const isRead = this.decoder.decode(frame, packet, intake.tunnels);
    if (!isRead || (packet.has(TRAIT.notIp) && !this.compares(frame, packet, intake))) {
      this.passOver(intake, isRead ? packet : undefined, time);
      return;
    }
    packet.words[FIELD.port] = port;
    const isInbound = sorter
      ? (sorter.ofStation(frame.station()) ?? sorter.isInbound(whenceOf(frame, packet)))
      : intake.isSent;
    if (isInbound !== intake.isSent && !intake.isTwoSided)
      books.add(capture, isInbound ? FRAME_CLASS.wentIn : FRAME_CLASS.cameOut);
    else if (!isInbound) {
      this.lastReceived = time;
      arrival.begin(time, clock, capture, PATHS_PER_CAPTURE * capture + (frame.port & (PATHS_PER_CAPTURE - 1)));
      this.matcher.receive(arrival, intake.tunnels);
    } else if (time < intake.from) books.add(capture, FRAME_CLASS.beforeOtherCapture);
    else {
      this.lastSent = time;
      this.sentBytes += frame.wireLength;
      books.add(capture, FRAME_CLASS.sent);
      this.matcher.send(packet, frame, time);
    }
  }

  /** All frames that arrived before `now` have been taken. */
  advance(now: number): void {
    this.counted = this.matcher.advance(now);
  }

  /** Keeps the memory within bounds. Call it every few thousand frames. */
  async tidy(): Promise<void> {
    const { ledger, explainer } = this.matcher;
    ledger.thinOut(Math.min(this.lastSent, this.counted));
    // A conversation that was forgotten would seem to begin again.
    if (!this.tally.onFirstLost)
      ledger.halves.sweep(this.lastSent, explainer.translations.areReused, this.tally.conversations);
    await this.rows?.flushIfFull();
  }

  /** Tells the user of the remarks, and completes the outputs. `subtitle` is the report's. */
  async finish(
    remarks: Iterable<Notice>,
    log: NoticeLog,
    conclude: (notices: readonly Notice[]) => Verification,
    subtitle: string,
  ): Promise<Verification> {
    for (const remark of remarks) log.notify(remark);
    const result = conclude(log.notices);
    const { overTime } = this.tally;
    await this.rows?.finish();
    if (overTime) await this.report?.finish(renderVerification(result, overTime, subtitle));
    return result;
  }

  /** In a capture of both ways, only its station can tell which way a frame without IP was going. */
  private compares(frame: CapturedFrame, { tuple }: Packet, { sorter }: Intake): boolean {
    return (
      this.setting.comparesType(tuple[DESTINATION + TUPLE.port]) &&
      (!sorter || sorter.ofStation(frame.station()) !== undefined)
    );
  }

  private passOver({ capture, isSent }: Intake, packet: Packet | undefined, time: number): void {
    const { books } = this.tally;
    books.add(capture, isSent ? FRAME_CLASS.notIp : FRAME_CLASS.foreign);
    if (isSent) return;
    books.noteForeign(packet, 1);
    this.lastReceived = time;
  }
}
