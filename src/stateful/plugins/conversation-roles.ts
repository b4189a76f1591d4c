// What a plugin asks of a conversation's roles, and how it corrects them.
import { type Conversation, type Draft, endpointOf, type Role, takesFlowPort } from '../template/template.js';
import { portField, type TextField } from './editing/text-fields.js';

export const ROLES: readonly Role[] = ['client', 'server'];

export function otherRole(role: Role): Role {
  return role === 'client' ? 'server' : 'client';
}

/** Undefined unless just one of the conversation's ends has this captured address. */
export function roleOfHost(conversation: Conversation, host: string | undefined): Role | undefined {
  const roles = ROLES.filter((role) => endpointOf(conversation, role).host === host);
  return roles.length === 1 ? roles[0] : undefined;
}

/** The port that `role` has on the wire, or undefined if it keeps its captured one. */
export function flowPortOf(conversation: Conversation, role: Role): TextField | undefined {
  return takesFlowPort(conversation, role) ? portField(conversation.portIndex) : undefined;
}

/** Makes the client of these conversations their server, and the other way round. `flows_dirs` has the last word. */
export function turnRound({ spec, packets, conversations }: Draft, turned: ReadonlySet<Conversation>): void {
  if (spec.serverOpens || turned.size === 0) return;
  for (const conversation of turned) conversation.serverOpened = !conversation.serverOpened;
  for (const packet of packets)
    if (turned.has(conversations[packet.conversation])) packet.fromClient = !packet.fromClient;
}

/** The `portOwner` that gives the flow's port to this side. It stays with that end if the conversation is turned round. */
export function ownerOnSide({ serverOpened }: Conversation, role: Role): Conversation['portOwner'] {
  return serverOpened === (role === 'server') ? 'opener' : 'responder';
}

/** Whether the template's keys say which ports change, so that a plugin has only to announce them. */
export function keepsOwnPorts({ spec }: Draft): boolean {
  return spec.keepsSourcePort || spec.serverOpens !== undefined;
}

/** Gives each conversation a port of its own, or that of the earlier one that it shares a port with. */
export function renumberPorts(draft: Draft, sharesPortWith: ReadonlyMap<Conversation, Conversation>): void {
  if (keepsOwnPorts(draft)) return;
  let next = 0;
  for (const each of draft.conversations) each.portIndex = sharesPortWith.get(each)?.portIndex ?? next++;
}

/** By conversation. */
export function firstPacketNumbers({ packets }: Draft): number[] {
  const numbers: number[] = [];
  for (const { conversation, number } of packets) numbers[conversation] ??= number;
  return numbers;
}
