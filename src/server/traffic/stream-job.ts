// One start of a profile: a run of its streams, which clients can pause and speed up.
import { BpSimError } from '../../base/errors.js';
import { Frame } from '../../net/network.js';
import { findIp } from '../../streams/frames/headers.js';
import { PacketWriter } from '../../streams/frames/packet-writer.js';
import { type Pattern, patternOf } from '../../streams/frames/pattern.js';
import type { StreamBatch } from '../../streams/frames/stream-batch.js';
import { variablesOf } from '../../streams/profile/check-program.js';
import { isLatency, type Stream } from '../../streams/profile/profile.js';
import { NO_TRIM } from '../../streams/program/program.js';
import { Values } from '../../streams/program/values.js';
import { WHOLE } from '../../streams/program/variable.js';
import { STANDARD_RULES } from '../../streams/rules.js';
import { NO_COPY, SteeredCore } from '../../streams/schedule/steered-core.js';
import { BARE, type FrameWriter } from '../../traffic/envelope.js';
import { TAG } from '../../traffic/stream-marks.js';
import { ETHERNET } from '../../wire/ethernet.js';
import { IPV4 } from '../../wire/ipv4.js';
import { IPV6 } from '../../wire/ipv6.js';
import { type Card, type Cards, mayAsk } from './cards.js';
import type { Group, Groups } from './groups.js';
import { Job } from './job.js';
import type { StartPlan } from './start-plan.js';

/** This stands for the tag of a stream whose frames must be built. */
const NOT_COUNTABLE: number = -1;
/**
 * One turn counts at most this many packets, which is more than a millisecond has at the line rate. So an absurd forced rate
 * slows time, and does not drive the counters beyond 2^53 at once, where they would be rounded for good.
 */
const MOST_COUNTED: number = 16_384;
/** A counted stream still runs its variables for each packet. This bounds the work of one turn. */
const MOST_PROGRAM_RUNS: number = 4096;
/** No write of a program is wider than this many bytes. */
const WIDEST_WRITE: number = 8;

export interface StreamJobSettings {
  readonly lane: number;
  /** The clock's time at the run's time 0. */
  readonly origin: number;
  /** This is in seconds, or Infinity. */
  readonly duration: number;
  readonly seed: number;
  /** All jobs share it, and describe each packet in its first row. */
  readonly row: StreamBatch;
}

/** A stream within one start. */
class Sender {
  values: Values | undefined = undefined;
  /** The receiver counts its packets under this tag when they are not built. It is found at the first turn. */
  tag: number | undefined = undefined;

  constructor(
    readonly stream: Stream,
    readonly pattern: Pattern,
    readonly group: Group | undefined,
  ) {}
}

export class StreamJob extends Job {
  /** The factor on the rates of all but the latency streams. */
  factor: number;
  /** There is none when every stream is a dummy. */
  private readonly core: SteeredCore | undefined;
  /** These are by copy. */
  private readonly senders: readonly Sender[];
  private readonly writeFrame: FrameWriter;
  private readonly origin: number;
  private readonly row: StreamBatch;

  /** This gives the streams' groups their counters. */
  constructor(
    cards: Cards,
    card: Card,
    readonly plan: StartPlan,
    readonly settings: StreamJobSettings,
  ) {
    super(cards, card, settings.lane);
    const { groups } = cards;
    const marks = groups.start(plan.linked.ordered);
    const macs = { source: card.facts.mac, destination: card.destinationMac };
    this.factor = plan.factor;
    this.origin = settings.origin;
    this.row = settings.row;
    this.core = plan.core && new SteeredCore(plan.core, settings.duration, plan.rates);
    this.senders = (plan.core?.copies ?? []).map(
      ({ stream }) => new Sender(stream, patternOf(stream, marks, macs, STANDARD_RULES, true), groups.of(stream)),
    );
    const patterns = this.senders.map(({ pattern }) => pattern);
    this.writeFrame = new PacketWriter(patterns, this.row, BARE).write;
  }

  /** Here and in `resume`, no ids mean all streams. */
  pause(ids?: ReadonlySet<number>): void {
    this.core?.pause(this.copiesOf(ids));
  }

  resume(ids?: ReadonlySet<number>): void {
    this.core?.resume(this.copiesOf(ids), this.clock.now - this.origin);
    this.reschedule();
  }

  /** `rates` is by the streams' ids, in packets a second. Latency streams keep theirs. */
  setRates(rates: ReadonlyMap<number, number>): void {
    const byCopy = new Map<number, number>();
    for (const [copy, { stream }] of this.senders.entries()) {
      const rate = rates.get(stream.id);
      if (rate !== undefined && !isLatency(stream)) byCopy.set(copy, rate);
    }
    this.core?.setRates(byCopy, this.clock.now - this.origin);
    this.reschedule();
  }

