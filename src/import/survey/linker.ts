import { controlProtocolOf } from '../../dissect/control-reader.js';
import type { Exchange } from '../../dissect/conversations.js';
import type { IpFrame } from '../../dissect/ip-frames.js';
import type { PluginName } from '../../stateful/profile/plugin-names.js';
import { faultOfPacket } from '../../stateful/trex/template-check.js';

/** One future template: a conversation, with those that its `Linker` adds. */
export class Part {
  /** Set once its packets show that this plugin has work in it. */
  plugin: PluginName | undefined = undefined;
  isTunnelled = false;
  /** The capture lacks the SYN of one of its TCP connections. */
  lacksHandshake = false;
  conversations = 0;
  /** Media streams and data connections that it announces, captured or not. */
  announcements = 0;
  errors = 0;
  packets = 0;
  /** Of its frames on the wire, and as far as they were captured. */
  bytes = 0;
  capturedBytes = 0;
  /** Why a real TRex would not load it. */
  fault: string | undefined = undefined;

  constructor(
    /** In order of appearance, from 0. */
    readonly index: number,
    readonly first: Exchange,
  ) {}
}

/** Says which conversations belong together. It sees each packet once, in order. */
export interface Linker {
  /** Whether an ICMP error goes with the conversation that it quotes. */
  readonly linksErrors: boolean;
  /** Whether a tunnelled packet is sorted by what it carries. */
  readonly entersTunnels: boolean;
  /** Packets with the same key form a part, whatever their conversations. It depends on the packet alone. */
  keyOf?(packet: IpFrame): string | undefined;
  /** The part that a new conversation joins. `packet` is its first. */
  ownerOf(exchange: Exchange, packet: IpFrame): Part | undefined;
  /** Learns from a packet of `part`. `conversation` is -1 for a later fragment, and for an error that went with its cause. */
  read(packet: IpFrame, part: Part, conversation: number): void;
  /** Why a part with this packet cannot be written. */
  faultOf?(packet: IpFrame): string | undefined;
}

/** For `--for-trex`: a template holds one conversation, so nothing is linked. */
export class TrexLinker implements Linker {
  readonly linksErrors: boolean = false;
  readonly entersTunnels: boolean = false;

  ownerOf(): undefined {
    return undefined;
  }

  /** Notes the plugin that it would have needed, for a warning. */
  read(packet: IpFrame, part: Part): void {
    part.plugin ??= controlProtocolOf(packet);
  }

  faultOf(packet: IpFrame): string | undefined {
    return faultOfPacket(packet, packet.ip.end);
  }
}
