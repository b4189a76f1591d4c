import { KeyTable, NO_ENTRY } from '../base/key-table.js';
import { countWhile } from '../base/numbers.js';
import { addressText } from '../wire/address-text.js';
import { read16, read32 } from '../wire/bytes.js';
import { isEcho, isEchoRequest } from '../wire/icmp.js';
import { addressLength, capturedEnd, destinationAt, sourceAt } from '../wire/ip.js';
import { type IpLayout, PROTOCOL } from '../wire/ip-layout.js';
import { IPV4 } from '../wire/ipv4.js';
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

/** Most templates have one conversation, and V8 makes such short arrays fastest. */
const FIRST_DIRECTIONS = 4;
const NO_CONVERSATION = 0;
const NO_PORT = -1;
const TELLING_FLAGS: number = TCP_FLAG.syn | TCP_FLAG.fin | TCP_FLAG.reset;

/** Sorts packets into conversations by protocol, addresses and ports, in order of appearance. */
export class ConversationFinder {
  readonly exchanges: Exchange[] = [];
  /**
   * An entry is one direction between two ends. Its value is its latest conversation, counted from 1 and negative for the
   * second sender. Its stamp is 1 once only a segment with `TELLING_FLAGS` can tell more of that.
   */
  private readonly directions: KeyTable = new KeyTable(
    'the table of conversations',
    'shorten the capture with editcap',
    FIRST_DIRECTIONS,
  );
  /** By direction, where ports were reused: its earlier conversations in order. */
  private earlier: Map<number, Sighting[]> | undefined = undefined;
  /** In a key, these stand for IPv6 addresses. */
  private ipv6Numbers: Map<string, number> | undefined = undefined;

  /** `partsConnections` makes a new SYN on known ports start a new conversation. */
  constructor(private readonly partsConnections: boolean = true) {}

  /** Takes the capture's next packet. A later fragment shows no ports, so it belongs where its first does. */
  add(frame: Uint8Array, ip: IpLayout, number: number): Sighting {
    const direction = this.ownDirectionOf(frame, ip);
    const isSegment = ip.protocol === PROTOCOL.tcp && holdsHeader(frame, ip, TCP.flags + 1);
    const flags = isSegment ? frame[ip.transportStart + TCP.flags] : 0;
    let sighting = this.latestOf(direction);
    if (sighting && this.directions.stamps[direction] === 1 && !(flags & TELLING_FLAGS)) return sighting;
    if (!sighting || (isSegment && this.startsAnother(frame, ip, sighting))) {
      const conversation = this.exchanges.push(exchangeFrom(frame, ip, number, sighting)) - 1;
      const reverse = this.directionOf(frame, ip, 'destination', 'source');
      if (reverse !== direction) this.enter(reverse, -(conversation + 1));
      this.enter(direction, conversation + 1);
      sighting = { conversation, fromFirst: true };
    }
    const exchange = this.exchanges[sighting.conversation];
    const { handshake } = exchange;
    exchange.isAnswered ||= !sighting.fromFirst;
    if (isSegment) handshake?.add(frame, ip.transportStart, sighting.fromFirst);
    if (handshake?.shown === 'syn' && flags & TCP_FLAG.ack && !(flags & TCP_FLAG.syn))
      this.directions.stamps[direction] = 1;
    if (!handshake?.shown && !exchange.caller && isRpcCall(frame, ip))
      exchange.caller = sighting.fromFirst ? exchange.first : exchange.second;
    return sighting;
  }

  /** Where a packet belongs if it is sent at packet `number`: the last conversation begun by then, else the first. */
  find(frame: Uint8Array, ip: IpLayout, number: number): Sighting | undefined {
    const direction = this.ownDirectionOf(frame, ip);
    const latest = this.latestOf(direction);
    const earlier = this.earlier?.get(direction);
    if (!latest || !earlier || this.exchanges[latest.conversation].begin <= number) return latest;
    const begun = countWhile(earlier.length, (index) => this.exchanges[earlier[index].conversation].begin <= number);
    return earlier[Math.max(0, begun - 1)];
  }

  private startsAnother(frame: Uint8Array, ip: IpLayout, { conversation, fromFirst }: Sighting): boolean {
    const { handshake } = this.exchanges[conversation];
    return this.partsConnections && (handshake?.isSupersededBy(frame, ip.transportStart, fromFirst) ?? false);
  }

  private latestOf(direction: number): Sighting | undefined {
    const value = this.directions.values[direction];
    return value === NO_CONVERSATION ? undefined : { conversation: Math.abs(value) - 1, fromFirst: value > 0 };
  }

  private enter(direction: number, value: number): void {
    const superseded = this.latestOf(direction);
    this.directions.values[direction] = value;
    this.directions.stamps[direction] = 0;
    if (!superseded) return;
    this.earlier ??= new Map();
    const earlier = this.earlier.get(direction) ?? [];
    earlier.push(superseded);
    this.earlier.set(direction, earlier);
  }

  /** The same as from source to destination. Most packets have IPv4 and two ports, and a direction that is known. */
  private ownDirectionOf(frame: Uint8Array, ip: IpLayout): number {
    const hasPorts = (ip.protocol === PROTOCOL.tcp || ip.protocol === PROTOCOL.udp) && holdsHeader(frame, ip, 4);
    const at = ip.start + IPV4.source;
    const known =
      hasPorts && ip.version === 4
        ? this.directions.find(
            read32(frame, at) | 0,
            read32(frame, at + 4) | 0,
            read32(frame, ip.transportStart) | 0,
            kindOf(ip, 0),
          )
        : NO_ENTRY;
    return known === NO_ENTRY ? this.directionOf(frame, ip, 'source', 'destination') : known;
  }

  private directionOf(frame: Uint8Array, ip: IpLayout, from: End, to: End): number {
    const source = this.numberOfAddress(frame, ip, from);
    const destination = this.numberOfAddress(frame, ip, to);
    const sourcePort = portOfKey(frame, ip, from);
    const destinationPort = portOfKey(frame, ip, to);
    const ports = (sourcePort << 16) | (destinationPort & 0xffff);
    const portless = 2 * Number(sourcePort === NO_PORT) + Number(destinationPort === NO_PORT);
    const kind = kindOf(ip, portless);
    const known = this.directions.find(source, destination, ports, kind);
    return known === NO_ENTRY ? this.directions.add(source, destination, ports, kind) : known;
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

function kindOf({ version, protocol }: IpLayout, portless: number): number {
  return (portless << 16) | (version << 8) | protocol;
}

function addressAt(ip: IpLayout, end: End): number {
  return end === 'source' ? sourceAt(ip) : destinationAt(ip);
}

function portOfKey(frame: Uint8Array, ip: IpLayout, end: End): number {
  // An echo's identifier belongs to the end that asks, which tells the two apart even on loopback.
  const isAnswerer =
    isEcho(ip.protocol, frame[ip.transportStart]) &&
    isEchoRequest(frame[ip.transportStart]) === (end === 'destination');
  return isAnswerer ? NO_PORT : readPort(frame, ip, end);
}

function hostPortOf(frame: Uint8Array, ip: IpLayout, end: End): HostPort {
  return { host: addressText(frame, addressAt(ip, end), addressLength(ip)), port: readPort(frame, ip, end) };
}
