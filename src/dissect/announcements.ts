// Where SDP and RTSP's Transport header say that media will be, and where FTP says that its data will be.
import { PROTOCOL } from '../wire/ip-layout.js';
import type { Span } from './streams.js';
import { canonicalHost } from './text-addresses.js';

/** An end of a conversation that another conversation announces. */
export interface AnnouncedEnd {
  readonly protocol: number;
  /** Undefined where the text leaves it to the announcing conversation. */
  readonly host: string | undefined;
  readonly port: number;
  /** That of its RTCP. */
  readonly controlPort?: number;
}

/** An "m=" line and the lines up to the next. Offsets count in the description. */
export interface MediaSection extends AnnouncedEnd, Span {
  readonly portText: Span;
}

/** The address and port of an ICE candidate, or those that it was derived from. */
export interface Candidate extends AnnouncedEnd {
  readonly isControl: boolean;
  readonly hostText: Span;
  readonly portText: Span;
}

/** `client_port`, `server_port` or a group's `port`, with the offsets of its value. */
export interface TransportPorts extends AnnouncedEnd, Span {
  readonly kind: 'client' | 'server' | 'group';
  readonly controlPort: number;
  readonly isRange: boolean;
}

const MEDIA_LINE = /^(m=\w{1,20} )(\d{1,5})(?:\S* (TCP)?)?/gm;
const CONNECTION_LINE = /^c=IN IP[46] ([^\s/]{1,64})/m;
const CANDIDATE_LINE = /^a=(candidate|remote-candidates):.*/gm;
const CANDIDATE = /(?<=^a=candidate:\S+ \d+ \S+ \d+ )(\S+)( )(\d{1,5})\b|(?<= raddr )(\S+)( rport )(\d{1,5})\b/g;
const REMOTE_CANDIDATE = /(?<=[: ](\d) )(\S*[.:]\S*) (\d{1,5})\b/g;
const TRANSPORT = /^transport[ \t]*:.*/gim;
const PORTS = /(?:(client|server)_|(?<=;\s?))port=((\d{1,5})(?:-(\d{1,5}))?)/g;

export function isDescription(text: string): boolean {
  return /^v=0/m.test(text);
}

function connectionIn(text: string): string | undefined {
  const address = CONNECTION_LINE.exec(text)?.[1];
  return address && canonicalHost(address);
}

export function mediaSectionsIn(description: string): MediaSection[] {
  const lines = [...description.matchAll(MEDIA_LINE)];
  const sessionHost = connectionIn(description.slice(0, lines.at(0)?.index));
  return lines.map(({ 1: prefix, 2: digits, 3: tcp, index: start }, position) => {
    const end = lines.at(position + 1)?.index ?? description.length;
    const text = description.slice(start, end);
    return {
      protocol: tcp ? PROTOCOL.tcp : PROTOCOL.udp,
      host: connectionIn(text) ?? sessionHost,
      port: Number(digits),
      controlPort: Number(/^a=rtcp:(\d{1,5})/m.exec(text)?.[1] ?? Number(digits) + 1),
      start,
      end,
      portText: { start: start + prefix.length, end: start + prefix.length + digits.length },
    };
  });
}

/** The section's own candidates, or with `areRemote` those of the other side that it names. */
export function candidatesIn(description: string, section: Span, areRemote = false): Candidate[] {
  return [...description.slice(section.start, section.end).matchAll(CANDIDATE_LINE)].flatMap((line) => {
    if ((line[1] !== 'candidate') !== areRemote) return [];
    const [, component, transport] = line[0].split(' ');
    return [...line[0].matchAll(areRemote ? REMOTE_CANDIDATE : CANDIDATE)].map((match) => {
      const [host, port] = areRemote ? [match[2], match[3]] : [match[1] ?? match[4], match[3] ?? match[6]];
      const start = section.start + line.index + match.index;
      const end = start + match[0].length;
      return {
        protocol: !areRemote && /^tcp/i.test(transport) ? PROTOCOL.tcp : PROTOCOL.udp,
        host: canonicalHost(host),
        port: Number(port),
        isControl: (areRemote ? match[1] : component) === '2',
        hostText: { start, end: start + host.length },
        portText: { start: end - port.length, end },
      };
    });
  });
}

/** All that a description announces for its author. Port 0 declines a stream, or leaves its port to RTSP. */
export function endsInDescription(description: string): AnnouncedEnd[] {
  const sections = mediaSectionsIn(description);
  return sections.flatMap((section) => [section, ...candidatesIn(description, section)]).filter(({ port }) => port > 0);
}

/** For each Transport header of a head, its ports. */
export function transportsIn(head: string): TransportPorts[][] {
  return [...head.matchAll(TRANSPORT)].map((header) => {
    const parameter = (name: string): string | undefined =>
      canonicalHost(new RegExp(`;\\s?${name}=([^;,\\s]+)`, 'i').exec(header[0])?.[1] ?? '');
    return [...header[0].matchAll(PORTS)].map(({ 0: whole, 1: side, 2: value, 3: low, 4: high, index }) => {
      const end = header.index + index + whole.length;
      return {
        protocol: PROTOCOL.udp,
        kind: side === 'client' || side === 'server' ? side : 'group',
        host: parameter(side === 'server' ? 'source' : 'destination'),
        port: Number(low),
        controlPort: Number(high ?? Number(low) + 1),
        isRange: high !== undefined,
        start: end - value.length,
        end,
      };
    });
  });
}

/** The span is the address and port. Offsets count in the text. */
export interface DataPort extends AnnouncedEnd, Span {
  /** The server listens, after PASV or EPSV. */
  readonly isPassive: boolean;
  /** That of an extended form. The others are six numbers with commas. */
  readonly delimiter: string | undefined;
  /** Without its line break. */
  readonly line: Span;
}

/** The lines of RFC 959, and those of RFC 2428 for the extended forms. */
const FTP_LINE =
  /^(?:(PORT +|227[ -].*?(?<!\d))((?:\d{1,3}, ?){5}\d{1,3})(?!\d)|(EPRT +|229[ -].*?\()(([!-~])\d?\5(\S*?)\5(\d{1,5})\5)).*/gim;

export function dataPortsIn(text: string): DataPort[] {
  return [...text.matchAll(FTP_LINE)].flatMap((match) => {
    const [line, plainPrefix, numbers, extendedPrefix, extended, delimiter, address, digits] = match;
    const octets = numbers?.split(',').map(Number);
    const port = octets ? 256 * octets[4] + octets[5] : Number(digits);
    if (port === 0 || port > 0xffff || octets?.some((octet) => octet > 0xff)) return [];
    const start = match.index + (plainPrefix ?? extendedPrefix).length;
    return {
      protocol: PROTOCOL.tcp,
      host: canonicalHost(octets ? octets.slice(0, 4).join('.') : address),
      port,
      isPassive: line.startsWith('22'),
      delimiter,
      start,
      end: start + (numbers ?? extended).length,
      line: { start: match.index, end: match.index + line.length },
    };
  });
}
