// What RTSP and SIP have in common: messages that name hosts, and announce media streams.

import { endsInDescription, isDescription, transportsIn } from '../../dissect/announcements.js';
import type { Span } from '../../dissect/streams.js';
import { isGroup } from '../../dissect/text-addresses.js';
import { latin1 } from '../../wire/bytes.js';
import { payloadStart } from '../../wire/transport.js';
import { UDP } from '../../wire/udp.js';
import { type Conversation, type Draft, endpointOf, type Role, type TemplatePacket } from '../template/template.js';
import type { Announcement } from './announced-conversations.js';
import { type Part, partsOf } from './bodies.js';
import { ROLES, roleOfHost } from './conversation-roles.js';
import type { StreamEdits } from './editing/stream-edits.js';
import { firstPacketOf, senderOf, warnOfUnread } from './editing/streams.js';
import { asHost, hostField, type TextField } from './editing/text-fields.js';
import { MediaStreams } from './media.js';
import { type Message, messagesOf } from './messages.js';

/** The type of RTCP's item for a source's canonical name, which its length and its text follow. */
const CNAME_ITEM = 1;

/** RTCP keeps the canonical names that were captured. SDP must keep those too, or it would name another source. */
class CanonicalNames {
  private readonly known: Map<string, boolean> = new Map();

  constructor(private readonly draft: Draft) {}

  isInRtcp(name: string): boolean {
    const item = String.fromCharCode(CNAME_ITEM, name.length) + name;
    let isThere = this.known.get(name);
    const search = (bytes: Uint8Array, start: number, end?: number): void => {
      isThere ||= latin1(bytes, start, end).includes(item);
    };
    if (isThere === undefined)
      this.draft.lookalikes.forEachWith(
        this.draft.packets,
        ({ frame, ip }) => search(frame, payloadStart(frame, ip)),
        (bytes, start, end) => search(bytes, start + UDP.headerLength, end),
      );
    isThere ??= false;
    this.known.set(name, isThere);
    return isThere;
  }
}

/** What all messages of a template share. */
export interface Call {
  readonly draft: Draft;
  readonly edits: StreamEdits;
  readonly media: MediaStreams;
  readonly names: CanonicalNames;
}

/** One message, with what is needed to edit it. Offsets count from its start line. */
export class SignallingMessage {
  readonly head: string;
  readonly body: string;
  readonly descriptions: readonly Part[];
  readonly sender: Role;
  readonly conversation: Conversation;
  readonly packet: TemplatePacket;

  constructor(
    private readonly message: Message,
    readonly call: Call,
  ) {
    const { head, body, stream, start, length } = message;
    const { parts, lengths } = partsOf({ start: start + head.length, head, text: body });
    call.edits.follow(stream, length ? [length, ...lengths] : lengths);
    this.head = head;
    this.body = body;
    this.descriptions = parts
      .filter(({ text }) => isDescription(text))
      .map((part) => ({ ...part, start: part.start - start }));
    this.sender = senderOf(stream);
    this.conversation = call.draft.conversations[stream.conversation];
    this.packet = firstPacketOf(stream);
  }

  /** Whose captured address this is. `ifBoth` decides when client and server had the same one. */
  roleOf(host: string, ifBoth: Role): Role | undefined {
    const { conversation } = this;
    if (ROLES.every((role) => endpointOf(conversation, role).host === host)) return ifBoth;
    return isGroup(host) ? undefined : (roleOfHost(conversation, host) ?? this.call.media.hosts.get(host));
  }

  /** `host` is the captured address that it replaces. */
  address(role: Role, host?: string): TextField {
    return hostField(this.call.draft, this.packet, role, host);
  }

  /** The address for the place `start` in the head. A parameter's value is bare, unless it is a host or had brackets. */
  addressAt(start: number, role: Role, host?: string): TextField {
    const { head } = this;
    const isBare =
      head[start - 1] === '=' && head[start] !== '[' && head.slice(start - 6, start).toLowerCase() !== 'maddr=';
    return isBare ? this.address(role, host) : asHost(this.address(role, host), this.packet);
  }

  /** `base` is what the span counts from. */
  replace({ start, end }: Span, by: TextField, base = 0): void {
    const offset = this.message.start + base;
    this.call.edits.add(this.message.stream, { start: offset + start, end: offset + end, by });
  }
}

/** Finds the protocol's messages and the media streams, and lets `edit` say what changes in each message. */
export function applySignalling(
  draft: Draft,
  edits: StreamEdits,
  protocol: 'RTSP' | 'SIP',
  edit: (message: SignallingMessage) => void,
): void {
  const messages = edits.streams.flatMap((stream) => messagesOf(stream, protocol));
  const signalling = new Set(messages.map(({ stream }) => draft.conversations[stream.conversation]));
  const announcements = messages.flatMap((message) => announcementsOf(message, draft));
  const media = new MediaStreams(draft, signalling, announcements);
  const call = { draft, edits, media, names: new CanonicalNames(draft) };
  for (const message of messages) edit(new SignallingMessage(message, call));

  if (messages.length === 0)
    draft.warn(`the ${protocol} plugin changes no text: no whole ${protocol} message is in the capture`);
  warnOfUnread(draft, signalling, protocol);
}

function announcementsOf({ stream, head, body }: Message, draft: Draft): Announcement[] {
  const conversation = draft.conversations[stream.conversation];
  const described = endsInDescription(body).map((end) => ({
    ...end,
    // A group listens to the server.
    role: isGroup(end.host) ? 'client' : (roleOfHost(conversation, end.host) ?? senderOf(stream)),
  }));
  const transported = transportsIn(head).flatMap((header) =>
    header.map((end): Announcement => {
      const role = end.kind === 'server' ? 'server' : 'client';
      return { ...end, role, host: end.host ?? endpointOf(conversation, role).host };
    }),
  );
  return [...transported, ...described].filter(({ port }) => port > 0);
}
