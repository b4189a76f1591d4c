import { placeOf } from '../base/key-table.js';
import { addressText } from '../wire/address-text.js';
import { read16, read32 } from '../wire/bytes.js';
import { isEcho, isEchoRequest } from '../wire/icmp.js';
import { addressLength, capturedEnd, destinationAt, sourceAt } from '../wire/ip.js';
import { type IpLayout, PROTOCOL } from '../wire/ip-layout.js';
import { TCP, TCP_FLAG } from '../wire/tcp.js';
import { holdsHeader, payloadStart, readPort } from '../wire/transport.js';

/** The header of a call in ONC RPC (RFC 5531), which NFS and its helpers speak. Over TCP a record mark precedes it. */
const RPC = { type: 4, version: 8, program: 12, credentialsLength: 28, shortest: 40, markLength: 4 } as const;
const RPC_CALL = { type: 0, version: 2, firstProgram: 100_000, longestCredentials: 400 } as const;

export function isRpcCall(frame: Uint8Array, ip: IpLayout): boolean {
  if (ip.protocol !== PROTOCOL.tcp && ip.protocol !== PROTOCOL.udp) return false;
  const start = payloadStart(frame, ip) + (ip.protocol === PROTOCOL.tcp ? RPC.markLength : 0);
  return (
    start + RPC.shortest <= capturedEnd(frame, ip) &&
    read32(frame, start + RPC.version) === RPC_CALL.version &&
    read32(frame, start + RPC.type) === RPC_CALL.type &&
    read32(frame, start + RPC.program) >= RPC_CALL.firstProgram &&
    read32(frame, start + RPC.credentialsLength) <= RPC_CALL.longestCredentials &&
    !ip.fragment?.offset
  );
}

/** One end of a conversation. */
export interface HostPort {
  /** The captured address, as text. */
  readonly host: string;
  /** -1 for none. */
  readonly port: number;
}

const UNKNOWN = -1;

function before(sequence: number): number {
  return (sequence - 1) >>> 0;
}

/** What the segments of one TCP connection tell of its start. Its sides are the first sender and the second. */
class Handshake {
  /** The best evidence of who opened it. */
  shown: 'syn' | 'syn-ack' | undefined = undefined;
  firstOpened = true;
  /** Each side's initial sequence number. Without its SYN, the one that would just precede what was captured. */
  private firstInitial = UNKNOWN;
  private secondInitial = UNKNOWN;
  /** The opener has sent more than SYNs, or has been refused. */
  private isPastOpening = false;
  private hasFin = false;

  /** Whether the segment whose header is at `tcp` starts another connection on the same ports. */
  isSupersededBy(frame: Uint8Array, tcp: number, fromFirst: boolean): boolean {
    const flags = frame[tcp + TCP.flags];
    const own = fromFirst ? this.firstInitial : this.secondInitial;
    if (!(flags & TCP_FLAG.syn) || own === UNKNOWN) return false;
    const isRepeated = read32(frame, tcp + TCP.sequence) === own;
    if (flags & TCP_FLAG.ack) {
      const peer = fromFirst ? this.secondInitial : this.firstInitial;
      return !isRepeated && before(read32(frame, tcp + TCP.acknowledgement)) !== peer;
    }
    // In a simultaneous open and a split handshake, both sides send a SYN.
    const answersSyn = this.shown === 'syn' && fromFirst !== this.firstOpened && !this.isPastOpening;
    return isRepeated ? this.hasFin : !answersSyn;
  }

