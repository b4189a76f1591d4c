import { read32, write16 } from '../../wire/bytes.js';
import { SHORTEST_FRAME } from '../../wire/ethernet.js';
import { lowDestinationAt, lowSourceAt, ttlAt } from '../../wire/ip.js';
import { PROTOCOL } from '../../wire/ip-layout.js';
import { IPV4 } from '../../wire/ipv4.js';
import { differenceOfDoubles, type GapMeasure } from '../template/gaps.js';
import type { TemplateRules } from '../template/load-template.js';
import type { PacketFinisher } from '../template/seal.js';
import type { Draft, TemplatePacket } from '../template/template.js';

const HIGHEST_TTL = 128;
/** The lowest bit of the traffic class, in the second byte of an IPv6 header. */
const IPV6_CLASS_BIT = { at: 1, mask: 0x10 } as const;

function ascends({ frame, ip }: TemplatePacket): boolean {
  return read32(frame, lowSourceAt(ip)) <= read32(frame, lowDestinationAt(ip));
}

/** TRex tells directions apart by which of a packet's two addresses is the lower. */
function reorient({ spec, packets, conversations }: Draft): void {
  const isRefusedByTrex = conversations.length > 1 && !spec.plugin && !spec.serverOpens;
  if (isRefusedByTrex) return;
  const firstAscends: boolean[] = [];
  for (const packet of packets) {
    const reference = spec.serverOpens ? packet.conversation : 0;
    firstAscends[reference] ??= ascends(packet);
    packet.fromClient = (ascends(packet) === firstAscends[reference]) !== (spec.serverOpens?.[reference] ?? false);
  }
}

function createFinisher(): PacketFinisher {
  // TRex reads every packet into one buffer, and pads short frames with what earlier ones left there.
  const leftovers = new Uint8Array(SHORTEST_FRAME);
  return (packet: TemplatePacket, capturedFrame: Uint8Array): void => {
    const { frame, end } = packet;
    leftovers.set(capturedFrame.subarray(0, SHORTEST_FRAME));
    if (end < SHORTEST_FRAME && end < frame.length) frame.set(leftovers.subarray(end), end);
    clampHeader(packet);
    dropChecksum(packet);
  };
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

export const V3_TEMPLATE_RULES: TemplateRules = {
  chooseGapMeasure: (): GapMeasure => differenceOfDoubles,
  replacesCapturedPrefixes: false,
  mendsNestedChecksums: false,
  reorient,
  createFinisher,
};
