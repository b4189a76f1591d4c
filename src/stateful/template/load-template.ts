import { fail, type Notify } from '../../base/errors.js';
import { counted, listed } from '../../base/wording.js';
import { destinationAt, sourceAt } from '../../wire/ip.js';
import { PROTOCOL } from '../../wire/ip-layout.js';
import { PREFIX_LENGTH } from '../../wire/ipv6.js';
import { findInner } from '../../wire/tunnels.js';
import type { Profile, TemplateSpec } from '../profile/profile.js';
import { warnOfMissingMacs } from './captured-link.js';
import { mendNestedChecksums, noteUnseenSums } from './checksums.js';
import { addressGroups } from './groups.js';
import { assignHosts, sharePorts } from './hosts.js';
import type { LookalikeScope } from './lookalikes.js';
import { findOriginals, orientErrors } from './quotes.js';
import { type ReadSettings, readPackets } from './read-packets.js';
import { fillInLength } from './resize.js';
import { assignRoles } from './roles.js';
import { type PacketFinisher, seal } from './seal.js';
import { exceedsMtu, splitToMtu } from './segments.js';
import type { PacketStore } from './store/packet-store.js';
import type { Conversation, Draft, HostCounts, Role, Template, TemplatePacket } from './template.js';
import { type ConversionRules, convertToIpv6 } from './to-ipv6.js';
import { enterTunnels, layersAround } from './tunnels.js';

/** For the template that the store took last, which begins at `first`. */
export function assignGaps(
  draft: Pick<Draft, 'spec' | 'warn'>,
  store: PacketStore,
  first: number,
  profile: Profile,
  keepsNanoseconds: boolean,
): void {
  const { spec } = draft;
  if (spec.usesCapturedGaps) {
    takeCapturedGaps(draft, store, first, profile, keepsNanoseconds);
    return;
  }
  const last = store.count - 1;
  const isOnePacket = store.number[first] === store.number[last];
  if ((profile.overrideGap ?? spec.ipg) === undefined && !isOnePacket) {
    const fix = 'or set cap_ipg: true to use the captured gaps';
    fail('profile', `ipg and rtt are missing, expected a gap in microseconds; ${fix}`, spec.location);
  }
  for (let packet = first; packet <= last; packet++) {
    const turns = packet < last && store.shapeOf(packet + 1).fromClient !== store.shapeOf(packet).fromClient;
    store.gap[packet] = profile.overrideGap ?? (turns ? spec.rtt : spec.ipg) ?? 0;
  }
}

function takeCapturedGaps(
  { warn }: Pick<Draft, 'warn'>,
  { gap, capturedGap, number, count, hasNanoseconds }: PacketStore,
  first: number,
  { shortestGap, overrideGap }: Profile,
  keepsNanoseconds: boolean,
): void {
  const captured = keepsNanoseconds && hasNanoseconds ? gap : capturedGap;
  const early: number[] = [];
  for (let packet = first; packet + 1 < count; packet++) {
    const seconds = captured[packet];
    if (seconds < 0) early.push(number[packet + 1]);
    gap[packet] = Math.max(0, seconds);
  }
  if (early.length > 0)
    warn(
      `time goes back at ${counted(early.length, 'packet')}, first at packet ${early[0]}; those negative gaps become 0`,
    );
  if (shortestGap === undefined || overrideGap === undefined) return;
  for (let packet = first; packet < count; packet++)
    if (gap[packet] < shortestGap || gap[packet] < overrideGap) gap[packet] = overrideGap;
}

/** `spared` names the protocols that `--ipv6` left alone. */
function mendAndWarn(
  { spec, packets, warn }: Draft,
  mtu: number | undefined,
  spared: ReadonlySet<string> | undefined,
): void {
  const report = (isAffected: (packet: TemplatePacket) => boolean, what: string): void => {
    const affected = packets.filter(isAffected);
    if (affected.length > 0)
      warn(`${counted(affected.length, 'packet')}, first at packet ${affected[0].number}: ${what}`);
  };
  report((packet) => {
    let isFilled = fillInLength(packet.frame, packet.ip);
    for (const layer of layersAround(packet)) isFilled = fillInLength(packet.frame, layer) || isFilled;
    return isFilled;
  }, 'an IP length of 0, left by offloading, is replaced by the true length');
  report(
    // Hosts make their own segments, and tell what they fill with zeros.
    ({ frame, end, ip }) => end > frame.length && !(spec.reacts && ip.protocol === PROTOCOL.tcp),
    'cut short of the IP length, as by a snap length, and written cut with that wire length; --pad fills them with zeros',
  );
  report(
    ({ frame, ip, outer }) => !outer && !spec.copies.tunnel && findInner(frame, ip) !== undefined,
    'tunnelled, so every copy has the same inner addresses and ports; set tunnel: inner on the template to rewrite those, or tunnel: outer to keep them',
  );
  if (mtu !== undefined) report((packet) => exceedsMtu(packet, mtu), `longer than --mtu ${mtu}, which splits only TCP`);
  if (spared?.size)
    report(
      ({ ip }) => ip.version === 4,
      `left as IPv4 under --ipv6, since these messages of ${listed([...spared], 'and')} exist only over IPv4`,
    );
}

/** The seams at which another set of rules may prepare templates differently. */
export interface TemplateRules extends ConversionRules {
  /** May choose other rules for this capture. */
  rulesFor?(packets: readonly TemplatePacket[], spec: TemplateSpec): TemplateRules;
  assignRoles(packets: readonly TemplatePacket[], spec: TemplateSpec, warn: (message: string) => void): Conversation[];
  /** Marks what goes to a multicast or broadcast address. */
  addressGroups(packets: readonly TemplatePacket[]): void;
  /** Whether the gaps of a capture that is finer than microseconds are exact, and not differences of doubles. */
  readonly keepsNanoseconds: boolean;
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
  assignRoles,
  addressGroups,
  keepsNanoseconds: true,
  copiesTrafficClass: true,
  sparesIpv4Protocols: true,
  replacesCapturedPrefixes: true,
  mendsNestedChecksums: true,
};

