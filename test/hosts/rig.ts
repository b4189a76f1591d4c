// Connections between two ports, on a network that a test can make as bad as it likes.
import { type Call, Connection, type HostOptions, type RunningScript } from '../../src/hosts/connection.js';
import { HostFeed } from '../../src/hosts/feed.js';
import { Payload } from '../../src/hosts/payload.js';
import { type Command, type Role, Script } from '../../src/hosts/script.js';
import { type Frame, Network, Wire } from '../../src/net/network.js';
import { LINUX_TCP, type TcpSettings } from '../../src/tcp/settings.js';
import { BARE } from '../../src/traffic/envelope.js';
import type { FiveTuple } from '../../src/traffic/five-tuple.js';
import type { Memory } from '../../src/traffic/record-copy.js';
import { read16, read32, viewOf, write32 } from '../../src/wire/bytes.js';

export const CLIENT = 0xc612_0001;
export const SERVER = 0xc613_0001;
export const IP = 14;
export const TRANSPORT = 34;

/** `way` gives the delay of each copy of a frame that arrives, and may change the frame. */
export class Path extends Network {
  override readonly isReal: boolean;

  constructor(
    private readonly way: (frame: Frame, path: Path) => number[] = () => [0.01],
    isReal = false,
  ) {
    super();
    this.isReal = isReal;
  }

  inject(frame: Frame, delay: number): void {
    frame.time = this.clock.now + delay;
    this.clock.at(frame.time, { fire: () => this.deliver(frame) });
  }

  protected transmit(sent: Frame): void {
    const frame = sent.copy();
    frame.port ^= 1;
    for (const delay of this.way(frame, this)) this.inject(frame.copy(), delay);
  }
}

export function bytesOf(length: number, salt = 0): Uint8Array {
  return Uint8Array.from({ length }, (_, index) => (Math.imul(index + salt, 0x9e37_79b1) >>> 24) ^ (index >> 8));
}

export function send(content: number | string, continues = false): Command {
  const bytes = typeof content === 'string' ? new TextEncoder().encode(content) : bytesOf(content, content);
  return { name: 'send', payload: new Payload(bytes), continues };
}

export function tcp(commands: Command[], role: Partial<Role> = {}, settings: Partial<TcpSettings> = {}): Role {
  return { script: new Script(commands), tcp: { ...LINUX_TCP, ...settings }, delay: 0, timeout: 30, ...role };
}

export function udp(commands: Command[], role: Partial<Role> = {}): Role {
  return { script: new Script(commands), delay: 0.005, timeout: 30, idleLimit: 1, ...role };
}

export class TestConnection extends Connection {
  readonly slot = 0;
  readonly thread = 0;
  flow = 1;
  clientPort = 40_000;
  startsAt = 0;
  ends = 0;
  bytes = 0;
  own: Payload[] = [];
  stuckAt: [string, number][] = [];

  constructor(
    readonly client: Role,
    readonly server: Role,
  ) {
    super();
  }

  roleOf(isClient: boolean) {
    return isClient ? this.client : this.server;
  }

  stepOf(isClient: boolean) {
    return isClient ? 0 : 1;
  }

  portOf(isClient: boolean) {
    return isClient ? 0 : 1;
  }

  readTuple(tuple: FiveTuple) {
    tuple.setIpv4(CLIENT | 0, SERVER | 0);
    tuple.clientPort = this.clientPort;
    tuple.serverPort = 80;
  }

  writeHeaders(isClient: boolean, { bytes }: Memory) {
    bytes.set([2, 0, 0, 0, 0, 9, 2, 0, 0, 0, 0, isClient ? 1 : 2, 8, 0, 0x45, 0, 0, 20, 0, 0, 0, 0, 64, 0, 0, 0]);
    write32(bytes, IP + 12, isClient ? CLIENT : SERVER);
    write32(bytes, IP + 16, isClient ? SERVER : CLIENT);
    return TRANSPORT;
  }

  ended() {
    this.ends++;
  }

  override ownPayload(index: number) {
    return this.own[index];
  }

  override received(bytes: number) {
    this.bytes += bytes;
  }

  override stuck(host: RunningScript) {
    this.stuckAt.push([host.isClient ? 'client' : 'server', host.at]);
  }
}

export interface Row {
  readonly time: number;
  readonly isClient: boolean;
  readonly flow: number;
  readonly frame: Uint8Array;
}

export interface Rig extends Partial<HostOptions> {
  readonly network?: Network;
  findRole?(call: Call): Role | undefined;
  adopt?(call: Call): Connection | undefined;
}

export function feedOf(connections: TestConnection[], { network = new Wire(), findRole, adopt, ...options }: Rig = {}) {
  const waiting = [...connections];
  const director = {
    nextStart: () => waiting.at(0)?.startsAt ?? Number.POSITIVE_INFINITY,
    start: () => feed.open(waiting.shift() as Connection),
    flowCounts: () => ({ opened: 0, closed: 0, passes: [] }),
    findRole,
    adopt,
  };
  const feed: HostFeed = new HostFeed(network, director, { seed: 1, longestFrame: 9300, ...options });
  return feed;
}

/** Returns all that was sent. */
export function drain(feed: HostFeed): Row[] {
  const rows: Row[] = [];
  const { batch } = feed;
  const write = feed.frames(BARE);
  const bytes = new Uint8Array(0x1_0000);
  for (let hasMore = true; hasMore; ) {
    hasMore = feed.advance();
    for (let row = 0; row < batch.count; row++) {
      const frame = bytes.slice(0, write(row, bytes, viewOf(bytes), 0));
      rows.push({ time: batch.time[row], isClient: batch.step[row] === 0, flow: batch.flow[row], frame });
    }
  }
  return rows;
}

export function run(connections: TestConnection[], rig: Rig = {}): Row[] {
  return drain(feedOf(connections, rig));
}

export function payloadOf(frame: Uint8Array): Uint8Array {
  const headerLength = frame[IP + 9] === 6 ? 4 * (frame[TRANSPORT + 12] >> 4) : 8;
  return frame.subarray(TRANSPORT + headerLength, IP + read16(frame, IP + 2));
}

/** Gives `c S`, `s P. 100` or `c 12` for each row: its side, its TCP flags and its payload's length. */
export function outline(rows: Row[]): string[] {
  return rows.map(({ isClient, frame }) => {
    const flags = frame[IP + 9] === 6 ? [...'FSRP.'].filter((_, bit) => frame[TRANSPORT + 13] & (1 << bit)) : [];
    return [isClient ? 'c' : 's', flags.join(''), payloadOf(frame).length].filter(Boolean).join(' ');
  });
}

/** Puts together one side's stream from all that it sent. */
export function streamOf(rows: Row[], isClient: boolean): Buffer {
  const frames = rows.filter((row) => row.isClient === isClient).map(({ frame }) => frame);
  const offsetOf = (frame: Uint8Array) => (read32(frame, TRANSPORT + 4) - read32(frames[0], TRANSPORT + 4) - 1) >>> 0;
  const data = frames.filter((frame) => payloadOf(frame).length > 0);
  const stream = Buffer.alloc(data.reduce((end, frame) => Math.max(end, offsetOf(frame) + payloadOf(frame).length), 0));
  for (const frame of data) stream.set(payloadOf(frame), offsetOf(frame));
  return stream;
}
