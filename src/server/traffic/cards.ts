// The ports as network cards. They send, count and capture frames, and answer ARP and ping.
import { type Endpoint, Frame } from '../../net/network.js';
import { OVERRUN } from '../../traffic/envelope.js';
import { read16, read32, write16, write32 } from '../../wire/bytes.js';
import { checksumOf, sumOfBytes } from '../../wire/checksum.js';
import {
  ETHER_TYPE,
  ETHERNET,
  isTagType,
  MAC_LENGTH,
  readMac,
  TAG_LENGTH,
  VLAN_ID,
  writeMac,
} from '../../wire/ethernet.js';
import { ECHO, ICMP } from '../../wire/icmp.js';
import { PROTOCOL } from '../../wire/ip-layout.js';
import { IPV4, parseIpv4, setIpv4Checksum } from '../../wire/ipv4.js';
import { ARP, ARP_OPERATION, ARP_TYPE } from '../../wire/neighbour-messages.js';
import { Captures, type FrameQueue } from '../captures/captures.js';
import type { Outputs } from '../captures/outputs.js';
import { Counter } from './counter.js';
import { Groups } from './groups.js';
import type { Medium, PortFacts } from './medium.js';
import { LANES_OF_PORT } from './simulated.js';

const IN_EVERY_BYTE: number = 0x0101_0101;
const REPLY_TTL: number = 128;

export class Card {
  readonly sent: Counter = new Counter();
  readonly received: Counter = new Counter();
  /** Its link is up while both hold. Clients set the first, and only a real interface can lose the second. */
  isEnabled: boolean = true;
  hasCarrier: boolean = true;
  /** This is false while the gateway is unresolved. `destinationMac` then keeps its last value. */
  hasDestination: boolean = true;
  ipv4: { readonly address: number; readonly gateway: number } | undefined;
  /** The VLAN ids, outermost first. */
  tags: readonly number[] = [];
  receiveQueue: FrameQueue | undefined = undefined;
  /** Pushed frames and answers go by this lane, and the lanes of the port's jobs follow it. */
  readonly firstLane: number;

  constructor(
    readonly port: number,
    readonly facts: PortFacts,
    public destinationMac: number,
  ) {
    this.ipv4 = { address: (port + 1) * IN_EVERY_BYTE, gateway: ((port ^ 1) + 1) * IN_EVERY_BYTE };
    this.firstLane = port * LANES_OF_PORT;
  }

  get isUp(): boolean {
    return this.isEnabled && this.hasCarrier;
  }
}

export class Cards implements Endpoint {
  readonly all: readonly Card[];
  readonly groups: Groups;
  readonly captures: Captures = new Captures();
  /** The timers that jobs have given up, and that the clock still holds. */
  staleTimers: number = 0;

  constructor(
    readonly medium: Medium,
    private readonly outputs: Outputs,
  ) {
    this.all = medium.ports.map((facts, port) => new Card(port, facts, medium.ports[port ^ 1].mac));
    this.groups = new Groups(this.all.length);
    medium.network.attach(this);
  }

  /** Sends a frame whose bytes, port and flow are set. */
  send(frame: Frame): void {
    const { medium, captures, outputs } = this;
    frame.time = medium.network.clock.now;
    this.all[frame.port].sent.add(1, frame.length);
    if (captures.active.length > 0) captures.offer(frame, false);
    outputs.sent?.write(frame);
    if (!this.isCabled(frame.port)) return;
    if (!medium.isBypassedByArp || read16(frame.bytes, findType(frame)) !== ARP_TYPE) {
      medium.transmit(frame);
      return;
    }
    frame.port ^= 1;
    this.receive(frame);
    frame.port ^= 1;
  }

  receive(frame: Frame): void {
    const { captures, outputs } = this;
    const card = this.all[frame.port];
    card.received.add(1, frame.length);
    this.groups.receive(frame);
    if (captures.active.length > 0) captures.offer(frame, true);
    card.receiveQueue?.offer(frame, true);
    outputs.arrived?.write(frame);
    if (mayAsk(frame)) this.answer(card, frame);
  }

  /** Says whether clients have left both links of the port's pair up. */
  isCabled(port: number): boolean {
    return this.all[port].isEnabled && this.all[port ^ 1].isEnabled;
  }

