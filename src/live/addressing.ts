// The ports' place on their links: their IP addresses, and the real MACs for those that frames are built with.
import { fail } from '../base/errors.js';
import { grouped, quoted } from '../base/wording.js';
import { type Gateway, type LinkOverride, type Links, STAND_IN_PREFIX } from '../config/link-override.js';
import { type Attachment, Neighbours, type Station } from '../net/neighbours.js';
import type { Frame } from '../net/network.js';
import { destinationMacOf, sourceMacOf } from '../traffic/ports.js';
import { addressText, parseIpv4Address, parseIpv6Address } from '../wire/address-text.js';
import { read16, read32, write32 } from '../wire/bytes.js';
import { ETHERNET, findIpHeader, outerVlan, readMac, writeMac } from '../wire/ethernet.js';
import { addressLength, destinationAt, parseIp, sourceAt } from '../wire/ip.js';
import { linkLocalAddress, type Neighbour } from '../wire/neighbour-messages.js';
import type { Adapter, LiveNetwork } from './network.js';
import type { LivePorts } from './ports.js';

/** More questions at once could overrun a ring with their answers. */
const MOST_QUESTIONS: number = 256;
/** Frames wait for a peer's MAC up to this number. Their hosts send the others again. */
const MOST_HELD: number = 10_000;
const MOST_GATEWAYS: number = 65_536;
const MOST_NAMED: number = 4;

export interface AddressingSettings {
  readonly links: Links;
  /** The ports of the run that take part. */
  readonly activePorts: readonly number[];
  /** With a single interface, the port that its arrivals come to. */
  readonly solePort: number;
  /** In seconds, where 0 is never. */
  readonly refreshPeriod: number;
  /** Only for hosts, which then also find their peers directly where a port has neither a gateway nor a `dest_mac`. */
  readonly isHostAddress?: (port: number, address: Uint8Array) => boolean;
}

/** A gateway on one port. */
interface Hop {
  readonly from: Station;
  readonly gateway: Gateway;
  /** The same gateway on every port pair. A group's clients use only some pairs, so one of these must answer. */
  readonly peers: readonly Hop[];
  mac: number | undefined;
}

/** What is changed in the frames of one port. */
interface PortRules {
  /** The MACs that frames have when no file gives any. */
  readonly defaults: { readonly source: number; readonly destination: number };
  readonly source: number;
  /** By the last 32 bits of the MAC that stands in for theirs. Only their VLANs tell those of one list apart. */
  readonly hops: Map<number, Hop[]>;
}

export class Addressing implements Adapter {
  private readonly rules: PortRules[] = [];
  private readonly stations: Station[] = [];
  private readonly hops: Hop[] = [];
  /** Both belong to the run that is under way. */
  private network!: LiveNetwork;
  private neighbours!: Neighbours;
  private announcedAt: number = Number.NEGATIVE_INFINITY;
  private held: number = 0;
  /** Warnings about the addresses that the device asked for in vain, and those that we did. */
  private readonly askedInVain: Set<string> = new Set();
  private readonly unfound: Set<string> = new Set();

  constructor(
    private readonly ports: LivePorts,
    private readonly settings: AddressingSettings,
  ) {
    const { links, activePorts } = settings;
    for (const port of activePorts) {
      const link = links.ports.at(port);
      const defaults = { source: sourceMacOf(port, []), destination: destinationMacOf(port, []) };
      const source = link?.source ?? (link?.ownAddresses?.length ? ports.of(port).facts.mac : defaults.source);
      this.rules[port] = { defaults, source, hops: new Map() };
      if (link) this.addLink([port], link, 1);
    }
    for (const { sides, count } of links.groups ?? [])
      for (const [side, link] of sides.entries()) {
        const ofSide = activePorts.filter((port) => port % 2 === side);
        this.addLink(ofSide, link, count);
      }
  }

  /** Returns the interfaces whose own MAC a port sends from. */
  interfacesAddressed(): string[] {
    return this.rules.flatMap(({ source }, port) =>
      source === this.ports.of(port).facts.mac ? this.nameOf(port) : [],
    );
  }

  /** Serves a run from now on. */
  attachTo(network: LiveNetwork): void {
    const { isHostAddress } = this.settings;
    this.network = network;
    this.neighbours = new Neighbours(network.aside);
    this.held = 0;
    this.askedInVain.clear();
    this.unfound.clear();
    for (const station of this.stations) this.neighbours.add(station);
    this.neighbours.onUnanswered = this.noteUnanswered;
    if (isHostAddress)
      this.neighbours.macForOthers = (port, address) =>
        isHostAddress(port, address) ? this.rules[port]?.source : undefined;
    network.adapter = this;
  }

