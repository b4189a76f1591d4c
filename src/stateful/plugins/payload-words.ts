import { fail } from '../../base/errors.js';
import { counted } from '../../base/wording.js';
import type { IpFrame } from '../../dissect/ip-frames.js';
import { payloadStart, transportEnd } from '../../wire/transport.js';
import type { PayloadRule, TemplateSpec } from '../profile/profile.js';
import type { Draft, FlowValues, PacketEditor, Role, TemplatePacket } from '../template/template.js';
import { editInPlace } from './editing/editor-chain.js';
import { wireAddress } from './editing/text-fields.js';

export interface WordRule extends Pick<PayloadRule, 'offset' | 'words' | 'mask'> {
  /** `client` is the pool's address, whichever end `-e` gives it to. */
  readonly source: PayloadRule['source'] | `${Role} on the wire`;
}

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
        const value = nextWord(source, flow) & mask;
        for (let shift = 0; shift < 32; shift += 8) bytes[at++] = value >>> shift;
      }
    }
    return 0;
  }
}

/** As it is read little-endian. */
function nextWord(source: WordRule['source'], flow: FlowValues): number {
  if (source === 'random') return flow.random.nextWord();
  if (source === 'client') return byteSwapped(flow.client);
  return byteSwapped(wireAddress(flow, source === 'client on the wire' ? 'client' : 'server'));
}

function byteSwapped(word: number): number {
  return (word << 24) | ((word & 0xff00) << 8) | ((word >>> 8) & 0xff00) | (word >>> 24);
}

/** How many payload bytes a rule may touch. A later fragment has none: its checksum is in another packet. */
export function editableLength({ frame, ip }: IpFrame): number {
  return ip.fragment?.offset ? 0 : Math.min(frame.length, transportEnd(frame, ip)) - payloadStart(frame, ip);
}

/** The template's packets as it counts them: each with the segments that --mtu split it into. */
export function capturedPackets(packets: readonly TemplatePacket[]): TemplatePacket[][] {
  const captured: TemplatePacket[][] = [];
  for (const [index, packet] of packets.entries()) {
    if (packet.number === packets[index - 1]?.number) captured[captured.length - 1].push(packet);
    else captured.push([packet]);
  }
  return captured;
}

/** Plugin 3: `dyn_pyload`. A packet's first segment takes its rules. */
export function applyPayloadWords({ spec, packets: sent }: Draft): void {
  const packets = capturedPackets(sent).map(([first]) => first);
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
    requireRoom(rule, packet, spec);
    rulesOf.set(packet, [...(rulesOf.get(packet) ?? []), rule]);
  }
  for (const [packet, rules] of rulesOf) editInPlace(packet, new WordEditor(packet, rules));
}

export function requireRoom(rule: PayloadRule, packet: TemplatePacket, spec: TemplateSpec): void {
  const end = rule.offset + 4 * rule.words;
  if (end > editableLength(packet)) {
    const size = `packet ${rule.packet} of ${spec.name} has ${counted(editableLength(packet), 'payload byte')} to change`;
    fail('template', `dyn_pyload: the rule needs ${end} bytes, but ${size}; lower pyld_offset or len`, rule.location);
  }
}