  protected nextTime(): number {
    return this.core && this.failure === undefined ? this.origin + this.core.nextTime() : Infinity;
  }

  protected takeTurn(): void {
    const core = this.core as SteeredCore;
    const until = this.cards.medium.countsUntil;
    if (until >= this.due && this.countTurns(core, until - this.origin)) return;
    let copy = NO_COPY;
    try {
      copy = core.takeTurn();
    } catch (error) {
      // Chains that meet can form a loop without time, which shows only now. It concerns no other job.
      if (!(error instanceof BpSimError)) throw error;
      this.failure = error;
    }
    if (copy !== NO_COPY) this.send(copy);
  }

  private send(copy: number): void {
    const { frame, row } = this;
    const sender = this.senders[copy];
    const { group } = sender;
    const length = this.runProgram(sender);
    row.step[0] = copy;
    row.length[0] = length;
    row.time[0] = this.clock.now;
    if (group?.latency) row.position[0] = ++group.latency.sent;
    frame.length = frame.captured = this.writeFrame(0, frame.bytes, frame.view, 0);
    group?.sent[frame.port].add(1, length);
    this.cards.send(frame);
  }

  /** Gives the next packet its variables, and returns its length. */
  private runProgram(sender: Sender): number {
    const { frame, program } = sender.pattern;
    if (program.width === 0) return frame.length;
    const { words } = this.row;
    const { stream } = sender;
    const { seed } = this.settings;
    sender.values ??= new Values(program, { stream, share: WHOLE, core: 0, seed }, STANDARD_RULES.program);
    sender.values.next(words, 0);
    return program.trimSlot === NO_TRIM ? frame.length : Math.min(frame.length, words[program.trimSlot]);
  }

  /** Counts the next stream's packets up to `until` without building them, and says whether that could be done. */
  private countTurns(core: SteeredCore, until: number): boolean {
    const { cards, card } = this;
    const copy = core.nextCopy();
    if (copy < 0) return false;
    if (!core.sends(copy)) return core.takeTurns(until, Infinity) > 0;
    const sender = this.senders[copy];
    sender.tag ??= fixedTagOf(sender, cards.groups);
    if (sender.tag === NOT_COUNTABLE || cards.isWatched(card.port)) return false;
    const { frame, program } = sender.pattern;
    const count = core.takeTurns(until, program.width === 0 ? MOST_COUNTED : MOST_PROGRAM_RUNS);
    let length = program.width === 0 ? count * frame.length : 0;
    if (program.width > 0) for (let packet = 0; packet < count; packet++) length += this.runProgram(sender);
    card.sent.add(count, length);
    sender.group?.sent[card.port].add(count, length);
    if (cards.isCabled(card.port)) {
      cards.all[card.port ^ 1].received.add(count, length);
      cards.groups.taggedBy(sender.tag)?.received[card.port ^ 1].add(count, length);
    }
    return count > 0;
  }

  private copiesOf(ids: ReadonlySet<number> | undefined): number[] {
    return [...this.senders.keys()].filter((copy) => ids?.has(this.senders[copy].stream.id) ?? true);
  }

  private reschedule(): void {
    if (this.due < Infinity) this.schedule();
  }
}

/** Gives the tag that all of a stream's packets have, or `NOT_COUNTABLE` if the receiver must see each of them. */
function fixedTagOf({ stream, pattern: { frame } }: Sender, groups: Groups): number {
  const whole = Object.assign(new Frame(frame), { captured: frame.length });
  const tag = groups.tagOf(frame, 0, frame.length, frame.length);
  const isPlain = !isLatency(stream) && tag !== TAG.latency && !mayAsk(whole);
  return isPlain && !rewritesMarks(stream) ? tag : NOT_COUNTABLE;
}

/** Says whether the program may change the bytes by which a receiver sorts a packet. */
function rewritesMarks({ frame, program, stats }: Stream): boolean {
  const ip = stats?.vxlan ? undefined : findIp(frame);
  let ranges = [[ETHERNET.type, frame.length]];
  if (ip?.isIpv4) {
    ranges = [
      [ETHERNET.type, ip.start + IPV4.length],
      [ip.start + IPV4.id, ip.start + IPV4.checksum],
    ];
  } else if (ip) {
    ranges = [
      [ETHERNET.type, ip.start + IPV6.length],
      [ip.start + IPV6.nextHeader, ip.start + IPV6.hopLimit],
    ];
  }
  const variables = variablesOf(program);
  return program.some((each) => {
    if (each.type !== 'write_flow_var' && each.type !== 'write_mask_flow_var') return false;
    const width = each.type === 'write_flow_var' ? (variables.get(each.name)?.size ?? WIDEST_WRITE) : each.width;
    return ranges.some(([start, end]) => each.offset < end && each.offset + width > start);
  });
}
