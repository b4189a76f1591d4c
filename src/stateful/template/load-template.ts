import { counted } from '../../base/wording.js';
import { destinationAt, sourceAt } from '../../wire/ip.js';
import { PROTOCOL } from '../../wire/ip-layout.js';
import { PREFIX_LENGTH } from '../../wire/ipv6.js';
import type { Profile, TemplateSpec } from '../profile/profile.js';
import { mendNestedChecksums, noteUnseenSums } from './checksums.js';
import { assignGaps, chooseGapMeasure, type GapMeasure } from './gaps.js';
import { type ReadSettings, readPackets } from './read-packets.js';
import { fillInLength } from './resize.js';
import { assignRoles } from './roles.js';
import { type PacketFinisher, seal } from './seal.js';
import { exceedsMtu, splitToMtu } from './segments.js';
import type { Draft, Role, Template, TemplatePacket } from './template.js';
import { convertToIpv6 } from './to-ipv6.js';

/** The seams at which another set of rules may prepare templates differently. */
export interface TemplateRules {
  chooseGapMeasure(packets: readonly TemplatePacket[]): GapMeasure;
  /** Whether `src_ipv6` and `dst_ipv6` also replace the prefixes of packets that were captured as IPv6. */
  readonly replacesCapturedPrefixes: boolean;
  /** Whether wrong checksums are corrected in a packet that lies within the rewritten one. */
  readonly mendsNestedChecksums: boolean;
  /** May decide anew which packets are the client's. */
  reorient?(draft: Draft): void;
  /** Called once for each template. */
  createFinisher?(): PacketFinisher;
}

export const STANDARD_TEMPLATE_RULES: TemplateRules = {
  chooseGapMeasure,
  replacesCapturedPrefixes: true,
  mendsNestedChecksums: true,
};

export interface TemplateSettings extends ReadSettings {
  readonly profile: Profile;
  readonly ipv6: boolean;
  readonly mtu: number | undefined;
  readonly rules: TemplateRules;
  applyPlugin(draft: Draft): void;
}

export async function loadTemplate(spec: TemplateSpec, settings: TemplateSettings): Promise<Template> {
  const { profile, rules, mtu } = settings;
  const warn = (message: string): void => settings.notify({ level: 'warning', message, location: { file: spec.path } });
  const captured = await readPackets(spec.path, spec.innerHeaderOffset, settings);
  const conversations = assignRoles(captured, spec);
  for (const packet of captured) {
    noteUnseenSums(packet);
    if (rules.mendsNestedChecksums) mendNestedChecksums(packet.frame, packet.ip);
  }
  const converted = new Set(settings.ipv6 ? convertToIpv6(captured, conversations).map(numberOf) : []);
  const packets = mtu === undefined ? captured : splitToMtu(captured, mtu, settings.budget, spec.path);

  const prefixOf = (packet: TemplatePacket, role: Role): Uint8Array => {
    const stated = role === 'client' ? profile.clientPrefix : profile.serverPrefix;
    if (stated && (rules.replacesCapturedPrefixes || converted.has(packet.number))) return stated;
    const at = packet.fromClient === (role === 'client') ? sourceAt(packet.ip) : destinationAt(packet.ip);
    return packet.frame.subarray(at, at + PREFIX_LENGTH);
  };
  const draft: Draft = { spec, packets, conversations, fewestPorts: 1, prefixOf, warn };
  mendAndWarn(draft, settings);
  rules.reorient?.(draft);
  settings.applyPlugin(draft);
  assignGaps(draft, profile, rules.chooseGapMeasure(packets));
  return seal(draft, rules.createFinisher?.());
}

function numberOf(packet: TemplatePacket): number {
  return packet.number;
}

function mendAndWarn({ packets, warn }: Draft, { mtu, ipv6 }: TemplateSettings): void {
  const report = (isAffected: (packet: TemplatePacket) => boolean, what: string): void => {
    const affected = packets.filter(isAffected);
    if (affected.length > 0)
      warn(`${counted(affected.length, 'packet')}, first at packet ${affected[0].number}: ${what}`);
  };
  report(
    ({ frame, ip, outer }) =>
      Number(fillInLength(frame, ip)) + Number(outer !== undefined && fillInLength(frame, outer)) > 0,
    'an IP length of 0, left by offloading, is replaced by the true length',
  );
  report(
    ({ frame, end }) => end > frame.length,
    'cut short of the IP length, as by a snap length, and written cut with that wire length',
  );
  if (mtu !== undefined) report((packet) => exceedsMtu(packet, mtu), `longer than --mtu ${mtu}, which splits only TCP`);
  if (ipv6)
    report(({ ip }) => ip.protocol === PROTOCOL.icmp, 'ICMP other than echo stays ICMPv4 behind its IPv6 header');
}
