// The order among a template's conversations: what must have happened before each starts, or goes on.
import { bySide, type Capture, type CapturedPacket } from './capture.js';
import type { Datagram, DatagramDialogue } from './read-datagrams.js';
import type { TcpDialogue } from './read-tcp.js';
import type { Cue, Write } from './read-writes.js';

export type Dialogue = TcpDialogue | DatagramDialogue;

/** Something that happens in one conversation, and that another waits for. */
export interface Milestone {
  readonly index: number;
  /** Each gate opens no sooner than `delay` seconds after it. */
  readonly gates: { readonly gate: number; readonly delay: number }[];
}

/** It opens once all its milestones are reached. */
export interface Gate {
  needs: number;
  /** The conversation that it starts, or `GOES_ON`. A failure opens a gate of the second kind too. */
  readonly starts: number;
}

/** A gate has this in `starts` when it holds up a conversation that is under way. */
export const GOES_ON: number = -1;

/** What a milestone is: a conversation's start or end, a datagram's sending, or the arrival of a datagram or a write. */
interface Happening {
  readonly kind: 'started' | 'ended' | 'sent' | 'heard';
  readonly subject: Dialogue | Datagram | Write;
  readonly packet: CapturedPacket;
}

/** A template with more conversations is taken for a mix of sessions, in which none waits for another to end. */
const MOST_IN_A_SESSION: number = 256;

export class Order {
  readonly gates: Gate[] = [];
  /** By conversation: those of its happenings that something waits for. */
  readonly milestones: readonly Milestone[][];
  /** The conversations that wait for nothing, each with its seconds after the flow's start. */
  readonly firsts: { readonly conversation: number; readonly delay: number }[] = [];
  milestoneCount: number = 0;
  private readonly byKind: Readonly<Record<Happening['kind'], Map<object, Milestone>>> = {
    started: new Map(),
    ended: new Map(),
    sent: new Map(),
    heard: new Map(),
  };
  private readonly gatesBefore: Map<Cue | Datagram, number> = new Map();

  constructor(capture: Capture, dialogues: readonly Dialogue[]) {
    this.milestones = dialogues.map(() => []);
    this.orderStarts(capture, dialogues);
    const isSession = !capture.spec.copies.keepsHosts && dialogues.length <= MOST_IN_A_SESSION;
    if (isSession && dialogues.length > 1) this.awaitChildren(capture, dialogues);
  }

  milestoneOf(kind: Happening['kind'], subject: Happening['subject']): Milestone | undefined {
    return this.milestoneCount > 0 ? this.byKind[kind].get(subject) : undefined;
  }

  /** Returns the gate at which a write, a close or a datagram waits for other conversations to end. */
  gateBefore(subject: Cue | Datagram): number | undefined {
    return this.milestoneCount > 0 ? this.gatesBefore.get(subject) : undefined;
  }

  /** A start waits for the latest that its opener knew of each conversation. With `keep_hosts`, it knows only its client's. */
  private orderStarts(capture: Capture, dialogues: readonly Dialogue[]): void {
    const happenings = dialogues.flatMap((dialogue, index) => happeningsOf(dialogue, capture.conversations[index]));
    happenings.sort((a, b) => a.packet.step - b.packet.step);
    const groups = new Map<string, readonly Map<number, Happening>[]>();
    for (const { knownTo, ...happening } of happenings) {
      const { conversation } = happening.packet;
      const client = capture.conversations[conversation][0].sealed.hosts?.client;
      const name = `${client?.side} ${client?.index}`;
      const known = groups.get(name) ?? bySide(() => new Map<number, Happening>());
      groups.set(name, known);
      if (happening.kind === 'started') {
        const dialogue = dialogues[conversation];
        const causes = [...known[dialogue.opener].values()];
        known[dialogue.opener].clear();
        if (causes.length === 0) this.firsts.push({ conversation, delay: happening.packet.time });
        else this.addGate(conversation, causes, (cause) => delayAfter(capture, cause, happening.packet, dialogue));
      }
      for (const side of knownTo) known[side].set(conversation, happening);
    }
  }

