import { fail, NoticeLog } from '../base/errors.js';
import { Pacer } from '../base/pacer.js';
import { toNanosecond } from '../record/delivery/latency.js';
import { ConversationTally, ENTRY, NO_ENTRY } from '../record/tables/conversation-tally.js';
import { flowIdText } from '../record/tables/digits.js';
import { takenValue } from '../record/tables/flow-columns.js';
import { checkRunOptions } from '../run/options/run-options.js';
import type { SimulationOptions } from '../run/options/simulation-options.js';
import { Pipeline } from '../run/pipeline.js';
import { planRun } from '../run/plan/plan-run.js';
import type { Batch } from '../traffic/batch.js';
import { type ConnectionEnd, type ConnectionOutcome, type EndQueue, NO_TIME } from '../traffic/connections.js';
import { BARE, type FrameWriter, OVERRUN } from '../traffic/envelope.js';
import { ARRIVED, type Fates, type Fault, faultsIn } from '../traffic/fates.js';
import { CLIENT_AT, FiveTuple, SERVER_AT } from '../traffic/five-tuple.js';
import { STEP } from '../traffic/steps.js';
import type { Feed, Traffic } from '../traffic/traffic.js';
import { addressText } from '../wire/address-text.js';
import { viewOf } from '../wire/bytes.js';
import { protocolName } from '../wire/ip-layout.js';

/** Gives the frame of a batch's row in memory that is never written again. */
type FrameKeeper = (row: number) => Uint8Array;

const BLOCK_BYTES = 65_536;

/** Each frame has an ArrayBuffer of its own. */
function ownFrames(write: FrameWriter, longestFrame: number): FrameKeeper {
  const scratch = new Uint8Array(longestFrame + OVERRUN);
  const view = viewOf(scratch);
  return (row) => scratch.slice(0, write(row, scratch, view, 0));
}

/** Frames are views of shared blocks, which is far quicker than an ArrayBuffer each. */
function pooledFrames(write: FrameWriter, longestFrame: number): FrameKeeper {
  let block = new ArrayBuffer(0);
  let [bytes, view] = [new Uint8Array(block), new DataView(block)];
  let at = BLOCK_BYTES;
  return (row) => {
    if (at >= BLOCK_BYTES) {
      block = new ArrayBuffer(BLOCK_BYTES + longestFrame + OVERRUN);
      [bytes, view, at] = [new Uint8Array(block), new DataView(block), 0];
    }
    const frame = new Uint8Array(block, at, write(row, bytes, view, at));
    at += frame.length;
    return frame;
  };
}

/** Addresses as text. Consecutive IPv4 addresses mostly share three octets, whose text is made only once. */
class AddressNames {
  private network = -1;
  private networkText = '';

  /** The address of that length at `from`. */
  of(bytes: Uint8Array, from: number, length: number): string {
    if (length !== 4) return addressText(bytes, from, length);
    const network = (bytes[from] << 16) | (bytes[from + 1] << 8) | bytes[from + 2];
    if (network !== this.network) {
      this.network = network;
      this.networkText = `${bytes[from]}.${bytes[from + 1]}.${bytes[from + 2]}.`;
    }
    return this.networkText + bytes[from + 3];
  }
}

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
  /** With a device, where all else is as it was sent: `arrived`, or a stage and a cause such as `link:queue_full`. */
  readonly fate?: string;
  /** In seconds, and null for a packet that was lost. */
  readonly arrival?: number | null;
  readonly faults?: readonly Fault[];
}

export interface FrameOptions {
  /** Quicker: a frame is then a part of its `buffer`, which it shares with its neighbours as a small Buffer does. */
  readonly pooled?: boolean;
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
  /** With a device. */
  readonly lost?: number;
  readonly lostToServer?: number;
  readonly lostToClient?: number;
  /** With hosts that react. Each is null for a replayed conversation, and a time also where it was never reached. */
  readonly outcome?: ConnectionOutcome | null;
  readonly retransmitted?: number | null;
  readonly connectTime?: number | null;
  readonly completionTime?: number | null;
}

interface Rows {
  readonly traffic: Traffic;
  readonly feed: Feed;
  /** With hosts that react, for a reader of conversations. */
  readonly ends: EndQueue | undefined;
  /** The feed's batch, each time that it is filled. */
  readonly batches: AsyncGenerator<Batch>;
}

async function startRows(options: SimulationOptions, readsTuples: boolean): Promise<Rows> {
  checkRunOptions(options);
  const { notify } = new NoticeLog(options.onNotice);
  const plan = await planRun(options, notify);
  if (readsTuples && plan.settings.stateless)
    fail('usage', 'a stateless profile has streams and no flows; iterate over packets()', {
      file: plan.settings.profile,
    });
  const pipeline = await Pipeline.open(plan);
  const { feed } = pipeline.settled(readsTuples);
  async function* batches(): AsyncGenerator<Batch> {
    const pacer = new Pacer(options.signal);
    for (let hasMore = true; hasMore; await pacer.breathe()) {
      hasMore = pipeline.advance();
      for (const outlet of pipeline.filled()) if (outlet.feed === feed) yield feed.batch;
    }
    pipeline.finishDevice(notify);
  }
  const ends = readsTuples ? pipeline.started.connections?.queueEnds() : undefined;
  return { traffic: plan.traffic, feed, ends, batches: batches() };
}

