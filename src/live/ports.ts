import { fail } from '../base/errors.js';
import { largestOf } from '../base/numbers.js';
import type { Frame } from '../net/network.js';
import { ETHERNET } from '../wire/ethernet.js';
import { type NetworkInterface, refuseFrame } from './interfaces.js';
import { ERRNO, type Libc, loadLibc } from './libc.js';
import { DONT_WAIT, type InterfaceFacts, longestFrameFor, PacketSocket, SendQueue } from './packet-socket.js';
import { ReceiveRing } from './receive-ring.js';

const REAL_TIME: number = 0;
const PRCTL = { setTimerSlack: 29, narrowest: 1, usual: 0 } as const;
/** A `pollfd` is two words: the descriptor, and then the events that are awaited below those that came. */
const POLL = { words: 2, readable: 1, failed: 8 << 16 } as const;
/** A frame that the kernel refuses is offered again after growing pauses, in seconds, until these add up to `patience`. */
const RETRY = { firstPause: 0.0001, longestPause: 0.01, patience: 0.2 } as const;
/** Every IPv4 link takes a frame of this length, so its length is not why one is refused. */
const SURELY_FITS: number = 590;

/** An open interface. Its counts are of the test's frames. */
export class LivePort {
  /** The frames that the kernel took, and those that it would not take. */
  taken: number = 0;
  refused: number = 0;
  longestTaken: number = SURELY_FITS;
  /** What `taken` was when a frame was last given up. Until it grows, no other frame is waited for. */
  stuckAt: number = -1;

  constructor(
    readonly facts: InterfaceFacts,
    readonly ring: ReceiveRing,
  ) {}

  hasLink(): boolean {
    return this.ring.socket.hasLink(this.facts.name);
  }

  /** Sends a frame that is no part of the test, such as ARP, at once. It is not counted, and the ring does not see it. */
  sendAside({ bytes, at, captured }: Frame): void {
    const { libc, descriptor } = this.ring.socket;
    libc.send(descriptor, bytes.subarray(at), captured, DONT_WAIT);
  }

  refuseLength(length: number): never {
    const { name, mtu } = this.facts;
    return refuseFrame(name, length - ETHERNET.headerLength > mtu ? mtu : undefined, length);
  }
}

/** The packet sockets of some interfaces. Several runs may use them, one after another. */
export class LivePorts {
  readonly all: readonly LivePort[];
  readonly queue: SendQueue;
  private readonly polled: Int32Array;
  /** A `timespec` of less than a second. */
  private readonly timeout: Int32Array = new Int32Array(4);
  private readonly rings: ReceiveRing[] = [];
  private readonly sockets: PacketSocket[] = [];
  private isClosed: boolean = false;

  private constructor(
    private readonly libc: Libc,
    names: readonly string[],
    readonly seesDepartures: boolean,
  ) {
    try {
      const sender = this.openSocket();
      const facts = names.map((name) => sender.factsOf(name));
      const down = names.find((name) => !sender.hasLink(name));
      if (down) fail('usage', `${down} is down or has no link; check it with: ip link show ${down}`);
      this.queue = new SendQueue(sender, longestFrameFor(largestOf(facts, ({ mtu }) => mtu)));
      for (const each of facts) this.rings.push(new ReceiveRing(this.openSocket(), each, seesDepartures));
      this.all = facts.map((each, index) => new LivePort(each, this.rings[index]));
    } catch (error) {
      this.close();
      throw error;
    }
    this.polled = Int32Array.from(this.rings.flatMap(({ socket }) => [socket.descriptor, POLL.readable]));
    libc.prctl(PRCTL.setTimerSlack, PRCTL.narrowest);
  }

  /** The interfaces come from `vetInterfaces`. With `seesDepartures`, the kernel tells when each frame really left. */
  static async open(interfaces: readonly NetworkInterface[], seesDepartures: boolean = false): Promise<LivePorts> {
    const names = interfaces.map(({ name }) => name);
    return new LivePorts(await loadLibc(), names, seesDepartures);
  }

  /** Returns the interface on which a port of the run sends. A single one serves all. */
  of(port: number): LivePort {
    return this.all[this.all.length === 1 ? 0 : port];
  }

  /** Any use after this throws. */
  close(): void {
    if (this.isClosed) return;
    this.isClosed = true;
    for (const ring of this.rings) ring.unmap();
    for (const socket of this.sockets) socket.close();
    this.libc.prctl(PRCTL.setTimerSlack, PRCTL.usual);
  }

  /** After an abort the work may go on for a moment, and must touch neither the rings nor the descriptors. */
  requireOpen(): void {
    if (this.isClosed) throw new Error('the ports are closed');
  }

  /** Returns the time by which the kernel stamps frames, as whole seconds and a fraction. */
  realTime(): [number, number] {
    const time = new BigInt64Array(2);
    this.libc.clockGettime(REAL_TIME, time);
    return [Number(time[0]), Number(time[1]) / 1e9];
  }

  /** Blocks for less than a second, or until a ring has a frame. */
  wait(seconds: number): void {
    const { polled, rings } = this;
    if (this.poll(rings.length, seconds) <= 0) return;
    for (let index = 0; index < rings.length; index++)
      if (polled[POLL.words * index + 1] & POLL.failed) rings[index].clearError();
  }

  /** Hands the queue's frames to the kernel. */
  flush(): void {
    const { queue } = this;
    this.requireOpen();
    for (let next = 0, waited = 0; next < queue.count; ) {
      const result = queue.sendFrom(next);
      for (const end = next + result; next < end; next++) {
        const port = this.of(queue.ports[next]);
        port.taken++;
        port.longestTaken = Math.max(port.longestTaken, queue.lengths[next]);
        waited = 0;
      }
      if (next === queue.count) break;
      const port = this.of(queue.ports[next]);
      if (this.seesDepartures) port.ring.keepDepartures(port.taken);
      // A short count does not tell why the next frame was refused, and the next call does.
      if (result > 0) continue;
      if (this.givesUp(port, queue.lengths[next], -result, waited)) {
        port.refused++;
        port.stuckAt = port.taken;
        next++;
        waited = 0;
      } else {
        const pause = Math.min(RETRY.longestPause, RETRY.firstPause + waited);
        this.poll(0, pause);
        waited += pause;
      }
    }
    queue.count = 0;
  }

  private givesUp(port: LivePort, length: number, errno: number, waited: number): boolean {
    if (errno === ERRNO.tooLong) port.refuseLength(length);
    const isFull = errno === ERRNO.noBuffers || errno === ERRNO.again;
    if (!isFull || port.stuckAt === port.taken || !port.hasLink()) return true;
    if (waited < RETRY.patience) return false;
    // A virtual link refuses a frame that is too long for its peer just as it does when it is full.
    return length <= port.longestTaken || port.refuseLength(length);
  }

  private poll(rings: number, seconds: number): number {
    this.timeout[2] = Math.ceil(1e9 * seconds);
    return this.libc.ppoll(this.polled, rings, this.timeout, null);
  }

  private openSocket(): PacketSocket {
    const socket = new PacketSocket(this.libc);
    this.sockets.push(socket);
    return socket;
  }
}
