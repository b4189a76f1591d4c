import type { WordSource } from '../../base/random.js';
import { read32, viewOf, write16, write32 } from '../../wire/bytes.js';
import { SHORTEST_FRAME, TAG_LENGTH } from '../../wire/ethernet.js';
import { writeGroupMac } from '../../wire/group-mac.js';
import { redirectHosts } from '../../wire/icmp.js';
import {
  addressLength,
  capturedEnd,
  destinationAt,
  lengthFieldAt,
  lowDestinationAt,
  lowSourceAt,
} from '../../wire/ip.js';
import { type IpLayout, PROTOCOL } from '../../wire/ip-layout.js';
import { PREFIX_LENGTH } from '../../wire/ipv6.js';
import type { FlowBatch } from '../engine/flow-batch.js';
import { SCATTERED } from '../pools/client-ports.js';
import { addToLength } from '../template/resize.js';
import { writeChecksums } from '../template/seal.js';
import type { FlowValues, Host, PacketEditor, PacketLayout, Quote, SealedPacket } from '../template/template.js';
import { Varier } from '../vary/varier.js';
import { HostAddresses } from './host-addresses.js';
import { LinkLayer } from './link-layer.js';
import { type PreparedProfile, templateIndexOf } from './prepared-profile.js';

/** No frame of the run is longer, on the wire or in memory. */
export function longestFrame({ packets }: PreparedProfile): number {
  return TAG_LENGTH + packets.longest;
}

/** A flow has no gateway, so a redirect says that the quoted packet's destination is on the link. */
function writeRedirectHosts(bytes: Uint8Array, base: number, { frame, ip }: SealedPacket, quoted: IpLayout): void {
  if (ip.protocol !== (quoted.version === 4 ? PROTOCOL.icmp : PROTOCOL.icmpv6)) return;
  const hosts = redirectHosts(frame, ip);
  const from = base + destinationAt(quoted);
  for (let index = 0; index < hosts.length; index++)
    bytes.copyWithin(base + ip.transportStart + hosts[index], from, from + addressLength(quoted));
}

/**
 * Builds any packet of any flow: the general way, and the definition of what a frame holds.
 * `select` a packet, then ask for its length or `build` it.
 */
export class FrameBuilder implements FlowValues {
  readonly link: LinkLayer;
  readonly varier: Varier;
  client = 0;
  server = 0;
  isReversed = false;
  flow = 1;
  thread = 0;
  turn = 0;
  /** Of the selected packet. */
  shape: PacketLayout;
  editor: PacketEditor | undefined = undefined;
  /** Of the frame built last. */
  wireLength = 0;
  private packet = 0;
  private pass = 0;
  private readonly hosts: HostAddresses;
  /** Undefined for a flow that is only supposed. */
  private batch: FlowBatch | undefined = undefined;
  private row = 0;
  private tunnels = 1;
  private firstPort = 0;
  private scatteredPorts: Uint16Array | undefined = undefined;
  private scratch: { readonly bytes: Uint8Array; readonly view: DataView } | undefined = undefined;
  /** One for each thread, so that a shard draws what its thread draws in the whole run. */
  private readonly randoms: WordSource[] = [];

  constructor(private readonly prepared: PreparedProfile) {
    this.link = new LinkLayer(prepared.link);
    this.hosts = new HostAddresses(prepared);
    this.varier = new Varier(prepared.simulation.seed);
    this.shape = prepared.packets.shapeOf(0);
  }

  get random(): WordSource {
    this.randoms[this.thread] ??= this.prepared.rules.createRandom(this.prepared.simulation.seed, this.thread);
    return this.randoms[this.thread];
  }

  port(index: number): number {
    return this.scatteredPorts ? this.scatteredPorts[index] : this.firstPort + index;
  }

  addressOf(host: Host): number {
    if (this.batch) return this.hosts.of(host, this.batch, this.row);
    return host.side === 'client' ? this.client : this.server;
  }

  /** `packet` may be another of the row's flow. */
  selectRow(batch: FlowBatch, row: number, packet: number = batch.step[row]): void {
    this.selectFlow(batch, row);
    this.pass = batch.pass[row];
    this.selectPacket(packet);
  }

  /** Sets the flow's values alone, which is all that an editor reads. */
  selectFlow(batch: FlowBatch, row: number): void {
    this.setFlow(batch.client[row], batch.server[row], batch.firstPort[row], batch.thread[row]);
    if (batch.firstPort[row] === SCATTERED) this.scatteredPorts = batch.scatteredPorts[row];
    this.batch = batch;
    this.row = row;
    this.flow = batch.flow[row];
    this.turn = batch.turn[row];
  }

  select(packet: number, client: number, server: number, firstPort: number, thread: number): void {
    this.setFlow(client, server, firstPort, thread);
    this.flow = 1;
    this.turn = 0;
    this.pass = 0;
    this.batch = undefined;
    this.selectPacket(packet);
  }

  /** The selected packet's length on the wire, without FCS. */
  measure(): number {
    return this.wireLengthWith(this.editor?.growth(this) ?? 0);
  }

