import { fail } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { grouped } from '../../base/wording.js';
import type { CaptureRecord } from '../../capture/record.js';
import { ConversationFinder, type Exchange } from '../../dissect/conversations.js';
import { datagramKey } from '../../dissect/fragments.js';
import type { IpFrame } from '../../dissect/ip-frames.js';
import { findQuoted, innermostOf } from '../../dissect/nested.js';
import { capturedEnd } from '../../wire/ip.js';
import { type Linker, Part } from './linker.js';

export const SECONDS_A_DAY = 86_400;

/** The packets of one day, counted from the first packet's time. */
interface Day {
  earliest: number;
  latest: number;
  /** The number of its earliest packet. */
  packet: number;
}

/** More than a day without a packet, as when a clock was set or captures were joined. */
export interface Jump {
  readonly seconds: number;
  /** The packet that ends it. */
  readonly packet: number;
}

/** The time that a capture covers. Its packets may come in any order. */
class TimeSpan {
  private origin: number | undefined = undefined;
  private readonly days: Map<number, Day> = new Map();

  add({ seconds, nanoseconds }: CaptureRecord, packet: number): void {
    this.origin ??= seconds;
    const time = seconds - this.origin + nanoseconds / 1e9;
    const number = Math.floor(time / SECONDS_A_DAY);
    const day = this.days.get(number);
    if (day === undefined) this.days.set(number, { earliest: time, latest: time, packet });
    else if (time > day.latest) day.latest = time;
    else if (time < day.earliest) [day.earliest, day.packet] = [time, packet];
  }

  /** The seconds from the earliest packet to the latest, with and without the jumps. There must be a packet. */
  measure(): { span: number; busySpan: number; jumps: Jump[] } {
    const days = [...this.days.values()].sort((a, b) => a.earliest - b.earliest);
    const jumps: Jump[] = [];
    let [busySpan, start, end] = [0, days[0].earliest, days[0].latest];
    for (const { earliest, latest, packet } of days) {
      if (earliest - end > SECONDS_A_DAY) {
        jumps.push({ seconds: earliest - end, packet });
        busySpan += end - start;
        start = earliest;
      }
      end = latest;
    }
    return { span: end - days[0].earliest, busySpan: busySpan + (end - start), jumps };
  }
}

/** Datagrams whose later fragments may still come. Older ones are forgotten. */
const DATAGRAMS_REMEMBERED = 100_000;

/** What a packet adds to its part. */
interface Share {
  readonly bytes: number;
  readonly capturedBytes: number;
  readonly isTunnelled: boolean;
  readonly fault: string | undefined;
}

/** A fragment that came before its datagram's first. Only its headers are kept. */
interface Orphan extends IpFrame, Share {
  readonly number: number;
}

/** The first pass over a capture, which finds its parts. Afterwards `partOf` sorts the same packets into them. */
export class Survey {
  readonly parts: Part[] = [];
  hasNanoseconds = false;
  longestFrame = 0;
  readonly times: TimeSpan = new TimeSpan();
  private isFinished = false;
  private readonly finder: ConversationFinder = new ConversationFinder();
  /** By conversation. */
  private readonly partsOf: Part[] = [];
  private readonly keyed: Map<string, Part> = new Map();
  private readonly datagrams: Map<string, Part> = new Map();
  /** Orphans wait by datagram, and are then placed by packet number. */
  private readonly waiting: Map<string, Orphan[]> = new Map();
  readonly placed: Map<number, Part> = new Map();
  /** That of the packet last sorted, or -1. */
  private conversation = -1;

  constructor(
    readonly file: string,
    private readonly linker: Linker,
  ) {}

  /**
   * Returns the packet's part. That of a fragment which precedes its datagram's first is known only after `finish`.
   * The frame begins at `base`, if it is where it was read.
   */
  add(outer: IpFrame, record: CaptureRecord, number: number, base: number = 0): Part | undefined {
    this.times.add(record, number);
    this.hasNanoseconds ||= record.nanoseconds % 1000 !== 0;
    this.longestFrame = Math.max(this.longestFrame, base > 0 ? record.capturedLength : outer.frame.length);

    const packet = this.linker.entersTunnels ? innermostOf(outer) : outer;
    const share = {
      bytes: outer.ip.end - base,
      capturedBytes: capturedEnd(outer.frame, outer.ip) - base,
      isTunnelled: packet !== outer,
      fault: this.linker.faultOf?.(outer),
    };
    const part = this.sort(outer, packet, number);
    if (!part) {
      this.keepOrphan(packet, share, number);
      return undefined;
    }
    count(part, share);
    this.linker.read(packet, part, this.conversation);
    this.adopt(outer, part);
    if (packet !== outer) this.adopt(packet, part);
    return part;
  }

