// The class of every frame of every capture, and the kinds of the foreign ones.
import { sumOf } from '../../../base/numbers.js';
import { PROTOCOL } from '../../../wire/ip-layout.js';
import { ARP_TYPE } from '../../../wire/neighbour-messages.js';
import { DESTINATION, type Packet, TRAIT, TUPLE } from '../input/packet.js';
import {
  type CaptureFrames,
  type ForeignKind,
  type ForeignPackets,
  FRAME_CLASSES,
  type FrameClass,
} from '../verification.js';

/** The index of each class. */
export const FRAME_CLASS = Object.fromEntries(FRAME_CLASSES.map((name, index) => [name, index])) as Readonly<
  Record<FrameClass, number>
>;

const ICMP_KINDS: Readonly<Record<number, ForeignKind>> = { 3: 'unreachable', 11: 'timeExceeded' };
const ICMPV6_KINDS: Readonly<Record<number, ForeignKind>> = {
  1: 'unreachable',
  2: 'fragmentationNeeded',
  3: 'timeExceeded',
  133: 'neighbourDiscovery',
  134: 'neighbourDiscovery',
  135: 'neighbourDiscovery',
  136: 'neighbourDiscovery',
  137: 'neighbourDiscovery',
};
/** The code of IPv4's "unreachable" that says so, and the bits of its second word that hold the MTU. */
const FRAGMENTATION_NEEDED = { code: 4, mtu: 0xffff } as const;

export class FrameBooks {
  /** The frames that were read of each capture. They are counted apart from the classes, which must add up to them. */
  readonly frames: Float64Array;
  private readonly counts: Float64Array;
  private readonly kinds: Map<ForeignKind, number> = new Map();
  private mtu: number = Number.POSITIVE_INFINITY;

  constructor(private readonly names: readonly string[]) {
    this.frames = new Float64Array(names.length);
    this.counts = new Float64Array(names.length * FRAME_CLASSES.length);
  }

  add(capture: number, frameClass: number): void {
    this.counts[capture * FRAME_CLASSES.length + frameClass]++;
  }

  /** Notes the kind of so many frames that are added as foreign. There is no packet for a frame that cannot be read. */
  noteForeign(packet: Packet | undefined, frames: number): void {
    const kind = packet ? kindOf(packet) : 'notIp';
    this.kinds.set(kind, (this.kinds.get(kind) ?? 0) + frames);
    if (!packet || kind !== 'fragmentationNeeded') return;
    const mtu =
      packet.tuple[TUPLE.protocol] === PROTOCOL.icmp ? packet.icmpRest & FRAGMENTATION_NEEDED.mtu : packet.icmpRest;
    if (mtu > 0) this.mtu = Math.min(this.mtu, mtu);
  }

  count(capture: number, name: FrameClass): number {
    return this.counts[capture * FRAME_CLASSES.length + FRAME_CLASS[name]];
  }

  total(...names: readonly FrameClass[]): number {
    return sumOf(this.names.keys(), (capture) => sumOf(names, (name) => this.count(capture, name)));
  }

  /** The frames that were taken to have come out of the device. */
  received(capture?: number): number {
    const names = ['paired', 'duplicate', 'late', 'misrouted', 'strayFragment', 'foreign'] as const;
    return capture === undefined ? this.total(...names) : sumOf(names, (name) => this.count(capture, name));
  }

  captures(): CaptureFrames[] {
    return this.names.map((name, capture) => {
      const classes = Object.fromEntries(FRAME_CLASSES.map((each) => [each, this.count(capture, each)]));
      return { name, frames: this.frames[capture], classes: classes as CaptureFrames['classes'] };
    });
  }

  /** The most frequent comes first. */
  foreignKinds(): ForeignPackets[] {
    const { mtu } = this;
    return [...this.kinds]
      .sort(([, a], [, b]) => b - a)
      .map(([kind, packets]) => ({
        kind,
        packets,
        ...(kind === 'fragmentationNeeded' && Number.isFinite(mtu) && { mtu }),
      }));
  }
}

function kindOf(packet: Packet): ForeignKind {
  const { tuple, icmpType, icmpCode } = packet;
  if (packet.has(TRAIT.notIp)) return tuple[DESTINATION + TUPLE.port] === ARP_TYPE ? 'arp' : 'notIp';
  switch (tuple[TUPLE.protocol]) {
    case PROTOCOL.tcp:
      return packet.has(TRAIT.reset) ? 'tcpReset' : 'tcp';
    case PROTOCOL.udp:
      return 'udp';
    case PROTOCOL.icmpv6:
      return ICMPV6_KINDS[icmpType] ?? 'icmp';
    case PROTOCOL.icmp: {
      const kind = ICMP_KINDS[icmpType] ?? 'icmp';
      return kind === 'unreachable' && icmpCode === FRAGMENTATION_NEEDED.code ? 'fragmentationNeeded' : kind;
    }
    default:
      return 'otherIp';
  }
}
