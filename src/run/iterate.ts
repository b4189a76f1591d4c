import { NoticeLog } from '../base/notices.js';
import { Pacer } from '../base/pacer.js';
import { ConversationEnds } from '../record/tables/conversation-ends.js';
import { ConversationTally, ENTRY, NO_ENTRY } from '../record/tables/conversation-tally.js';
import { flowIdText } from '../record/tables/numbers.js';
import type { Batch } from '../stateful/engine/batch.js';
import { startEngine } from '../stateful/engine/simulation.js';
import { FrameBuilder, longestFrame } from '../stateful/frames/frame-builder.js';
import { Meter } from '../stateful/frames/meter.js';
import { type Traffic, templateIndexOf } from '../stateful/frames/traffic.js';
import { addressText, ipv4Text } from '../wire/address-text.js';
import { viewOf } from '../wire/bytes.js';
import { protocolName } from '../wire/ip-layout.js';
import type { SimulationOptions } from './options.js';
import { planRun } from './plan.js';

/** A row of `--table`, with the frame. */
export interface Packet {
  /** From 1. */
  readonly number: number;
  /** In seconds. */
  readonly time: number;
  /** The template's name. */
  readonly template: string;
  /** The flow's id, in hex. */
  readonly flow: string;
  /** The position in its flow, from 1. */
  readonly flowPacket: number;
  /** What the pools gave the flow. */
  readonly clientIp: string;
  readonly clientPort: number;
  readonly serverIp: string;
  readonly fromClient: boolean;
  /** The physical port. */
  readonly port: number;
  /** Without FCS. Longer than `frame` when the template was cut. */
  readonly wireLength: number;
  /** The caller's to keep. */
  readonly frame: Uint8Array;
}

/** A row of `--flows`: one conversation, as it is on the wire. */
export interface Flow {
  readonly flow: string;
  readonly template: string;
  readonly protocol: string;
  readonly clientIp: string;
  readonly clientPort: number | null;
  readonly serverIp: string;
  readonly serverPort: number | null;
  readonly vlan: number | null;
  readonly start: number;
  readonly end: number;
  readonly packets: number;
  readonly bytes: number;
  readonly packetsToServer: number;
  readonly bytesToServer: number;
  readonly packetsToClient: number;
  readonly bytesToClient: number;
}

async function* batches({ simulation }: Traffic, signal: AbortSignal | undefined): AsyncGenerator<Batch> {
  const engine = startEngine(simulation);
  const pacer = new Pacer(signal);
  for (let hasMore = true; hasMore; await pacer.breathe()) {
    hasMore = engine.advance();
    yield engine.batch;
  }
}

/** The run's packets, in order. It simulates only as far as it is read. */
export async function* packets(options: SimulationOptions): AsyncGenerator<Packet, void> {
  const { traffic } = await planRun(options, new NoticeLog(options.onNotice).notify);
  const builder = new FrameBuilder(traffic);
  const scratch = new Uint8Array(longestFrame(traffic));
  const view = viewOf(scratch);
  let number = 0;
  for await (const batch of batches(traffic, options.signal)) {
    for (let row = 0; row < batch.count; row++) {
      options.signal?.throwIfAborted();
      const { spec, firstPacket } = traffic.simulation.timetable.templates[templateIndexOf(traffic, batch.packet[row])];
      builder.selectRow(batch, row);
      const frame = scratch.slice(0, builder.build(scratch, view, 0));
      yield {
        number: ++number,
        time: batch.time[row],
        template: spec.name,
        flow: flowIdText(batch.thread[row], batch.flowNumber[row]),
        flowPacket: batch.packet[row] - firstPacket + 1,
        clientIp: ipv4Text(builder.client),
        clientPort: builder.port(0),
        serverIp: ipv4Text(builder.server),
        fromClient: builder.packet.fromClient,
        port: builder.link.port,
        wireLength: builder.wireLength,
        frame,
      };
    }
  }
}

/** The run's conversations, each when it ends. */
export async function* flows(options: SimulationOptions): AsyncGenerator<Flow, void> {
  const { traffic } = await planRun(options, new NoticeLog(options.onNotice).notify);
  const meter = new Meter(traffic);
  const tally = new ConversationTally(traffic);
  const ends = new ConversationEnds(traffic);
  const take = (entry: number): Flow => {
    options.signal?.throwIfAborted();
    ends.select(tally.entries, entry);
    const flow = toFlow(traffic, ends, tally.entries.subarray(entry));
    tally.release(entry);
    return flow;
  };
  for await (const batch of batches(traffic, options.signal)) {
    meter.measure(batch);
    for (let row = 0; row < batch.count; row++) {
      const ended = tally.add(batch, row, meter.lengths[row]);
      if (ended !== NO_ENTRY) yield take(ended);
    }
  }
  for (let entry = tally.nextOpen(); entry !== NO_ENTRY; entry = tally.nextOpen()) yield take(entry);
}

function toFlow({ templates }: Traffic, ends: ConversationEnds, entry: Float64Array): Flow {
  const orNull = (value: number): number | null => (value < 0 ? null : value);
  return {
    flow: flowIdText(entry[ENTRY.thread], entry[ENTRY.flowNumber]),
    template: templates[ends.template].spec.name,
    protocol: protocolName(ends.protocol),
    clientIp: addressText(ends.frame, ends.clientAt, ends.addressLength),
    clientPort: orNull(ends.clientPort),
    serverIp: addressText(ends.frame, ends.serverAt, ends.addressLength),
    serverPort: orNull(ends.serverPort),
    vlan: orNull(ends.vlan),
    start: entry[ENTRY.start],
    end: entry[ENTRY.end],
    packets: entry[ENTRY.packetsToServer] + entry[ENTRY.packetsToClient],
    bytes: entry[ENTRY.bytesToServer] + entry[ENTRY.bytesToClient],
    packetsToServer: entry[ENTRY.packetsToServer],
    bytesToServer: entry[ENTRY.bytesToServer],
    packetsToClient: entry[ENTRY.packetsToClient],
    bytesToClient: entry[ENTRY.bytesToClient],
  };
}
