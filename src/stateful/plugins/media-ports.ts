// Which of a flow's ports each media conversation uses. It has that port at both ends.
import { type Conversation, type Draft, endpointOf } from '../template/template.js';
import { ROLES } from './conversation-roles.js';

/** RTSP and SIP flows take this many ports for media, straight after their first. */
export const MEDIA_PORTS = 2;

/** `announced` is a conversation on an announced port that begins with something else, such as STUN. */
export type MediaKind = 'rtp' | 'rtcp' | 'announced';

/** Gives the port index for a side's n-th announced stream, from 1, that is not in the capture. */
export type SpareIndex = (nth: number) => number;

/** The media streams take the flow's extra ports in order. All else comes behind the media. */
export function assignPorts(draft: Draft, signalling: Conversation, media: readonly Conversation[]): SpareIndex {
  draft.fewestPorts = 1 + MEDIA_PORTS;
  signalling.portIndex = 0;
  for (const [index, conversation] of media.entries()) useAtBothEnds(conversation, 1 + index);
  numberOthers(draft, [signalling, ...media], 1 + Math.max(MEDIA_PORTS, media.length));
  return (nth) => Math.min(MEDIA_PORTS, media.length + nth);
}

/** Each RTCP conversation straight behind its RTP one, so that it gets the next port, as it had. */
export function withControlBehindData(kinds: ReadonlyMap<Conversation, MediaKind>): Conversation[] {
  const clientPort = (conversation: Conversation): number => endpointOf(conversation, 'client').port;
  const control = [...kinds.keys()].filter((each) => kinds.get(each) === 'rtcp');
  const controlByPort = new Map(control.map((each) => [clientPort(each), each]));
  const data = [...kinds.keys()].filter((each) => kinds.get(each) !== 'rtcp');
  const paired = data.flatMap((each) => [each, controlByPort.get(clientPort(each) + 1) ?? each]);
  return [...new Set([...paired, ...control])];
}

/**
 * `media_ports: pairs`: behind all else, each stream has an even index and its RTCP the next. The flow's first port
 * is even too. `controlPorts` has the RTCP port that was announced with an RTP port.
 */
export function assignPortPairs(
  draft: Draft,
  signalling: Conversation,
  kinds: ReadonlyMap<Conversation, MediaKind>,
  controlPorts: ReadonlyMap<number, number>,
): SpareIndex {
  const media = [...kinds.keys()];
  const byControlPort = new Map<string, Conversation>();
  for (const conversation of media.toReversed()) {
    if (kinds.get(conversation) === 'rtcp') continue;
    for (const role of ROLES) {
      const { port } = endpointOf(conversation, role);
      if (controlPorts.get(port) !== port)
        byControlPort.set(`${role} ${controlPorts.get(port) ?? port + 1}`, conversation);
    }
  }
  const dataOf = (control: Conversation): Conversation | undefined =>
    kinds.get(control) === 'rtp'
      ? undefined
      : ROLES.map((role) => byControlPort.get(`${role} ${endpointOf(control, role).port}`)).find(Boolean);

  signalling.portIndex = 0;
  let next = 2 * Math.ceil(numberOthers(draft, [signalling, ...media], 1) / 2);
  const streams = new Set(media.filter((each) => !dataOf(each) && kinds.get(each) !== 'rtcp'));
  for (const conversation of [...streams, ...media.filter((each) => !streams.has(each))]) {
    const data = dataOf(conversation);
    if (data && streams.has(data)) {
      useAtBothEnds(conversation, data.portIndex + 1);
    } else {
      useAtBothEnds(conversation, kinds.get(conversation) === 'rtcp' ? next + 1 : next);
      next += 2;
    }
  }
  draft.fewestPorts = next;
  return (nth) => {
    draft.fewestPorts = Math.max(draft.fewestPorts, next + 2 * nth);
    return next + 2 * (nth - 1);
  };
}

function useAtBothEnds(conversation: Conversation, portIndex: number): void {
  conversation.portIndex = portIndex;
  conversation.portOwner = 'both';
}

/** Gives the other conversations the indexes from `first` on, and returns the next free one. */
function numberOthers({ conversations }: Draft, numbered: readonly Conversation[], first: number): number {
  const known = new Set(numbered);
  let next = first;
  for (const conversation of conversations) if (!known.has(conversation)) conversation.portIndex = next++;
  return next;
}
