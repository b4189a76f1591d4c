import type { WordSource } from '../../base/random.js';
import type { HostPort } from '../../dissect/conversations.js';
import type { Opening } from '../../dissect/roles.js';
import { SHORTEST_FRAME } from '../../wire/ethernet.js';
import type { IpLayout } from '../../wire/ip-layout.js';
import type { ChecksumPlan } from '../../wire/transport.js';
import type { VaryWord } from '../profile/copies.js';
import type { TemplateSpec } from '../profile/profile.js';
import type { Variation } from '../vary/variation.js';

export type Role = 'client' | 'server';

/** The packets of the run's store from `firstPacket` up to `endPacket`. */
export interface PacketRange {
  readonly firstPacket: number;
  readonly endPacket: number;
}

/** A capture, ready to stamp. */
export interface Template extends PacketRange {
  readonly spec: TemplateSpec;
  /** How many it has. */
  readonly conversations: number;
  /** Some conversation is TCP, and some such one keeps its captured ports. */
  readonly hasTcp: boolean;
  readonly keepsTcpPorts: boolean;
  /** The IP protocol of each port that a flow takes from its client. */
  readonly portProtocols: readonly number[];
  readonly hosts: HostCounts;
  /** The words of `vary` that found a field in its packets. */
  readonly varied: readonly VaryWord[];
  /** `captured_vlan: strip` found a tag. */
  readonly lostVlans: boolean;
  /** `--pad` found a packet that was cut. */
  readonly wasPadded: boolean;
}

/** How many addresses a flow takes from each pool. */
export type HostCounts = Readonly<Record<Role, number>>;

/** With `keep_hosts`: a captured host, by the pool that it comes from and its place among the flow's addresses there. */
export interface Host {
  readonly side: Role;
  readonly index: number;
}

/** Who has each role in a packet. A host of either side may have either. */
export type Hosts = Readonly<Record<Role, Host>>;

/** An IP packet between the outermost and the rewritten one, in nested tunnels. */
export interface Layer {
  ip: IpLayout;
  unseenSum: number | undefined;
  checksum: ChecksumPlan | undefined;
}

export const NO_LAYERS: readonly Layer[] = [];

/** Takes a datagram, with its UDP header, that lies in `bytes` from `start` up to `end`. */
export type MediaVisitor = (bytes: Uint8Array, start: number, end: number) => void;

/** The RTP packets that a draft lacks, since each looks like one that it has. */
export interface MediaLookalikes {
  /** Of all its lookalikes, TCP's too. */
  readonly count: number;
  /** Visits the draft's packets and these in the capture's order. */
  forEachWith(
    packets: readonly TemplatePacket[],
    visitObject: (packet: TemplatePacket) => void,
    visitMedia: MediaVisitor,
  ): void;
}

/** A template while it is prepared. Its frames still have the captured addresses and ports. */
export interface Draft {
  readonly spec: TemplateSpec;
  /** Without the lookalikes. Editing may split a segment. */
  packets: readonly TemplatePacket[];
  readonly lookalikes: MediaLookalikes;
  readonly conversations: readonly Conversation[];
  /** With `keep_hosts`, by captured address. A plugin that turns a conversation round may yet change their places. */
  readonly hosts: Map<string, Host>;
  /** Ports that a flow takes even if it has fewer conversations. */
  fewestPorts: number;
  /** The upper 12 bytes that an end of an IPv6 packet will have. */
  prefixOf(packet: TemplatePacket, role: Role): Uint8Array;
  warn(message: string): void;
}

export interface Conversation extends Opening {
  serverOpened: boolean;
  /** Which of the flow's ports it uses, from 0. */
  portIndex: number;
  /** Whose captured port that replaces. */
  portOwner: 'client' | 'opener' | 'responder' | 'both' | 'nobody';
}

export function endpointOf(conversation: Conversation, role: Role): HostPort {
  return conversation.serverOpened === (role === 'server') ? conversation.opener : conversation.responder;
}

/** Whether the flow's port replaces this end's. */
export function takesFlowPort({ portOwner, serverOpened }: Conversation, role: Role): boolean {
  if (portOwner === 'both' || portOwner === 'nobody') return portOwner === 'both';
  if (portOwner === 'client') return role === 'client';
  return (portOwner === 'opener') === (serverOpened === (role === 'server'));
}

/** What an ICMP error quotes. */
export interface Quote {
  /** Its offsets count in the error's frame, and its own frame ends where the quote does. */
  readonly packet: TemplatePacket;
  readonly conversation: Conversation;
  readonly fromOpener: boolean;
  /** The capture lacks that conversation, so the quote borrows the port of the error's. */
  readonly isStray: boolean;
  /** The captured packet that it repeats. After sealing, only one that has an editor or varies, whose changes the quote follows. */
  original: TemplatePacket | undefined;
}

