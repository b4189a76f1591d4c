import { CLIENT_AT, type FiveTuple, SERVER_AT } from '../../traffic/five-tuple.js';
import { read16, viewOf } from '../../wire/bytes.js';
import { outerVlan } from '../../wire/ethernet.js';
import { addressLength, destinationAt, sourceAt } from '../../wire/ip.js';
import { PROTOCOL } from '../../wire/ip-layout.js';
import { portAt } from '../../wire/transport.js';
import type { FlowBatch } from '../engine/flow-batch.js';
import type { SealedPacket } from '../template/template.js';
import { FrameBuilder, longestFrame } from './frame-builder.js';
import { NO_TAG } from './link-layer.js';
import { type PreparedProfile, templateIndexOf } from './prepared-profile.js';

/** In place of a port: the flow's own, of `portIndex`. */
const FLOW_PORT = -2;

/** The ends of a TCP or UDP packet whose addresses are just its flow's two IPv4 addresses. They need no frame. */
interface PlainEnds {
  readonly protocol: number;
  readonly clientPort: number;
  readonly serverPort: number;
  readonly portIndex: number;
  /** The template's own, or -1. */
  readonly vlan: number;
}

/** Null for any other packet. */
function plainEndsOf(packet: SealedPacket): PlainEnds | null {
  const { ip, frame, fromClient, portIndex } = packet;
  const [from, to] = fromClient ? [packet.clientAt, packet.serverAt] : [packet.serverAt, packet.clientAt];
  if (packet.editor || ip.version !== 4 || from !== sourceAt(ip) || to !== destinationAt(ip)) return null;
  if (ip.protocol !== PROTOCOL.tcp && ip.protocol !== PROTOCOL.udp) return null;
  if (ip.fragment || portAt(frame, ip, 'source') < 0) return null;
  const portOf = (isSource: boolean): number => {
    const at = portAt(frame, ip, isSource ? 'source' : 'destination');
    return at === packet.portAt || at === packet.secondPortAt ? FLOW_PORT : read16(frame, at);
  };
  const [clientPort, serverPort] = [portOf(fromClient), portOf(!fromClient)];
  return { protocol: ip.protocol, clientPort, serverPort, portIndex, vlan: outerVlan(frame) };
}

/** Who talks in a conversation: just what a device sees on the wire. */
export class TupleReader {
  private readonly frame: Uint8Array;
  private readonly view: DataView;
  private readonly builder: FrameBuilder;
  /** For a conversation that starts with a later fragment: its first packet that shows the ports. */
  private readonly standIns: Map<number, number> = new Map();
  /** By packet, where the run has few. Undefined until it is asked for. */
  private readonly plains: (PlainEnds | null | undefined)[];

  constructor(private readonly prepared: PreparedProfile) {
    this.builder = new FrameBuilder(prepared);
    this.frame = new Uint8Array(longestFrame(prepared));
    this.view = viewOf(this.frame);
    this.plains = new Array(prepared.packets.hasFewPackets ? prepared.packets.count : 0).fill(undefined);
  }

  readonly read = (batch: FlowBatch, row: number, tuple: FiveTuple): void => {
    const step = batch.step[row];
    const { packets } = this.prepared;
    if (packets.hasFewPackets && this.plains[step] === undefined) this.plains[step] = plainEndsOf(packets.at(step));
    const plain = packets.hasFewPackets ? this.plains[step] : plainEndsOf(packets.at(step));
    if (plain) this.readPlain(plain, batch, row, tuple);
    else this.readFrame(batch, row, tuple);
  };

  private readPlain(plain: PlainEnds, batch: FlowBatch, row: number, tuple: FiveTuple): void {
    const { builder } = this;
    builder.selectRow(batch, row);
    tuple.protocol = plain.protocol;
    if (builder.isReversed) tuple.setIpv4(builder.server, builder.client);
    else tuple.setIpv4(builder.client, builder.server);
    tuple.clientPort = plain.clientPort === FLOW_PORT ? builder.port(plain.portIndex) : plain.clientPort;
    tuple.serverPort = plain.serverPort === FLOW_PORT ? builder.port(plain.portIndex) : plain.serverPort;
    tuple.vlan = builder.link.tag === NO_TAG ? plain.vlan : builder.link.tag;
  }

  /** The general way. */
  private readFrame(batch: FlowBatch, row: number, tuple: FiveTuple): void {
    const { builder, frame, view } = this;
    const packet = this.packetWithPorts(batch.step[row]);
    builder.selectRow(batch, row, packet);
    builder.build(frame, view, 0);

    const { ip, fromClient, frame: template } = this.prepared.packets.at(packet);
    const base = builder.link.tagLength();
    const clientAt = base + (fromClient ? sourceAt(ip) : destinationAt(ip));
    const serverAt = base + (fromClient ? destinationAt(ip) : sourceAt(ip));
    const clientPortAt = portAt(template, ip, fromClient ? 'source' : 'destination');
    const serverPortAt = portAt(template, ip, fromClient ? 'destination' : 'source');
    tuple.protocol = ip.protocol;
    tuple.addressLength = addressLength(ip);
    for (let byte = 0; byte < tuple.addressLength; byte++) {
      tuple.addresses[CLIENT_AT + byte] = frame[clientAt + byte];
      tuple.addresses[SERVER_AT + byte] = frame[serverAt + byte];
    }
    tuple.clientPort = clientPortAt < 0 ? -1 : view.getUint16(base + clientPortAt);
    // An echo has one identifier, which counts as the client's port.
    tuple.serverPort = serverPortAt === clientPortAt ? -1 : view.getUint16(base + serverPortAt);
    tuple.vlan = outerVlan(frame);
  }

  private packetWithPorts(first: number): number {
    const { packets, simulation } = this.prepared;
    if (!packets.shapeOf(first).ip.fragment?.offset) return first;
    let standIn = this.standIns.get(first);
    if (standIn === undefined) {
      const { endPacket } = simulation.timetable.templates[templateIndexOf(this.prepared, first)];
      standIn = first;
      for (let index = endPacket - 1; index > first; index--) {
        if (packets.conversation[index] === packets.conversation[first] && !packets.shapeOf(index).ip.fragment?.offset)
          standIn = index;
      }
      this.standIns.set(first, standIn);
    }
    return standIn;
  }
}