  /** Announces the ports' addresses, if that is due. */
  refresh(): void {
    const now = performance.now() / 1000;
    if (now - this.announcedAt < (this.settings.refreshPeriod || Number.MAX_VALUE)) return;
    this.announcedAt = now;
    this.neighbours.announce();
  }

  /** Asks for every gateway. It returns a function that says when all are found, and throws for one that is not. */
  findGateways(): () => boolean {
    const open = new Set(this.hops);
    const unasked = this.hops.toReversed();
    let silent: Hop | undefined;
    const askNext = (): void => {
      const hop = unasked.pop();
      if (!hop) return;
      this.neighbours.resolve(hop.from, hop.gateway.address, (mac) => {
        hop.mac = mac;
        open.delete(hop);
        if (hop.peers.every((peer) => !open.has(peer) && peer.mac === undefined)) silent ??= hop;
        askNext();
      });
    };
    for (let asked = 0; asked < MOST_QUESTIONS; asked++) askNext();
    return () => {
      if (silent) this.refuse(silent);
      if (open.size === 0) this.requireDistinctHops();
      return open.size === 0;
    };
  }

  take(frame: Frame): boolean {
    return this.neighbours.take(frame);
  }

  prepare(frame: Frame): boolean {
    const { bytes, at, port } = frame;
    const rules = this.rules[port];
    if (!rules) return true;
    const { defaults, source, hops } = rules;
    if (source !== defaults.source && readMac(bytes, at + ETHERNET.source) === defaults.source)
      writeMac(bytes, at + ETHERNET.source, source);
    const known = hops.size > 0 && read16(bytes, at) === STAND_IN_PREFIX && hops.get(read32(bytes, at + 2) | 0);
    if (known) {
      const hop = known.length > 1 ? hopInVlan(known, vlanOf(frame)) : known[0];
      writeMac(bytes, at, hop.mac ?? this.refuse(hop));
      return true;
    }
    return !this.settings.isHostAddress || readMac(bytes, at) !== defaults.destination || this.sendsToPeer(frame);
  }

  unanswered(): string[] {
    return [...this.askedInVain, ...this.unfound];
  }

  /** Frames name their gateway by the last 32 bits of its address, which two IPv6 gateways may share. */
  private requireDistinctHops(): void {
    for (const alike of this.rules.flatMap(({ hops }) => [...hops.values()]))
      for (const { from, gateway, mac } of alike) {
        const chosen = hopInVlan(alike, from.vlan);
        if (mac === undefined || chosen.mac === undefined || chosen.mac === mac) continue;
        const both = `${addressText(gateway.address)} and ${addressText(chosen.gateway.address)}`;
        const found = `${both} end in the same 32 bits, so frames on ${this.nameOf(from.port)} cannot tell them apart`;
        fail('usage', `${gateway.key}: ${found}; give this one's MAC instead`, gateway.location);
      }
  }

  /** Takes in what a file says of one port, or of one side of a group with `count` gateways. */
  private addLink(ports: readonly number[], link: LinkOverride, count: number): void {
    const { gateway } = link;
    if (gateway && this.hops.length + count * ports.length > MOST_GATEWAYS) {
      const message = `${gateway.key}: there are more than ${grouped(MOST_GATEWAYS)} gateways to resolve; lower count`;
      fail('limit', message, gateway.location);
    }
    const senders = ports.map((port) => this.addStations(port, link));
    for (let device = 0; gateway && device < count; device++) {
      const address = Uint8Array.from(gateway.address);
      const lowAt = address.length - 4;
      write32(address, lowAt, read32(address, lowAt) + device);
      const key = read32(address, lowAt) | 0;
      const peers: Hop[] = [];
      for (const [index, port] of ports.entries()) {
        const hop = { from: senders[index](address.length), gateway: { ...gateway, address }, peers, mac: undefined };
        const { hops } = this.rules[port];
        hops.set(key, [...(hops.get(key) ?? []), hop]);
        peers.push(hop);
      }
      this.hops.push(...peers);
    }
  }

