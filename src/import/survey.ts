import { fail } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';
import { grouped } from '../base/wording.js';
import type { CaptureRecord } from '../capture/record.js';
import { ConversationFinder, type Exchange } from '../stateful/template/conversations.js';
import { datagramKey } from '../stateful/template/fragments.js';
import type { IpFrame } from '../stateful/template/ip-frames.js';
import { conversationOf } from '../stateful/template/opening.js';
import { findQuoted } from '../stateful/template/quotes.js';
import { type Session, SessionFinder } from './sessions.js';

/** Datagrams whose later fragments may still come. Older ones are forgotten. */
const DATAGRAMS_REMEMBERED = 100_000;

/** One future template: a conversation, or a call with its media, and the ICMP errors that they caused. */
export interface Part extends Session {
  readonly first: Exchange;
  conversations: number;
  packets: number;
  bytes: number;
}

interface Orphan extends IpFrame {
  readonly number: number;
}

/** The first pass over a capture, which finds its parts. Afterwards `partOf` sorts the same packets into them. */
export class Survey {
  readonly parts: Part[] = [];
  hasNanoseconds = false;
  private isFinished = false;
  private origin: number | undefined = undefined;
  private earliest = Number.POSITIVE_INFINITY;
  private latest = Number.NEGATIVE_INFINITY;
  private readonly finder: ConversationFinder = new ConversationFinder();
  private readonly sessions: SessionFinder<Part> = new SessionFinder();
  /** By conversation. */
  private readonly partsOf: Part[] = [];
  private readonly datagrams: Map<string, Part> = new Map();
  /** Fragments that came before their datagram's first: waiting by datagram, and then placed by packet number. */
  private readonly waiting: Map<string, Orphan[]> = new Map();
  private readonly placed: Map<number, Part> = new Map();

  constructor(private readonly file: string) {}

  /** Seconds from the earliest packet to the latest. */
  get span(): number {
    return this.latest - this.earliest;
  }

  add(packet: IpFrame, record: CaptureRecord, number: number): void {
    this.origin ??= record.seconds;
    const time = record.seconds - this.origin + record.nanoseconds / 1e9;
    this.earliest = Math.min(this.earliest, time);
    this.latest = Math.max(this.latest, time);
    this.hasNanoseconds ||= record.nanoseconds % 1000 !== 0;

    const { frame, ip } = packet;
    const part = this.partOf(packet, number);
    if (part) {
      count(part, packet);
      this.sessions.read(packet, part);
      if (ip.fragment?.offset === 0) this.adopt(datagramKey(frame, ip), part);
      return;
    }
    if (this.waiting.size >= DATAGRAMS_REMEMBERED) this.placeOrphans(number);
    const orphans = this.waiting.get(datagramKey(frame, ip)) ?? [];
    orphans.push({ frame: frame.slice(0, ip.transportStart), ip, number });
    this.waiting.set(datagramKey(frame, ip), orphans);
  }

  /** Readies the survey for the second pass. */
  finish(): void {
    this.placeOrphans(Number.POSITIVE_INFINITY);
    this.datagrams.clear();
    this.isFinished = true;
  }

  /** Undefined only in the first pass, for a fragment whose datagram has not begun. */
  partOf(packet: IpFrame, number: number): Part | undefined {
    const { frame, ip } = packet;
    if (ip.fragment?.offset) return this.placed.get(number) ?? this.datagrams.get(datagramKey(frame, ip));
    const part = this.partOfCause(packet, number) ?? this.partOfConversation(packet, number);
    if (ip.fragment) {
      if (this.datagrams.size >= DATAGRAMS_REMEMBERED) this.datagrams.clear();
      this.datagrams.set(datagramKey(frame, ip), part);
    }
    return part;
  }

  /** For an ICMP error: the part of the earlier conversation that it quotes. */
  private partOfCause(packet: IpFrame, number: number): Part | undefined {
    const quoted = findQuoted(packet);
    const cause = quoted && this.finder.find(quoted.frame, quoted.ip, number);
    return cause && this.finder.exchanges[cause.conversation].begin < number
      ? this.partsOf[cause.conversation]
      : undefined;
  }

  private partOfConversation(packet: IpFrame, number: number): Part {
    const { frame, ip } = packet;
    const known = this.isFinished ? this.finder.find(frame, ip, number) : undefined;
    const { conversation } = known ?? this.finder.add(frame, ip, number);
    if (conversation < this.partsOf.length) return this.partsOf[conversation];
    if (conversation >= LIMITS.importConversations) {
      const limit = `more than the limit of ${grouped(LIMITS.importConversations)} conversations`;
      fail('limit', `${limit}; cut it into shorter files with editcap -c, and import one`, { file: this.file });
    }
    const first = this.finder.exchanges[conversation];
    let part = this.sessions.ownerOf(conversationOf(first), packet);
    if (!part) {
      part = { first, protocol: undefined, conversations: 0, packets: 0, bytes: 0 };
      this.parts.push(part);
    }
    part.conversations++;
    this.partsOf.push(part);
    return part;
  }

  private adopt(key: string, part: Part): void {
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

function count(part: Part, { ip }: IpFrame): void {
  part.packets++;
  part.bytes += ip.end;
}
