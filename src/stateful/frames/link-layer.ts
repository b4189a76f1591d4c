import type { LinkOverride } from '../../config/link-override.js';
import { destinationMacOf, type FlipMode, sourceMacOf } from '../../traffic/ports.js';
import { ETHER_TYPE, ETHERNET, TAG_LENGTH } from '../../wire/ethernet.js';
import { type ClientGroups, findGroup } from '../profile/client-groups.js';
import type { MacOverride, ProfileVlan, TemplateSpec } from '../profile/profile.js';
import type { PacketLayout } from '../template/template.js';

export const NO_TAG = -1;

export interface LinkSettings {
  readonly pairs: number;
  readonly flip: FlipMode | undefined;
  readonly vlan: ProfileVlan | undefined;
  readonly macOverride: MacOverride;
  /** From the platform file, by port. */
  readonly portLinks: readonly LinkOverride[];
  readonly clientGroups: ClientGroups | undefined;
}

const WORD: number = 2 ** 32;

function withAddressLast(mac: number, address: number): number {
  return Math.floor(mac / WORD) * WORD + (address >>> 0);
}

/** Decides a packet's port, MAC addresses and VLAN tag. `select` leaves them in the fields. */
export class LinkLayer {
  port = 0;
  tag = NO_TAG;
  private keepsMacs = false;
  private destination = 0;
  private source = 0;
  /** By port. */
  private readonly destinations: Float64Array;
  private readonly sources: Float64Array;
  private readonly tags: Int32Array;

  constructor(private readonly settings: LinkSettings) {
    const { portLinks } = settings;
    const ports = Array.from({ length: 2 * settings.pairs }, (_, port) => port);
    this.destinations = Float64Array.from(ports, (port) => destinationMacOf(port, portLinks));
    this.sources = Float64Array.from(ports, (port) => sourceMacOf(port, portLinks));
    this.tags = Int32Array.from(ports, (port) => portLinks.at(port)?.vlan ?? NO_TAG);
  }

  /** Whether a template's packet has the same port and header in every flow of these threads. */
  isUniformFor(threads: readonly number[]): boolean {
    const { pairs, flip, vlan, macOverride, clientGroups } = this.settings;
    return (pairs === 1 || threads.length === 1) && !flip && !vlan && macOverride === 'off' && !clientGroups;
  }

  /** Whether the flow's two IP addresses trade places. */
  reverses(client: number): boolean {
    return this.settings.flip === 'addresses' && (client & 1) === 1;
  }

  portFor(fromClient: boolean, client: number, thread: number): number {
    const { pairs, flip, vlan } = this.settings;
    const isOdd = client & 1;
    let side = fromClient ? 0 : 1;
    if (flip !== undefined) side = flip === 'one-port' ? isOdd : side ^ isOdd;
    if (vlan?.balancesPorts) side ^= isOdd;
    return 2 * (thread % pairs) + side;
  }

  select(spec: TemplateSpec, packet: PacketLayout, client: number, server: number, thread: number): void {
    const { fromClient } = packet;
    const { vlan, macOverride, clientGroups } = this.settings;
    const port = this.portFor(fromClient, client, thread);
    this.port = port;
    this.keepsMacs = packet.keepsMacs;
    this.destination = this.destinations[port];
    this.source = this.sources[port];
    this.tag = (fromClient ? spec.clientVlan : spec.serverVlan) ?? vlan?.ids[client & 1] ?? this.tags[port];
    if (macOverride !== 'off') {
      const isClientsAddressFirst = fromClient !== this.reverses(client);
      this.deriveMacs(fromClient, isClientsAddressFirst ? client : server, isClientsAddressFirst ? server : client);
    }
    if (clientGroups) this.applyGroup(clientGroups, client >>> 0);
  }

  /** The bytes that the selected tag adds to a frame. */
  tagLength(): number {
    return this.tag === NO_TAG ? 0 : TAG_LENGTH;
  }

  /** Copies a template's frame to `at`, with the selected header. Returns what the template's offsets count from. */
  place(frame: Uint8Array, bytes: Uint8Array, view: DataView, at: number): number {
    // The tag goes where the template's MAC addresses end, so the template lies that much further on.
    const base = at + this.tagLength();
    bytes.set(frame, base);
    this.complete(bytes, view, at);
    return base;
  }

  /** Gives the selected header to a template's frame that lies `tagLength` behind `at`. */
  complete(bytes: Uint8Array, view: DataView, at: number): void {
    const base = at + this.tagLength();
    if (this.keepsMacs) bytes.copyWithin(at, base, base + ETHERNET.type);
    this.write(view, at);
  }

  /** Writes the selected MAC addresses and tag at the start of a frame. */
  write(view: DataView, at: number): void {
    if (this.tag !== NO_TAG) view.setUint32(at + ETHERNET.type, (ETHER_TYPE.vlan << 16) | this.tag);
    if (this.keepsMacs) return;
    view.setUint16(at + ETHERNET.destination, this.destination / WORD);
    view.setUint32(at + ETHERNET.destination + 2, this.destination);
    view.setUint16(at + ETHERNET.source, this.source / WORD);
    view.setUint32(at + ETHERNET.source + 2, this.source);
  }

  private deriveMacs(fromClient: boolean, sourceAddress: number, destinationAddress: number): void {
    const { macOverride } = this.settings;
    if (macOverride === 'both-ends') this.destination = withAddressLast(this.destination, destinationAddress);
    else if (!fromClient) return;
    this.source =
      macOverride === 'address-first' ? (sourceAddress >>> 0) * 0x1_0000 : withAddressLast(this.source, sourceAddress);
  }

  private applyGroup(groups: ClientGroups, client: number): void {
    const group = findGroup(groups, client);
    if (!group) return;
    const { destination, source, vlan } = group.sides[this.port & 1];
    const device = (client - group.first) % group.count;
    if (destination !== undefined) this.destination = destination + device;
    if (source !== undefined) this.source = source + device;
    this.tag = vlan ?? this.tag;
  }
}
