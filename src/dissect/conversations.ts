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

/** Sorts packets into conversations by protocol, addresses and ports, in order of appearance. */
export class ConversationFinder {
  readonly exchanges: Exchange[] = [];
  /** By the key of one direction: its latest conversation and, where ports were reused, the earlier ones in order. */
  private readonly latest: Map<string, Sighting> = new Map();
  private readonly earlier: Map<string, Sighting[]> = new Map();

  /** `partsConnections` makes a new SYN on known ports start a new conversation. */
  constructor(private readonly partsConnections: boolean = true) {}

  /** Takes the capture's next packet. A later fragment shows no ports, so it belongs where its first does. */
  add(frame: Uint8Array, ip: IpLayout, number: number): Sighting {
    const key = keyOf(frame, ip, 'source', 'destination');
    const isSegment = ip.protocol === PROTOCOL.tcp && holdsHeader(frame, ip, TCP.flags + 1);
    let sighting = this.latest.get(key);
    if (!sighting || (isSegment && this.startsAnother(frame, ip, sighting))) {
      const conversation = this.exchanges.push(exchangeFrom(frame, ip, number, sighting)) - 1;
      const reverseKey = keyOf(frame, ip, 'destination', 'source');
      if (reverseKey !== key) this.enter(reverseKey, { conversation, fromFirst: false });
      sighting = { conversation, fromFirst: true };
      this.enter(key, sighting);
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
    const key = keyOf(frame, ip, 'source', 'destination');
    const latest = this.latest.get(key);
    const earlier = latest && this.exchanges[latest.conversation].begin > number && this.earlier.get(key);
    if (!earlier) return latest;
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

  private enter(key: string, sighting: Sighting): void {
    const superseded = this.latest.get(key);
    this.latest.set(key, sighting);
    if (!superseded) return;
    const earlier = this.earlier.get(key) ?? [];
    earlier.push(superseded);
    this.earlier.set(key, earlier);
  }
}

type End = 'source' | 'destination';

/** The exchange that this packet begins. */
export function exchangeFrom(frame: Uint8Array, ip: IpLayout, begin: number, predecessor?: Sighting): Exchange {
  return {
    protocol: ip.protocol,
    first: endpoint(frame, ip, 'source'),
    second: endpoint(frame, ip, 'destination'),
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

function keyOf(frame: Uint8Array, ip: IpLayout, from: End, to: End): string {
  const words = [ip.protocol];
  pushEnd(words, frame, ip, from);
  pushEnd(words, frame, ip, to);
  return String.fromCharCode(...words);
}

function pushEnd(words: number[], frame: Uint8Array, ip: IpLayout, end: End): void {
  // An echo's identifier belongs to the end that asks, which tells the two apart even on loopback.
  const isAnswerer =
    isEcho(ip.protocol, frame[ip.transportStart]) &&
    isEchoRequest(frame[ip.transportStart]) === (end === 'destination');
  const port = isAnswerer ? -1 : readPort(frame, ip, end);
  words.push(port, Number(port < 0));
  for (let at = addressAt(ip, end), last = at + addressLength(ip); at < last; at += 2) words.push(read16(frame, at));
}

function endpoint(frame: Uint8Array, ip: IpLayout, end: End): HostPort {
  return { host: addressText(frame, addressAt(ip, end), addressLength(ip)), port: readPort(frame, ip, end) };
}
