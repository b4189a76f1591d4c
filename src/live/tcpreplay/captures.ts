// Capture programs record both directions of each interface. Their files are then read as one, and sorted.
import { closeSync, openSync } from 'node:fs';
import { failOnFile } from '../../base/errors.js';
import { countWhile, grown, sumOf } from '../../base/numbers.js';
import { CaptureReader } from '../../capture/reader.js';
import { CaptureRecord } from '../../capture/record.js';
import { Frame } from '../../net/network.js';
import { viewOf } from '../../wire/bytes.js';
import { waitUntil } from '../interfaces.js';
import type { Epoch } from '../network.js';
import { type CapturerName, type Child, failOfProgram, type Program, type Start } from './workspace.js';

const BUFFER_MIB: number = 64;
const START_SECONDS: number = 30;
const STOP_SECONDS: number = 30;
/** The kernel hands packets over in blocks, and holds one that is not full for up to a second. */
const HANDOVER_SECONDS = { tcpdump: 4, dumpcap: 1 } as const;

const DIALECTS = {
  tcpdump: { args: ['-n', '-B', `${1024 * BUFFER_MIB}`, '--time-stamp-precision=nano'], ready: /listening on/ },
  dumpcap: { args: ['-q', '-B', `${BUFFER_MIB}`], ready: /^File: /m },
} as const;

const TCPDUMP_COUNTS =
  /(\d+) packets? captured[,\s]+(\d+) packets? received by filter[,\s]+(\d+) packets? dropped by kernel(?:[,\s]+(\d+) packets? dropped by interface)?/g;
const DUMPCAP_DROPS = /received\/dropped on interface .*: \d+\/(\d+)(?:.*ps_ifdrop:(\d+))?/g;

/** Captures both directions of one interface to a file. */
export class Capturer {
  /** The packets that it dropped. Known once it has stopped. */
  missed: number = 0;
  private readonly child: Child;

  constructor(
    private readonly program: Program<CapturerName>,
    private readonly interfaceName: string,
    readonly file: string,
    start: Start,
  ) {
    // We open the file, since the program may have given up root by the time that it would.
    let stdout: number;
    try {
      stdout = openSync(file, 'wx');
    } catch (error) {
      failOnFile('output', 'write', file, error);
    }
    const args = ['-i', interfaceName, ...DIALECTS[program.name].args, '-w', '-'];
    this.child = start({ program: program.path, args, stdout });
    closeSync(stdout);
  }

  async ready(signal: AbortSignal | undefined): Promise<void> {
    const isReady = (): boolean => {
      this.requireRunning();
      return DIALECTS[this.program.name].ready.test(this.child.output);
    };
    if (!(await waitUntil(isReady, START_SECONDS, signal))) this.fail();
  }

  requireRunning(): void {
    if (this.child.status !== undefined) this.fail();
  }

  /** Ends the capture once it has all that came until now. */
  async stop(signal: AbortSignal | undefined): Promise<void> {
    const { child } = this;
    const isTcpdump = this.program.name === 'tcpdump';
    // tcpdump tells on request how many packets the kernel has for it, and how many it has taken.
    const hasAll = (): boolean => {
      this.requireRunning();
      if (isTcpdump) child.signal('SIGUSR1');
      return isTcpdump && this.unread() === 0;
    };
    await waitUntil(hasAll, HANDOVER_SECONDS[this.program.name], signal);
    child.signal('SIGINT');
    await waitUntil(() => child.status !== undefined, STOP_SECONDS, signal);
    if (child.status !== 0) this.fail();
    const last = [...child.output.matchAll(isTcpdump ? TCPDUMP_COUNTS : DUMPCAP_DROPS)].at(-1) ?? [];
    this.missed = (this.unread() ?? 0) + sumOf(last.slice(-2), (count) => Number(count ?? 0));
  }

  /** Of the packets that had come by tcpdump's first answer. Undefined until then. */
  private unread(): number | undefined {
    const answers = [...this.child.output.matchAll(TCPDUMP_COUNTS)].map((match) => match.map(Number));
    if (answers.length === 0) return undefined;
    const [, , received, dropped] = answers[0];
    const [, captured] = answers[answers.length - 1];
    return Math.max(0, received - dropped - captured);
  }

  private fail(): never {
    return failOfProgram(this.child, this.program.path, `capture on ${this.interfaceName}`);
  }
}

