// Which datagram of a captured conversation answers which, and which keep their own time.
import { sumOf } from '../../base/numbers.js';
import { groupFragments } from '../../dissect/fragments.js';
import { capturedPayload, payloadLength } from '../../dissect/streams.js';
import { read16, read32 } from '../../wire/bytes.js';
import { ICMP, isEcho, isEchoRequest } from '../../wire/icmp.js';
import { PROTOCOL } from '../../wire/ip-layout.js';
import { holdsHeader, readPort } from '../../wire/transport.js';
import { type Capture, type CapturedPacket, CLIENT, type Path } from './capture.js';

/** Datagrams form a tree: each is set off by the sending or the arrival of an earlier one. Times are in seconds. */
export class Datagram {
  /** From what sets it off until it is sent. */
  delay: number = 0;
  /** What its side sends next without waiting for the other. */
  next: Datagram | undefined = undefined;
  /** What the other side sends once it has heard this, and all else that has the same answer. */
  answer: Datagram | undefined = undefined;
  /** How many datagrams must have arrived before it is sent as their answer. */
  needs: number = 0;
  isLastOfItsSide: boolean = false;
  /** It counts the payload as that was captured. */
  readonly payloadBytes: number;
  readonly side: number;
  readonly first: CapturedPacket;

  /** Several packets are its fragments, in the capture's order. */
  constructor(readonly packets: readonly CapturedPacket[]) {
    [this.first] = packets;
    this.side = this.first.side;
    this.payloadBytes = sumOf(packets, payloadLength);
  }

  get last(): CapturedPacket {
    return this.packets[this.packets.length - 1];
  }
}

export interface DatagramDialogue {
  readonly kind: 'datagrams';
  /**
   * In `turns`, each side answers the other. In `requests`, as in DNS and ping, the opener asks in its own time.
   * In `streams`, both sides keep their own time and bear loss.
   */
  readonly style: 'turns' | 'requests' | 'streams';
  readonly opener: number;
  /** In the capture's order. */
  readonly datagrams: readonly Datagram[];
  readonly opening: Datagram;
  /** What the other side sends unasked, once it has heard the opener. It leaves no sooner than `delay` after the opening. */
  readonly greeting: Datagram | undefined;
  readonly isOneWay: boolean;
  /** An ICMP error of the template quotes one of the datagrams. */
  readonly isQuoted: boolean;
  readonly path: Path;
}

/** DNS, NTP, NetBIOS names, mDNS and LLMNR. */
const REQUEST_PORTS: readonly number[] = [53, 123, 137, 5353, 5355];
const NTP = { port: 123, mode: 0x07, server: 4, originate: 28, transmit: 44, length: 48 } as const;
const DNS = { id: 0, flags: 2, isAnswer: 0x80, headerLength: 12 } as const;
const RTP = { versionBits: 0xc0, version: 0x80, ssrc: 8, senderSsrc: 4, headerLength: 12 } as const;
/** A side that sends more datagrams in a row does not take turns. */
const LONGEST_TURN: number = 8;
/** A longer conversation takes turns only if it does so strictly, as TFTP does. */
const LONGEST_DIALOGUE: number = 64;

export function readDatagrams(capture: Capture, packets: readonly CapturedPacket[], path: Path): DatagramDialogue {
  const whole = packets.filter(({ ip }) => !ip.fragment).map((packet) => [packet]);
  const fragmented = groupFragments(packets).map((fragments) => fragments.sort((a, b) => a.step - b.step));
  const datagrams = [...whole, ...fragmented].sort((a, b) => a[0].step - b[0].step).map((each) => new Datagram(each));
  const isOneWay = datagrams.every(({ side }) => side === datagrams[0].side);
  const request = datagrams.find((each) => messageOf(each)?.isRequest);
  const style = request && !isOneWay ? 'requests' : isStream(datagrams, isOneWay) ? 'streams' : 'turns';
  // A later conversation may be the server's to open, as TFTP's data is.
  const isClientFirst = !isOneWay && (style === 'streams' || packets[0] === capture.packets[0]);
  const opener = style === 'requests' && request ? request.side : isClientFirst ? CLIENT : datagrams[0].side;
  const own = datagrams.filter(({ side }) => side === opener);
  const others = datagrams.filter(({ side }) => side !== opener);
  for (const last of [own.at(-1), others.at(-1)]) if (last) last.isLastOfItsSide = true;
  const answerWith = (answer: Datagram, requests: readonly Datagram[]): void => {
    for (const each of requests) each.answer = answer;
    answer.needs = requests.length;
    answer.delay = path.answerDelay + capture.pauseAfter(requests[requests.length - 1].last, answer.first, path);
  };

  let unasked = others;
  if (style === 'turns') {
    const begin = datagrams.indexOf(own[0]);
    const turns = turnsOf(datagrams.slice(begin));
    for (const turn of turns) chain(turn);
    for (let index = 1; index < turns.length; index++) answerWith(turns[index][0], turns[index - 1]);
    unasked = datagrams.slice(0, begin);
  } else {
    chain(own);
    if (style === 'requests') unasked = pairAnswers(datagrams, opener, answerWith);
  }
  chain(unasked);
  const greeting = unasked.at(0);
  if (greeting) greeting.delay = Math.max(0, greeting.first.time - own[0].first.time);
  const isQuoted = capture.quotedConversations.has(packets[0].conversation);
  return { kind: 'datagrams', style, opener, datagrams, opening: own[0], greeting, isOneWay, isQuoted, path };
}

