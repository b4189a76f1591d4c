import { controlProtocolOf } from '../../stateful/plugins/control-reader.js';
import type { IpFrame } from '../../stateful/template/ip-frames.js';
import { faultOfPacket } from '../../stateful/trex/packet-rules.js';
import type { Linker, Part } from './part.js';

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