  add(frame: Uint8Array, tcp: number, fromFirst: boolean): void {
    const flags = frame[tcp + TCP.flags];
    const isSyn = (flags & TCP_FLAG.syn) !== 0;
    const isAck = (flags & TCP_FLAG.ack) !== 0;
    const sequence = read32(frame, tcp + TCP.sequence);
    this.noteInitial(fromFirst, isSyn ? sequence : before(sequence), isSyn);
    if (isAck) this.noteInitial(!fromFirst, before(read32(frame, tcp + TCP.acknowledgement)), false);
    if (!isSyn) {
      this.hasFin ||= (flags & TCP_FLAG.fin) !== 0;
      this.isPastOpening ||= fromFirst === this.firstOpened || (flags & TCP_FLAG.reset) !== 0;
    } else if (isAck ? !this.shown : this.shown !== 'syn') {
      this.shown = isAck ? 'syn-ack' : 'syn';
      this.firstOpened = fromFirst !== isAck;
    }
  }

  private noteInitial(ofFirst: boolean, sequence: number, isCertain: boolean): void {
    if (ofFirst && (isCertain || this.firstInitial === UNKNOWN)) this.firstInitial = sequence;
    if (!ofFirst && (isCertain || this.secondInitial === UNKNOWN)) this.secondInitial = sequence;
  }
}

/** A conversation as it was captured, before anyone has a role in it. */
export interface Exchange {
  readonly protocol: number;
  /** The sender of its first packet, and the receiver. */
  readonly first: HostPort;
  readonly second: HostPort;
  /** Its first packet's number. */
  readonly begin: number;
  /** Where that packet would belong if it had not started a new connection on the same ports. */
  readonly predecessor: Sighting | undefined;
  readonly handshake: Handshake | undefined;
  /** The second side has sent something. */
  isAnswered: boolean;
  /** Without a handshake: the side that sent the first call of ONC RPC. */
  caller: HostPort | undefined;
}

export interface Sighting {
  /** An index into the exchanges. */
  readonly conversation: number;
  readonly fromFirst: boolean;
}

/** One direction between two ends. An IPv6 address is the number that its finder gave it. */
class Direction {
  /** Its latest conversation and, where ports were reused, the earlier ones in order. */
  latest: Sighting | undefined = undefined;
  earlier: Sighting[] | undefined = undefined;

  constructor(
    /** The IP version and the protocol. */
    readonly kind: number,
    readonly source: number,
    readonly sourcePort: number,
    readonly destination: number,
    readonly destinationPort: number,
    /** Another with the same hash. */
    readonly next: Direction | undefined,
  ) {}

  enter(sighting: Sighting): void {
    if (this.latest) {
      this.earlier ??= [];
      this.earlier.push(this.latest);
    }
    this.latest = sighting;
  }
}

/** Sorts packets into conversations by protocol, addresses and ports, in order of appearance. */
export class ConversationFinder {
  readonly exchanges: Exchange[] = [];
  private readonly directions: Map<number, Direction> = new Map();
  private ipv6Numbers: Map<string, number> | undefined = undefined;

  /** `partsConnections` makes a new SYN on known ports start a new conversation. */
  constructor(private readonly partsConnections: boolean = true) {}

  /** Takes the capture's next packet. A later fragment shows no ports, so it belongs where its first does. */
  add(frame: Uint8Array, ip: IpLayout, number: number): Sighting {
    const direction = this.directionOf(frame, ip, 'source', 'destination');
    const isSegment = ip.protocol === PROTOCOL.tcp && holdsHeader(frame, ip, TCP.flags + 1);
    let sighting = direction.latest;
    if (!sighting || (isSegment && this.startsAnother(frame, ip, sighting))) {
      const conversation = this.exchanges.push(exchangeFrom(frame, ip, number, sighting)) - 1;
      const reverse = this.directionOf(frame, ip, 'destination', 'source');
      if (reverse !== direction) reverse.enter({ conversation, fromFirst: false });
      sighting = { conversation, fromFirst: true };
      direction.enter(sighting);
    }
    const exchange = this.exchanges[sighting.conversation];
    exchange.isAnswered ||= !sighting.fromFirst;
    if (isSegment) exchange.handshake?.add(frame, ip.transportStart, sighting.fromFirst);
    if (!exchange.handshake?.shown && !exchange.caller && isRpcCall(frame, ip))
      exchange.caller = sighting.fromFirst ? exchange.first : exchange.second;
    return sighting;
  }

