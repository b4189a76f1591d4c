// An endpoint that gives ports their IP addresses: it answers ARP, neighbour discovery and ping, and finds others' MACs.
import { OVERRUN } from '../traffic/envelope.js';
import { latin1, read16 } from '../wire/bytes.js';
import { ETHER_TYPE, ETHERNET, MAC_LENGTH, outerVlan, TAG_LENGTH, writeMac } from '../wire/ethernet.js';
import { ECHO, ECHO_V6, ICMP } from '../wire/icmp.js';
import { addressLength, destinationAt, parseIp, sourceAt, ttlAt } from '../wire/ip.js';
import { PROTOCOL } from '../wire/ip-layout.js';
import { IPV4, setIpv4Checksum } from '../wire/ipv4.js';
import { IPV6 } from '../wire/ipv6.js';
import {
  ARP_TYPE,
  type Neighbour,
  neighbourAnswer,
  neighbourQuestion,
  parseNeighbourMessage,
} from '../wire/neighbour-messages.js';
import { hasPseudoHeader, holdsHeader, setChecksum } from '../wire/transport.js';
import { type Endpoint, Frame, type Network } from './network.js';

/** A question is asked so often, this many seconds apart. */
const ASKING = { times: 6, pause: 0.5 } as const;
/** Beyond this many neighbours the oldest is forgotten, and must be asked for again. */
const MOST_KNOWN: number = 2 ** 18;
const REPLY_TTL: number = 64;

export type Link = Pick<Network, 'clock' | 'send'>;

/** Where frames go out: by a port, and perhaps with a tag. */
export interface Attachment {
  readonly port: number;
  readonly vlan: number | undefined;
}

/** An address of ours. */
export interface Station extends Neighbour, Attachment {}

/** It is told the MAC, or undefined when nobody answered. */
export type OnResolved = (mac: number | undefined) => void;

export class Neighbours implements Endpoint {
  /** Gives the MAC for further addresses of ours, such as those of a pool. They are not announced, and answer no ping. */
  macForOthers: ((port: number, address: Uint8Array) => number | undefined) | undefined;
  /** Hears each question for an address that is not ours. The addresses are lent. */
  onUnanswered: ((port: number, wanted: Uint8Array, asker: Neighbour) => void) | undefined;
  private readonly stations: Map<string, Station> = new Map();
  private readonly known: Map<string, number> = new Map();
  private readonly waiting: Map<string, OnResolved[]> = new Map();

  constructor(private readonly link: Link) {}

  add(station: Station): void {
    this.stations.set(keyOf(station, station.address), station);
  }

  /** Tells everybody of our stations. */
  announce(): void {
    for (const station of this.stations.values()) this.send(station, neighbourAnswer(station, undefined, station.vlan));
  }

  /** Gives the MAC of a neighbour that has answered us, or has asked for us. */
  macOf(attachment: Attachment, address: Uint8Array): number | undefined {
    return this.known.get(keyOf(attachment, address));
  }

  /** Asks for an address, unless that is under way. The address of `from` has the same length. */
  resolve(from: Station, wanted: Uint8Array, onResolved: OnResolved): void {
    const key = keyOf(from, wanted);
    if (this.waiting.get(key)?.push(onResolved)) return;
    const waiters = [onResolved];
    this.waiting.set(key, waiters);
    const { clock } = this.link;
    const question = neighbourQuestion(from, wanted, from.vlan);
    let asked = 0;
    const fire = (): void => {
      if (this.waiting.get(key) !== waiters) return;
      if (asked++ === ASKING.times) {
        this.settle(key, undefined);
        return;
      }
      clock.at(clock.now + ASKING.pause, { fire });
      this.send(from, question);
    };
    fire();
  }

  receive(frame: Frame): void {
    this.take(frame);
  }

