// What passes one interface, in memory that the kernel fills. It is a ring of version 2, which hands each frame over at
// once. Version 3 holds frames back for a millisecond or more, which hosts would take for the device's delay.
import { MIB } from '../base/limits.js';
import { Frame } from '../net/network.js';
import { OVERRUN } from '../traffic/envelope.js';
import { alignedUp, viewOf, write16 } from '../wire/bytes.js';
import { ETHERNET, findIpHeader, TAG_LENGTH } from '../wire/ethernet.js';
import { parseIp } from '../wire/ip.js';
import { checksumAt, hasPseudoHeader, setChecksum } from '../wire/transport.js';
import {
  AF_PACKET,
  DONT_WAIT,
  type InterfaceFacts,
  LINK_ADDRESS,
  longestFrameFor,
  type PacketSocket,
  SOL_SOCKET,
  TEST_MARK,
} from './packet-socket.js';

const SOL_PACKET: number = 263;
const PACKET_OPTION = { membership: 1, ring: 5, statistics: 6, copyLong: 7, version: 10, ignoreOutgoing: 23 } as const;
const SOCKET_OPTION = { error: 4, filter: 26, forcedReceiveBuffer: 33 } as const;
const VERSION_2: number = 1;
const PROMISCUOUS: number = 1;
const ALL_PROTOCOLS: number = 3;
const READ_AND_WRITE: number = 3;
const SHARED: number = 1;
const PACKET_TYPE = { outgoing: 4, withdrawn: 0xff } as const;

/** The offsets in a slot's `tpacket2_hdr`. The frame follows within `room` bytes, behind a gap that fits a tag. */
const HEADER = { length: 4, captured: 8, frame: 12, seconds: 16, nanoseconds: 20, tag: 24, tagType: 26 } as const;
const SLOT = { packetType: 32 + LINK_ADDRESS.packetType, room: 80 } as const;
const STATUS = { free: 0, filled: 1, queuedWhole: 2, unfinishedChecksum: 8, tagged: 0x10 } as const;

/** The sender empties the ring between its batches, so this need only hold what is under way. */
const RING = { slots: 8192, mostBytes: 64 * MIB, blockBytes: MIB / 4 } as const;
/** For frames that offloads have joined, which outgrow a slot and wait in the socket. */
const LONG_FRAMES = { longest: MIB / 2, buffer: 32 * MIB } as const;

/** The instructions of a classic socket filter, and the two facts about a packet that this one loads. */
const BPF = { load: 0x20, jumpIfEqual: 0x15, keep: 0x06, packetType: -0x1000 + 4, mark: -0x1000 + 20 } as const;

export class ReceiveRing {
  /** What `read` fills. It is lent until `release`. */
  readonly frame: Frame = new Frame();
  /** The frames of the test that were seen to leave. */
  departures: number = 0;
  private readonly address: number;
  private readonly bytes: Uint8Array;
  private readonly view: DataView;
  private readonly words: Int32Array;
  private readonly size: number;
  private readonly slotLength: number;
  private readonly long: Frame = new Frame(new Uint8Array(TAG_LENGTH + LONG_FRAMES.longest + OVERRUN));
  /** Where the first slot that has not been released begins. */
  private head: number = 0;
  private cutFrames: number = 0;

  /** With `seesDepartures` it also holds the test's own frames, as they leave the interface's queue. */
  constructor(
    readonly socket: PacketSocket,
    { name, index, mtu }: InterfaceFacts,
    seesDepartures: boolean,
  ) {
    const { libc, descriptor } = socket;
    const action = `receive on ${name}`;
    const slotLength = 2 ** Math.ceil(Math.log2(SLOT.room + longestFrameFor(mtu) + OVERRUN));
    const size = alignedUp(Math.min(RING.mostBytes, RING.slots * slotLength), RING.blockBytes);
    const layout = [RING.blockBytes, size / RING.blockBytes, slotLength, size / slotLength];
    socket.require(this.attachFilter(seesDepartures), action);
    if (!seesDepartures) socket.set(SOL_PACKET, PACKET_OPTION.ignoreOutgoing, 1);
    socket.set(SOL_SOCKET, SOCKET_OPTION.forcedReceiveBuffer, LONG_FRAMES.buffer);
    socket.require(socket.set(SOL_PACKET, PACKET_OPTION.copyLong, 1), action);
    socket.require(socket.set(SOL_PACKET, PACKET_OPTION.version, VERSION_2), action);
    socket.require(socket.set(SOL_PACKET, PACKET_OPTION.ring, ...layout), action);
    socket.require(socket.set(SOL_PACKET, PACKET_OPTION.membership, index, PROMISCUOUS, 0, 0), action);
    this.address = socket.require(libc.mmap(0, size, READ_AND_WRITE, SHARED, descriptor, 0), action);
    const memory = libc.memoryAt(this.address, size);
    this.size = size;
    this.slotLength = slotLength;
    this.bytes = new Uint8Array(memory);
    this.view = viewOf(this.bytes);
    this.words = new Int32Array(memory);
    // The first write to a page is slow, and must not fall within a run.
    for (let slot = 0; slot < size; slot += slotLength) this.view.setInt32(slot, STATUS.free);
    // The socket is bound last, so that nothing of another interface is queued.
    const own = Buffer.alloc(LINK_ADDRESS.length);
    own.writeUInt16LE(AF_PACKET, LINK_ADDRESS.family);
    own.writeUInt16BE(ALL_PROTOCOLS, LINK_ADDRESS.protocol);
    own.writeInt32LE(index, LINK_ADDRESS.index);
    socket.require(libc.bind(descriptor, own, own.length), action);
  }

  hasFrame(): boolean {
    return this.isFilled(this.head);
  }

