// Linux's packet sockets, as packet(7) describes them: one socket, and a queue that sends many frames with one call.
import { fail } from '../base/errors.js';
import { MIB } from '../base/limits.js';
import { OVERRUN } from '../traffic/envelope.js';
import type { Memory } from '../traffic/record-copy.js';
import { alignedUp, viewOf } from '../wire/bytes.js';
import { ETHERNET, readMac, TAG_LENGTH } from '../wire/ethernet.js';
import { ERRNO, type Libc, NoPacketSockets } from './libc.js';

export const AF_PACKET: number = 17;
export const DONT_WAIT: number = 0x40;
export const SOL_SOCKET: number = 1;
/** Frames of the test carry this within the kernel, which tells them from those that the machine sends by itself. */
export const TEST_MARK: number = 0x6270_0000;
/** The offsets in a `sockaddr_ll`. */
export const LINK_ADDRESS = { family: 0, protocol: 2, index: 4, packetType: 10, length: 20 } as const;

const RAW_AND_CLOSED_ON_EXEC: number = 3 | 0x8_0000;
const SOCKET_OPTION = { sendBuffer: 7, forcedSendBuffer: 32, mark: 36 } as const;
/** The requests of `ioctl` about an interface, and the offsets in their `ifreq`. */
const REQUEST = { flags: 0x8913, mtu: 0x8921, hardware: 0x8927, index: 0x8933 } as const;
const IFREQ = { value: 16, mac: 18, length: 40 } as const;
const UP_AND_RUNNING: number = 0x41;
const HARDWARE_ETHERNET: number = 1;

/** What the kernel says of an interface. */
export interface InterfaceFacts {
  readonly name: string;
  readonly index: number;
  readonly mac: number;
  readonly mtu: number;
}

/** It receives nothing until it is bound. */
export class PacketSocket {
  readonly descriptor: number;

  constructor(readonly libc: Libc) {
    this.descriptor = this.require(libc.socket(AF_PACKET, RAW_AND_CLOSED_ON_EXEC, 0), 'open a packet socket');
  }

  /** Returns a call's result, unless that is a failure. */
  require(result: number, action: string): number {
    if (result !== -1) return result;
    const errno = this.libc.errno();
    if (errno !== ERRNO.permission && errno !== ERRNO.access)
      throw new NoPacketSockets(`cannot ${action}: ${this.libc.strerror(errno)}`, 'check that the kernel allows that');
    const fix = 'run bp-sim as root, or with the capabilities CAP_NET_RAW and CAP_NET_ADMIN';
    throw new NoPacketSockets(`there is no permission to ${action}`, fix);
  }

  /** Sets an option whose value is made of 32-bit words, and gives the call's result. */
  set(level: number, name: number, ...words: number[]): number {
    return this.libc.setsockopt(this.descriptor, level, name, Int32Array.from(words), 4 * words.length);
  }

  get(level: number, name: number, words: number): Int32Array {
    const value = new Int32Array(words);
    this.libc.getsockopt(this.descriptor, level, name, value, Int32Array.of(value.byteLength));
    return value;
  }

  factsOf(name: string): InterfaceFacts {
    const [index, mtu, hardware] = [REQUEST.index, REQUEST.mtu, REQUEST.hardware].map(
      (request) => this.ask(name, request) ?? fail('usage', `the interface ${name} is gone; check it with: ip link`),
    );
    if (hardware.readUInt16LE(IFREQ.value) !== HARDWARE_ETHERNET)
      fail('usage', `${name} is not an Ethernet interface; choose one that is`);
    const mac = readMac(hardware, IFREQ.mac);
    return { name, index: index.readInt32LE(IFREQ.value), mtu: mtu.readInt32LE(IFREQ.value), mac };
  }

  /** The kernel may take up to a second to tell of a change. */
  hasLink(name: string): boolean {
    return ((this.ask(name, REQUEST.flags)?.readUInt16LE(IFREQ.value) ?? 0) & UP_AND_RUNNING) === UP_AND_RUNNING;
  }

  close(): void {
    this.libc.close(this.descriptor);
  }

