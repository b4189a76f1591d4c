// The packets that ICMP errors quote.
import { latin1 } from '../../wire/bytes.js';
import { fold, sumOfBytes } from '../../wire/checksum.js';
import { ICMP, quotedLength, quotesPacket } from '../../wire/icmp.js';
import { capturedEnd, isCut, parseIp } from '../../wire/ip.js';
import { checksumAt, hasPlainChecksum, hasPseudoHeader, holdsHeader, transportEnd } from '../../wire/transport.js';
import type { TemplateSpec } from '../profile/profile.js';
import { type ConversationFinder, exchangeFrom } from './conversations.js';
import type { IpFrame } from './ip-frames.js';
import { conversationOf } from './opening.js';
import { type Conversation, TemplatePacket } from './template.js';

/** An error quotes at least this much behind the IP header. */
const SHORTEST_QUOTE = 8;

/** The packet that an ICMP error quotes. Its frame is the error's, up to the end of the quote. */
export function findQuoted({ frame, ip }: IpFrame): IpFrame | undefined {
  if (!quotesPacket(ip.protocol, frame[ip.transportStart]) || !holdsHeader(frame, ip, ICMP.headerLength))
    return undefined;
  const start = ip.transportStart + ICMP.headerLength;
  const length = quotedLength(ip.protocol, frame, ip.transportStart) ?? ip.end - start;
  const visible = frame.subarray(0, Math.min(capturedEnd(frame, ip), start + length));
  const quoted = parseIp(visible, start, Math.min(ip.end, start + length));
  return quoted && { frame: visible, ip: quoted };
}

/** Gives each ICMP error its quote, as a packet of the conversation that caused it. */
export function linkQuotes(
  packets: readonly TemplatePacket[],
  finder: ConversationFinder,
  conversations: readonly Conversation[],
  spec: TemplateSpec,
): void {
  for (const error of packets) {
    const found = findQuoted(error);
    if (!found) continue;
    const { frame, ip } = found;
    const sighting = finder.find(frame, ip, error.number);
    const exchange = sighting ? finder.exchanges[sighting.conversation] : exchangeFrom(frame, ip, error.number);
    const conversation = sighting ? conversations[sighting.conversation] : conversationOf(exchange, 0, spec.serverPort);
    if (spec.keepsSourcePort) conversation.portOwner = 'nobody';
    const packet = new TemplatePacket(error.number, error.seconds, error.nanoseconds, frame, ip);
    packet.conversation = sighting?.conversation ?? error.conversation;
    const fromOpener = (sighting?.fromFirst ?? true) === (conversation.opener === exchange.first);
    error.quote = { packet, conversation, fromOpener, isStray: !sighting };
  }
}

/** An error goes back to the sender of what it quotes, from whichever host it came. */
export function orientErrors(packets: readonly TemplatePacket[]): void {
  for (const error of packets) {
    if (!error.quote) continue;
    const { packet, conversation, fromOpener, isStray } = error.quote;
    if (isStray) conversation.serverOpened = fromOpener === error.fromClient;
    packet.fromClient = fromOpener !== conversation.serverOpened;
    error.fromClient = !packet.fromClient;
  }
}

/** Where the packet behind a partial quote was captured, sums its rest, so that both get the same valid checksum. */
export function sumQuotedOriginals(packets: readonly TemplatePacket[]): void {
  const isPartial = ({ frame, ip }: TemplatePacket): boolean =>
    isCut(frame, ip) && !ip.fragment && hasPlainChecksum(ip) && checksumAt(frame, ip) >= 0;
  if (!packets.some(({ quote }) => quote && isPartial(quote.packet))) return;
  const originals = new Map<string, TemplatePacket>();
  for (const packet of packets) {
    if (!isCut(packet.frame, packet.ip) && !packet.ip.fragment) originals.set(fingerprint(packet), packet);
    const quoted = packet.quote?.packet;
    const original = quoted && isPartial(quoted) && originals.get(fingerprint(quoted));
    if (!original) continue;
    const { frame, ip } = original;
    const end = transportEnd(frame, ip);
    const seen = quoted.frame.subarray(quoted.ip.transportStart);
    if (Buffer.compare(seen, frame.subarray(ip.transportStart, Math.min(end, ip.transportStart + seen.length))) !== 0)
      continue;
    const length = hasPseudoHeader(ip) ? end - ip.transportStart : 0;
    const withoutSeen = sumOfBytes(seen, 0, seen.length) ^ 0xffff;
    quoted.unseenSum = fold(length + sumOfBytes(frame, ip.transportStart, end) + withoutSeen);
  }
}

function fingerprint({ conversation, frame, ip }: TemplatePacket): string {
  const start = ip.transportStart;
  return `${conversation} ${ip.end - start} ${latin1(frame, start, start + SHORTEST_QUOTE)}`;
}
