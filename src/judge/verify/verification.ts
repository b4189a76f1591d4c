import type { Notice } from '../../base/errors.js';
import type { Delivery } from '../../record/delivery/delivery.js';
import type { Latency } from '../../record/delivery/latency.js';

/** What a device may do to a packet that still counts as arrived. */
export const CHANGES = [
  'macs',
  'tags',
  'padding',
  'ttl',
  'dscp',
  'ecn',
  'checksums',
  'ipId',
  'ipFlags',
  'ipOptions',
  'mss',
  'addresses',
  'ports',
  'sequence',
  'fragmented',
  'merged',
  'split',
  'tunnel',
] as const;
export type AnyChange = (typeof CHANGES)[number];
/** Programs hold tables over this, so it has 'tunnel' only when it is asked for, as `Change<'tunnel'>`. */
export type Change<More extends 'tunnel' = never> = Exclude<AnyChange, 'tunnel'> | More;

/** Every frame of every capture is in exactly one of these. */
export const FRAME_CLASSES = [
  // A frame that went into the device has arrived or was lost.
  'sent',
  // A frame that came out is the first copy of a sent packet or of a part of one, or one of the next five.
  'paired',
  'duplicate',
  'late',
  'misrouted',
  'strayFragment',
  'foreign',
  // The rest are left out of the comparison.
  'notIp',
  'wentIn',
  'cameOut',
  'beforeOtherCapture',
] as const;
export type FrameClass = (typeof FRAME_CLASSES)[number];

/** The frames of one capture, or of one port in a live run. The classes add up to `frames`. */
export interface CaptureFrames {
  readonly name: string;
  readonly frames: number;
  readonly classes: Readonly<Record<FrameClass, number>>;
}

export type ForeignKind =
  | 'arp'
  | 'neighbourDiscovery'
  | 'fragmentationNeeded'
  | 'timeExceeded'
  | 'unreachable'
  | 'icmp'
  | 'tcpReset'
  | 'tcp'
  | 'udp'
  | 'otherIp'
  | 'notIp';

export interface ForeignPackets {
  readonly kind: ForeignKind;
  readonly packets: number;
  /** The least that a "fragmentation needed" or "packet too big" named. */
  readonly mtu?: number;
}

/** A direction, a template or a service. */
export interface VerifiedPart extends Delivery {
  readonly name: string;
}

/** What became of the packets that a port sent, and what came in by it. */
export interface VerifiedPort extends VerifiedPart {
  readonly port: number;
  readonly received: number;
  readonly misrouted: number;
  readonly foreign: number;
}

export interface LostPacket {
  /** In what was sent, from 1, as Wireshark counts. */
  readonly packet: number;
  /** Seconds after the first packet that was sent. */
  readonly time: number;
  readonly protocol: string;
  /** With the port, if there is one. */
  readonly source: string;
  readonly destination: string;
  /** On the wire, without FCS. */
  readonly length: number;
  /** When the traffic came from a profile. */
  readonly template?: string;
}

/** What a device did to the traffic. It is what `verify --json` prints. */
export interface Verification extends Delivery {
  /** It is `conclusive`, and there are no `failures`. */
  readonly passed: boolean;
  /** There are no `doubts`. Otherwise the figures are those of the likeliest reading. */
  readonly conclusive: boolean;
  /** A sentence for each reason why the captures can be read in another way, with what to do instead. */
  readonly doubts: readonly string[];
  /** A phrase for each bound that was broken. */
  readonly failures: readonly string[];
  /** Received packets that nobody sent. */
  readonly foreign: number;
  readonly foreignKinds: readonly ForeignPackets[];
  /** In a live run, the frames that came in by a port other than their pair's other one. */
  readonly misrouted: number;
  /** Lost packets that were seen to come after `maxDelay`. */
  readonly late: number;
  /** For each kind of change, the undamaged packets that show it. */
  readonly changed: Readonly<Record<AnyChange, number>>;
  /** The device changed addresses or ports. */
  readonly translates: boolean;
  /** When false, every latency is the time above the least one. */
  readonly sameClock: boolean;
  readonly latency: (Latency & { readonly sameClock: boolean }) | null;
  /** `to_server` and `to_client`. */
  readonly directions: readonly VerifiedPart[];
  /** When the traffic came from a profile. */
  readonly templates?: readonly VerifiedPart[];
  /** When it came from a capture: by protocol and server port, as in `tcp/80`. */
  readonly services?: readonly VerifiedPart[];
  /** In a live run. */
  readonly ports?: readonly VerifiedPort[];
  readonly captures: readonly CaptureFrames[];
  readonly firstLosses: readonly LostPacket[];
  readonly notices: readonly Notice[];
}
