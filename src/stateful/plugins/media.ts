import type { AnnouncedEnd } from '../../dissect/announcements.js';
import { mediaKind } from '../../dissect/control-reader.js';
import { isGroup } from '../../dissect/text-addresses.js';
import { addressText } from '../../wire/address-text.js';
import { addressLength, destinationAt } from '../../wire/ip.js';
import { PROTOCOL } from '../../wire/ip-layout.js';
import { type Conversation, type Draft, endpointOf, type Role } from '../template/template.js';
import { type Announcement, type End, endKey, indexEnds, orientByAnnouncements } from './announced-conversations.js';
import { ROLES } from './conversation-roles.js';
import { portField, type TextField } from './editing/text-fields.js';
import { assignPortPairs, assignPorts, type MediaKind, type SpareIndex, withControlBehindData } from './media-ports.js';

/** A template's media streams: the flow's port that each one uses, and the announcements that mean it. */
export class MediaStreams {
  /** The side of each captured host that takes part in them. */
  readonly hosts: Map<string, Role> = new Map();
  /** The address on the wire of each captured multicast group, which --ipv6 changes. */
  readonly groups: Map<string, string> = new Map();
  private readonly ends: ReadonlyMap<string, End>;
  /** The port index for "role port" as captured. */
  private readonly indexes: Map<string, number> = new Map();
  /** RTP streams whose captured ports nothing announces, as after NAT. They go to such announcements in order. */
  private readonly unannounced: Record<Role, number[]> = { client: [], server: [] };
  private readonly spareClaims: Record<Role, number> = { client: 0, server: 0 };
  private readonly spareIndex: SpareIndex;

  /** Gives the conversations their sides and their ports. */
  constructor(draft: Draft, signalling: ReadonlySet<Conversation>, announcements: readonly Announcement[]) {
    const overUdp = announcements.filter(({ protocol }) => protocol === PROTOCOL.udp);
    const announced = new Set(overUdp.flatMap(({ port, controlPort = port }) => [port, port + 1, controlPort]));
    const kinds = this.findKinds(draft, signalling, announced);
    const overTcp = connectionsTo(announcements, draft).filter((each) => !signalling.has(each));
    const first = [...signalling][0] ?? draft.conversations[0];
    if (signalling.size > 0) orientByAnnouncements(draft, [...kinds.keys(), ...overTcp], first, announcements);

    const media = withControlBehindData(kinds);
    const controlPorts = new Map(
      overUdp.flatMap(({ port, controlPort }) => (controlPort ? [[port, controlPort]] : [])),
    );
    this.spareIndex = draft.spec.pairsMediaPorts
      ? assignPortPairs(draft, first, kinds, controlPorts)
      : assignPorts(draft, first, media);
    this.ends = indexEnds([...media, ...overTcp]);
    for (const conversation of media) {
      for (const role of ROLES) {
        const { host, port } = endpointOf(conversation, role);
        if (!isGroup(host)) this.hosts.set(host, role);
        if (!this.indexes.has(`${role} ${port}`)) this.indexes.set(`${role} ${port}`, conversation.portIndex);
        if (!announced.has(port) && kinds.get(conversation) !== 'rtcp')
          this.unannounced[role].push(conversation.portIndex);
      }
    }
  }

  /** The captured end with just this address and port. */
  endAt({ protocol, host, port }: AnnouncedEnd): End | undefined {
    return this.ends.get(endKey(protocol, host, port));
  }

  /** The port index of the captured stream with this end, or else of one in which `role` has its port. */
  find(role: Role, end: AnnouncedEnd): number | undefined {
    return this.endAt(end)?.conversation.portIndex ?? this.indexes.get(`${role} ${end.port}`);
  }

  /** What an announced RTCP port becomes: that of its captured conversation, or else the one behind `stream`'s. */
  controlPort(role: Role, end: AnnouncedEnd, stream: number): TextField {
    const control = this.find(role, end);
    return control === undefined ? portField(stream, 1) : portField(control);
  }

  /** As `find`, but an announcement without a stream is given one, or else a media port that no stream uses. */
  claim(role: Role, end: AnnouncedEnd): number {
    const index = this.find(role, end) ?? this.unannounced[role].shift() ?? this.spareIndex(++this.spareClaims[role]);
    this.indexes.set(`${role} ${end.port}`, index);
    return index;
  }

  private findKinds(
    { packets, conversations }: Draft,
    signalling: ReadonlySet<Conversation>,
    announced: ReadonlySet<number>,
  ): Map<Conversation, MediaKind> {
    const kinds = new Map<Conversation, MediaKind>();
    const seen = new Set(signalling);
    for (const packet of packets) {
      const conversation = conversations[packet.conversation];
      if (seen.has(conversation) || conversation.protocol !== PROTOCOL.udp) continue;
      seen.add(conversation);
      const { opener, responder } = conversation;
      const kind = mediaKind(conversation, packet);
      if (kind || announced.has(opener.port) || announced.has(responder.port))
        kinds.set(conversation, kind ?? 'announced');
      const group = [opener.host, responder.host].find(isGroup);
      if (group) this.groups.set(group, addressText(packet.frame, destinationAt(packet.ip), addressLength(packet.ip)));
    }
    return kinds;
  }
}

/** The TCP connections that have an announced port. */
function connectionsTo(announcements: readonly Announcement[], { conversations }: Draft): Conversation[] {
  const ports = new Set(announcements.filter(({ protocol }) => protocol === PROTOCOL.tcp).map(({ port }) => port));
  return conversations.filter(
    ({ protocol, opener, responder }) =>
      protocol === PROTOCOL.tcp && (ports.has(opener.port) || ports.has(responder.port)),
  );
}
