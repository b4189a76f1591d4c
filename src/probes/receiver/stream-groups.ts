import type { GroupReception } from '../../record/receiver-summary.js';
import { FIRST_SEQUENCE, type StatsGroup, TAG, TRAILER, TRAILER_MAGIC } from '../../traffic/stream-marks.js';
import { read16, read32, readLittle16, readLittle32, readLittle64 } from '../../wire/bytes.js';
import { ETHERNET, FCS_LENGTH } from '../../wire/ethernet.js';
import { ABSENT, FrameHeaders } from '../../wire/frame-headers.js';
import { PROTOCOL } from '../../wire/ip-layout.js';
import { IPV4 } from '../../wire/ipv4.js';
import { FLOW_LABEL } from '../../wire/ipv6.js';
import { hasMarkBit } from '../marks.js';
import type { LatencyRule } from './latency-figures.js';
import { LatencyFigures } from './latency-figures.js';

/** A duplicate is known for one while it is within so many sequence numbers of the highest. */
const REMEMBERED = 65_536;
/** The two words of the time in a trailer of TRex's simulator, whose sequence number never changes either. */
const NO_TIME: readonly number[] = [0xccdd_eeff | 0, 0x8899_aabb | 0];

/** What the sequence numbers and times of a latency group's trailers tell. */
class Trailers {
  duplicated = 0;
  reordered = 0;
  /** One more than the highest number, counted from the first. */
  next = 0;
  readonly latency: LatencyFigures = new LatencyFigures();
  /** Each sequence number that has come is stored, plus 1, at its remainder by `REMEMBERED`. */
  private readonly seen: Float64Array = new Float64Array(REMEMBERED);

  take(bytes: Uint8Array, at: number, arrival: number, rule: LatencyRule): void {
    const number = this.next + ((readLittle32(bytes, at + TRAILER.sequence) - FIRST_SEQUENCE - this.next) | 0);
    const place = number & (REMEMBERED - 1);
    if (this.seen[place] === number + 1) {
      this.duplicated++;
      return;
    }
    this.seen[place] = number + 1;
    if (number < this.next) this.reordered++;
    else this.next = number + 1;
    this.latency.add(rule.latencyOf(readLittle64(bytes, at + TRAILER.time), arrival), arrival);
  }
}

/** The packets of one `flow_stats` group. */
class GroupCounter {
  received = 0;
  private trailers: Trailers | undefined = undefined;

  constructor(
    readonly type: GroupReception['type'],
    readonly counter: number,
  ) {}

  takeTrailer(bytes: Uint8Array, at: number, arrival: number, rule: LatencyRule): void {
    this.received++;
    const time = at + TRAILER.time;
    if (readLittle32(bytes, time) === NO_TIME[0] && readLittle32(bytes, time + 4) === NO_TIME[1]) return;
    this.trailers ??= new Trailers();
    this.trailers.take(bytes, at, arrival, rule);
  }

  finish(id: number | null, sent: number | null): GroupReception {
    const { type, counter, received, trailers } = this;
    const expected = sent ?? trailers?.next;
    return {
      id,
      type,
      counter,
      sent,
      received,
      lost: expected === undefined ? null : Math.max(0, expected - received + (trailers?.duplicated ?? 0)),
      duplicated: trailers?.duplicated ?? null,
      reordered: trailers?.reordered ?? null,
      latency: trailers?.latency.finish() ?? null,
    };
  }
}

/** There are this many groups of each type at most. */
export const COUNTERS = 128;
/** UDP's header and VXLAN's. */
const BEFORE_INNER_FRAME = 16;

export interface SentGroup extends StatsGroup {
  readonly sent: number;
}

/** It is 0 for a packet that has none. */
function tagOf(frame: FrameHeaders): number {
  const { bytes, ipAt, version } = frame;
  if (version === 0 || !hasMarkBit(frame)) return 0;
  const tag = version === 4 ? read16(bytes, ipAt + IPV4.id) : read32(bytes, ipAt) & FLOW_LABEL;
  return tag >= TAG.first && tag <= TAG.latency ? tag : 0;
}