  /** Handles a frame, and says whether it was meant for this endpoint. */
  take(frame: Frame): boolean {
    const { bytes, at, captured, port } = frame;
    const isTagged = read16(bytes, at + ETHERNET.type) === ETHER_TYPE.vlan;
    const typeAt = ETHERNET.type + (isTagged ? TAG_LENGTH : 0);
    if (!mayConcernNeighbours(bytes, at + typeAt)) return false;
    const whole = bytes.subarray(at, at + captured);
    // A tag with the id 0 only carries a priority.
    const attachment = { port, vlan: (isTagged && outerVlan(whole)) || undefined };
    const message = parseNeighbourMessage(whole, typeAt);
    if (!message) return this.answerPing(attachment, whole, typeAt + 2);
    const { sender, wanted } = message;
    const mac = wanted && (this.stations.get(keyOf(attachment, wanted))?.mac ?? this.macForOthers?.(port, wanted));
    if (wanted && mac === undefined) this.onUnanswered?.(port, wanted, sender);
    if (wanted && mac !== undefined)
      this.send(attachment, neighbourAnswer({ address: wanted, mac }, sender, attachment.vlan));
    const key = keyOf(attachment, sender.address);
    const isOfInterest = mac !== undefined || this.waiting.has(key) || this.known.has(key);
    if (isOfInterest) this.settle(key, sender.mac);
    // Through a bridge, one port hears what another announces.
    return isOfInterest || this.stations.has(keyOf({ ...attachment, port: port ^ 1 }, sender.address));
  }

  private settle(key: string, mac: number | undefined): void {
    if (mac !== undefined) this.known.set(key, mac);
    if (this.known.size > MOST_KNOWN) this.known.delete(this.known.keys().next().value as string);
    const waiters = this.waiting.get(key) ?? [];
    this.waiting.delete(key);
    for (const onResolved of waiters) onResolved(mac);
  }

  private answerPing(attachment: Attachment, request: Uint8Array, ipStart: number): boolean {
    const ip = this.stations.size > 0 ? parseIp(request, ipStart, request.length) : undefined;
    if (!ip || ip.fragment || ip.end > request.length || !holdsHeader(request, ip, ICMP.headerLength)) return false;
    const echo = ip.version === 4 ? ECHO : ECHO_V6;
    const [source, destination] = [sourceAt(ip), destinationAt(ip)];
    const station = this.stations.get(
      keyOf(attachment, request.subarray(destination, destination + addressLength(ip))),
    );
    if (!station || request[ip.transportStart + ICMP.type] !== echo.request) return false;
    const reply = Uint8Array.from(request);
    reply.copyWithin(ETHERNET.destination, ETHERNET.source, ETHERNET.source + MAC_LENGTH);
    writeMac(reply, ETHERNET.source, station.mac);
    reply.copyWithin(destination, source, destination);
    reply.set(station.address, source);
    reply[ttlAt(ip)] = REPLY_TTL;
    reply[ip.transportStart + ICMP.type] = echo.reply;
    if (ip.version === 4) setIpv4Checksum(reply, ipStart);
    const rest = hasPseudoHeader(ip) ? ip.end - ip.transportStart : 0;
    setChecksum(reply, 0, ip, { at: ip.transportStart + ICMP.checksum, end: ip.end, rest }, 0);
    this.send(attachment, reply);
    return true;
  }

  private send({ port }: Attachment, bytes: Uint8Array): void {
    const frame = new Frame(new Uint8Array(bytes.length + OVERRUN));
    frame.bytes.set(bytes);
    frame.captured = frame.length = bytes.length;
    frame.port = port;
    frame.time = this.link.clock.now;
    this.link.send(frame);
  }
}

function keyOf({ port, vlan }: Attachment, address: Uint8Array): string {
  return `${port} ${vlan ?? 0} ${latin1(address)}`;
}

/** This spares all but ARP and ICMP any further work. */
function mayConcernNeighbours(bytes: Uint8Array, typeAt: number): boolean {
  const type = read16(bytes, typeAt);
  if (type === ETHER_TYPE.ipv4) return bytes[typeAt + 2 + IPV4.protocol] === PROTOCOL.icmp;
  return type === ETHER_TYPE.ipv6 ? bytes[typeAt + 2 + IPV6.nextHeader] === PROTOCOL.icmpv6 : type === ARP_TYPE;
}
