import { ConversationFinder, type Exchange } from '../../dissect/conversations.js';
import { read32, write16 } from '../../wire/bytes.js';
import { SHORTEST_FRAME } from '../../wire/ethernet.js';
import { lowDestinationAt, lowSourceAt, ttlAt } from '../../wire/ip.js';
import { PROTOCOL } from '../../wire/ip-layout.js';
import { IPV4 } from '../../wire/ipv4.js';
import type { TemplateSpec } from '../profile/profile.js';
import { keepGroupAddresses } from '../template/groups.js';
import { STANDARD_TEMPLATE_RULES, type TemplateRules } from '../template/load-template.js';
import { openedBy } from '../template/opening.js';
import { listedConversations, orientPackets, sortPackets } from '../template/roles.js';
import type { PacketFinisher } from '../template/seal.js';
import type { Conversation, Draft, TemplatePacket } from '../template/template.js';

const HIGHEST_TTL = 128;
/** The lowest bit of the traffic class, in the second byte of an IPv6 header. */
const IPV6_CLASS_BIT = { at: 1, mask: 0x10 } as const;

function ascends({ frame, ip }: TemplatePacket): boolean {
  return read32(frame, lowSourceAt(ip)) <= read32(frame, lowDestinationAt(ip));
}

function isTcpOrUdp({ ip }: TemplatePacket): boolean {
  return ip.protocol === PROTOCOL.tcp || ip.protocol === PROTOCOL.udp;
}

/** To TRex, all that has the same addresses and ports is one conversation. */
function findExchanges(packets: readonly TemplatePacket[]): readonly Exchange[] {
  return sortPackets(packets, new ConversationFinder(false)).exchanges;
}

function isAccepted(packets: readonly TemplatePacket[], { plugin, serverOpens }: TemplateSpec): boolean {
  if (!packets.every(isTcpOrUdp)) return false;
  const { length } = findExchanges(packets);
  return serverOpens ? length === serverOpens.length : length === 1 || plugin !== undefined;
}

/** The first sender is the client, and loses its port, whatever the flags and the ports say. */
function assignRoles(
  packets: readonly TemplatePacket[],
  spec: TemplateSpec,
  warn: (message: string) => void,
): Conversation[] {
  if (spec.serverPort !== undefined) warn('--compat v3 ignores server_port');
  const exchanges = findExchanges(packets);
  const conversations = spec.serverOpens
    ? listedConversations(exchanges, spec.serverOpens, spec)
    : exchanges.map((exchange, index): Conversation => ({ ...openedBy(exchange, true, index), portOwner: 'client' }));
  orientPackets(packets, exchanges, conversations, spec);
  return conversations;
}

/** TRex tells directions apart by which of a packet's two addresses is the lower. */
function reorient({ spec, packets, conversations }: Draft): void {
  const firstAscends: boolean[] = [];
  for (const packet of packets) {
    const reference = spec.serverOpens ? packet.conversation : 0;
    firstAscends[reference] ??= ascends(packet);
    packet.fromClient = (ascends(packet) === firstAscends[reference]) !== (spec.serverOpens?.[reference] ?? false);
  }
  if (spec.serverOpens) return;
  for (const { conversation, fromClient } of packets.toReversed())
    conversations[conversation].serverOpened = !fromClient;
}

function createFinisher(): PacketFinisher {
  // TRex reads every packet into one buffer, and pads short frames with what earlier ones left there.
  const leftovers = new Uint8Array(SHORTEST_FRAME);
  return (packet: TemplatePacket, capturedFrame: Uint8Array): void => {
    const { frame, end } = packet;
    leftovers.set(capturedFrame.subarray(0, SHORTEST_FRAME));
    if (end < SHORTEST_FRAME && end < frame.length) frame.set(leftovers.subarray(end), end);
    for (const each of packet.quote ? [packet, packet.quote.packet] : [packet]) {
      clampHeader(each);
      dropChecksum(each);
    }
  };
}

/** The frame ends where the inner packet does, and the outer lengths and transport checksum stay as they were. */
function cutTunnel(packet: TemplatePacket): void {
  const { frame, ip, outer } = packet;
  if (!outer) return;
  packet.outer = { ...outer, end: ip.end };
  packet.outerChecksum = undefined;
  packet.frame = frame.subarray(0, Math.max(SHORTEST_FRAME, ip.end));
}

function clampHeader({ frame, ip }: TemplatePacket): void {
  frame[ttlAt(ip)] = Math.min(HIGHEST_TTL, frame[ttlAt(ip)]);
  if (ip.version === 4) frame[ip.start + IPV4.tos] &= ~1;
  else frame[ip.start + IPV6_CLASS_BIT.at] &= ~IPV6_CLASS_BIT.mask;
}

/** UDP's becomes 0, and TCP's stays as it was captured. */
function dropChecksum(packet: TemplatePacket): void {
  const { frame, ip, checksum } = packet;
  if (checksum && ip.protocol === PROTOCOL.udp) write16(frame, checksum.at, 0);
  if (ip.protocol === PROTOCOL.udp || ip.protocol === PROTOCOL.tcp) packet.checksum = undefined;
}

/** A capture that TRex refuses has the usual roles, ports and MAC addresses. */
const FOR_REFUSED: TemplateRules = {
  ...STANDARD_TEMPLATE_RULES,
  keepsNanoseconds: false,
  replacesCapturedPrefixes: false,
  mendsNestedChecksums: false,
  createFinisher,
};

const FOR_ACCEPTED: TemplateRules = {
  ...FOR_REFUSED,
  assignRoles,
  addressGroups: keepGroupAddresses,
  copiesTrafficClass: false,
  sparesIpv4Protocols: false,
  reorient,
  createFinisher(): PacketFinisher {
    const finish = createFinisher();
    return (packet, capturedFrame) => {
      cutTunnel(packet);
      finish(packet, capturedFrame);
    };
  },
};

export const V3_TEMPLATE_RULES: TemplateRules = {
  ...FOR_REFUSED,
  rulesFor: (packets, spec) => (isAccepted(packets, spec) ? FOR_ACCEPTED : FOR_REFUSED),
};