/** What one flow puts into its packets. Addresses are 32 bits, of either sign. */
export interface FlowValues {
  readonly client: number;
  readonly server: number;
  /** `-e` has traded the two addresses on the wire. */
  readonly isReversed: boolean;
  /** The flow's number in its thread, from 1, and the batch's `turn`. */
  readonly flow: number;
  readonly thread: number;
  readonly turn: number;
  readonly random: WordSource;
  port(index: number): number;
  /** With `keep_hosts`, where `client` and `server` are the packet's own hosts. */
  addressOf(host: Host): number;
}

/** A plugin's changes to one packet. */
export interface PacketEditor {
  readonly changesPayload: boolean;
  /** At most this many bytes are added for any flow. */
  readonly largestGrowth: number;
  growth(flow: FlowValues): number;
  /** Edits the copy of the frame at `base`, all but its checksums, and returns the growth. */
  apply(bytes: Uint8Array, base: number, flow: FlowValues): number;
  /**
   * The quick way for an edit within the transport header or payload that never changes the length. It edits the frame
   * at `base` in place, and returns what that adds to the transport checksum's sum: 0 to 2^30.
   */
  patch?(view: DataView, base: number, flow: FlowValues): number;
}

/** Where the parts of a sealed packet lie, and which way it goes. */
export type PacketLayout = Readonly<
  Pick<
    TemplatePacket,
    | 'ip'
    | 'outer'
    | 'middle'
    | 'checksum'
    | 'outerChecksum'
    | 'fromClient'
    | 'keepsMacs'
    | 'hasGroupMac'
    | 'clientAt'
    | 'serverAt'
    | 'portAt'
    | 'secondPortAt'
    | 'end'
    | 'wireLength'
    | 'capturedLength'
  >
>;

/** All that it takes to build a packet for any flow. */
export type SealedPacket = PacketLayout &
  Readonly<Pick<TemplatePacket, 'frame' | 'conversation' | 'portIndex' | 'editor' | 'hosts' | 'variation' | 'quote'>>;

/**
 * A packet while its template is prepared. Once that is sealed, the frame is a sound packet of a flow whose addresses and ports are all 0.
 * Any other flow's checksums follow by addition.
 */
export class TemplatePacket {
  /** Its number among the models of lookalikes, or -1. */
  model = -1;
  /** An index into the template's conversations. */
  conversation = 0;
  fromClient = true;
  /** The destination is multicast or broadcast. */
  keepsDestination = false;
  /** The frame goes to the MAC address of its outermost IP destination. */
  hasGroupMac = false;
  quote: Quote | undefined = undefined;
  keepsMacs = false;
  hosts: Hosts | undefined = undefined;
  /** The outermost packet around `ip`, in a tunnelled template, and those between the two, the innermost first. */
  outer: IpLayout | undefined = undefined;
  middle: readonly Layer[] = NO_LAYERS;
  /** For a packet that is not all there: the sum of what its checksum covers besides the visible bytes. */
  unseenSum: number | undefined = undefined;
  outerUnseenSum: number | undefined = undefined;
  editor: PacketEditor | undefined = undefined;
  variation: Variation | undefined = undefined;
  /** Where the flow's values go, or -1 for a field that keeps the template's. */
  clientAt = -1;
  serverAt = -1;
  portAt = -1;
  secondPortAt = -1;
  portIndex = 0;
  /** Undefined for a checksum that stays as it is in the frame. */
  checksum: ChecksumPlan | undefined = undefined;
  outerChecksum: ChecksumPlan | undefined = undefined;

  constructor(
    /** In the capture, from 1. */
    readonly number: number,
    readonly seconds: number,
    readonly nanoseconds: number,
    /** Ethernet. Sealing cuts it to the end of the IP packet, and pads it. */
    public frame: Uint8Array,
    /** The header that is rewritten. */
    public ip: IpLayout,
  ) {}

  /** The frame's length on the wire before padding. */
  get end(): number {
    return (this.outer ?? this.ip).end;
  }

  get frameLength(): number {
    return this.frame.length;
  }

  /** Without FCS, added tags and a plugin's growth. */
  get wireLength(): number {
    return Math.max(SHORTEST_FRAME, this.end);
  }

  /** How much of that is written: less for a packet that the capture cut. */
  get capturedLength(): number {
    return this.end > this.frame.length ? this.frame.length : this.wireLength;
  }
}