export interface TemplateSettings extends ReadSettings {
  readonly profile: Profile;
  readonly store: PacketStore;
  readonly ipv6: boolean;
  readonly mtu: number | undefined;
  readonly rules: TemplateRules;
  applyPlugin(draft: Draft): void;
  planVariation(draft: Draft): Template['varied'];
}

const ONE_PAIR: HostCounts = { client: 1, server: 1 };

export async function loadTemplate(spec: TemplateSpec, settings: TemplateSettings): Promise<Template> {
  const { profile, mtu } = settings;
  const warn = warnerOf(spec, settings.notify);
  const { copies } = spec;
  const lookalikes = settings.lookalikes.rows;
  const { packets: read, lostVlans, wasPadded } = await readPackets(spec, settings, lookalikeScopeOf(spec, settings));
  if (copies.keepsMacs) warnOfMissingMacs(read, warn);
  const captured = copies.tunnel === 'inner' ? enterTunnels(read, warn) : read;
  const rules = settings.rules.rulesFor?.(captured, spec) ?? settings.rules;
  const conversations = rules.assignRoles(captured, spec, warn);
  rules.addressGroups(captured);
  for (const packet of captured) noteUnseenSums(packet);
  findOriginals(captured);
  if (rules.mendsNestedChecksums)
    for (const { frame, ip, quote } of captured)
      mendNestedChecksums(quote?.packet.frame ?? frame, quote?.packet.ip ?? ip);
  const conversion = settings.ipv6 ? convertToIpv6(captured, conversations, rules) : undefined;
  const packets = mtu === undefined ? captured : splitToMtu(captured, mtu, settings.budget, spec.path);

  const prefixOf = (packet: TemplatePacket, role: Role): Uint8Array => {
    const stated = (packet.hosts?.[role].side ?? role) === 'client' ? profile.clientPrefix : profile.serverPrefix;
    if (stated && (rules.replacesCapturedPrefixes || conversion?.converted.has(packet.number))) return stated;
    const at = packet.fromClient === (role === 'client') ? sourceAt(packet.ip) : destinationAt(packet.ip);
    return packet.frame.subarray(at, at + PREFIX_LENGTH);
  };
  const draft: Draft = { spec, packets, lookalikes, conversations, hosts: new Map(), fewestPorts: 1, prefixOf, warn };
  mendAndWarn(draft, mtu, conversion?.spared);
  rules.reorient?.(draft);
  // Text that names a host needs its prefix.
  if (copies.keepsHosts && (spec.plugin || spec.replaceRules.length > 0)) assignHosts(draft);
  if (copies.keepsHosts && !spec.plugin && !spec.serverOpens) sharePorts(conversations);
  settings.applyPlugin(draft);
  // A plugin may have turned a conversation round.
  orientErrors(packets);
  const hosts = copies.keepsHosts ? assignHosts(draft) : ONE_PAIR;
  const varied = settings.planVariation(draft);
  seal(draft, settings.store.slabs, rules.createFinisher?.());
  const { firstPacket, endPacket } = settings.store.add(draft.packets, lookalikes);
  assignGaps(draft, settings.store, firstPacket, profile, rules.keepsNanoseconds);
  const overTcp = conversations.filter(({ protocol }) => protocol === PROTOCOL.tcp);
  return {
    spec,
    firstPacket,
    endPacket,
    conversations: conversations.length,
    hasTcp: overTcp.length > 0,
    keepsTcpPorts: overTcp.some(({ portOwner }) => portOwner === 'nobody'),
    portProtocols: portProtocolsOf(draft),
    hosts,
    varied,
    lostVlans,
    wasPadded,
  };
}

export function warnerOf({ path }: TemplateSpec, notify: Notify): Draft['warn'] {
  return (message) => notify({ level: 'warning', message, location: { file: path } });
}

/** Whether the settings leave a session's roles, ports and addresses to its packets alone. */
export function allowsPlainSessions(spec: TemplateSpec, settings: TemplateSettings): boolean {
  const { copies, serverPort, serverOpens, keepsSourcePort } = spec;
  const { clientPrefix, serverPrefix } = settings.profile;
  if (copies.keepsHosts || copies.stripsVlans || keepsSourcePort) return false;
  return (
    !(serverPort !== undefined || serverOpens || clientPrefix || serverPrefix) &&
    lookalikeScopeOf(spec, settings) === 'all'
  );
}

/** A packet cannot be a lookalike where preparing may read or change its payload, length or link header. */
function lookalikeScopeOf(spec: TemplateSpec, { rules, ipv6, mtu }: TemplateSettings): LookalikeScope {
  const { copies, plugin } = spec;
  const isEdited = spec.replaceRules.length > 0 || ipv6 || mtu !== undefined;
  const entersTunnels = copies.tunnel === 'inner' || spec.innerHeaderOffset !== undefined;
  if (rules !== STANDARD_TEMPLATE_RULES || isEdited || entersTunnels || copies.keepsMacs) return 'none';
  if (plugin === undefined) return 'all';
  return plugin === 'sip' || plugin === 'rtsp' ? 'media' : 'none';
}

function portProtocolsOf({ conversations, fewestPorts }: Draft): number[] {
  const protocols = new Array<number>(fewestPorts).fill(PROTOCOL.udp);
  for (const { portIndex, protocol } of conversations.toReversed()) protocols[portIndex] = protocol;
  return protocols;
}