/** Finds a packet's tag, in its outermost IP header or within VXLAN. */
export class TagReader {
  private readonly inner: FrameHeaders = new FrameHeaders();

  /** Gives 0 for none. A frame without IP has no place for a tag, and may still end in a trailer. */
  read(frame: FrameHeaders): number {
    return frame.version === 0 ? TAG.latency : tagOf(frame) || this.innerTagOf(frame);
  }

  private innerTagOf(frame: FrameHeaders): number {
    if (frame.protocol() !== PROTOCOL.udp || !frame.holds(BEFORE_INNER_FRAME + ETHERNET.headerLength)) return 0;
    const start = frame.transportAt + BEFORE_INNER_FRAME;
    // Most payloads are no frame, and this spares them the search for other link headers.
    const typeByte = frame.bytes[start + ETHERNET.type];
    if (typeByte !== 0x08 && typeByte !== 0x86 && typeByte !== 0x81 && typeByte !== 0x88) return 0;
    this.inner.read(frame.bytes, start, frame.end - start, frame.wireEnd - start);
    return tagOf(this.inner);
  }
}

/** Sorts packets into the `flow_stats` groups of streams, by their tags and trailers. */
export class StreamGroups {
  /** By counter. */
  private readonly counters: Record<StatsGroup['type'], GroupCounter[]> = { stats: [], latency: [] };
  private readonly tags: TagReader = new TagReader();

  /** Returns whether the frame belongs to a group. */
  take(frame: FrameHeaders, arrival: number, rule: LatencyRule): boolean {
    const tag = this.tags.read(frame);
    if (tag === 0) return false;
    const isIp = frame.version !== 0;
    // A router may cut an IPv4 packet into fragments that all have its tag. An IPv6 fragment was sent as one.
    const mayBeCut = frame.version === 4;
    if (tag !== TAG.latency) {
      if (tag - TAG.first < COUNTERS && !(mayBeCut && frame.isLaterFragment))
        this.counterOf('stats', tag - TAG.first).received++;
      return true;
    }
    const at = mayBeCut && frame.hasMoreFragments ? ABSENT : findTrailer(frame);
    if (at === ABSENT) return isIp;
    const counter = this.counterOf('latency', readLittle16(frame.bytes, at + TRAILER.counter));
    counter.takeTrailer(frame.bytes, at, arrival, rule);
    return true;
  }

  /** The groups that were sent, by id, if they are known, and else those that were received. */
  finish(sent: readonly SentGroup[] | undefined): GroupReception[] {
    if (sent)
      return sent
        .toSorted((a, b) => a.id - b.id)
        .map((group) => this.counterOf(group.type, group.counter).finish(group.id, group.sent));
    return Object.values(this.counters)
      .flat()
      .map((counter) => counter.finish(null, null));
  }

  private counterOf(type: StatsGroup['type'], counter: number): GroupCounter {
    this.counters[type][counter] ??= new GroupCounter(type, counter);
    return this.counters[type][counter];
  }
}

/** The trailer ends the frame, unless a capture kept the FCS or a link added padding. */
export function findTrailer(frame: FrameHeaders): number {
  const { wireEnd } = frame;
  if (endsTrailer(frame, wireEnd)) return wireEnd - TRAILER.length;
  if (frame.version === 0) return ABSENT;
  if (endsTrailer(frame, frame.ipEnd)) return frame.ipEnd - TRAILER.length;
  return endsTrailer(frame, wireEnd - FCS_LENGTH) ? wireEnd - FCS_LENGTH - TRAILER.length : ABSENT;
}

function endsTrailer({ bytes, start, end: capturedEnd }: FrameHeaders, end: number): boolean {
  const at = end - TRAILER.length;
  if (at < start || end > capturedEnd) return false;
  return bytes[at + TRAILER.magic] === TRAILER_MAGIC && readLittle16(bytes, at + TRAILER.counter) < COUNTERS;
}
