import type { FrameSlabs } from '../../capture/frame-slabs.js';
import { write16, write32 } from '../../wire/bytes.js';
import { SHORTEST_FRAME } from '../../wire/ethernet.js';
import { isRedirectV6 } from '../../wire/icmp.js';
import { hasUnspecifiedSource, lowDestinationAt, lowSourceAt } from '../../wire/ip.js';
import type { IpLayout } from '../../wire/ip-layout.js';
import { setIpv4Checksum } from '../../wire/ipv4.js';
import { PREFIX_LENGTH } from '../../wire/ipv6.js';
import { type ChecksumPlan, portAt, setChecksum } from '../../wire/transport.js';
import { planChecksum, sumWholeDatagrams } from './checksums.js';
import { followsOriginal } from './quotes.js';
import {
  type Conversation,
  type Draft,
  type Quote,
  type SealedPacket,
  type TemplatePacket,
  takesFlowPort,
} from './template.js';

/** A last change to a packet whose frame is padded and whose checksums are planned, but not yet written. */
export type PacketFinisher = (packet: TemplatePacket, capturedFrame: Uint8Array) => void;

/** Turns a draft into the packets of a flow whose addresses and ports are all 0. */
export function seal(draft: Draft, slabs: FrameSlabs, finish: PacketFinisher | undefined): void {
  const { packets, conversations } = draft;
  const captured = packets.map((packet) => packet.frame);
  for (const packet of packets) {
    packet.frame = trimmedAndPadded(packet, slabs);
    blankAddresses(packet, draft);
    blankPorts(packet, conversations[packet.conversation]);
    if (packet.quote) sealQuote(packet, packet.quote, draft);
  }
  sumWholeDatagrams(packets);
  for (const [index, packet] of packets.entries()) {
    const { frame, ip, outer } = packet;
    const payloadChanges = packet.quote !== undefined || (packet.editor?.changesPayload ?? false);
    packet.checksum ??= planChecksum(frame, ip, packet.unseenSum, payloadChanges);
    packet.outerChecksum = outer && planChecksum(frame, outer, packet.outerUnseenSum, true);
    for (const layer of packet.middle) layer.checksum = planChecksum(frame, layer.ip, layer.unseenSum, true);
    finish?.(packet, captured[index]);
    writeChecksums(frame, 0, packet, 0, 0);
  }
}

/** For a copy of the packet's frame at `base`, whose payload is `growth` bytes longer. Inner ones come first. */
export function writeChecksums(
  bytes: Uint8Array,
  base: number,
  packet: SealedPacket,
  growth: number,
  port: number,
): void {
  const { ip, outer, middle, checksum, outerChecksum, quote } = packet;
  if (quote) writeChecksums(bytes, base, quote.packet, 0, 0);
  sumLayer(bytes, base, ip, checksum?.lacksPort ? { ...checksum, rest: checksum.rest + port } : checksum, growth);
  if (!outer) return;
  for (let index = 0; index < middle.length; index++)
    sumLayer(bytes, base, middle[index].ip, middle[index].checksum, growth);
  sumLayer(bytes, base, outer, outerChecksum, growth);
}

function sumLayer(bytes: Uint8Array, base: number, ip: IpLayout, plan: ChecksumPlan | undefined, growth: number): void {
  if (plan) setChecksum(bytes, base, ip, plan, growth);
  if (ip.version === 4) setIpv4Checksum(bytes, base + ip.start);
}

function sealQuote(error: TemplatePacket, quote: Quote, draft: Draft): void {
  const { packet } = quote;
  packet.frame = error.frame.subarray(0, packet.frame.length);
  blankAddresses(packet, draft);
  blankPorts(packet, quote.conversation);
  packet.portIndex = draft.conversations[packet.conversation].portIndex;
  if (!followsOriginal(quote, draft.spec)) quote.original = undefined;
  if (!quote.original) packet.checksum = planChecksum(packet.frame, packet.ip, packet.unseenSum, false);
  // A router that sent the error becomes the flow's other end, prefix and all. A redirect must stay link-local.
  if (isRedirectV6(error.frame, error.ip)) return;
  const [from, to] = error.fromClient ? [packet.clientAt, error.clientAt] : [packet.serverAt, error.serverAt];
  if (!error.hosts && error.ip.version === 6 && packet.ip.version === 6 && from >= 0 && to >= 0)
    error.frame.copyWithin(to - PREFIX_LENGTH, from - PREFIX_LENGTH, from);
}

/** A cut frame stays as short as it is. */
function trimmedAndPadded({ frame, end }: TemplatePacket, slabs: FrameSlabs): Uint8Array {
  if (end > frame.length) return frame;
  const trimmed = end === frame.length ? frame : frame.subarray(0, end);
  return end >= SHORTEST_FRAME ? trimmed : slabs.padded(trimmed, SHORTEST_FRAME);
}

function blankAddresses(packet: TemplatePacket, draft: Draft): void {
  const { frame, ip, fromClient } = packet;
  const source = hasUnspecifiedSource(frame, ip) ? -1 : lowSourceAt(ip);
  const destination = packet.keepsDestination ? -1 : lowDestinationAt(ip);
  packet.clientAt = fromClient ? source : destination;
  packet.serverAt = fromClient ? destination : source;
  for (const role of ['client', 'server'] as const) {
    const at = role === 'client' ? packet.clientAt : packet.serverAt;
    if (at < 0) continue;
    if (ip.version === 6) frame.set(draft.prefixOf(packet, role), at - PREFIX_LENGTH);
    write32(frame, at, 0);
  }
}

function blankPorts(packet: TemplatePacket, conversation: Conversation): void {
  const { portOwner, portIndex } = conversation;
  if (portOwner === 'nobody') return;
  const { frame, ip } = packet;
  const isOwnersPacket = packet.fromClient === takesFlowPort(conversation, 'client');
  packet.portIndex = portIndex;
  packet.portAt = portAt(frame, ip, isOwnersPacket ? 'source' : 'destination');
  if (packet.portAt < 0) return;
  write16(frame, packet.portAt, 0);
  if (portOwner !== 'both') return;
  packet.secondPortAt = portAt(frame, ip, isOwnersPacket ? 'destination' : 'source');
  write16(frame, packet.secondPortAt, 0);
}