  /** A conversation that saw a later one end, as FTP's control sees its data, goes on only when that has ended again. */
  private awaitChildren(capture: Capture, dialogues: readonly Dialogue[]): void {
    const ends = dialogues.map((dialogue, index) => endOf(dialogue, capture.conversations[index]));
    for (const [parent, dialogue] of dialogues.entries()) {
      let children = ends.slice(parent + 1);
      for (const { subject, packet } of cuesOf(dialogue)) {
        const ended = children.filter((child) => child.packet.step < packet.step);
        if (ended.length === 0) continue;
        children = children.filter((child) => !ended.includes(child));
        const gate = this.addGate(GOES_ON, ended, (cause) => delayAfter(capture, cause, packet, dialogue));
        this.gatesBefore.set(subject, gate);
      }
    }
  }

  private addGate(starts: number, causes: readonly Happening[], delayOf: (cause: Happening) => number): number {
    const gate = this.gates.push({ needs: causes.length, starts }) - 1;
    for (const cause of causes) {
      const known = this.byKind[cause.kind];
      let milestone = known.get(cause.subject);
      if (!milestone) {
        milestone = { index: this.milestoneCount++, gates: [] };
        known.set(cause.subject, milestone);
        this.milestones[cause.packet.conversation].push(milestone);
      }
      milestone.gates.push({ gate, delay: delayOf(cause) });
    }
    return gate;
  }
}

/** `knownTo` are the sides that can act on it. Of those with the same packet, the start comes first. */
function happeningsOf(
  dialogue: Dialogue,
  packets: readonly CapturedPacket[],
): (Happening & { readonly knownTo: readonly number[] })[] {
  const both = bySide((side) => side);
  const started = { kind: 'started', subject: dialogue, packet: packets[0], knownTo: both } as const;
  if (dialogue.kind === 'tcp') {
    const arrivals = dialogue.sides.flatMap(({ writes }, side) =>
      writes.map((write) => ({ kind: 'heard', subject: write, packet: write.last, knownTo: [1 - side] }) as const),
    );
    // Nobody hears of the end of a connection that is left open, or was never answered.
    const isEndSeen = dialogue.opening === 'refused' || dialogue.sides.some(({ fin, reset }) => fin ?? reset);
    return [started, ...arrivals, ...(isEndSeen ? [{ ...endOf(dialogue, packets), knownTo: both }] : [])];
  }
  // Nothing waits for a stream's arrivals, since it bears loss. An ICMP error, though, needs the packet that it quotes.
  const isStream = dialogue.style === 'streams' && !dialogue.isQuoted;
  return [
    started,
    ...dialogue.datagrams.flatMap((subject) => {
      const { last: packet, side } = subject;
      const sent = { kind: 'sent', subject, packet, knownTo: isStream ? both : [side] } as const;
      return isStream ? [sent] : [sent, { kind: 'heard', subject, packet, knownTo: [1 - side] } as const];
    }),
  ];
}

function endOf(dialogue: Dialogue, packets: readonly CapturedPacket[]): Happening {
  if (dialogue.kind === 'tcp') return { kind: 'ended', subject: dialogue, packet: packets[packets.length - 1] };
  const subject = dialogue.datagrams[dialogue.datagrams.length - 1];
  return { kind: dialogue.style === 'streams' ? 'sent' : 'heard', subject, packet: subject.last };
}

/** Returns the places at which a conversation can wait, in the capture's order. */
function cuesOf(
  dialogue: Dialogue,
): { subject: Cue | Datagram; packet: Pick<CapturedPacket, 'step' | 'time' | 'side'> }[] {
  if (dialogue.kind === 'datagrams') {
    const { style, datagrams, opening } = dialogue;
    const waiters = style === 'turns' ? datagrams.filter((each) => each !== opening) : [];
    return waiters.map((subject) => ({ subject, packet: subject.first }));
  }
  return dialogue.sides
    .flatMap(({ writes, fin, reset }) => [...writes, ...[fin, reset].filter((close) => close !== undefined)])
    .sort((a, b) => a.order - b.order)
    .map((subject) => ({ subject, packet: { ...subject.packet, step: subject.order } }));
}

function delayAfter(
  capture: Capture,
  { kind, packet: cause }: Happening,
  packet: Pick<CapturedPacket, 'time' | 'side'>,
  { path }: Dialogue,
): number {
  if (kind === 'heard') return path.answerDelay + capture.pauseAfter(cause, packet, path);
  if (!capture.statedPath) return Math.max(0, packet.time - cause.time);
  return kind === 'ended' ? 0 : capture.gapAfter(cause);
}
