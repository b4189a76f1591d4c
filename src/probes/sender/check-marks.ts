import { fail } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { grouped } from '../../base/wording.js';
import { AGING, CHECK, WAY } from '../marks.js';
import { isTwoWay, type PacketOutline, type TemplateOutline } from './outline.js';

/** An IPv4 header has room for 40 bytes of options. */
const MOST_OPTION_BYTES: number = 40 - CHECK.length;

/** How the packets of a conversation are counted and timed. */
export interface CheckNumbering {
  /** The packets of both directions share one count. */
  readonly countsBothWaysTogether: boolean;
  gapOf(packet: PacketOutline, template: TemplateOutline): number;
}

/** What a receive check says of each step. `size` is 0 for a step that is never sampled. */
export class CheckMarks {
  readonly number: Uint16Array;
  readonly size: Uint16Array;
  readonly way: Uint8Array;
  readonly aging: Uint16Array;

  constructor(
    steps: number,
    private readonly numbering: CheckNumbering,
  ) {
    this.number = new Uint16Array(steps);
    this.size = new Uint16Array(steps);
    this.way = new Uint8Array(steps);
    this.aging = new Uint16Array(steps);
  }

  add(template: TemplateOutline): void {
    if (template.spec.limit !== undefined) return;
    requireRoom(template);
    const { countsBothWaysTogether } = this.numbering;
    for (let conversation = 0; conversation < template.conversations; conversation++) {
      const own = template.packets.filter((packet) => packet.conversation === conversation);
      if (own.length > LIMITS.checkedPackets)
        refuse(template, `${grouped(own.length)} packets in one conversation`, LIMITS.checkedPackets);
      const bothWays = isTwoWay(own, conversation) ? WAY.bothWays : 0;
      const aging = Math.min(AGING.most, Math.floor(2 * this.silenceOf(template, conversation) + AGING.least));
      const sides = [true, false].map((side) => own.filter(({ fromClient }) => fromClient === side));
      for (const together of countsBothWaysTogether ? [own] : sides) {
        for (const [number, { step, fromClient }] of together.entries()) {
          this.number[step] = number;
          this.size[step] = together.length;
          this.way[step] = countsBothWaysTogether ? 0 : bothWays | (fromClient ? WAY.fromClient : 0);
          this.aging[step] = aging;
        }
      }
    }
  }

  /** The longest wait before a packet of the conversation. */
  private silenceOf(template: TemplateOutline, conversation: number): number {
    let [longest, waited] = [0, 0];
    for (const packet of template.packets) {
      if (packet.conversation === conversation) [longest, waited] = [Math.max(longest, waited), 0];
      waited += this.numbering.gapOf(packet, template);
    }
    return longest;
  }
}

function refuse({ spec }: TemplateOutline, found: string, limit: number, packet?: number): never {
  const message = `it has ${found}, and --rx-check can mark at most ${grouped(limit)}; use another template, or leave the flag out`;
  return fail('template', message, { file: spec.path, ...(packet && { packet }) });
}

function requireRoom(template: TemplateOutline): void {
  if (template.conversations > LIMITS.checkedConversations)
    refuse(template, `${grouped(template.conversations)} conversations`, LIMITS.checkedConversations);
  for (const packet of template.packets) {
    if (packet.ipv4OptionBytes > MOST_OPTION_BYTES)
      refuse(template, `${packet.ipv4OptionBytes} bytes of IPv4 options`, MOST_OPTION_BYTES, packet.number);
    requireLengthFits(template, packet, CHECK.length, '--rx-check');
  }
}

export function requireLengthFits({ spec }: TemplateOutline, packet: PacketOutline, added: number, flag: string): void {
  if (packet.longestIpLength + added <= 0xffff) return;
  const message = `its IP length of ${grouped(packet.longestIpLength)} leaves no room for the bytes of ${flag}; split it with --mtu`;
  fail('template', message, { file: spec.path, packet: packet.number });
}
