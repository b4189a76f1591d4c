import { fail, type Notify } from '../../base/errors.js';
import { PROTOCOL } from '../../wire/ip-layout.js';
import { TCP_FLAG } from '../../wire/tcp.js';
import { CHECK, LEARN } from '../marks.js';
import { LEARN_MODE } from '../settings.js';
import { requireLengthFits } from './check-marks.js';
import { isTwoWay, type PacketOutline, type TemplateOutline } from './outline.js';

/** The bits of `LearnSteps.roles`. A step of a flow that does not learn has none. */
export const ROLE = {
  learns: 1,
  first: 2,
  /** The packet comes from the other side than the flow's first. */
  answer: 4,
  /** This is set only in the mode that learns from the SYN-ACK. */
  synAck: 8,
  firstConversation: 16,
  beginsConversation: 32,
  /** A further fragment of the first packet, which must keep its IP id. */
  sharesFirstId: 64,
} as const;

const HANDSHAKE_FLAGS: number = TCP_FLAG.syn | TCP_FLAG.ack;

/** This holds the part that each step plays in NAT learning. */
export class LearnSteps {
  readonly roles: Uint8Array;
  /** The flow's conversations that have begun before the step, and not ended. */
  readonly openBefore: Int32Array;
  /** By template. */
  readonly learners: boolean[] = [];

  constructor(
    steps: number,
    private readonly mode: number,
  ) {
    this.roles = new Uint8Array(steps);
    this.openBefore = new Int32Array(steps);
  }

  /** The packets of a learning flow from this step on. An engine need not hand on those of a flow that timed out. */
  leftFrom(step: number): number {
    let end = step + 1;
    while (end < this.roles.length && (this.roles[end] & (ROLE.learns | ROLE.first)) === ROLE.learns) end++;
    return end - step;
  }

  add(template: TemplateOutline, notify: Notify): void {
    const { spec, packets } = template;
    const [first] = packets;
    const learns = isTwoWay(packets, first.conversation);
    requireLearnable(template, this.mode, learns);
    this.learners.push(learns);
    if (!learns) return;
    // An ICMP error needs no port of its own, since a NAT goes by its quote.
    if (packets.some(({ conversation, isIcmpError }) => conversation !== first.conversation && !isIcmpError)) {
      const message = `only the first of its ${template.conversations} conversations learns its port, so a NAT drops the answers of the others`;
      notify({ level: 'warning', message, location: { file: spec.path } });
    }
    const lasts = new Map(packets.map(({ conversation, step }) => [conversation, step]));
    const begun = new Set<number>();
    let open = 0;
    for (const { step, conversation, fromClient, fragmentId } of packets) {
      const [begins, isAnswer] = [!begun.has(conversation), fromClient !== first.fromClient];
      this.roles[step] =
        ROLE.learns |
        (isAnswer ? ROLE.answer : 0) |
        (conversation === first.conversation ? ROLE.firstConversation : 0) |
        (begins ? ROLE.beginsConversation : 0) |
        (!isAnswer && fragmentId >= 0 && fragmentId === first.fragmentId ? ROLE.sharesFirstId : 0);
      this.openBefore[step] = open;
      begun.add(conversation);
      open += Number(begins) - Number(lasts.get(conversation) === step);
    }
    this.roles[first.step] |= ROLE.first;
    if (this.mode === LEARN_MODE.bothSequences && first.protocol === PROTOCOL.tcp)
      this.roles[first.step + 1] |= ROLE.synAck;
  }
}

function requireLearnable(template: TemplateOutline, mode: number, learns: boolean): void {
  const { spec, packets } = template;
  const refuseKey = (key: string, what: string): never =>
    fail('profile', `${spec.name} has ${what}, which NAT learning cannot follow; leave one of them out`, {
      ...(spec.locations[key] ?? spec.location),
    });
  const refuse = (packet: PacketOutline, why: string): never =>
    fail('template', why, { file: spec.path, packet: packet.number });
  if (spec.plugin !== undefined) refuseKey('plugin_id', spec.plugin === 'payload' ? 'dyn_pyload' : 'a plugin');
  if (spec.serverOpens) refuseKey('flows_dirs', 'flows_dirs');
  if (learns && spec.limit !== undefined) refuseKey('limit', 'a limit, and so repeating flows');
  for (const packet of packets) {
    if (packet.hasIpv6) refuse(packet, 'it is IPv6, and NAT learning is only for IPv4; use another template');
    if (packet.ipv4OptionBytes > 0)
      refuse(packet, 'it has IPv4 options, which NAT learning does not allow; use another template');
  }
  const [first, second, third] = packets;
  if (mode === LEARN_MODE.option) {
    if (learns) requireLengthFits(template, first, LEARN.length + CHECK.length, '--learn-mode 2');
    return;
  }
  if (first.protocol !== PROTOCOL.tcp) return;
  if (!first.fromClient || (first.tcpFlags & HANDSHAKE_FLAGS) !== TCP_FLAG.syn)
    refuse(first, `--learn-mode ${mode} needs a TCP template to begin with the client's SYN; use --learn-mode 2`);
  if (mode !== LEARN_MODE.bothSequences) return;
  const isAnswered =
    third?.fromClient &&
    !second.fromClient &&
    second.conversation === first.conversation &&
    (second.tcpFlags & HANDSHAKE_FLAGS) === HANDSHAKE_FLAGS;
  if (!isAnswered) {
    const needs = "--learn-mode 1 needs a TCP template to go on with the server's SYN-ACK and a packet of the client";
    refuse(second ?? first, `${needs}; use --learn-mode 3`);
  }
}