  /** When the kernel stamped the first frame, in seconds after the whole second `epoch`. */
  timeAfter(epoch: number): number {
    const { view, head } = this;
    return view.getUint32(head + HEADER.seconds, true) - epoch + view.getInt32(head + HEADER.nanoseconds, true) / 1e9;
  }

  isDeparture(): boolean {
    return this.bytes[this.head + SLOT.packetType] === PACKET_TYPE.outgoing;
  }

  /** Fills `frame` with the first frame as it was on the wire. It gives false for one that is to be passed over. */
  read(): boolean {
    const { frame, view, head } = this;
    const status = view.getInt32(head, true);
    frame.bytes = this.bytes;
    frame.view = view;
    frame.at = head + view.getUint16(head + HEADER.frame, true);
    frame.captured = view.getInt32(head + HEADER.captured, true);
    frame.length = view.getInt32(head + HEADER.length, true);
    const fits = frame.at + frame.length + OVERRUN <= head + this.slotLength;
    if (!fits && !this.readLong(status)) return false;
    if (this.bytes[head + SLOT.packetType] === PACKET_TYPE.withdrawn) return false;
    if (this.isDeparture()) this.departures++;
    if (status & STATUS.unfinishedChecksum) finishChecksum(frame.bytes.subarray(frame.at, frame.at + frame.length));
    if (status & STATUS.tagged) this.restoreTag();
    return true;
  }

  release(): void {
    Atomics.store(this.words, this.head >> 2, STATUS.free);
    this.head = (this.head + this.slotLength) % this.size;
  }

  /** A driver may refuse a frame after the ring has seen it. This withdraws all departures but the first `count`. */
  keepDepartures(count: number): void {
    let seen = this.departures;
    for (let ahead = 0; ahead < this.size; ahead += this.slotLength) {
      const slot = (this.head + ahead) % this.size;
      if (!this.isFilled(slot)) return;
      const at = slot + SLOT.packetType;
      if (this.bytes[at] === PACKET_TYPE.outgoing && ++seen > count) this.bytes[at] = PACKET_TYPE.withdrawn;
    }
  }

  /** Returns how many frames found no room since the last call. */
  takeMissed(): number {
    const [, dropped] = this.socket.get(SOL_PACKET, PACKET_OPTION.statistics, 2);
    const missed = dropped + this.cutFrames;
    this.cutFrames = 0;
    return missed;
  }

  /** An interface that goes down leaves an error, which would end every wait at once. */
  clearError(): void {
    this.socket.get(SOL_SOCKET, SOCKET_OPTION.error, 1);
  }

  /** The ring must not be read afterwards. */
  unmap(): void {
    this.socket.libc.munmap(this.address, this.size);
  }

  private isFilled(slot: number): boolean {
    return (Atomics.load(this.words, slot >> 2) & STATUS.filled) !== 0;
  }

  /** The filter keeps all that comes in, and of what goes out at most the frames of the test. */
  private attachFilter(seesDepartures: boolean): number {
    const { libc, descriptor } = this.socket;
    const jumpIfEqual = (skipsIfSo: number, skipsIfNot: number): number =>
      BPF.jumpIfEqual | (skipsIfSo << 16) | (skipsIfNot << 24);
    const instructions = [
      [BPF.load, BPF.packetType],
      [jumpIfEqual(0, 2), PACKET_TYPE.outgoing],
      [BPF.load, BPF.mark],
      [jumpIfEqual(seesDepartures ? 0 : 1, 1), TEST_MARK],
      [BPF.keep, LONG_FRAMES.longest],
      [BPF.keep, 0],
    ];
    // The kernel copies the program, so the buffer for long frames can lend its fixed address.
    new Int32Array(this.long.bytes.buffer).set(instructions.flat());
    const program = BigUint64Array.of(BigInt(instructions.length), BigInt(libc.addressOf(this.long.bytes)));
    return libc.setsockopt(descriptor, SOL_SOCKET, SOCKET_OPTION.filter, program, program.byteLength);
  }

  private readLong(status: number): boolean {
    const { frame, long, socket } = this;
    const room = long.bytes.subarray(TAG_LENGTH);
    if (status & STATUS.queuedWhole)
      frame.captured = socket.libc.recv(socket.descriptor, room, LONG_FRAMES.longest, DONT_WAIT);
    else room.set(frame.bytes.subarray(frame.at, frame.at + frame.captured));
    frame.bytes = long.bytes;
    frame.view = long.view;
    frame.at = TAG_LENGTH;
    if (frame.captured !== frame.length) this.cutFrames++;
    return frame.captured === frame.length;
  }

  /** The kernel takes the outer VLAN tag out of a frame that it receives. */
  private restoreTag(): void {
    const { frame, view, head } = this;
    const at = frame.at - TAG_LENGTH;
    frame.bytes.copyWithin(at, frame.at, frame.at + ETHERNET.type);
    write16(frame.bytes, at + ETHERNET.type, view.getUint16(head + HEADER.tagType, true));
    write16(frame.bytes, at + ETHERNET.headerLength, view.getUint16(head + HEADER.tag, true));
    frame.at = at;
    frame.captured += TAG_LENGTH;
    frame.length += TAG_LENGTH;
  }
}

/** A peer on a virtual link leaves the transport checksum to hardware that is not there. */
function finishChecksum(frame: Uint8Array): void {
  const link = findIpHeader(frame);
  const ip = link && parseIp(frame, link.ipStart, frame.length);
  const at = ip && ip.end <= frame.length ? checksumAt(frame, ip) : -1;
  if (ip && at >= 0)
    setChecksum(frame, 0, ip, { at, end: ip.end, rest: hasPseudoHeader(ip) ? ip.end - ip.transportStart : 0 }, 0);
}