  /** Says whether anything looks at the frames that this port sends. */
  isWatched(port: number): boolean {
    const { captures, outputs } = this;
    const isKept = outputs.sent ?? outputs.arrived ?? this.all[port ^ 1].receiveQueue;
    return isKept !== undefined || (captures.active.length > 0 && captures.watchesCable(port));
  }

  endPeriod(): void {
    for (const { sent, received } of this.all) for (const counter of [sent, received]) counter.endPeriod();
    this.groups.endPeriod();
  }

  /** The answer is an edited copy of the request, and leaves at the same time. */
  private answer({ ipv4, tags, facts, firstLane }: Card, request: Frame): void {
    const { bytes, at, captured } = request;
    const typeAt = findType(request) - at;
    if (!ipv4 || captured > facts.longestFrame || typeAt !== ETHERNET.type + tags.length * TAG_LENGTH) return;
    if (tags.some((id, index) => (read16(bytes, at + ETHERNET.headerLength + index * TAG_LENGTH) & VLAN_ID) !== id))
      return;
    const isArp = read16(bytes, at + typeAt) === ARP_TYPE;
    const start = typeAt + 2;
    if (read32(bytes, at + start + (isArp ? ARP.target : IPV4.destination)) !== ipv4.address) return;
    const reply = Object.assign(new Frame(new Uint8Array(captured + OVERRUN)), { captured, length: captured });
    const copy = reply.bytes.subarray(0, captured);
    copy.set(bytes.subarray(at, at + captured));
    if (!(isArp ? turnArpRound(copy, start, facts.mac, ipv4.address) : turnEchoRound(copy, start))) return;
    reply.port = request.port;
    reply.flow = firstLane;
    const { clock } = this.medium.network;
    clock.at(clock.now, { fire: () => this.send(reply) });
  }
}

/** Gives the place of the EtherType behind all tags, in the frame's memory. */
function findType({ bytes, at, captured }: Frame): number {
  let typeAt = at + ETHERNET.type;
  if (read16(bytes, typeAt) === ETHER_TYPE.ipv4) return typeAt;
  while (typeAt + TAG_LENGTH + 2 <= at + captured && isTagType(read16(bytes, typeAt))) typeAt += TAG_LENGTH;
  return typeAt;
}

/** Says whether the frame is ARP or ICMP, which a port may answer. */
export function mayAsk(frame: Frame): boolean {
  const typeAt = findType(frame);
  const type = read16(frame.bytes, typeAt);
  return type === ETHER_TYPE.ipv4 ? frame.bytes[typeAt + 2 + IPV4.protocol] === PROTOCOL.icmp : type === ARP_TYPE;
}

/** This and the next function give false for a frame that is no whole request. */
function turnArpRound(frame: Uint8Array, start: number, mac: number, address: number): boolean {
  if (frame.length < start + ARP.length || read16(frame, start + ARP.operation) !== ARP_OPERATION.request) return false;
  frame.copyWithin(ETHERNET.destination, ETHERNET.source, ETHERNET.source + MAC_LENGTH);
  writeMac(frame, ETHERNET.source, mac);
  write16(frame, start + ARP.operation, ARP_OPERATION.reply);
  frame.copyWithin(start + ARP.targetMac, start + ARP.senderMac, start + ARP.targetMac);
  writeMac(frame, start + ARP.senderMac, mac);
  write32(frame, start + ARP.sender, address);
  return true;
}

function turnEchoRound(frame: Uint8Array, start: number): boolean {
  const ip = parseIpv4(frame, start, frame.length);
  if (!ip || ip.fragment || ip.end > frame.length || ip.transportStart + ICMP.headerLength > ip.end) return false;
  const icmp = ip.transportStart;
  if (frame[icmp + ICMP.type] !== ECHO.request) return false;
  const [destinationMac, destination] = [readMac(frame, ETHERNET.destination), read32(frame, start + IPV4.destination)];
  writeMac(frame, ETHERNET.destination, readMac(frame, ETHERNET.source));
  writeMac(frame, ETHERNET.source, destinationMac);
  write32(frame, start + IPV4.destination, read32(frame, start + IPV4.source));
  write32(frame, start + IPV4.source, destination);
  frame[start + IPV4.ttl] = REPLY_TTL;
  setIpv4Checksum(frame, start);
  frame[icmp + ICMP.type] = ECHO.reply;
  write16(frame, icmp + ICMP.checksum, 0);
  write16(frame, icmp + ICMP.checksum, checksumOf(sumOfBytes(frame, icmp, ip.end)));
  return true;
}
