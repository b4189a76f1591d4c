// What tcpreplay sends: a pcap file for each interface, and one process for each port pair.
import { fail } from '../../base/errors.js';
import { grown, sumOf } from '../../base/numbers.js';
import { Pacer } from '../../base/pacer.js';
import { grouped, listed } from '../../base/wording.js';
import { createWriter, snapLengthCovering } from '../../capture/formats.js';
import { nearestUnit } from '../../capture/writer.js';
import { OutputBuffer } from '../../files/output-buffer.js';
import type { OutputFiles } from '../../files/output-files.js';
import { timeText } from '../../record/figures.js';
import { OVERRUN } from '../../traffic/envelope.js';
import type { Feed, Traffic } from '../../traffic/traffic.js';
import { read16 } from '../../wire/bytes.js';
import { ETHER_TYPE, ETHERNET, TAG_LENGTH } from '../../wire/ethernet.js';
import { type NetworkInterface, refuseFrame } from '../interfaces.js';
import { Span } from '../network.js';
import { FrameSet } from './captures.js';
import { type Child, failOfProgram, type Start } from './workspace.js';

const FIRST_CAPACITY: number = 4096;
/** At a capture's own times, tcpreplay never makes up for a sleep that ran over. Between such gaps that matters little. */
const LONG_GAP_SECONDS: number = 0.004;
/** tcpreplay gets so many seconds, so many times the planned time, and time to send the packets at a crawl. */
const DEADLINE = { seconds: 5, factor: 5, packetsPerSecond: 20_000 } as const;
/** tcpreplay takes a time of 0 to be no time at all. */
const FIRST_MICROSECOND: number = 1e6;

/** One tcpreplay, with the packets of a port pair, or with all packets on a single interface. */
export class ReplayJob {
  packets: number = 0;
  /** It is set when the packets leave evenly spaced, and not at their own times. */
  private packetsPerSecond: number | undefined;
  private times: Float64Array = new Float64Array(FIRST_CAPACITY);
  private longestFrame: number = 0;
  private child: Child | undefined;
  private path: string = '';
  private isStopped: boolean = false;
  private seen: number = 0;
  private readonly departures: Span = new Span();
  private lag: number = 0;

  /** There is a file for each interface. */
  constructor(
    readonly interfaces: readonly NetworkInterface[],
    readonly files: readonly string[],
  ) {}

  plan(time: number, length: number): void {
    if (this.packets === this.times.length) this.times = grown(this.times, 2 * this.packets);
    this.times[this.packets++] = time;
    this.longestFrame = Math.max(this.longestFrame, length);
  }

  /** The packets will leave at their mean rate over `duration`, or else over their own span. */
  spaceEvenly(duration: number): void {
    const seconds = duration > 0 && Number.isFinite(duration) ? duration : this.plannedSeconds;
    if (seconds > 0) this.packetsPerSecond = this.packets / seconds;
  }

  get plannedSeconds(): number {
    return this.packets === 0 ? 0 : this.dueAt(this.packets - 1);
  }

  start(path: string, start: Start): void {
    const { interfaces, files, packetsPerSecond } = this;
    // Its default timer spins, which is exact on an idle core and costs whole time slices on a busy one.
    const maySleep = packetsPerSecond !== undefined || this.plannedSeconds >= LONG_GAP_SECONDS * this.packets;
    const args = [
      ...(maySleep ? ['--timer=nano'] : []),
      '--no-flow-stats',
      ...(packetsPerSecond === undefined ? [] : [`--pps=${packetsPerSecond.toFixed(6)}`]),
      ...(files.length > 1 ? ['--dualfile'] : []),
      ...interfaces.map(({ name }, index) => `--intf${index + 1}=${name}`),
      ...files,
    ];
    this.path = path;
    this.child = start({ program: path, args });
  }

  stop(): void {
    this.isStopped = true;
    this.child?.signal('SIGKILL');
  }