  /** Where a packet belongs if it is sent at packet `number`: the last conversation begun by then, else the first. */
  find(frame: Uint8Array, ip: IpLayout, number: number): Sighting | undefined {
    const { latest, earlier } = this.directionOf(frame, ip, 'source', 'destination');
    if (!latest || !earlier || this.exchanges[latest.conversation].begin <= number) return latest;
    let low = 0;
    for (let high = earlier.length - 1; low < high; ) {
      const middle = (low + high + 1) >> 1;
      if (this.exchanges[earlier[middle].conversation].begin <= number) low = middle;
      else high = middle - 1;
    }
    return earlier[low];
  }

  private startsAnother(frame: Uint8Array, ip: IpLayout, { conversation, fromFirst }: Sighting): boolean {
    const { handshake } = this.exchanges[conversation];
    return this.partsConnections && (handshake?.isSupersededBy(frame, ip.transportStart, fromFirst) ?? false);
  }

  private directionOf(frame: Uint8Array, ip: IpLayout, from: End, to: End): Direction {
    const kind = (ip.version << 8) | ip.protocol;
    const source = this.numberOfAddress(frame, ip, from);
    const destination = this.numberOfAddress(frame, ip, to);
    const sourcePort = portOfKey(frame, ip, from);
    const destinationPort = portOfKey(frame, ip, to);
    const hash = placeOf(source, destination, (sourcePort << 16) ^ destinationPort, kind) >>> 2;
    const first = this.directions.get(hash);
    for (let known = first; known; known = known.next) {
      const hasHosts = known.kind === kind && known.source === source && known.destination === destination;
      if (hasHosts && known.sourcePort === sourcePort && known.destinationPort === destinationPort) return known;
    }
    const direction = new Direction(kind, source, sourcePort, destination, destinationPort, first);
    this.directions.set(hash, direction);
    return direction;
  }

  private numberOfAddress(frame: Uint8Array, ip: IpLayout, end: End): number {
    const at = addressAt(ip, end);
    if (ip.version === 4) return read32(frame, at) | 0;
    const word = (index: number): number => read16(frame, at + 2 * index);
    const key = String.fromCharCode(word(0), word(1), word(2), word(3), word(4), word(5), word(6), word(7));
    this.ipv6Numbers ??= new Map();
    const known = this.ipv6Numbers.get(key);
    return known ?? this.ipv6Numbers.set(key, this.ipv6Numbers.size).size - 1;
  }
}

type End = 'source' | 'destination';

/** The exchange that this packet begins. */
export function exchangeFrom(frame: Uint8Array, ip: IpLayout, begin: number, predecessor?: Sighting): Exchange {
  return {
    protocol: ip.protocol,
    first: hostPortOf(frame, ip, 'source'),
    second: hostPortOf(frame, ip, 'destination'),
    begin,
    predecessor,
    handshake: ip.protocol === PROTOCOL.tcp ? new Handshake() : undefined,
    isAnswered: false,
    caller: undefined,
  };
}

function addressAt(ip: IpLayout, end: End): number {
  return end === 'source' ? sourceAt(ip) : destinationAt(ip);
}

function portOfKey(frame: Uint8Array, ip: IpLayout, end: End): number {
  // An echo's identifier belongs to the end that asks, which tells the two apart even on loopback.
  const isAnswerer =
    isEcho(ip.protocol, frame[ip.transportStart]) &&
    isEchoRequest(frame[ip.transportStart]) === (end === 'destination');
  return isAnswerer ? -1 : readPort(frame, ip, end);
}

function hostPortOf(frame: Uint8Array, ip: IpLayout, end: End): HostPort {
  return { host: addressText(frame, addressAt(ip, end), addressLength(ip)), port: readPort(frame, ip, end) };
}
