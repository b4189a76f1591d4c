import { fail } from '../../base/errors.js';
import { joined, read16, read32, write16, write32 } from '../../wire/bytes.js';
import { isCut, lengthFieldAt, lengthFieldValue } from '../../wire/ip.js';
import { PROTOCOL } from '../../wire/ip-layout.js';
import { IPV4 } from '../../wire/ipv4.js';
import { IPV6, IPV6_JUMBO } from '../../wire/ipv6.js';
import { TCP, TCP_FLAG, tcpHeaderLength } from '../../wire/tcp.js';
import { holdsHeader, payloadStart } from '../../wire/transport.js';
import type { TemplateBudget } from './budget.js';
import { replaceFrame, writeLength } from './resize.js';
import { TemplatePacket } from './template.js';
import { layersAround } from './tunnels.js';

/** Where a jumbo payload option stands in its packet, and padding of the same size. */
const JUMBO = { at: IPV6.headerLength + IPV6_JUMBO.option, padding: [1, 4, 0, 0, 0, 0] } as const;

export function exceedsMtu(packet: TemplatePacket, mtu: number): boolean {
  return packet.end - (packet.outer ?? packet.ip).start > mtu;
}

/** `--mtu`: splits oversize TCP packets as a network card would. */
export function splitToMtu(
  packets: readonly TemplatePacket[],
  mtu: number,
  budget: TemplateBudget,
  file: string,
): TemplatePacket[] {
  return packets.flatMap((packet) => {
    const { frame, ip } = packet;
    const isTcp =
      ip.protocol === PROTOCOL.tcp && !ip.fragment && holdsHeader(frame, ip, tcpHeaderLength(frame, ip.transportStart));
    if (!isTcp || !exceedsMtu(packet, mtu)) return packet;
    const headersEnd = payloadStart(frame, ip);
    const headersLength = headersEnd - (packet.outer ?? ip).start;
    if (headersLength >= mtu) {
      fail('template', `its headers take ${headersLength} bytes, which leaves no room within --mtu ${mtu}; raise it`, {
        file,
        packet: packet.number,
      });
    }
    const size = mtu - headersLength;
    const count = Math.max(1, Math.ceil((ip.end - headersEnd) / size));
    budget.spend((count - 1) * headersEnd, count - 1, file);
    return Array.from({ length: count }, (_, index) => partOfSegment(packet, index, index * size, (index + 1) * size));
  });
}

/** The `index`-th part of a TCP segment, which has the bytes of its payload from `from` up to `to`. */
export function partOfSegment(whole: TemplatePacket, index: number, from: number, to: number): TemplatePacket {
  const { ip, outer } = whole;
  const headersEnd = payloadStart(whole.frame, ip);
  const start = headersEnd + from;
  const end = Math.min(ip.end, headersEnd + to);
  const frame = joined(whole.frame.subarray(0, headersEnd), whole.frame.subarray(start, end));
  const growth = end - start - (ip.end - headersEnd);
  writeLength(frame, lengthFieldAt(ip), lengthFieldValue(ip) + growth);
  for (const layer of [ip, ...layersAround(whole)]) {
    if (layer.version === 4) write16(frame, layer.start + IPV4.id, read16(frame, layer.start + IPV4.id) + index);
    else if (
      frame[layer.start + IPV6.nextHeader] === IPV6_JUMBO.type &&
      frame[layer.start + JUMBO.at] === IPV6_JUMBO.optionType
    )
      frame.set(JUMBO.padding, layer.start + JUMBO.at);
  }
  advanceTcp(frame, ip.transportStart, from, end === ip.end);

  const segment = new TemplatePacket(whole.number, whole.seconds, whole.nanoseconds, whole.frame, ip);
  segment.outer = outer;
  segment.middle = whole.middle;
  segment.keepsMacs = whole.keepsMacs;
  segment.conversation = whole.conversation;
  segment.fromClient = whole.fromClient;
  replaceFrame(segment, frame, growth);
  if (isCut(frame, segment.ip)) [segment.unseenSum, segment.outerUnseenSum] = [whole.unseenSum, whole.outerUnseenSum];
  return segment;
}

/** Makes a TCP header fit the part of its payload that begins `skipped` bytes in. */
function advanceTcp(frame: Uint8Array, tcp: number, skipped: number, isLast: boolean): void {
  let flags = frame[tcp + TCP.flags];
  if (!isLast) flags &= ~(TCP_FLAG.fin | TCP_FLAG.push);
  if (skipped > 0) {
    write32(frame, tcp + TCP.sequence, read32(frame, tcp + TCP.sequence) + skipped + (flags & TCP_FLAG.syn ? 1 : 0));
    const urgent = Math.max(0, read16(frame, tcp + TCP.urgent) - skipped);
    write16(frame, tcp + TCP.urgent, urgent);
    flags &= ~(TCP_FLAG.syn | TCP_FLAG.windowReduced | (urgent === 0 ? TCP_FLAG.urgent : 0));
  }
  frame[tcp + TCP.flags] = flags;
}
