// Whose port in a conversation gives way to the flow's.
import type { Exchange } from '../../dissect/conversations.js';
import {
  endWithPort,
  isHost,
  isNfsCall,
  isServiceCalling,
  isServicePort,
  needsBothPorts,
  openingOf,
} from '../../dissect/roles.js';
import type { Conversation } from './template.js';

/** As if its opener were the client. `serverPort` is the template's `server_port`. */
export function conversationOf(exchange: Exchange, portIndex = 0, serverPort?: number): Conversation {
  const conversation = openedBy(exchange, openingOf(exchange, serverPort).opener === exchange.first, portIndex);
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

function portOwnerOf(
  exchange: Exchange,
  { opener, responder }: Conversation,
  serverPort: number | undefined,
): Conversation['portOwner'] {
  if (needsBothPorts(exchange)) return 'nobody';
  if (endWithPort(exchange, serverPort)) return 'opener';
  const shown = exchange.handshake?.shown;
  // A first packet to a group is a call to that port, however low the port that it comes from.
  if (!shown) return opener === exchange.second && !isHost(opener) ? 'nobody' : 'opener';
  // SYN-ACKs that nothing answers, sent to a service, are a flood and no handshake.
  if (shown === 'syn-ack' && !exchange.isAnswered && isServicePort(opener.port, responder.port))
    return isNfsCall(opener.port, responder.port) ? 'opener' : 'responder';
  return isServiceCalling(opener.port, responder.port) ? 'nobody' : 'opener';
}
