import { type DataPort, dataPortsIn } from '../../dissect/announcements.js';
import { writeDecimal, writeIpv4 } from '../../wire/address-text.js';
import { PROTOCOL } from '../../wire/ip-layout.js';
import { type Conversation, type Draft, endpointOf, type FlowValues, type Role } from '../template/template.js';
import {
  firstPacketNumbers,
  flowPortOf,
  keepsOwnPorts,
  otherRole,
  ownerOnSide,
  turnRound,
} from './conversation-roles.js';
import type { TextEdit } from './editing/packet-edits.js';
import type { StreamEdits } from './editing/stream-edits.js';
import { firstPacketOf, packetAt, runsOf, type Stream, senderOf, warnOfUnread } from './editing/streams.js';
import { addressField, literal, sequence, type TextField, wireAddress, writtenField } from './editing/text-fields.js';

const [DOT, COMMA] = [0x2e, 0x2c];

/** Offsets count as those of `announced` do. IPv6 has only the extended forms, so there the whole line may change. */
function announcementEdit(draft: Draft, stream: Stream, announced: DataPort, data: Conversation | undefined): TextEdit {
  const { start, end, line, delimiter, isPassive } = announced;
  const [packet, role] = [firstPacketOf(stream), senderOf(stream)];
  const listener = data && endpointOf(data, role).port === announced.port ? data : undefined;
  const flowPort = listener && flowPortOf(listener, role);
  if (delimiter === undefined && packet.ip.version === 4) {
    const portOf = (flow: FlowValues): number => (flowPort ? flow.port(listener.portIndex) : announced.port);
    const key = `${role} and ${flowPort?.key ?? announced.port} with commas`;
    return { start, end, by: sixNumbers(key, (flow) => wireAddress(flow, role), portOf) };
  }
  const bar = delimiter ?? '|';
  const host = isPassive
    ? [bar, bar]
    : [bar, packet.ip.version === 4 ? '1' : '2', bar, addressField(draft, packet, role)];
  const extended = sequence(...host, bar, flowPort ?? literal(String(announced.port)), bar);
  if (delimiter !== undefined) return { start, end, by: extended };
  return {
    ...line,
    by: isPassive ? sequence('229 Entering Extended Passive Mode (', extended, ')') : sequence('EPRT ', extended),
  };
}

function sixNumbers(
  key: string,
  addressOf: (flow: FlowValues) => number,
  portOf: (flow: FlowValues) => number,
): TextField {
  return writtenField(key, '0,0,0,0,0,0'.length, '255,255,255,255,255,255'.length, (out, start, flow) => {
    let at = writeIpv4(out, start, addressOf(flow));
    for (let index = start; index < at; index++) if (out[index] === DOT) out[index] = COMMA;
    const port = portOf(flow);
    out[at] = COMMA;
    at = writeDecimal(out, at + 1, port >> 8);
    out[at] = COMMA;
    return writeDecimal(out, at + 1, port & 0xff);
  });
}

/** One announcement in a control connection. */
export interface Offer {
  readonly stream: Stream;
  /** What the offsets of `announced` count from. */
  readonly offset: number;
  readonly announced: DataPort;
  /** The address that it names, or else its sender's. */
  readonly host: string;
  /** In the capture. */
  readonly packet: number;
  data: Conversation | undefined;
}

const PASSIVE_COMMAND = /^(?:PASV|EPSV 1)(?=[ \t]*$)/gim;

/** Makes the announced address and port agree with each data connection. `sharesPortWith` is for `renumberPorts`. */
export function linkFtp(draft: Draft, edits: StreamEdits, sharesPortWith: Map<Conversation, Conversation>): Offer[] {
  const streams = edits.streams.filter((stream) => firstPacketOf(stream).ip.protocol === PROTOCOL.tcp);
  const found = streams.flatMap((stream) => offersIn(stream, draft)).sort((a, b) => a.packet - b.packet);
  const data = linkDataConnections(draft, found, sharesPortWith);
  // A file that is sent may itself be the log of a session.
  return found.filter(({ stream }) => !data.has(draft.conversations[stream.conversation]));
}