  /** Returns a function that gives the station from which to ask for an address of some length. */
  private addStations(port: number, link: LinkOverride): (length: number) => Station {
    const ofPort = this.settings.links.ports.at(port);
    const place = {
      ...this.attachmentOf(port, link.vlan ?? ofPort?.vlan),
      mac: link.source ?? this.rules[port].source,
    };
    const own = addressesOf(link);
    // A group without an address of its own uses its port's.
    const inherited = link.gateway && own.length === 0 && ofPort ? addressesOf(ofPort) : [];
    const stations = [...own, ...inherited].map((address) => ({ ...place, address }));
    this.stations.push(...stations);
    return (length) =>
      stations.find(({ address }) => address.length === length) ?? {
        ...place,
        address: length === 4 ? new Uint8Array(4) : linkLocalAddress(place.mac),
      };
  }

  private attachmentOf(port: number, vlan: number | undefined): Attachment {
    return { port: this.ports.all.length === 1 ? this.settings.solePort : port, vlan: vlan || undefined };
  }

  /** Addresses a frame to its IP destination, or else holds it until that has answered. */
  private sendsToPeer(frame: Frame): boolean {
    const bytes = frame.bytes.subarray(frame.at, frame.at + frame.captured);
    const link = findIpHeader(bytes);
    const ip = link && parseIp(bytes, link.ipStart, bytes.length);
    if (!ip) return true;
    const addressAt = (at: number): Uint8Array => bytes.subarray(at, at + addressLength(ip));
    const attachment = this.attachmentOf(frame.port, vlanOf(frame));
    const peer = addressAt(destinationAt(ip));
    const mac = this.neighbours.macOf(attachment, peer);
    if (mac !== undefined) writeMac(bytes, ETHERNET.destination, mac);
    else if (this.held < MOST_HELD)
      this.hold(
        frame.copy(),
        { ...attachment, address: addressAt(sourceAt(ip)), mac: readMac(bytes, ETHERNET.source) },
        peer,
      );
    return mac !== undefined;
  }

  private hold(frame: Frame, from: Station, peer: Uint8Array): void {
    const silence = `${addressText(peer)} did not answer on ${this.nameOf(frame.port)}`;
    this.held++;
    this.neighbours.resolve(from, peer, (mac) => {
      this.held--;
      frame.time = this.network.clock.now;
      if (mac !== undefined) this.network.send(frame);
      else if (this.unfound.size < MOST_NAMED)
        this.unfound.add(`${silence}; if it lies behind a router, give port ${frame.port} a default_gw with --cfg`);
    });
  }

  private readonly noteUnanswered = (port: number, wanted: Uint8Array, asker: Neighbour): void => {
    // A bridge passes our own questions on, and a device that starts up asks for its own addresses.
    const isOurs =
      this.rules.some(({ source }) => source === asker.mac) || this.stations.some(({ mac }) => mac === asker.mac);
    if (isOurs || asker.address.every((byte) => byte === 0) || this.askedInVain.size === MOST_NAMED) return;
    const address = addressText(wanted);
    const fix = `if that is its next hop, give port ${port} "ip: ${address}" in the file of --cfg`;
    this.askedInVain.add(`the device asked for ${address} on ${this.nameOf(port)}, and got no answer; ${fix}`);
  };

  private refuse({ from, gateway: { key, address, location } }: Hop): never {
    const where = `${this.nameOf(from.port)}${from.vlan ? ` in VLAN ${from.vlan}` : ''}`;
    const fix = "check the cables and their order, and the device's addresses. A bridge needs no gateway";
    return fail('usage', `${key}: ${addressText(address)} does not answer on ${where}; ${fix}`, location);
  }

  private nameOf(port: number): string {
    return this.ports.of(port).facts.name;
  }
}

function hopInVlan(alike: readonly Hop[], vlan: number | undefined): Hop {
  return alike.find(({ from }) => from.vlan === vlan) ?? alike[0];
}

function vlanOf({ bytes, at }: Frame): number | undefined {
  const vlan = outerVlan(bytes.subarray(at));
  return vlan > 0 ? vlan : undefined;
}

function addressesOf({ ownAddresses = [] }: LinkOverride): Uint8Array[] {
  return ownAddresses.map(({ key, text, location }) => {
    if (parseIpv4Address(text) !== undefined) return Uint8Array.from(text.split('.'), Number);
    const message = `${key}: found ${quoted(text)}, expected an IPv4 or IPv6 address without a prefix length`;
    return parseIpv6Address(text) ?? fail('profile', message, location);
  });
}
