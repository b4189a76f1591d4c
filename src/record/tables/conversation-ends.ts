import { FrameBuilder, longestFrame } from '../../stateful/frames/frame-builder.js';
import { type Traffic, templateIndexOf } from '../../stateful/frames/traffic.js';
import { viewOf } from '../../wire/bytes.js';
import { outerVlan } from '../../wire/ethernet.js';
import { addressLength, destinationAt, sourceAt } from '../../wire/ip.js';
import { portAt } from '../../wire/transport.js';
import { ENTRY } from './conversation-tally.js';

/** Who talks in a conversation, read from its first frame, so that it is just what a device sees on the wire. */
export class ConversationEnds {
  readonly frame: Uint8Array;
  template = 0;
  protocol = 0;
  /** Offsets in `frame`. */
  clientAt = 0;
  serverAt = 0;
  addressLength = 4;
  /** -1 for none. */
  clientPort = -1;
  serverPort = -1;
  vlan = -1;
  private readonly view: DataView;
  private readonly builder: FrameBuilder;
  /** For a conversation that starts with a later fragment: its first packet that shows the ports. */
  private readonly standIns: Map<number, number> = new Map();

  constructor(private readonly traffic: Traffic) {
    this.builder = new FrameBuilder(traffic);
    this.frame = new Uint8Array(longestFrame(traffic));
    this.view = viewOf(this.frame);
  }

  select(entries: Float64Array, entry: number): void {
    const { builder, frame, view } = this;
    const index = this.packetWithPorts(entries[entry + ENTRY.packet] | 0);
    const packet = this.traffic.packets[index];
    const { ip, fromClient } = packet;
    const firstPort = (entries[entry + ENTRY.port] | 0) - packet.portIndex;
    builder.select(
      index,
      entries[entry + ENTRY.client] | 0,
      entries[entry + ENTRY.server] | 0,
      firstPort,
      entries[entry + ENTRY.thread] | 0,
    );
    builder.build(frame, view, 0);

    const base = builder.link.tagLength();
    const clientPortAt = portAt(packet.frame, ip, fromClient ? 'source' : 'destination');
    const serverPortAt = portAt(packet.frame, ip, fromClient ? 'destination' : 'source');
    this.template = templateIndexOf(this.traffic, index);
    this.protocol = ip.protocol;
    this.addressLength = addressLength(ip);
    this.clientAt = base + (fromClient ? sourceAt(ip) : destinationAt(ip));
    this.serverAt = base + (fromClient ? destinationAt(ip) : sourceAt(ip));
    this.clientPort = clientPortAt < 0 ? -1 : view.getUint16(base + clientPortAt);
    // An echo has one identifier, which counts as the client's port.
    this.serverPort = serverPortAt === clientPortAt ? -1 : view.getUint16(base + serverPortAt);
    this.vlan = outerVlan(frame);
  }

  private packetWithPorts(first: number): number {
    const { packets, simulation } = this.traffic;
    if (!packets[first].ip.fragment?.offset) return first;
    let standIn = this.standIns.get(first);
    if (standIn === undefined) {
      const { endPacket } = simulation.timetable.templates[templateIndexOf(this.traffic, first)];
      standIn = first;
      for (let index = endPacket - 1; index > first; index--) {
        if (packets[index].conversation === packets[first].conversation && !packets[index].ip.fragment?.offset)
          standIn = index;
      }
      this.standIns.set(first, standIn);
    }
    return standIn;
  }
}