/** Has each follow the one before in its own time. */
function chain(datagrams: readonly Datagram[]): void {
  for (let index = 1; index < datagrams.length; index++) {
    datagrams[index - 1].next = datagrams[index];
    datagrams[index].delay = Math.max(0, datagrams[index].first.time - datagrams[index - 1].last.time);
  }
}

function turnsOf(datagrams: readonly Datagram[]): Datagram[][] {
  const turns: Datagram[][] = [];
  for (const datagram of datagrams) {
    if (turns.at(-1)?.[0].side !== datagram.side) turns.push([]);
    turns[turns.length - 1].push(datagram);
  }
  return turns;
}

function isStream(datagrams: readonly Datagram[], isOneWay: boolean): boolean {
  if (isOneWay) return datagrams.length > 1;
  const longestTurn = datagrams.length > LONGEST_DIALOGUE ? 1 : LONGEST_TURN;
  return turnsOf(datagrams).some(({ length }) => length > longestTurn) || looksLikeRtp(datagrams);
}

/** RTP and RTCP may alternate too. Most of their packets have the version 2, and a source that another has. */
function looksLikeRtp(datagrams: readonly Datagram[]): boolean {
  const sources = new Set<string>();
  let repeats = 0;
  for (const { first, side } of datagrams) {
    const payload = capturedPayload(first);
    if (payload.length < RTP.headerLength || (payload[0] & RTP.versionBits) !== RTP.version) continue;
    const names = [RTP.ssrc, RTP.senderSsrc].map((at) => `${side} ${at} ${read32(payload, at)}`);
    if (names.some((name) => sources.has(name))) repeats++;
    for (const name of names) sources.add(name);
  }
  return 2 * repeats >= datagrams.length;
}

/** For ping, DNS and NTP: whether a datagram asks, and the number that it shares with its answer. */
function messageOf({ first }: Datagram): { readonly isRequest: boolean; readonly id: number } | undefined {
  const { frame, ip } = first;
  const type = frame[ip.transportStart];
  if (holdsHeader(frame, ip, ICMP.headerLength) && isEcho(ip.protocol, type))
    return { isRequest: isEchoRequest(type), id: read16(frame, ip.transportStart + ICMP.sequence) };
  const ports = [readPort(frame, ip, 'source'), readPort(frame, ip, 'destination')];
  const payload = capturedPayload(first);
  if (ip.protocol !== PROTOCOL.udp || !ports.some((port) => REQUEST_PORTS.includes(port))) return undefined;
  if (ports.includes(NTP.port)) {
    const isRequest = (payload[0] & NTP.mode) !== NTP.server;
    return payload.length < NTP.length
      ? undefined
      : { isRequest, id: read32(payload, isRequest ? NTP.transmit : NTP.originate) };
  }
  if (payload.length < DNS.headerLength) return undefined;
  return { isRequest: !(payload[DNS.flags] & DNS.isAnswer), id: read16(payload, DNS.id) };
}

/** An answer goes with the latest request of its number, or else the latest of all. Returns those that came before any. */
function pairAnswers(
  datagrams: readonly Datagram[],
  asker: number,
  answerWith: (answer: Datagram, requests: readonly Datagram[]) => void,
): Datagram[] {
  const unasked: Datagram[] = [];
  const requests = new Map<number | undefined, Datagram>();
  const lastAnswers = new Map<Datagram, Datagram>();
  let latest: Datagram | undefined;
  for (const datagram of datagrams) {
    const id = messageOf(datagram)?.id;
    if (datagram.side === asker) {
      latest = datagram;
      requests.set(id, datagram);
      continue;
    }
    const request = requests.get(id) ?? latest;
    const earlier = request && lastAnswers.get(request);
    if (earlier) chain([earlier, datagram]);
    else if (request) answerWith(datagram, [request]);
    else unasked.push(datagram);
    if (request) lastAnswers.set(request, datagram);
  }
  return unasked;
}
