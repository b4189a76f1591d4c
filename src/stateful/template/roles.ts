import { fail } from '../../base/errors.js';
import { counted } from '../../base/wording.js';
import type { TemplateSpec } from '../profile/profile.js';
import { ConversationFinder } from './conversations.js';
import { fragmentOffset, groupFragments } from './fragments.js';
import type { Conversation, TemplatePacket } from './template.js';

/** Finds the conversations, says which packets are the client's, and gives each conversation its port. */
export function assignRoles(packets: readonly TemplatePacket[], spec: TemplateSpec): Conversation[] {
  const firstFragments = new Map<TemplatePacket, TemplatePacket>();
  for (const [first, ...later] of groupFragments(packets)) {
    if (fragmentOffset(first) === 0) for (const fragment of later) firstFragments.set(fragment, first);
  }
  const finder = new ConversationFinder();
  for (const packet of packets) {
    const { frame, ip } = firstFragments.get(packet) ?? packet;
    const { conversation, fromOpener } = finder.identify(frame, ip);
    packet.conversation = conversation;
    packet.fromClient = fromOpener;
  }

  const { conversations } = finder;
  if (spec.serverOpens) takeListedRoles(conversations, spec.serverOpens, spec);
  else for (const each of conversations) each.serverOpened = isOpenedByServer(each, conversations[0]);
  if (spec.keepsSourcePort) for (const each of conversations) each.portOwner = 'nobody';
  for (const packet of packets)
    if (conversations[packet.conversation].serverOpened) packet.fromClient = !packet.fromClient;
  return conversations;
}

/** The hosts of the first conversation keep their roles wherever either takes part. */
function isOpenedByServer({ opener, responder }: Conversation, first: Conversation): boolean {
  const [client, server] = [first.opener.host, first.responder.host];
  if (client === server || opener.host === responder.host) return false;
  return opener.host === server || responder.host === client;
}

function takeListedRoles(conversations: Conversation[], serverOpens: readonly boolean[], spec: TemplateSpec): void {
  if (serverOpens.length !== conversations.length) {
    const expected = `one value for each of the ${counted(conversations.length, 'conversation')} in ${spec.name}`;
    fail(
      'template',
      `flows_dirs: found a list of ${serverOpens.length}, expected ${expected}`,
      spec.locations.flows_dirs,
    );
  }
  for (const [index, conversation] of conversations.entries()) {
    conversation.serverOpened = serverOpens[index];
    conversation.portIndex = 0;
    conversation.portOwner = 'opener';
  }
}
