// What RTSP and SIP have in common: messages that name hosts, and announce media streams.
import { counted } from '../../base/wording.js';
import { parseIpv4Address, parseIpv6Address } from '../../wire/address-parse.js';
import { addressText } from '../../wire/address-text.js';
import { type Conversation, type Draft, endpointOf, type Role, type TemplatePacket } from '../template/template.js';
import { announcedPorts, MediaStreams } from './media.js';
import { type Message, messagesOf } from './messages.js';
import { findStreams, isEditable, payloadLength } from './streams.js';
import { applyTextEdits, type TextEdit } from './text-edits.js';
import { addressField, asHost, type TextField } from './text-fields.js';

/** An IPv4 address, an IPv6 address in brackets, or a bare IPv6 address as a parameter's value. */
const ADDRESS =
  /(?<![\w.-])\d{1,3}(?:\.\d{1,3}){3}(?![\w-]|\.\w)|\[[0-9a-f:.]{2,45}\]|(?<==)[0-9a-f]{0,4}:[0-9a-f:.]{1,41}/gi;

export interface AddressInText {
  readonly start: number;
  readonly end: number;
  /** In its shortest form, as conversations have it. */
  readonly host: string;
}

/** The shortest form of an address, or undefined if the text is none. */
export function canonicalHost(text: string): string | undefined {
  if (parseIpv4Address(text) !== undefined) return text;
  const bytes = parseIpv6Address(text.replace(/^\[(.*)\]$/, '$1'));
  return bytes && addressText(bytes);
}

/** One message, with what is needed to edit it. Offsets count from its start line. */
export class SignallingMessage {
  readonly head: string;
  readonly body: string;
  readonly sender: Role;
  readonly conversation: Conversation;
  readonly packet: TemplatePacket;
  readonly edits: TextEdit[] = [];

  constructor(
    private readonly message: Message,
    private readonly draft: Draft,
    readonly media: MediaStreams,
    private readonly mediaHosts: ReadonlyMap<string, Role>,
  ) {
    this.head = message.head;
    this.body = message.body;
    this.sender = message.stream.fromClient ? 'client' : 'server';
    this.conversation = draft.conversations[message.stream.conversation];
    this.packet = message.stream.segments[0].packet;
  }

  addressesInHead(): AddressInText[] {
    return [...this.head.matchAll(ADDRESS)].flatMap((match) => {
      const host = canonicalHost(match[0]);
      return host ? [{ start: match.index, end: match.index + match[0].length, host }] : [];
    });
  }

  /** Whose captured address this is. `ifBoth` decides when client and server had the same one. */
  roleOf(host: string, ifBoth: Role): Role | undefined {
    const isClient = endpointOf(this.conversation, 'client').host === host;
    const isServer = endpointOf(this.conversation, 'server').host === host;
    if (isClient === isServer) return isClient ? ifBoth : this.mediaHosts.get(host);
    return isClient ? 'client' : 'server';
  }

  address(role: Role): TextField {
    return addressField(this.draft, this.packet, role);
  }

  /** The address for the place `start` in the head: bare as a parameter's value, and else as a URL's host. */
  addressAt(start: number, role: Role): TextField {
    return this.head[start - 1] === '=' ? this.address(role) : asHost(this.address(role), this.packet);
  }

  replace(start: number, end: number, by: TextEdit['by']): void {
    const { stream, offset } = this.message;
    this.edits.push({ stream, start: offset + start, end: offset + end, by });
  }

  /** Makes Content-Length follow the body, if the body has edits. */
  followBodyLength(): void {
    const { lengthField, offset, head, body } = this.message;
    const bodyStart = offset + head.length;
    if (!lengthField || !this.edits.some((edit) => edit.start >= bodyStart)) return;
    this.replace(lengthField.start, lengthField.end, {
      value: lengthField.value,
      bodyStart,
      bodyEnd: bodyStart + body.length,
    });
  }
}

/** Finds the protocol's messages and the media streams, and lets `edit` say what changes in each message. */
export function applySignalling(
  draft: Draft,
  protocol: 'RTSP' | 'SIP',
  edit: (message: SignallingMessage) => void,
): void {
  const messages = findStreams(draft).flatMap((stream) =>
    messagesOf(stream, `${protocol}/${protocol === 'SIP' ? '2.0' : '1.0'}`),
  );
  const signalling = new Set(messages.map(({ stream }) => draft.conversations[stream.conversation]));
  const announced = new Set(messages.flatMap(({ head, body }) => announcedPorts(head + body)));
  const media = new MediaStreams(draft, signalling, announced);
  const mediaHosts = new Map<string, Role>();
  for (const conversation of media.conversations) {
    for (const role of ['client', 'server'] as const) mediaHosts.set(endpointOf(conversation, role).host, role);
  }
  applyTextEdits(
    messages.flatMap((found) => {
      const message = new SignallingMessage(found, draft, media, mediaHosts);
      edit(message);
      message.followBodyLength();
      return message.edits;
    }),
  );

  if (messages.length === 0)
    draft.warn(`the ${protocol} plugin changes no text: no whole ${protocol} message is in the capture`);
  const unread = draft.packets.filter(
    (packet) =>
      signalling.has(draft.conversations[packet.conversation]) && !isEditable(packet) && payloadLength(packet) > 0,
  );
  if (unread.length > 0) {
    draft.warn(
      `${counted(unread.length, 'packet')}, first at packet ${unread[0].number}: cut or fragmented, so the ${protocol} text keeps its captured addresses`,
    );
  }
}
