import { isTftpRequest } from '../../dissect/control-reader.js';
import { type Conversation, type Draft, endpointOf, type Role, takesFlowPort } from '../template/template.js';
import { type End, endKey } from './announced-conversations.js';
import { ownerOnSide, ROLES, turnRound } from './conversation-roles.js';

/**
 * The server answers from a port of its own, to the port that asked. So a transfer shares its request's port, which
 * `requests` is told. False if there is no request.
 */
export function linkTftp(draft: Draft, requests: Map<Conversation, Conversation>): boolean {
  const askers = new Map<string, End>();
  const [seen, turned] = [new Set<Conversation>(), new Set<Conversation>()];
  for (const packet of draft.packets) {
    const conversation = draft.conversations[packet.conversation];
    const keyOf = (role: Role): string => {
      const { host, port } = endpointOf(conversation, role);
      return endKey(conversation.protocol, host, port);
    };
    const own = seen.has(conversation) ? undefined : ROLES.find((role) => askers.has(keyOf(role)));
    const asker = own && askers.get(keyOf(own));
    seen.add(conversation);
    if (own && asker) {
      requests.set(conversation, asker.conversation);
      if (own !== asker.role) turned.add(conversation);
      conversation.portOwner = takesFlowPort(asker.conversation, asker.role)
        ? ownerOnSide(conversation, own)
        : 'nobody';
    } else if (!requests.has(conversation) && isTftpRequest(packet)) {
      const role = packet.fromClient ? 'client' : 'server';
      askers.set(keyOf(role), { conversation, role });
    }
  }
  turnRound(draft, turned);
  return askers.size > 0;
}