  /** Writes the selected packet at `at`, and returns how many bytes that is. `view` covers the same memory. */
  build(bytes: Uint8Array, view: DataView, at: number): number {
    const packet = this.prepared.packets.at(this.packet);
    const base = this.link.place(packet.frame, bytes, view, at);
    this.writeEnds(bytes, base, packet);
    if (packet.quote) {
      this.writeQuote(bytes, base, packet.quote);
      writeRedirectHosts(bytes, base, packet, packet.quote.packet.ip);
    }
    if (packet.hasGroupMac) writeGroupMac(bytes, at, base, packet.outer ?? packet.ip);
    const growth = this.finish(bytes, view, base, packet);
    this.wireLength = this.wireLengthWith(growth);
    return this.wireLength - (packet.wireLength - packet.capturedLength);
  }

  /** Edits, varies and sums a frame that has its addresses and ports. Returns its growth. */
  private finish(bytes: Uint8Array, view: DataView, base: number, packet: SealedPacket): number {
    const { editor, variation } = packet;
    // An editor may move the payload's fields, and its payload is summed anyway. All else varies by increments.
    const variesFirst = editor?.changesPayload && !packet.ip.fragment;
    if (variation) this.varier.select(this.thread, this.flow, this.pass, packet.conversation);
    if (variation && variesFirst) this.varier.apply(view, base, variation);
    const growth = editor?.apply(bytes, base, this) ?? 0;
    if (growth !== 0) bytes.fill(0, base + packet.end + growth, base + SHORTEST_FRAME);
    writeChecksums(bytes, base, packet, growth, this.port(packet.portIndex));
    if (variation && !variesFirst) this.varier.apply(view, base, variation);
    return growth;
  }

  private setFlow(client: number, server: number, firstPort: number, thread: number): void {
    this.client = client;
    this.server = server;
    this.firstPort = firstPort;
    this.scatteredPorts = undefined;
    this.thread = thread;
    this.isReversed = this.link.reverses(client);
  }

  private selectPacket(packet: number): void {
    const { spec } = this.prepared.templates[templateIndexOf(this.prepared, packet)];
    this.packet = packet;
    this.shape = this.prepared.packets.shapeOf(packet);
    this.editor = this.prepared.packets.editors.get(packet);
    this.tunnels = spec.tunnels;
    this.link.select(spec, this.shape, this.client, this.server, this.thread);
  }

  private wireLengthWith(growth: number): number {
    return Math.max(SHORTEST_FRAME, this.shape.end + growth) + this.link.tagLength();
  }

  private writeQuote(bytes: Uint8Array, base: number, { packet: quoted, original }: Quote): void {
    const { client, server } = this;
    // Among kept hosts, the error may come from another than the one that the quoted packet went to.
    if (quoted.hosts) {
      this.client = this.addressOf(quoted.hosts.client);
      this.server = this.addressOf(quoted.hosts.server);
    }
    this.writeEnds(bytes, base, quoted);
    if (original) this.quoteAgain(bytes, base, quoted, original);
    this.client = client;
    this.server = server;
  }

  /** Where a flow changes more of the packet that is quoted, that packet is built again, and its beginning copied. */
  private quoteAgain(bytes: Uint8Array, base: number, quoted: SealedPacket, original: SealedPacket): void {
    if (!this.scratch) {
      const room = new Uint8Array(longestFrame(this.prepared));
      this.scratch = { bytes: room, view: viewOf(room) };
    }
    const { bytes: scratch, view } = this.scratch;
    scratch.set(original.frame);
    this.writeEnds(scratch, 0, original);
    const growth = this.finish(scratch, view, 0, original);
    addToLength(bytes, base + lengthFieldAt(quoted.ip), growth);
    const end = base + capturedEnd(quoted.frame, quoted.ip);
    for (let to = base + quoted.ip.transportStart, from = original.ip.transportStart; to < end; to++, from++)
      bytes[to] = from < original.ip.end + growth ? scratch[from] : 0;
  }

  private writeEnds(bytes: Uint8Array, base: number, packet: SealedPacket): void {
    if (packet.portAt >= 0) write16(bytes, base + packet.portAt, this.port(packet.portIndex));
    if (packet.secondPortAt >= 0) write16(bytes, base + packet.secondPortAt, this.port(packet.portIndex));
    const { client, server, isReversed } = this;
    const { clientAt, serverAt, ip, outer, frame } = packet;
    if (clientAt >= 0) write32(bytes, base + clientAt, isReversed ? server : client);
    if (serverAt >= 0) write32(bytes, base + serverAt, isReversed ? client : server);
    if (isReversed && ip.version === 6 && clientAt >= 0 && serverAt >= 0 && this.prepared.rules.reversesPrefixes) {
      for (let back = 1; back <= PREFIX_LENGTH; back++) {
        bytes[base + clientAt - back] = frame[serverAt - back];
        bytes[base + serverAt - back] = frame[clientAt - back];
      }
    }
    if (!outer) return;
    const tunnel = (client >>> 0) % this.tunnels;
    write32(bytes, base + lowSourceAt(outer), read32(frame, lowSourceAt(outer)) + tunnel);
    write32(bytes, base + lowDestinationAt(outer), read32(frame, lowDestinationAt(outer)) + tunnel);
  }
}
