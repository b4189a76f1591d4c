import { fail } from '../../base/errors.js';
import { counted } from '../../base/wording.js';
import { payloadStart, transportEnd } from '../../wire/transport.js';
import type { PayloadRule } from '../profile/profile.js';
import type { IpFrame } from '../template/ip-frames.js';
import type { Draft, FlowValues, PacketEditor, TemplatePacket } from '../template/template.js';

export type WordRule = Pick<PayloadRule, 'offset' | 'words' | 'source' | 'mask'>;

/** Overwrites 32-bit words of one packet's payload. */
export class WordEditor implements PacketEditor {
  readonly changesPayload: boolean = true;
  readonly largestGrowth: number = 0;
  private readonly payloadStart: number;

  constructor(
    { frame, ip }: TemplatePacket,
    private readonly rules: readonly WordRule[],
  ) {
    this.payloadStart = payloadStart(frame, ip);
  }

  growth(): number {
    return 0;
  }

  apply(bytes: Uint8Array, base: number, flow: FlowValues): number {
    for (const { offset, words, source, mask } of this.rules) {
      for (let word = 0, at = base + this.payloadStart + offset; word < words; word++) {
        const value = (source === 'random' ? flow.random.nextWord() : byteSwapped(flow.client)) & mask;
        for (let shift = 0; shift < 32; shift += 8) bytes[at++] = value >>> shift;
      }
    }
    return 0;
  }
}

function byteSwapped(word: number): number {
  return (word << 24) | ((word & 0xff00) << 8) | ((word >>> 8) & 0xff00) | (word >>> 24);
}

/** How many payload bytes a rule may touch. A later fragment has none: its checksum is in another packet. */
export function editableLength({ frame, ip }: IpFrame): number {
  return ip.fragment?.offset ? 0 : Math.min(frame.length, transportEnd(frame, ip)) - payloadStart(frame, ip);
}

/** Plugin 3: `dyn_pyload`. */
export function applyPayloadWords({ spec, packets: sent }: Draft): void {
  // A packet that --mtu split keeps its number, and its first segment takes the rule.
  const packets = sent.filter((packet, index) => packet.number !== sent[index - 1]?.number);
  const rulesOf = new Map<TemplatePacket, PayloadRule[]>();
  for (const rule of spec.payloadRules) {
    const packet = packets.at(rule.packet);
    if (!packet) {
      fail(
        'template',
        `pkt_id: found ${rule.packet}, expected 0 to ${packets.length - 1}, since ${spec.name} has ${counted(packets.length, 'packet')}`,
        rule.location,
      );
    }
    const end = rule.offset + 4 * rule.words;
    if (end > editableLength(packet)) {
      const size = `packet ${rule.packet} of ${spec.name} has ${counted(editableLength(packet), 'payload byte')} to change`;
      fail('template', `dyn_pyload: the rule needs ${end} bytes, but ${size}; lower pyld_offset or len`, rule.location);
    }
    rulesOf.set(packet, [...(rulesOf.get(packet) ?? []), rule]);
  }
  for (const [packet, rules] of rulesOf) packet.editor = new WordEditor(packet, rules);
}