  /** Readies the survey for the second pass. */
  finish(): void {
    this.placeOrphans(Number.POSITIVE_INFINITY);
    this.datagrams.clear();
    this.isFinished = true;
    for (const [conversation, { handshake, first }] of this.finder.exchanges.entries())
      if (handshake && handshake.shown !== 'syn' && first.port >= 0) this.partsOf[conversation].lacksHandshake = true;
  }

  /** For the second pass. */
  partOf(outer: IpFrame, number: number): Part | undefined {
    return this.sort(outer, this.linker.entersTunnels ? innermostOf(outer) : outer, number);
  }

  /** Undefined for a fragment whose datagram has not begun. `packet` is `outer`, or lies within it. */
  private sort(outer: IpFrame, packet: IpFrame, number: number): Part | undefined {
    const { frame, ip } = packet;
    this.conversation = -1;
    if (ip.fragment?.offset) return this.placed.get(number) ?? this.datagrams.get(datagramKey(frame, ip));
    const part = this.partOfCause(packet, number) ?? this.partOfConversation(packet, number);
    this.remember(outer, part);
    if (packet !== outer) this.remember(packet, part);
    return part;
  }

  private remember({ frame, ip }: IpFrame, part: Part): void {
    if (!ip.fragment) return;
    if (this.datagrams.size >= DATAGRAMS_REMEMBERED) this.datagrams.clear();
    this.datagrams.set(datagramKey(frame, ip), part);
  }

  /** For an ICMP error: the part of the earlier conversation that it quotes. */
  private partOfCause(packet: IpFrame, number: number): Part | undefined {
    const quoted = this.linker.linksErrors ? findQuoted(packet) : undefined;
    const cause = quoted && this.finder.find(quoted.frame, quoted.ip, number);
    if (!cause || this.finder.exchanges[cause.conversation].begin >= number) return undefined;
    const part = this.partsOf[cause.conversation];
    if (!this.isFinished) part.errors++;
    return part;
  }

  private partOfConversation(packet: IpFrame, number: number): Part {
    const { frame, ip } = packet;
    const known = this.isFinished ? this.finder.find(frame, ip, number) : undefined;
    const { conversation } = known ?? this.finder.add(frame, ip, number);
    this.conversation = conversation;
    const exchange = this.finder.exchanges[conversation];
    const key = this.linker.keyOf?.(packet);
    if (key !== undefined && !this.keyed.has(key)) this.keyed.set(key, this.newPart(exchange));
    const keyed = key === undefined ? undefined : this.keyed.get(key);
    if (conversation < this.partsOf.length) return keyed ?? this.partsOf[conversation];
    if (conversation >= LIMITS.importConversations) this.refuseMore();
    const part = keyed ?? this.linker.ownerOf(exchange, packet) ?? this.newPart(exchange);
    part.conversations++;
    this.partsOf.push(part);
    return part;
  }

  private newPart(first: Exchange): Part {
    if (this.parts.length >= LIMITS.importConversations) this.refuseMore();
    const part = new Part(this.parts.length, first);
    this.parts.push(part);
    return part;
  }

  private refuseMore(): never {
    const limit = `more than the limit of ${grouped(LIMITS.importConversations)} conversations`;
    return fail('limit', `${limit}; cut it into shorter files with editcap -c, and import one`, { file: this.file });
  }

  private keepOrphan({ frame, ip }: IpFrame, share: Share, number: number): void {
    if (this.waiting.size >= DATAGRAMS_REMEMBERED) this.placeOrphans(number);
    const orphans = this.waiting.get(datagramKey(frame, ip)) ?? [];
    orphans.push({ ...share, frame: frame.slice(0, ip.transportStart), ip, number });
    this.waiting.set(datagramKey(frame, ip), orphans);
  }

  private adopt({ frame, ip }: IpFrame, part: Part): void {
    if (ip.fragment?.offset !== 0) return;
    const key = datagramKey(frame, ip);
    for (const orphan of this.waiting.get(key) ?? []) this.place(orphan, part);
    this.waiting.delete(key);
  }

  /** Fragments whose first never came make a conversation without ports, which counts as begun at packet `latest`. */
  private placeOrphans(latest: number): void {
    for (const orphans of this.waiting.values())
      for (const orphan of orphans) this.place(orphan, this.partOfConversation(orphan, latest));
    this.waiting.clear();
  }

  private place(orphan: Orphan, part: Part): void {
    count(part, orphan);
    this.placed.set(orphan.number, part);
  }
}

function count(part: Part, share: Share): void {
  part.packets++;
  part.bytes += share.bytes;
  part.capturedBytes += share.capturedBytes;
  part.isTunnelled ||= share.isTunnelled;
  part.fault ??= share.fault;
}
