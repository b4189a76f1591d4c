import {
  ControlReader,
  controlProtocolOf,
  type ExpectedEnd,
  LOWEST_MEDIA_PORT,
  mediaKind,
} from '../../dissect/control-reader.js';
import type { Exchange, HostPort } from '../../dissect/conversations.js';
import { DHCP, isDhcp } from '../../dissect/dhcp-message.js';
import type { IpFrame } from '../../dissect/ip-frames.js';
import { openingOf } from '../../dissect/roles.js';
import { addressText } from '../../wire/address-text.js';
import { latin1, read16 } from '../../wire/bytes.js';
import { addressLength, capturedEnd, destinationAt, isCut, sourceAt } from '../../wire/ip.js';
import { PROTOCOL } from '../../wire/ip-layout.js';
import { payloadStart } from '../../wire/transport.js';
import { hasOneWayPorts } from '../../wire/tunnels.js';
import type { Linker, Part } from './linker.js';

/** Older announcements are forgotten, so that memory is bounded. */
const REMEMBERED = 1_000_000;

/** The ends that control connections have announced. Of several announcements the latest counts. */
class ExpectedEnds {
  private recent: Map<string, Part> = new Map();
  private older: Map<string, Part> = new Map();
  /** Most conversations have none of these, and so need no keys made. */
  private readonly ports: Set<number> = new Set();

  get isEmpty(): boolean {
    return this.recent.size === 0;
  }

  /** `peers` are the hosts of the control connection. Returns whether the end is new to this part. */
  add({ protocol, host, port }: ExpectedEnd, peers: readonly string[], part: Part): boolean {
    const key = `${protocol} ${host} ${port}`;
    const isNew = this.get(key) !== part;
    this.ports.add(port);
    this.set(key, part);
    for (const peer of peers) this.set(`${key} ${peer}`, part);
    return isNew;
  }

  /** A server may announce one port to several clients at once, so an announcement between the same hosts comes first. */
  find(protocol: number, ends: readonly (readonly [own: HostPort, peer: HostPort])[]): Part | undefined {
    if (!ends.some(([{ port }]) => this.ports.has(port))) return undefined;
    const keys = ends.map(([{ host, port }]) => `${protocol} ${host} ${port}`);
    const withPeers = keys.map((key, index) => `${key} ${ends[index][1].host}`);
    return [...withPeers, ...keys].map((key) => this.get(key)).find(Boolean);
  }

  /** For what else leads to a part, such as a Call-ID. */
  set(key: string, part: Part): void {
    if (this.recent.size >= REMEMBERED) [this.older, this.recent] = [this.recent, new Map()];
    this.recent.set(key, part);
  }

  get(key: string): Part | undefined {
    return this.recent.get(key) ?? this.older.get(key);
  }
}

const CALL_ID = /^(?:call-id|i)[ \t]*:[ \t]*(\S{1,200})/im;
/** The operations with which a TFTP transfer may begin: data, acknowledgement, error and options. */
const TFTP_ANSWERS = { first: 3, last: 6 } as const;

/** Links a conversation to those that it announces: media, and FTP's and TFTP's data. */
export class SessionLinker implements Linker {
  readonly linksErrors: boolean = true;
  readonly entersTunnels: boolean = true;
  /** By conversation. */
  private readonly readers: Map<number, ControlReader> = new Map();
  private readonly expected: ExpectedEnds = new ExpectedEnds();

  /** DHCP goes by the client's hardware address, and what a tunnel carries besides IP by the tunnel's two hosts. */
  keyOf(packet: IpFrame): string | undefined {
    const { frame, ip } = packet;
    if (ip.protocol !== PROTOCOL.udp) return undefined;
    if (hasOneWayPorts(frame, ip)) return hostsOf(packet).sort().join(' ');
    if (!isDhcp(packet)) return undefined;
    const start = payloadStart(frame, ip);
    return `dhcp ${latin1(frame, start + DHCP.hardwareAddress, start + DHCP.shortest)}`;
  }

  ownerOf(exchange: Exchange, packet: IpFrame): Part | undefined {
    if (this.expected.isEmpty) return undefined;
    const conversation = openingOf(exchange);
    const { protocol, opener, responder } = conversation;
    // A connection goes to the announced port. Without a handshake, either end may be the listener.
    const ends = [[responder, opener] as const, ...(exchange.handshake?.shown ? [] : [[opener, responder] as const])];
    if (protocol === PROTOCOL.tcp) return this.expected.find(protocol, ends);
    if (protocol !== PROTOCOL.udp) return undefined;

    const control = controlProtocolOf(packet);
    if (control) return control === 'sip' ? this.expected.get(callOf(packet) ?? '') : undefined;
    const announcer = this.expected.find(protocol, ends);
    if (announcer?.plugin === 'tftp') return isTftpAnswer(packet) ? announcer : undefined;
    if (announcer) return Math.min(opener.port, responder.port) >= LOWEST_MEDIA_PORT ? announcer : undefined;
    // RTP on other ports than were announced, as after NAT, goes by its hosts.
    if (!mediaKind(conversation, packet)) return undefined;
    return this.expected.get(`media ${responder.host}`) ?? this.expected.get(`media ${opener.host}`);
  }

  read(packet: IpFrame, part: Part, conversation: number): void {
    const { frame, ip } = packet;
    if (conversation < 0) return;
    if (ip.protocol === PROTOCOL.udp && isDhcp(packet) && !isCut(frame, ip)) part.plugin ??= 'dhcp';
    const reader = this.readers.get(conversation) ?? this.recognise(packet, part, conversation);
    if (!reader) return;
    const { protocol } = reader;
    const ends = reader.read(packet);
    // The FTP plugin edits nothing but announcements.
    if (protocol !== 'ftp' || ends.length > 0) part.plugin ??= protocol;
    const call = protocol === 'sip' ? callOf(packet) : undefined;
    if (call) this.expected.set(call, part);
    for (const end of ends) {
      if (this.expected.add(end, hostsOf(packet), part)) part.announcements++;
      if (protocol === 'sip' || protocol === 'rtsp') this.expected.set(`media ${end.host}`, part);
    }
  }

  private recognise(packet: IpFrame, part: Part, conversation: number): ControlReader | undefined {
    // A file that is sent may itself be the log of a session. Only SIP has several control conversations.
    if (part.plugin && part.plugin !== 'sip') return undefined;
    const protocol = controlProtocolOf(packet);
    if (!protocol || protocol !== (part.plugin ?? protocol)) return undefined;
    const reader = new ControlReader(protocol);
    this.readers.set(conversation, reader);
    return reader;
  }
}

function hostsOf({ frame, ip }: IpFrame): string[] {
  return [sourceAt(ip), destinationAt(ip)].map((at) => addressText(frame, at, addressLength(ip)));
}

function callOf({ frame, ip }: IpFrame): string | undefined {
  const id = CALL_ID.exec(latin1(frame, payloadStart(frame, ip), capturedEnd(frame, ip)))?.[1];
  return id && `call ${id}`;
}

function isTftpAnswer({ frame, ip }: IpFrame): boolean {
  const operation = read16(frame, payloadStart(frame, ip));
  return operation >= TFTP_ANSWERS.first && operation <= TFTP_ANSWERS.last;
}
