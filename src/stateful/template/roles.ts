import { fail } from '../../base/errors.js';
import { counted } from '../../base/wording.js';
import { ConversationFinder, type Exchange, type Sighting } from '../../dissect/conversations.js';
import { fragmentOffset, groupFragments } from '../../dissect/fragments.js';
import { endWithPort, isHost, isServicePort, needsBothPorts } from '../../dissect/roles.js';
import type { TemplateSpec } from '../profile/profile.js';
import { orientByHosts } from './hosts.js';
import { conversationOf, openedBy } from './opening.js';
import { linkQuotes, orientErrors } from './quotes.js';
import type { Conversation, TemplatePacket } from './template.js';

/** Finds the conversations, says which packets are the client's, and gives each conversation its port. */
export function assignRoles(
  packets: readonly TemplatePacket[],
  spec: TemplateSpec,
  warn: (message: string) => void,
): Conversation[] {
  const finder = sortPackets(packets, new ConversationFinder());
  const { exchanges } = finder;
  const conversations = spec.serverOpens
    ? withListedRoles(exchanges, spec.serverOpens, spec)
    : withRoles(exchanges, spec);
  if (spec.serverPort !== undefined && !exchanges.some((each) => endWithPort(each, spec.serverPort)))
    warn(`server_port has no effect: no conversation has port ${spec.serverPort} at one end only`);
  orientPackets(packets, exchanges, conversations, spec);
  linkQuotes(packets, finder, conversations, spec);
  orientErrors(packets);
  if (!spec.serverOpens && !packets.some((packet) => packet.fromClient)) {
    // What goes one way only is the client's.
    for (const conversation of conversations) conversation.serverOpened = !conversation.serverOpened;
    for (const packet of packets) packet.fromClient = true;
    orientErrors(packets);
  }
  return conversations;
}

/** Sets each packet's conversation, and takes the first sender in each for the client. */
export function sortPackets(packets: readonly TemplatePacket[], finder: ConversationFinder): ConversationFinder {
  const firstFragments = new Map<TemplatePacket, TemplatePacket>();
  for (const fragments of groupFragments(packets)) {
    if (fragmentOffset(fragments[0]) === 0) for (const each of fragments) firstFragments.set(each, fragments[0]);
  }
  const datagrams = new Map<TemplatePacket, Sighting>();
  for (const packet of packets) {
    const first = packet.ip.fragment && firstFragments.get(packet);
    const { frame, ip } = first ?? packet;
    const sighting = (first && datagrams.get(first)) ?? finder.add(frame, ip, packet.number);
    if (first) datagrams.set(first, sighting);
    packet.conversation = sighting.conversation;
    packet.fromClient = sighting.fromFirst;
  }
  return finder;
}

/** Turns sorted packets to agree with their conversations, and applies `keep_src_port`. */
export function orientPackets(
  packets: readonly TemplatePacket[],
  exchanges: readonly Exchange[],
  conversations: readonly Conversation[],
  spec: TemplateSpec,
): void {
  if (spec.keepsSourcePort) for (const each of conversations) each.portOwner = 'nobody';
  for (const packet of packets) {
    const { opener, serverOpened } = conversations[packet.conversation];
    if ((opener === exchanges[packet.conversation].first) === serverOpened) packet.fromClient = !packet.fromClient;
  }
}

function withRoles(exchanges: readonly Exchange[], { serverPort, plugin, copies }: TemplateSpec): Conversation[] {
  const conversations = exchanges.map((exchange, index) => conversationOf(exchange, index, serverPort));
  const isPinned = (index: number): boolean => endWithPort(exchanges[index], serverPort) !== undefined;
  if (copies.keepsHosts) orientByHosts(conversations, isPinned);
  for (const [index, conversation] of conversations.entries()) {
    const exchange = exchanges[index];
    if (!copies.keepsHosts)
      conversation.serverOpened = !isPinned(index) && isOpenedByServer(conversation, conversations[0]);
    if (!conversation.serverOpened) continue;
    // Signalling announces the client's port, so that one changes where nothing speaks for the other.
    const isUndecided =
      !exchange.handshake?.shown && !isServicePort(conversation.responder.port, conversation.opener.port);
    if ((plugin === 'sip' || plugin === 'rtsp') && isUndecided && conversation.portOwner === 'opener')
      conversation.portOwner = 'client';
  }
  return conversations;
}

/** The hosts of the first conversation keep their roles wherever either takes part. */
function isOpenedByServer({ opener, responder }: Conversation, first: Conversation): boolean {
  const [client, server] = [first.opener.host, first.responder.host];
  if (client === server || opener.host === responder.host) return false;
  return (opener.host === server && isHost(opener)) || (responder.host === client && isHost(responder));
}

function withListedRoles(exchanges: readonly Exchange[], list: readonly boolean[], spec: TemplateSpec): Conversation[] {
  const conversations = listedConversations(exchanges, list, spec);
  for (const [index, conversation] of conversations.entries()) {
    if (endWithPort(exchanges[index], spec.serverPort) === conversation.opener) conversation.portOwner = 'responder';
    if (needsBothPorts(exchanges[index])) conversation.portOwner = 'nobody';
  }
  return conversations;
}

/** By `flows_dirs`. TRex counts connections on the same ports as one, so the list may leave the later ones out. */
export function listedConversations(
  exchanges: readonly Exchange[],
  list: readonly boolean[],
  spec: TemplateSpec,
): Conversation[] {
  const listsAll = list.length === exchanges.length;
  if (!listsAll && list.length !== exchanges.filter((each) => !each.predecessor).length) {
    const expected = `one value for each of the ${counted(exchanges.length, 'conversation')} in ${spec.name}`;
    fail('template', `flows_dirs: found a list of ${list.length}, expected ${expected}`, spec.locations.flows_dirs);
  }
  const firstIsServer: boolean[] = [];
  let next = 0;
  return exchanges.map((exchange, index) => {
    const firstOpened = exchange.handshake?.firstOpened ?? true;
    const earlier = listsAll ? undefined : exchange.predecessor;
    firstIsServer[index] = earlier
      ? firstIsServer[earlier.conversation] === earlier.fromFirst
      : list[next++] === firstOpened;
    return { ...openedBy(exchange, firstOpened, 0), serverOpened: firstIsServer[index] === firstOpened };
  });
}
