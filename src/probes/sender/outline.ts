// All that the marks need of the loaded templates. Nothing else in this folder reads them.

import type { PreparedProfile } from '../../stateful/frames/prepared-profile.js';
import type { TemplateSpec } from '../../stateful/profile/profile.js';
import { read16 } from '../../wire/bytes.js';
import { quotesPacket } from '../../wire/icmp.js';
import { IPV4, ipv4HeaderLength } from '../../wire/ipv4.js';
import { holdsHeader, tcpFlags } from '../../wire/transport.js';

export interface TemplateOutline {
  readonly spec: TemplateSpec;
  readonly conversations: number;
  readonly packets: readonly PacketOutline[];
}

/** In a tunnel, the header is the outer one. */
export interface PacketOutline {
  readonly step: number;
  /** In the capture, from 1. */
  readonly number: number;
  readonly conversation: number;
  readonly fromClient: boolean;
  /** Seconds until the next packet: as it is sent, as the profile gives it, and as it was captured. */
  readonly gap: number;
  readonly profileGap: number;
  readonly capturedGap: number;
  readonly hasIpv6: boolean;
  readonly ipAt: number;
  /** The most that the header's length field has to count, in any flow. */
  readonly longestIpLength: number;
  readonly ipv4OptionBytes: number;
  /** The IP id of an IPv4 fragment, and else -1. */
  readonly fragmentId: number;
  readonly protocol: number;
  readonly isIcmpError: boolean;
  /** 0 unless it is TCP. */
  readonly tcpFlags: number;
  /** These are the template's own bytes, and must not be changed. */
  readonly frame: Uint8Array;
}

/** Gives one template at a time, so that a large profile is not held twice. */
export function* outlineTemplates({
  templates,
  packets,
  simulation: { timetable },
}: PreparedProfile): Generator<TemplateOutline> {
  for (const { spec, conversations, firstPacket, endPacket } of templates) {
    const outlines = Array.from({ length: endPacket - firstPacket }, (_, at): PacketOutline => {
      const step = firstPacket + at;
      const packet = packets.at(step);
      const { frame, conversation, fromClient } = packet;
      const ip = packet.outer ?? packet.ip;
      const isIpv4 = ip.version === 4;
      return {
        step,
        number: packets.number[step],
        conversation,
        fromClient,
        gap: timetable.gap[step],
        profileGap: packets.gap[step],
        capturedGap: Math.max(0, packets.capturedGap[step]),
        hasIpv6: !isIpv4 || packet.ip.version === 6,
        ipAt: ip.start,
        longestIpLength: ip.end - ip.start - (isIpv4 ? 0 : 40) + (packet.editor?.largestGrowth ?? 0),
        ipv4OptionBytes: isIpv4 ? ipv4HeaderLength(frame, ip.start) - IPV4.headerLength : 0,
        fragmentId: isIpv4 && ip.fragment ? read16(frame, ip.start + IPV4.id) : -1,
        protocol: ip.protocol,
        isIcmpError: holdsHeader(frame, ip, 1) && quotesPacket(ip.protocol, frame[ip.transportStart]),
        tcpFlags: tcpFlags(frame, ip),
        frame,
      };
    });
    yield { spec, conversations, packets: outlines };
  }
}

/** Whether the conversation has packets both ways. */
export function isTwoWay(packets: readonly PacketOutline[], conversation: number): boolean {
  const own = packets.filter((packet) => packet.conversation === conversation);
  return own.some((packet) => packet.fromClient !== own[0].fromClient);
}
