import { CLIENT_AT, type Ends, SERVER_AT } from '../../traffic/ends.js';
import { viewOf } from '../../wire/bytes.js';
import { outerVlan } from '../../wire/ethernet.js';
import { addressLength, destinationAt, sourceAt } from '../../wire/ip.js';
import { portAt } from '../../wire/transport.js';
import type { FlowBatch } from '../engine/flow-batch.js';
import { FrameBuilder, longestFrame } from './frame-builder.js';
import { NO_TAG } from './link-layer.js';
import { FLOW_PORT, type PlainEnds, plainEndsOf } from './plain-ends.js';
import { type Replay, templateIndexOf } from './replay.js';

/** Who talks in a conversation: just what a device sees on the wire. */
export class EndsReader {
  private readonly frame: Uint8Array;
  private readonly view: DataView;
  private readonly builder: FrameBuilder;
  /** For a conversation that starts with a later fragment: its first packet that shows the ports. */
  private readonly standIns: Map<number, number> = new Map();
  /** By packet, where the run has few. Undefined until it is asked for. */
  private readonly plains: (PlainEnds | null | undefined)[];

  constructor(private readonly replay: Replay) {
    this.builder = new FrameBuilder(replay);
    this.frame = new Uint8Array(longestFrame(replay));
    this.view = viewOf(this.frame);
    this.plains = new Array(replay.packets.hasFewPackets ? replay.packets.count : 0).fill(undefined);
  }

  readonly read = (batch: FlowBatch, row: number, ends: Ends): void => {
    const step = batch.step[row];
    const { packets } = this.replay;
    if (packets.hasFewPackets && this.plains[step] === undefined) this.plains[step] = plainEndsOf(packets.at(step));
    const plain = packets.hasFewPackets ? this.plains[step] : plainEndsOf(packets.at(step));
    if (plain) this.readPlain(plain, batch, row, ends);
    else this.readFrame(batch, row, ends);
  };

  private readPlain(plain: PlainEnds, batch: FlowBatch, row: number, ends: Ends): void {
    const { builder } = this;
    builder.selectRow(batch, row);
    ends.protocol = plain.protocol;
    if (builder.isReversed) ends.setIpv4(builder.server, builder.client);
    else ends.setIpv4(builder.client, builder.server);
    ends.clientPort = plain.clientPort === FLOW_PORT ? builder.port(plain.portIndex) : plain.clientPort;
    ends.serverPort = plain.serverPort === FLOW_PORT ? builder.port(plain.portIndex) : plain.serverPort;
    ends.vlan = builder.link.tag === NO_TAG ? plain.vlan : builder.link.tag;
  }

  /** The general way. */
  private readFrame(batch: FlowBatch, row: number, ends: Ends): void {
    const { builder, frame, view } = this;
    const packet = this.packetWithPorts(batch.step[row]);
    builder.selectRow(batch, row, packet);
    builder.build(frame, view, 0);

    const { ip, fromClient, frame: template } = this.replay.packets.at(packet);
    const base = builder.link.tagLength();
    const clientAt = base + (fromClient ? sourceAt(ip) : destinationAt(ip));
    const serverAt = base + (fromClient ? destinationAt(ip) : sourceAt(ip));
    const clientPortAt = portAt(template, ip, fromClient ? 'source' : 'destination');
    const serverPortAt = portAt(template, ip, fromClient ? 'destination' : 'source');
    ends.protocol = ip.protocol;
    ends.addressLength = addressLength(ip);
    for (let byte = 0; byte < ends.addressLength; byte++) {
      ends.addresses[CLIENT_AT + byte] = frame[clientAt + byte];
      ends.addresses[SERVER_AT + byte] = frame[serverAt + byte];
    }
    ends.clientPort = clientPortAt < 0 ? -1 : view.getUint16(base + clientPortAt);
    // An echo has one identifier, which counts as the client's port.
    ends.serverPort = serverPortAt === clientPortAt ? -1 : view.getUint16(base + serverPortAt);
    ends.vlan = outerVlan(frame);
  }

  private packetWithPorts(first: number): number {
    const { packets, simulation } = this.replay;
    if (!packets.shapeOf(first).ip.fragment?.offset) return first;
    let standIn = this.standIns.get(first);
    if (standIn === undefined) {
      const { endPacket } = simulation.timetable.templates[templateIndexOf(this.replay, first)];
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