const FIRST_CAPACITY: number = 4096;
const HASHED_BYTES: number = 96;

/**
 * Knows the frames that each port is to send, by a hash of their headers, and so tells them from those that arrive.
 * Capture filters cannot: with `inbound` or `outbound`, libpcap 1.10 discards the first block of packets unannounced.
 */
export class FrameSet {
  private hashes: Float64Array = new Float64Array(FIRST_CAPACITY);
  private count: number = 0;
  /** At the first of equal hashes: how many of them are claimed. Made by the first claim, which sorts the hashes. */
  private claimed: Int32Array | undefined;
  private wanted: number = 0;

  add(bytes: Uint8Array, start: number, length: number, port: number): void {
    if (this.count === this.hashes.length) this.hashes = grown(this.hashes, 2 * this.count);
    this.hashes[this.count++] = hashOf(bytes, start, length, port);
  }

  /** After the last `add`. True once for each time that this frame was added for this port. */
  claim(bytes: Uint8Array, start: number, length: number, port: number): boolean {
    if (!this.claimed) this.hashes.subarray(0, this.count).sort();
    this.claimed ??= new Int32Array(this.count);
    this.wanted = hashOf(bytes, start, length, port);
    const first = countWhile(this.count, this.isBelowWanted);
    const next = first < this.count ? first + this.claimed[first] : first;
    if (next === this.count || this.hashes[next] !== this.wanted) return false;
    this.claimed[first]++;
    return true;
  }

  private readonly isBelowWanted = (index: number): boolean => this.hashes[index] < this.wanted;
}

/** 53 bits. With only 32, hundreds of a million arriving frames would be taken for ours. */
function hashOf(bytes: Uint8Array, start: number, length: number, port: number): number {
  let low = Math.imul(length, 0x9e37_79b1);
  let high = Math.imul(port + 1, 0x85eb_ca6b);
  for (let at = start, end = start + Math.min(length, HASHED_BYTES); at < end; at++) {
    low = Math.imul(low ^ bytes[at] ^ (high >>> 15), 0x2c1b_3c6d);
    high = Math.imul(high ^ (low >>> 13), 0x297a_2d39);
  }
  return (high >>> 11) * 2 ** 32 + (low >>> 0);
}

/** A port's capture, with its next packet. */
interface Head {
  readonly reader: CaptureReader;
  readonly record: CaptureRecord;
  readonly port: number;
}

/** Frames are visited in runs of this many, with a pause after each. */
const RUN_LENGTH: number = 4096;

/** Lends the frames of all ports' captures to `visit`, in the order of time. Their times count from `epoch`. */
export async function mergeCaptures(
  files: readonly string[],
  epoch: Epoch,
  visit: (frame: Frame) => void,
  pause: (frames: number, time: number) => Promise<void>,
): Promise<void> {
  const heads: Head[] = [];
  const frame = new Frame();
  const refill = async (head: Head): Promise<void> => {
    while (await head.reader.refill()) if (head.reader.next(head.record)) return;
    heads.splice(heads.indexOf(head), 1);
    await head.reader.close();
  };
  try {
    for (const [port, file] of files.entries()) {
      const head = { reader: await CaptureReader.openFile(file), record: new CaptureRecord(), port };
      heads.push(head);
      if (!head.reader.next(head.record)) await refill(head);
    }
    for (let frames = 1; heads.length > 0; frames++) {
      const head = heads.reduce(earlierOf);
      const { reader, record } = head;
      const { bytes } = reader.input;
      if (frame.bytes !== bytes) [frame.bytes, frame.view] = [bytes, viewOf(bytes)];
      frame.at = record.start;
      frame.captured = record.capturedLength;
      frame.length = record.wireLength;
      frame.port = head.port;
      frame.time = record.seconds - epoch.seconds + record.nanoseconds / 1e9 - epoch.rest;
      visit(frame);
      if (frames % RUN_LENGTH === 0) await pause(frames, frame.time);
      if (!reader.next(record)) await refill(head);
    }
  } finally {
    for (const { reader } of heads) await reader.close();
  }
}

function earlierOf(a: Head, b: Head): Head {
  return (b.record.seconds - a.record.seconds || b.record.nanoseconds - a.record.nanoseconds) < 0 ? b : a;
}