  private ask(name: string, request: number): Buffer | undefined {
    const answer = Buffer.alloc(IFREQ.length);
    answer.write(name, 0, IFREQ.value - 1);
    return this.libc.ioctl(this.descriptor, request, answer) === -1 ? undefined : answer;
  }
}

const QUEUE_CAPACITY: number = 64;
const CACHE_LINE: number = 64;
/** A full buffer would hold the sender back, and so hide the loss of a queue further on. */
const SEND_BUFFER: number = 16 * MIB;
/** The offsets in an `mmsghdr`. */
const MESSAGE = { name: 0, nameLength: 8, vector: 16, vectors: 24, length: 64 } as const;
/** The offsets in a slot, which has an `iovec`, a `sockaddr_ll` and a frame. */
const SLOT = { base: 0, frameLength: 8, address: 16, frame: CACHE_LINE } as const;

export function longestFrameFor(mtu: number): number {
  return mtu + ETHERNET.headerLength + TAG_LENGTH;
}

/** Frames that wait to be sent. Each names its interface, so that one call keeps their order across all ports. */
export class SendQueue implements Memory {
  readonly bytes: Uint8Array;
  readonly view: DataView;
  count: number = 0;
  readonly ports: Uint16Array = new Uint16Array(QUEUE_CAPACITY);
  readonly lengths: Int32Array = new Int32Array(QUEUE_CAPACITY);
  private readonly slotLength: number;
  private readonly address: number;

  /** No frame may be longer than `longestFrame`. */
  constructor(
    private readonly socket: PacketSocket,
    readonly longestFrame: number,
  ) {
    socket.require(socket.set(SOL_SOCKET, SOCKET_OPTION.mark, TEST_MARK), 'mark packets');
    if (socket.set(SOL_SOCKET, SOCKET_OPTION.forcedSendBuffer, SEND_BUFFER) === -1)
      socket.set(SOL_SOCKET, SOCKET_OPTION.sendBuffer, SEND_BUFFER);
    this.slotLength = alignedUp(SLOT.frame + longestFrame + OVERRUN, CACHE_LINE);
    this.bytes = new Uint8Array(this.slotAt(QUEUE_CAPACITY));
    this.view = viewOf(this.bytes);
    this.address = socket.libc.addressOf(this.bytes);
    const point = (at: number, to: number): void => this.view.setBigUint64(at, BigInt(this.address + to), true);
    for (let index = 0; index < QUEUE_CAPACITY; index++) {
      const [message, slot] = [index * MESSAGE.length, this.slotAt(index)];
      point(message + MESSAGE.name, slot + SLOT.address);
      point(message + MESSAGE.vector, slot);
      point(slot + SLOT.base, slot + SLOT.frame);
      this.view.setInt32(message + MESSAGE.nameLength, LINK_ADDRESS.length, true);
      this.view.setInt32(message + MESSAGE.vectors, 1, true);
      this.view.setUint16(slot + SLOT.address + LINK_ADDRESS.family, AF_PACKET, true);
    }
  }

  /** Where the next frame is to be written. */
  nextAt(): number {
    return this.slotAt(this.count) + SLOT.frame;
  }

  /** Keeps the frame that was written, and says whether the queue is now full. */
  keep(length: number, port: number, interfaceIndex: number): boolean {
    const slot = this.slotAt(this.count);
    this.view.setInt32(slot + SLOT.frameLength, length, true);
    this.view.setInt32(slot + SLOT.address + LINK_ADDRESS.index, interfaceIndex, true);
    this.ports[this.count] = port;
    this.lengths[this.count] = length;
    return ++this.count === QUEUE_CAPACITY;
  }

  /** Returns how many frames the kernel took, from `first` on, or else the negated `errno`. */
  sendFrom(first: number): number {
    const { libc, descriptor } = this.socket;
    const taken = libc.sendmmsg(descriptor, this.address + first * MESSAGE.length, this.count - first, DONT_WAIT);
    return taken === -1 ? -libc.errno() : taken;
  }

  private slotAt(index: number): number {
    return QUEUE_CAPACITY * MESSAGE.length + index * this.slotLength;
  }
}
