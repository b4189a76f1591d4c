// `keep_hosts`: each captured host gets an address of its own.
import { isHost } from '../../dissect/roles.js';
import { hasUnspecifiedSource } from '../../wire/ip.js';
import {
  type Conversation,
  type Draft,
  endpointOf,
  type HostCounts,
  type Hosts,
  type Role,
  type TemplatePacket,
  takesFlowPort,
} from './template.js';

const ROLES: readonly Role[] = ['client', 'server'];
/** The captured addresses of a packet's two ends. That of a group, or of a host that has none yet, is undefined. */
type Addresses = Record<Role, string | undefined>;

/** Whoever opens is the client, except for a server that calls a client back. */
export function orientByHosts(conversations: readonly Conversation[], isPinned: (index: number) => boolean): void {
  const [clients, servers] = [new Set<string>(), new Set<string>()];
  for (const [index, conversation] of conversations.entries()) {
    const { opener, responder } = conversation;
    const callsBack = servers.has(opener.host) && !clients.has(opener.host) && clients.has(responder.host);
    conversation.serverOpened = callsBack && isHost(opener) && isHost(responder) && !isPinned(index);
    clients.add(endpointOf(conversation, 'client').host);
    servers.add(endpointOf(conversation, 'server').host);
  }
}

/**
 * Gives each packet its hosts. One that is a client anywhere comes from the client pool. So every conversation has an
 * end from there, and the ports of two flows cannot meet on a server that they share.
 */
export function assignHosts({ packets, conversations, hosts: known }: Draft): HostCounts {
  const counts = { client: 0, server: 0 };
  known.clear();
  const ends = (packet: TemplatePacket): Addresses => addressesOf(packet, conversations);
  const enter = (address: string | undefined, side: Role): void => {
    if (address !== undefined && !known.has(address)) known.set(address, { side, index: counts[side]++ });
  };
  for (const side of ROLES) for (const packet of packets) if (!packet.quote) enter(ends(packet)[side], side);
  const errors = packets.flatMap((packet) => (packet.quote ? [packet.quote.packet, packet] : []));
  const quotedEnds = new Map(
    packets.flatMap(({ quote }) => (quote ? [[quote.packet, endsOf(quote.packet, quote.conversation)] as const] : [])),
  );
  for (const packet of errors) for (const side of ROLES) enter((quotedEnds.get(packet) ?? ends(packet))[side], side);

  const firsts = { client: { side: 'client', index: 0 }, server: { side: 'server', index: 0 } } as const;
  const latest: Hosts[] = [];
  for (const packet of [...packets, ...quotedEnds.keys()]) {
    const addresses = quotedEnds.get(packet) ?? ends(packet);
    const client = known.get(addresses.client ?? '') ?? firsts.client;
    const server = known.get(addresses.server ?? '') ?? firsts.server;
    const shared = latest[packet.conversation];
    packet.hosts = shared?.client === client && shared.server === server ? shared : { client, server };
    latest[packet.conversation] = packet.hosts;
  }
  return { client: Math.max(1, counts.client), server: Math.max(1, counts.server) };
}

function addressesOf(packet: TemplatePacket, conversations: readonly Conversation[]): Addresses {
  const conversation = conversations[packet.conversation];
  const { quote, fromClient } = packet;
  if (!quote) return endsOf(packet, conversation);
  // An error is turned by its quote, and not by its own conversation.
  const { host: receiver } = quote.fromOpener ? quote.conversation.opener : quote.conversation.responder;
  const sender = conversation.opener.host === receiver ? conversation.responder.host : conversation.opener.host;
  return fromClient ? { client: sender, server: receiver } : { client: receiver, server: sender };
}

function endsOf({ frame, ip, fromClient, keepsDestination }: TemplatePacket, conversation: Conversation): Addresses {
  const addressOf = (role: Role): string | undefined => {
    const isNoHost = fromClient === (role === 'client') ? hasUnspecifiedSource(frame, ip) : keepsDestination;
    return isNoHost ? undefined : endpointOf(conversation, role).host;
  };
  return { client: addressOf('client'), server: addressOf('server') };
}

/** Hosts that are apart can have the same port, so a flow needs only as many as its busiest host had. */
export function sharePorts(conversations: readonly Conversation[]): void {
  const byHost = new Map<string, Map<number, number>>();
  for (const conversation of conversations) {
    conversation.portIndex = 0;
    if (conversation.portOwner === 'nobody') continue;
    const { host, port } = endpointOf(conversation, takesFlowPort(conversation, 'client') ? 'client' : 'server');
    const indexes = byHost.get(host) ?? new Map<number, number>();
    conversation.portIndex = indexes.get(port) ?? indexes.size;
    byHost.set(host, indexes.set(port, conversation.portIndex));
  }
}
