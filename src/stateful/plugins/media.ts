import { capturedEnd } from '../../wire/ip.js';
import { PROTOCOL } from '../../wire/ip-layout.js';
import { payloadStart } from '../../wire/transport.js';
import type { IpFrame } from '../template/ip-frames.js';
import { type Conversation, type Draft, endpointOf, type Role } from '../template/template.js';
import { portField, type TextField } from './text-fields.js';

/** RTSP and SIP flows take this many ports for media, straight after their first. */
export const MEDIA_PORTS = 2;

const RTP = { version: 2, shortestPacket: 8 } as const;
const RTCP_TYPES = { first: 200, last: 207 } as const;
/** DNS and other well-known services are below this, and may begin like RTP by chance. */
const LOWEST_MEDIA_PORT = 1024;

/** What the first payload of a UDP conversation says that it is. */
export function mediaKind(
  { protocol, opener, responder }: Conversation,
  { frame, ip }: IpFrame,
): 'rtp' | 'rtcp' | undefined {
  if (protocol !== PROTOCOL.udp || Math.min(opener.port, responder.port) < LOWEST_MEDIA_PORT) return undefined;
  const payload = frame.subarray(payloadStart(frame, ip), capturedEnd(frame, ip));
  if (payload.length < RTP.shortestPacket || payload[0] >> 6 !== RTP.version) return undefined;
  return payload[1] >= RTCP_TYPES.first && payload[1] <= RTCP_TYPES.last ? 'rtcp' : 'rtp';
}

/** The port numbers that RTSP's Transport header or SDP announce in a text. */
export function announcedPorts(text: string): number[] {
  const matches = text.matchAll(/(?:(?:client|server)_port=|^m=\w{1,20} |^a=rtcp:)(\d{1,5})(?:-(\d{1,5}))?/gm);
  return [...matches].flatMap(([, low, high]) =>
    Number(low) > 0 ? [Number(low), Number(high ?? Number(low) + 1)] : [],
  );
}

/** A template's media streams: the flow's port that each one uses, and the announcements that mean it. */
export class MediaStreams {
  readonly conversations: readonly Conversation[];
  /** The port index for "role port" as captured. */
  private readonly indexes: Map<string, number> = new Map();
  /** RTP streams whose captured ports nothing announces, as after NAT. They go to such announcements in order. */
  private readonly unannounced: Record<Role, number[]>;
  private readonly spareClaims: Record<Role, number> = { client: 0, server: 0 };

  /** Gives the ports out: the first signalling conversation, then the media, then all else. */
  constructor(draft: Draft, signalling: ReadonlySet<Conversation>, announced: ReadonlySet<number>) {
    const isAnnounced = (each: Conversation): boolean =>
      announced.has(each.opener.port) || announced.has(each.responder.port);
    const kinds = new Map<Conversation, 'rtp' | 'rtcp' | undefined>();
    for (const packet of draft.packets) {
      const conversation = draft.conversations[packet.conversation];
      if (kinds.has(conversation) || signalling.has(conversation) || conversation.protocol !== PROTOCOL.udp) continue;
      const kind = mediaKind(conversation, packet);
      kinds.set(conversation, kind ?? (isAnnounced(conversation) ? 'rtp' : undefined));
    }
    const ofKind = (kind: string): Conversation[] => draft.conversations.filter((each) => kinds.get(each) === kind);
    this.conversations = withControlBehindData(ofKind('rtp'), ofKind('rtcp'));
    assignPorts(draft, [...signalling][0] ?? draft.conversations[0], this.conversations);

    for (const conversation of this.conversations.toReversed()) {
      for (const role of ['client', 'server'] as const)
        this.indexes.set(`${role} ${endpointOf(conversation, role).port}`, conversation.portIndex);
    }
    const unannounced = (role: Role): number[] =>
      ofKind('rtp').flatMap((each) => (announced.has(endpointOf(each, role).port) ? [] : [each.portIndex]));
    this.unannounced = { client: unannounced('client'), server: unannounced('server') };
  }

  /** The port index of the captured stream in which `role` has this port. */
  private find(role: Role, port: number): number | undefined {
    return this.indexes.get(`${role} ${port}`);
  }

  /** What an announced RTCP port becomes: that of its captured conversation, or else the one behind `stream`'s. */
  controlPort(role: Role, port: number, stream: number): TextField {
    const control = this.find(role, port);
    return control === undefined ? portField(stream, 1) : portField(control);
  }

  /** As `find`, but an announcement without a stream is given one, or else a media port that no stream uses. */
  claim(role: Role, port: number): number {
    const index = this.find(role, port) ?? this.unannounced[role].shift() ?? this.spareIndex(role);
    this.indexes.set(`${role} ${port}`, index);
    return index;
  }

  private spareIndex(role: Role): number {
    return Math.min(MEDIA_PORTS, this.conversations.length + ++this.spareClaims[role]);
  }
}

/** Each RTCP conversation straight behind its RTP one, so that it gets the next port, as it had. */
function withControlBehindData(data: readonly Conversation[], control: readonly Conversation[]): Conversation[] {
  const clientPort = (conversation: Conversation): number => endpointOf(conversation, 'client').port;
  const controlByPort = new Map(control.map((each) => [clientPort(each), each]));
  const paired = data.flatMap((each) => [each, controlByPort.get(clientPort(each) + 1) ?? each]);
  return [...new Set([...paired, ...control])];
}

/** Media stream n uses the flow's n-th extra port at both ends. */
export function assignPorts(draft: Draft, signalling: Conversation, media: readonly Conversation[]): void {
  draft.fewestPorts = 1 + MEDIA_PORTS;
  signalling.portIndex = 0;
  for (const [index, conversation] of media.entries()) {
    conversation.portIndex = 1 + index;
    conversation.portOwner = 'both';
  }
  const assigned = new Set([signalling, ...media]);
  let next = 1 + Math.max(MEDIA_PORTS, media.length);
  for (const conversation of draft.conversations) if (!assigned.has(conversation)) conversation.portIndex = next++;
}