function fateOf({ names, fate, arrival, faults }: Fates, row: number): Pick<Packet, 'fate' | 'arrival' | 'faults'> {
  return {
    fate: names[fate[row]],
    arrival: fate[row] === ARRIVED ? arrival[row] : null,
    faults: faultsIn(faults[row]),
  };
}

/** The run's packets, in order. It simulates only as far as it is read. */
export async function* packets(
  options: SimulationOptions,
  { pooled = false }: FrameOptions = {},
): AsyncGenerator<Packet, void> {
  const { traffic, feed, batches } = await startRows(options, false);
  const { origins, steps } = traffic;
  const frameOf = (pooled ? pooledFrames : ownFrames)(feed.frames(BARE), traffic.longestFrame);
  const label = new FiveTuple();
  const [clients, servers] = [new AddressNames(), new AddressNames()];
  let number = 0;
  for await (const batch of batches) {
    for (let row = 0; row < batch.count; row++) {
      options.signal?.throwIfAborted();
      feed.readLabel(row, label);
      const packet: Packet = {
        number: ++number,
        time: batch.time[row],
        template: origins[steps.origin[batch.step[row]]].name,
        flow: flowIdText(batch.thread[row], batch.flow[row]),
        flowPacket: feed.positionOf(row),
        clientIp: clients.of(label.addresses, CLIENT_AT, label.addressLength),
        clientPort: label.clientPort,
        serverIp: servers.of(label.addresses, SERVER_AT, label.addressLength),
        fromClient: (steps.flags[batch.step[row]] & STEP.fromClient) !== 0,
        port: batch.port[row],
        wireLength: batch.length[row],
        frame: frameOf(row),
      };
      yield feed.fates ? Object.assign(packet, fateOf(feed.fates, row)) : packet;
    }
  }
}

/**
 * The run's conversations, each when it ends. Each name of the profile's `values` that `replace` uses is a member too,
 * and is null where the template does not use it. `Name` tells the compiler of them.
 */
export function flows<Name extends string = never>(
  options: SimulationOptions,
): AsyncGenerator<Flow & Record<Name, string | null>, void>;
export function flows(options: SimulationOptions): AsyncGenerator<Flow, void>;
export async function* flows(options: SimulationOptions): AsyncGenerator<Flow, void> {
  const { traffic, feed, ends, batches } = await startRows(options, true);
  const tally = new ConversationTally(traffic, feed, ends);
  const take = (entry: number): Flow => {
    options.signal?.throwIfAborted();
    const flow = toFlow(
      traffic.origins[tally.originOf(entry)].name,
      tally.endsOf(entry),
      tally.entries.subarray(entry),
    );
    if (ends) Object.assign(flow, connectionPart(tally.connectionOf(entry)));
    for (const column of traffic.valueColumns ?? [])
      Object.assign(flow, { [column.name]: takenValue(column, tally.originOf(entry), tally.turnOf(entry)) ?? null });
    const [lostToServer, lostToClient] = [tally.lostOf(entry, true), tally.lostOf(entry, false)];
    tally.release(entry);
    return feed.fates ? { ...flow, lost: lostToServer + lostToClient, lostToServer, lostToClient } : flow;
  };
  for await (const batch of batches) {
    for (let row = 0; row < batch.count; row++) {
      const ended = tally.add(row);
      if (ended !== NO_ENTRY) yield take(ended);
    }
  }
  for (let entry = tally.nextOpen(); entry !== NO_ENTRY; entry = tally.nextOpen()) yield take(entry);
}

function connectionPart(end: ConnectionEnd | undefined): Partial<Flow> {
  const orNull = (time: number = NO_TIME): number | null => (time === NO_TIME ? null : toNanosecond(time));
  return {
    outcome: end?.outcome ?? null,
    retransmitted: end?.retransmitted ?? null,
    connectTime: orNull(end?.connectTime),
    completionTime: orNull(end?.completionTime),
  };
}

function toFlow(template: string, tuple: FiveTuple, entry: Float64Array): Flow {
  const orNull = (value: number): number | null => (value < 0 ? null : value);
  return {
    flow: flowIdText(entry[ENTRY.thread], entry[ENTRY.flow]),
    template,
    protocol: protocolName(tuple.protocol),
    clientIp: tuple.clientText(),
    clientPort: orNull(tuple.clientPort),
    serverIp: tuple.serverText(),
    serverPort: orNull(tuple.serverPort),
    vlan: orNull(tuple.vlan),
    start: entry[ENTRY.start],
    end: entry[ENTRY.end],
    packets: entry[ENTRY.packets],
    bytes: entry[ENTRY.bytes],
    packetsToServer: entry[ENTRY.packetsToServer],
    bytesToServer: entry[ENTRY.bytesToServer],
    packetsToClient: entry[ENTRY.packetsToClient],
    bytesToClient: entry[ENTRY.bytesToClient],
  };
}
