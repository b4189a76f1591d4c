// Who opened one conversation, and whose port gives way to the flow's.
import { PROTOCOL } from '../../wire/ip-layout.js';
import type { Exchange } from './conversations.js';
import { areFixedUdpPorts, isFixedServerPort, isNfsCall, isServiceCalling, isServicePort } from './services.js';
import type { Conversation, Endpoint } from './template.js';

/** Unspecified, broadcast and multicast addresses, as text. */
const NO_HOST = /^(?:0\.0\.0\.0$|::$|255\.255\.255\.255$|2(?:2[4-9]|3\d)\.|ff[0-9a-f]{2}:)/;

export function isHost({ host }: Endpoint): boolean {
  return !NO_HOST.test(host);
}

/** As if its opener were the client. `serverPort` is the template's `server_port`. */
export function conversationOf(exchange: Exchange, portIndex = 0, serverPort?: number): Conversation {
  const conversation = openedBy(exchange, firstOpened(exchange, serverPort), portIndex);
  conversation.portOwner = portOwnerOf(exchange, conversation, serverPort);
  return conversation;
}

export function openedBy({ protocol, first, second }: Exchange, isFirst: boolean, portIndex: number): Conversation {
  return {
    protocol,
    opener: isFirst ? first : second,
    responder: isFirst ? second : first,
    serverOpened: false,
    portIndex,
    portOwner: 'opener',
  };
}

/** The one end that has this TCP or UDP port. */
export function endWithPort({ protocol, first, second }: Exchange, port: number | undefined): Endpoint | undefined {
  if ((protocol !== PROTOCOL.tcp && protocol !== PROTOCOL.udp) || first.port === second.port) return undefined;
  if (first.port === port) return first;
  return second.port === port ? second : undefined;
}

export function needsBothPorts({ protocol, first, second }: Exchange): boolean {
  return protocol === PROTOCOL.udp && areFixedUdpPorts(first.port, second.port);
}

function firstOpened(exchange: Exchange, serverPort: number | undefined): boolean {
  const { first, second, handshake } = exchange;
  const server = endWithPort(exchange, serverPort);
  if (server) return server === second;
  if (handshake?.shown) return handshake.firstOpened;
  return !(needsBothPorts(exchange) ? isFixedServerPort : isServicePort)(first.port, second.port);
}

function portOwnerOf(
  exchange: Exchange,
  { opener, responder }: Conversation,
  serverPort: number | undefined,
): Conversation['portOwner'] {
  if (needsBothPorts(exchange)) return 'nobody';
  if (endWithPort(exchange, serverPort)) return 'opener';
  const shown = exchange.handshake?.shown;
  if (!shown) {
    // A first packet to a group, or to NFS, is a call to that port, however low the port that it comes from.
    const isCalled = opener === exchange.second && (!isHost(opener) || isNfsCall(responder.port, opener.port));
    return isCalled ? 'nobody' : 'opener';
  }
  // SYN-ACKs that nothing answers, sent to a service, are a flood and no handshake.
  if (shown === 'syn-ack' && !exchange.isAnswered && isServicePort(opener.port, responder.port))
    return isNfsCall(opener.port, responder.port) ? 'opener' : 'responder';
  return isServiceCalling(opener.port, responder.port) ? 'nobody' : 'opener';
}