  /** Throws if it has failed, or is overdue after so many seconds. */
  isDone(seconds: number): boolean {
    const { child, packets, plannedSeconds } = this;
    const names = this.interfaces.map(({ name }) => name);
    const task = `send on ${listed(names, 'and')}`;
    if (child?.status !== undefined)
      return child.status === 0 || this.isStopped || failOfProgram(child, this.path, task);
    if (seconds < DEADLINE.seconds + DEADLINE.factor * plannedSeconds + packets / DEADLINE.packetsPerSecond)
      return false;
    const found = `tcpreplay took more than ${timeText(seconds)} to ${task} what was due in ${timeText(plannedSeconds)}`;
    const cause = `it offers a refused frame for ever, so the longest, of ${grouped(this.longestFrame)} bytes, may not fit the MTU at the other end`;
    return fail('usage', `${found}; ${cause}. Split TCP packets with --mtu, or lower -m`);
  }

  /** The packets that the kernel would not take. */
  get failed(): number {
    return sumOf(this.child?.output.matchAll(/Failed packets:\s*(\d+)/g) ?? [], ([, count]) => Number(count));
  }

  /** Call this for each packet that was captured as it left, in order. */
  see(time: number): void {
    this.departures.add(time);
    if (this.seen < this.packets) this.lag = Math.max(this.lag, this.departures.seconds - this.dueAt(this.seen));
    this.seen++;
  }

  /** The time from its first packet to its last. What tcpreplay states is less exact than a whole capture. */
  get seconds(): number {
    const stated = /sent in ([\d.]+) seconds/.exec(this.child?.output ?? '')?.[1];
    return this.seen === this.packets || stated === undefined ? this.departures.seconds : Number(stated);
  }

  /** It is null when not every packet was seen to leave. */
  get longestLag(): number | null {
    return this.seen === this.packets ? this.lag : null;
  }

  private dueAt(index: number): number {
    return this.packetsPerSecond === undefined ? this.times[index] - this.times[0] : index / this.packetsPerSecond;
  }
}

interface JobWriting {
  readonly files: OutputFiles;
  readonly signal: AbortSignal | undefined;
  onProgress(fraction: number): void;
}

/** Runs the feed to its end, plans each packet in its job, and returns the frames that were written. */
export async function writeJobFiles(
  traffic: Traffic,
  feed: Feed,
  jobs: readonly ReplayJob[],
  { files, signal, onProgress }: JobWriting,
): Promise<FrameSet> {
  const { longestFrame } = traffic;
  const writer = createWriter('pcap', {
    ports: 1,
    snapLength: snapLengthCovering(longestFrame),
    rounding: nearestUnit,
  });
  const writeFrame = feed.frames(writer);
  const interfaces = jobs.flatMap((job) => job.interfaces);
  const destinations = await Promise.all(jobs.flatMap((job) => job.files).map((file) => files.open(file)));
  const outs = interfaces.map(() => new OutputBuffer(writer.fileHeader(), writer.recordLength(longestFrame) + OVERRUN));
  const frames = new FrameSet();
  const pacer = new Pacer(signal);
  const { batch } = feed;
  let microsecond = 0;
  let lastIndex = 0;
  for (let hasMore = true, done = 0; hasMore; ) {
    hasMore = feed.advance();
    for (let row = 0; row < batch.count; row++) {
      const index = interfaces.length === 1 ? 0 : batch.port[row];
      const out = outs[index];
      if (out.at >= out.limit) await out.flush(destinations[index]);
      const recordLength = writeFrame(row, out.bytes, out.view, out.at);
      const start = out.at + writer.frameOffset;
      const length = recordLength - writer.frameOffset;
      const tagLength = read16(out.bytes, start + ETHERNET.type) === ETHER_TYPE.vlan ? TAG_LENGTH : 0;
      const needed = length - ETHERNET.headerLength - tagLength;
      const { name, mtu = needed } = interfaces[index];
      if (needed > mtu) refuseFrame(name, mtu, length);
      // Of two files' packets with one time, tcpreplay sends the first file's first.
      const earliest = microsecond + (index < lastIndex ? 1 : 0);
      microsecond = Math.max(earliest, FIRST_MICROSECOND + Math.round(1e6 * batch.time[row]));
      lastIndex = index;
      writer.stamp(out.view, out.at, microsecond / 1e6, 0);
      out.at += recordLength;
      frames.add(out.bytes, start, length, index);
      jobs[index >> 1].plan(batch.time[row], length);
    }
    done += batch.count;
    onProgress(Math.min(1, done / Math.max(1, traffic.expected.packets)));
    await pacer.breathe();
  }
  for (const [index, out] of outs.entries()) {
    await out.drain(destinations[index]);
    await destinations[index].close();
  }
  files.commit();
  return frames;
}