/** Makes the offers name the flow's addresses and ports. Call it once the ports are numbered. */
export function editFtp(draft: Draft, edits: StreamEdits, offers: readonly Offer[]): void {
  const { conversations } = draft;
  for (const { stream, offset, announced, data: connection } of offers) {
    const { start, end, by } = announcementEdit(draft, stream, announced, connection);
    edits.add(stream, { start: offset + start, end: offset + end, by });
  }
  const plain = offers.filter(({ announced, stream }) => announced.isPassive && isFromIpv4(announced, stream, draft));
  for (const stream of new Set(plain.map((offer) => offer.stream.peer))) if (stream) askInExtendedForm(stream, edits);
  warnOfUnread(draft, new Set(offers.map(({ stream }) => conversations[stream.conversation])), 'FTP');
}

function offersIn(stream: Stream, { conversations }: Draft): Offer[] {
  const sender = endpointOf(conversations[stream.conversation], senderOf(stream)).host;
  return runsOf(stream).flatMap(({ offset, text }) =>
    dataPortsIn(text).map((announced) => {
      const packet = packetAt(stream, offset + announced.start).number;
      return { stream, offset, announced, host: announced.host ?? sender, packet, data: undefined };
    }),
  );
}

/** Gives each announced connection its sides and its port, and returns those connections. */
function linkDataConnections(
  draft: Draft,
  offers: readonly Offer[],
  sharesPortWith: Map<Conversation, Conversation>,
): Set<Conversation> {
  const byPort = new Map<number, Offer[]>();
  for (const offer of offers) byPort.set(offer.announced.port, [...(byPort.get(offer.announced.port) ?? []), offer]);
  const starts = firstPacketNumbers(draft);
  const [data, turned] = [new Set<Conversation>(), new Set<Conversation>()];
  for (const [index, conversation] of draft.conversations.entries()) {
    if (conversation.protocol !== PROTOCOL.tcp) continue;
    const isEarlier = ({ stream, packet }: Offer): boolean =>
      packet < starts[index] && !data.has(draft.conversations[stream.conversation]);
    const link = findOffer(conversation, (port) => byPort.get(port)?.filter(isEarlier) ?? []);
    if (!link) continue;
    const { offer, role } = link;
    data.add(conversation);
    if (role !== senderOf(offer.stream)) turned.add(conversation);
    if (offer.data) sharesPortWith.set(conversation, offer.data);
    offer.data ??= conversation;
    if (!keepsOwnPorts(draft))
      conversation.portOwner = offer.announced.isPassive ? 'both' : ownerOnSide(conversation, role);
  }
  turnRound(draft, turned);
  return data;
}

/** The latest offer of one of its ends. Behind NAT only the port is as announced, and then it must be the listener's. */
function findOffer(
  conversation: Conversation,
  offersOf: (port: number) => Offer[],
): { offer: Offer; role: Role } | undefined {
  const listener = conversation.serverOpened ? 'client' : 'server';
  for (const role of [listener, otherRole(listener)] as const) {
    const { host, port } = endpointOf(conversation, role);
    const offer = offersOf(port).findLast((each) => each.host === host);
    if (offer) return { offer, role };
  }
  const offer = offersOf(conversation.responder.port).at(-1);
  return offer && { offer, role: listener };
}

/** Whether an answer that is sent over IPv6 was one for IPv4. */
function isFromIpv4({ delimiter }: DataPort, stream: Stream, { conversations }: Draft): boolean {
  const wasIpv4 = !conversations[stream.conversation].opener.host.includes(':');
  return firstPacketOf(stream).ip.version === 6 && (wasIpv4 || delimiter === undefined);
}

function askInExtendedForm(stream: Stream, edits: StreamEdits): void {
  for (const { offset, text } of runsOf(stream)) {
    for (const { 0: command, index } of text.matchAll(PASSIVE_COMMAND)) {
      const by = literal(command.endsWith('1') ? 'EPSV 2' : 'EPSV');
      edits.add(stream, { start: offset + index, end: offset + index + command.length, by });
    }
  }
}
