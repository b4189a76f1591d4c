import { type AnnouncedEnd, candidatesIn, type MediaSection, mediaSectionsIn } from '../../dissect/announcements.js';
import type { Span } from '../../dissect/streams.js';
import { addressesIn, canonicalHost, isGroup } from '../../dissect/text-addresses.js';
import { PROTOCOL } from '../../wire/ip-layout.js';
import type { Role } from '../template/template.js';
import type { Part } from './bodies.js';
import { flowPortOf, otherRole } from './conversation-roles.js';
import { asHost, literal, portField, sequence, type TextField } from './editing/text-fields.js';
import type { SignallingMessage } from './signalling.js';

/** With a group's time to live, which only IPv4 states. */
const CONNECTION = /(?<=[ =:]IN )IP[46] ([^\s/]{1,64})(\/\d+)?/g;
const ATTRIBUTE = /^a=.*/gm;
const ADDRESS_IN_ATTRIBUTE =
  /(?<![\w.-])\d{1,3}(?:\.\d{1,3}){3}(?![\w-]|\.\w)|\[[0-9a-f:.]{2,45}\]|(?<=[ @]|cname:)[0-9a-f]{0,4}:[0-9a-f:.]{1,41}/gi;
/** The attributes that name hosts, besides those with a connection address or a candidate. */
const NAMES_HOSTS = /^a=(?:ssrc|source-filter|path|alt|altc):/;
const UNSPECIFIED: readonly string[] = ['0.0.0.0', '::'];

/** Makes the addresses and ports in a message's session descriptions follow the flow. */
export function editSdp(message: SignallingMessage): void {
  for (const part of message.descriptions) new DescriptionEditor(message, part).edit();
}

class DescriptionEditor {
  private readonly text: string;
  private readonly sections: readonly MediaSection[];

  constructor(
    private readonly message: SignallingMessage,
    private readonly part: Part,
  ) {
    this.text = part.text;
    this.sections = mediaSectionsIn(part.text);
  }

  edit(): void {
    this.editConnections();
    // Port 0 declines a stream, or leaves its port to RTSP.
    for (const section of this.sections) if (section.port > 0) this.editSection(section);
    this.editAttributes();
  }

  /** The side that has this address in the packets of the description's own streams, or else anywhere. */
  private roleOf(host: string): Role | undefined {
    const { message, sections } = this;
    const end = sections.map((each) => (each.host === host ? message.call.media.endAt(each) : undefined)).find(Boolean);
    return end?.role ?? message.roleOf(host, message.sender);
  }

  private editConnections(): void {
    const { message } = this;
    const { version } = message.packet.ip;
    for (const { 0: whole, 1: address, 2: timeToLive = '', index: start } of this.text.matchAll(CONNECTION)) {
      const host = canonicalHost(address);
      if (host === undefined) continue;
      const end = start + whole.length;
      if (isGroup(host)) {
        const onWire = message.call.media.groups.get(host) ?? host;
        if (onWire !== host) this.replace({ start, end }, literal(`IP6 ${onWire}`));
        continue;
      }
      // An address that no packet shows is the sender's own, behind NAT.
      const by = UNSPECIFIED.includes(host)
        ? literal(version === 4 ? '0.0.0.0' : '::')
        : message.address(this.roleOf(host) ?? message.sender, host);
      this.replace({ start, end: end - timeToLive.length }, sequence(`IP${version} `, by));
    }
  }

  private editSection(section: MediaSection): void {
    const { sender, call } = this.message;
    const role = call.media.endAt(section)?.role ?? sender;
    const stream = section.protocol === PROTOCOL.udp ? call.media.claim(sender, section) : undefined;
    this.replace(section.portText, stream === undefined ? this.capturedPort(section) : portField(stream));
    if (stream !== undefined) {
      for (const match of this.text.slice(section.start, section.end).matchAll(/(?<=^a=rtcp:)\d{1,5}/gm)) {
        const start = section.start + match.index;
        const by = call.media.controlPort(sender, { ...section, port: Number(match[0]) }, stream);
        this.replace({ start, end: start + match[0].length }, by);
      }
    }
    this.editCandidates(section, stream, role, false);
    this.editCandidates(section, stream, otherRole(role), true);
  }

  /** A flow has one address a side, so a candidate that no packet uses becomes the end of the section's stream. */
  private editCandidates(section: MediaSection, stream: number | undefined, side: Role, areRemote: boolean): void {
    const { media } = this.message.call;
    for (const candidate of candidatesIn(this.text, section, areRemote)) {
      const { host, port, protocol, isControl } = candidate;
      const role = media.endAt(candidate)?.role ?? side;
      if (host !== undefined && !UNSPECIFIED.includes(host))
        this.replace(candidate.hostText, this.message.address(role, host));
      let by = this.capturedPort(candidate);
      if (!by && protocol === PROTOCOL.udp && stream !== undefined && port > 0 && !UNSPECIFIED.includes(host ?? ''))
        by = isControl ? media.controlPort(role, candidate, stream) : portField(media.find(role, candidate) ?? stream);
      this.replace(candidate.portText, by);
    }
  }

  /** The port on the wire of the captured conversation with this end, if there is one and its port changes. */
  private capturedPort(announced: AnnouncedEnd): TextField | undefined {
    const end = this.message.call.media.endAt(announced);
    return end && flowPortOf(end.conversation, end.role);
  }

  private editAttributes(): void {
    const { message } = this;
    for (const { 0: line, index } of this.text.matchAll(ATTRIBUTE)) {
      if (!NAMES_HOSTS.test(line)) continue;
      const name = / cname:(.*)/.exec(line)?.[1];
      for (const { start, end, host } of addressesIn(line, ADDRESS_IN_ATTRIBUTE)) {
        const role = isGroup(host) ? undefined : this.roleOf(host);
        if (!role || (name !== undefined && message.call.names.isInRtcp(name))) continue;
        const isUrl = line[start] === '[' || line.startsWith('a=path:');
        const address = isUrl ? asHost(message.address(role, host), message.packet) : message.address(role, host);
        this.replace({ start: index + start, end: index + end }, address);
        const digits = /^[: ](\d{1,5})\b/.exec(line.slice(end))?.[1];
        if (digits === undefined) continue;
        const port = this.capturedPort({ protocol: isUrl ? PROTOCOL.tcp : PROTOCOL.udp, host, port: Number(digits) });
        this.replace({ start: index + end + 1, end: index + end + 1 + digits.length }, port);
      }
    }
  }

  private replace(span: Span, by: TextField | undefined): void {
    if (by) this.message.replace(span, by, this.part.start);
  }
}
