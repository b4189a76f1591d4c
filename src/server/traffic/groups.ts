// The groups of `flow_stats`. They belong to the server, and outlive the starts of their streams.
import type { Frame } from '../../net/network.js';
import { COUNTERS, findTrailer, TagReader } from '../../probes/receiver/stream-groups.js';
import { markedIp } from '../../streams/frames/groups.js';
import { isDummy, type Stream } from '../../streams/profile/profile.js';
import { type StatsGroup, TAG, TRAILER } from '../../traffic/stream-marks.js';
import { readLittle16, readLittle32, readLittle64 } from '../../wire/bytes.js';
import { ABSENT, FrameHeaders } from '../../wire/frame-headers.js';
import { protocolName } from '../../wire/ip-layout.js';
import { refuseCall } from '../rpc/errors.js';
import { type Counter, countersFor } from './counter.js';
import { GroupLatency } from './latency.js';

/** A stream joins its group before it is linked to its next. */
type Member = Omit<Stream, 'next'>;
type GroupType = StatsGroup['type'];

/** What `Groups.tagOf` gives for a frame of no group. */
const NO_TAG: number = 0;

export class Group {
  streams: number = 0;
  /** Both are by port. */
  readonly sent: readonly Counter[];
  readonly received: readonly Counter[];
  /** A group gets these when it is first started. */
  counter: number | undefined = undefined;
  latency: GroupLatency | undefined = undefined;

  constructor(
    readonly id: number,
    readonly type: GroupType,
    readonly protocol: number | undefined,
    /** No earlier group had this number. */
    readonly version: number,
    ports: number,
  ) {
    this.sent = countersFor(ports);
    this.received = countersFor(ports);
  }
}

export class Groups {
  readonly byId: Map<number, Group> = new Map();
  /** The groups that have been started, by their counters. */
  private readonly started: Record<GroupType, (Group | undefined)[]> = {
    stats: new Array(COUNTERS).fill(undefined),
    latency: new Array(COUNTERS).fill(undefined),
  };
  private startedCount: number = 0;
  private versions: number = 0;
  private readonly headers: FrameHeaders = new FrameHeaders();
  private readonly tags: TagReader = new TagReader();

  constructor(private readonly ports: number) {}

  /** Refuses a stream that does not fit its group, and then changes nothing. */
  join(stream: Member): void {
    if (!stream.stats) return;
    const { group: id, type } = stream.stats;
    const protocol = markedIp({ ...stream, next: undefined })?.protocol;
    const group = this.byId.get(id) ?? new Group(id, type, protocol, ++this.versions, this.ports);
    const fix = 'give each its own stream_id';
    if (group.streams > 0 && (type === 'latency' || group.type === 'latency'))
      refuseCall(`flow_stats: a latency stream would share the group ${id} with another stream; ${fix}`);
    if (protocol !== undefined && group.protocol !== undefined && protocol !== group.protocol) {
      const both = `${protocolName(group.protocol)} and ${protocolName(protocol)}`;
      refuseCall(`flow_stats: the group ${id} would have the protocols ${both}; ${fix}`);
    }
    group.streams++;
    this.byId.set(id, group);
  }

  leave({ stats }: Member): void {
    const group = stats && this.byId.get(stats.group);
    if (!group || --group.streams > 0) return;
    this.byId.delete(group.id);
    if (group.counter === undefined) return;
    this.started[group.type][group.counter] = undefined;
    this.startedCount--;
  }

  /** Gives the group that counts the stream's packets. A dummy has none. */
  of(stream: Stream): Group | undefined {
    return stream.stats && !isDummy(stream) ? this.byId.get(stream.stats.group) : undefined;
  }

  /** Refuses streams whose groups would not all find a counter. */
  requireCounters(streams: readonly Stream[]): void {
    const fresh = this.groupsOf(streams).filter(({ counter }) => counter === undefined);
    for (const [type, groups] of Object.entries(this.started)) {
      if (fresh.filter((group) => group.type === type).length > groups.filter((group) => !group).length)
        refuseCall(`flow_stats: more than ${COUNTERS} groups of the type ${type} would have been started; remove some`);
    }
  }

  /** Gives each new group the lowest free counter of its type. `ordered` is in stream order. */
  start(ordered: readonly Stream[]): Map<number, StatsGroup> {
    const marks = new Map<number, StatsGroup>();
    for (const group of this.groupsOf(ordered)) {
      const { id, type } = group;
      if (group.counter === undefined) {
        group.counter = this.started[type].indexOf(undefined);
        group.latency = type === 'latency' ? new GroupLatency() : undefined;
        this.started[type][group.counter] = group;
        this.startedCount++;
      }
      const { counter } = group;
      group.latency?.restart();
      marks.set(id, { id, type, counter, tag: type === 'latency' ? TAG.latency : TAG.first + counter, origins: [] });
    }
    return marks;
  }

  /** Gives the tag by which a frame counts, or `NO_TAG`. */
  tagOf(bytes: Uint8Array, at: number, captured: number, length: number): number {
    const { headers } = this;
    headers.read(bytes, at, captured, length);
    const tag = this.tags.read(headers);
    const isIp = headers.version !== 0;
    if (tag !== TAG.latency) return isIp && headers.isLaterFragment ? NO_TAG : tag;
    return (isIp && headers.hasMoreFragments) || findTrailer(headers) === ABSENT ? NO_TAG : tag;
  }

  /** Gives the `stats` group that has this tag. */
  taggedBy(tag: number): Group | undefined {
    return tag >= TAG.first && tag < TAG.first + COUNTERS ? this.started.stats[tag - TAG.first] : undefined;
  }

  receive({ bytes, at, captured, length, port, time }: Frame): void {
    if (this.startedCount === 0) return;
    const tag = this.tagOf(bytes, at, captured, length);
    if (tag !== TAG.latency) {
      this.taggedBy(tag)?.received[port].add(1, length);
      return;
    }
    const trailer = findTrailer(this.headers);
    const group = this.started.latency[readLittle16(bytes, trailer + TRAILER.counter)];
    const microseconds = Math.round((time * 1e9 - readLittle64(bytes, trailer + TRAILER.time)) / 1000);
    group?.received[port].add(1, length);
    group?.latency?.add(readLittle32(bytes, trailer + TRAILER.sequence), Math.max(0, microseconds));
  }

  endPeriod(): void {
    if (this.startedCount === 0) return;
    for (const group of [...this.started.stats, ...this.started.latency])
      if (group) for (const counter of [...group.sent, ...group.received]) counter.endPeriod();
  }

  private groupsOf(streams: readonly Stream[]): Group[] {
    return [...new Set(streams.flatMap((stream) => this.of(stream) ?? []))];
  }
}
