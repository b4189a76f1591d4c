// The packets that ICMP errors quote.

import { type ConversationFinder, exchangeFrom } from '../../dissect/conversations.js';
import { findQuoted } from '../../dissect/nested.js';
import { latin1 } from '../../wire/bytes.js';
import { fold, sumOfBytes } from '../../wire/checksum.js';
import { isCut } from '../../wire/ip.js';
import { hasPlainChecksum, hasPseudoHeader, transportEnd } from '../../wire/transport.js';
import type { TemplateSpec } from '../profile/profile.js';
import { conversationOf } from './opening.js';
import { type Conversation, type Quote, TemplatePacket } from './template.js';

/** An error quotes at least this much behind the IP header. */
const SHORTEST_QUOTE = 8;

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
    error.quote = { packet, conversation, fromOpener, isStray: !sighting, original: undefined };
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

/** Finds the packets that quotes repeat. What a quote lacks is summed there, so that both get the same valid checksum. */
export function findOriginals(packets: readonly TemplatePacket[]): void {
  const areQuoted = new Set<number>();
  for (const { quote } of packets) if (quote) areQuoted.add(quote.packet.conversation);
  if (areQuoted.size === 0) return;
  const latest = new Map<string, TemplatePacket>();
  for (const packet of packets) {
    const { quote } = packet;
    if (!quote) {
      if (areQuoted.has(packet.conversation) && !isCut(packet.frame, packet.ip) && !packet.ip.fragment)
        latest.set(fingerprint(packet), packet);
      continue;
    }
    const quoted = quote.packet;
    const original = latest.get(fingerprint(quoted));
    const seen = quoted.frame.subarray(quoted.ip.transportStart, quoted.ip.end);
    if (!original || quoted.ip.fragment || !beginsWith(original, seen)) continue;
    quote.original = original;
    const { frame, ip } = original;
    const end = transportEnd(frame, ip);
    if (quoted.unseenSum === undefined || !hasPlainChecksum(ip)) continue;
    const withoutSeen = sumOfBytes(seen, 0, Math.min(seen.length, end - ip.transportStart)) ^ 0xffff;
    const length = hasPseudoHeader(ip) ? end - ip.transportStart : 0;
    quoted.unseenSum = fold(length + sumOfBytes(frame, ip.transportStart, end) + withoutSeen);
  }
}

/** Whether a flow builds the original again for its quote. Random payload words cannot be drawn a second time. */
export function followsOriginal({ original }: Quote, { plugin }: TemplateSpec): boolean {
  return (original?.editor ?? original?.variation) !== undefined && plugin !== 'payload';
}

function beginsWith({ frame, ip }: TemplatePacket, bytes: Uint8Array): boolean {
  return Buffer.compare(bytes, frame.subarray(ip.transportStart, ip.transportStart + bytes.length)) === 0;
}

function fingerprint({ conversation, frame, ip }: TemplatePacket): string {
  const start = ip.transportStart;
  return `${conversation} ${ip.end - start} ${latin1(frame, start, start + SHORTEST_QUOTE)}`;
}
