import type { AnnouncedEnd } from '../../dissect/announcements.js';
import { type Conversation, type Draft, endpointOf, type Role } from '../template/template.js';
import { ROLES, roleOfHost, turnRound } from './conversation-roles.js';

/** An announced end, and the side of the flow that it is on. */
export interface Announcement extends AnnouncedEnd {
  readonly role: Role;
}

/** One side of a captured conversation. */
export interface End {
  readonly conversation: Conversation;
  readonly role: Role;
}

export function endKey(protocol: number, host: string | undefined, port: number): string {
  return `${protocol} ${host} ${port}`;
}

/**
 * Puts each end of these conversations on its side of the flow. Who spoke first says nothing about that when their
 * hosts are not those of the signalling, as with a media gateway. Then it is the side that announced the end.
 */
export function orientByAnnouncements(
  draft: Draft,
  conversations: readonly Conversation[],
  signalling: Conversation,
  announcements: readonly Announcement[],
): void {
  const sides = new Map<string, Role>();
  // Behind NAT only the port is as announced. It tells nothing if both sides announce it.
  const sidesOfPorts = new Map<string, Role | undefined>();
  for (const { protocol, host, port, controlPort = port, role } of announcements) {
    for (const each of [port, controlPort]) {
      const [key, portKey] = [endKey(protocol, host, each), endKey(protocol, undefined, each)];
      if (!sides.has(key)) sides.set(key, role);
      sidesOfPorts.set(portKey, !sidesOfPorts.has(portKey) || sidesOfPorts.get(portKey) === role ? role : undefined);
    }
  }
  const isBackwards = (conversation: Conversation): boolean => {
    const { protocol, opener, responder } = conversation;
    const ends = ROLES.map((role) => endpointOf(conversation, role));
    const evidence = [
      ends.map(({ host }) => (opener.host === responder.host ? undefined : roleOfHost(signalling, host))),
      ends.map(({ host, port }) => sides.get(endKey(protocol, host, port))),
      ends.map(({ port }) => sidesOfPorts.get(endKey(protocol, undefined, port))),
    ];
    const [ofClient, ofServer] = evidence.find(([a, b]) => a !== b) ?? [];
    return ofClient === 'server' || ofServer === 'client';
  };
  turnRound(draft, new Set(conversations.filter(isBackwards)));
}

/** The ends of conversations by `endKey`. Of several conversations with one end, the first counts. */
export function indexEnds(conversations: readonly Conversation[]): Map<string, End> {
  const ends = new Map<string, End>();
  for (const conversation of conversations.toReversed()) {
    const [client, server] = ROLES.map((role) => endpointOf(conversation, role));
    const keys = [client, server].map(({ host, port }) => endKey(conversation.protocol, host, port));
    if (keys[0] !== keys[1]) for (const [side, role] of ROLES.entries()) ends.set(keys[side], { conversation, role });
  }
  return ends;
}
