import { NO_ENTRY } from '../../base/key-table.js';
import { LIMITS } from '../../base/limits.js';
import { largestOf, sumOf } from '../../base/numbers.js';
import { counted, scaled } from '../../base/wording.js';
import { mapping, type Section } from '../../config/shapes/mapping.js';
import { between, whole } from '../../config/shapes/scalars.js';
import { about, type Shape } from '../../config/shapes/shape.js';
import type { Diagnostics } from '../../config/yaml/diagnostics.js';
import { swappedPorts } from '../../wire/transport.js';
import { AgingTable } from '../core/aging-table.js';
import { FLAG, type Packets } from '../core/packets.js';
import { type Demand, type Load, type Stage, type StageContext, type StageSpec, VERDICT } from '../core/stage.js';
import { stageShape } from '../file/stage-shape.js';
import { DEFAULT_QUEUE, frequency, queueSize, queueText } from '../file/units.js';
import { Priority } from '../queues/disciplines.js';
import { Queue, type QueueSize } from '../queues/queue.js';
import { doneOf, queuesOf, Server } from '../queues/server.js';

/** Seconds of silence after which a conversation's next packet counts as its first again. */
const CONVERSATION_TIMEOUT = 60;

/** A place has this many bits, so that its product with the number of cores stays a small integer. */
const PLACE_BITS = 20;

/**
 * A conversation's place on a circle, which the cores share equally. The hash is linear, as a network card's is, and each
 * factor is an irrational share of a turn, so conversations that count upwards fall evenly and not by chance.
 * The two addresses' factors add up to the golden ratio, since clients and servers mostly advance together.
 */
function placeOf(low: number, high: number, ports: number, protocol: number): number {
  const byAddresses = Math.imul(low, 0x6a09_e667) + Math.imul(high, 0x342d_9352);
  const byPorts = Math.imul(ports >>> 16, 0xbb67_ae85) + Math.imul(ports & 0xffff, 0x4d82_b446);
  return (byAddresses + byPorts + Math.imul(protocol, 0xa54f_f53a)) >>> (32 - PLACE_BITS);
}

/** A clock in hertz, and what things cost in its cycles. */
interface Costs {
  readonly clock: number;
  readonly perPacket: number;
  readonly perByte: number;
  readonly perFlow: number;
}

interface Processor extends Costs {
  readonly cores: number;
  readonly queue: QueueSize;
  readonly memory: Costs | undefined;
}

function cyclesOf({ perPacket, perByte, perFlow }: Costs, { length, flags }: Packets, packet: number): number {
  return perPacket + perByte * length[packet] + (flags[packet] & FLAG.opensConversation ? perFlow : 0);
}

/** It serves one core at a time, in the order in which they ask. */
class SharedMemory {
  freeAt = 0;
  busy = 0;

  constructor(readonly costs: Costs) {}
}

class Core extends Server {
  constructor(
    context: StageContext,
    private readonly processor: Processor,
    private readonly memory: SharedMemory | undefined,
  ) {
    const queues = [new Queue(context.packets, processor.queue)];
    super(context, queues, new Priority(queues), processor.clock, 0);
  }

  /** The core first stalls until the memory has done its part. */
  protected workOf(packet: number): number {
    const { memory, processor, packets } = this;
    const cycles = cyclesOf(processor, packets, packet);
    const seconds = memory === undefined ? 0 : cyclesOf(memory.costs, packets, packet) / memory.costs.clock;
    if (memory === undefined || seconds === 0) return cycles;
    memory.busy += seconds;
    memory.freeAt = Math.max(memory.freeAt, this.freeAt) + seconds;
    return cycles + (memory.freeAt - this.freeAt) * processor.clock;
  }
}

function startProcessor(processor: Processor, context: StageContext): Stage {
  const { packets, agenda } = context;
  const memory = processor.memory && new SharedMemory(processor.memory);
  const cores = Array.from({ length: processor.cores }, () => new Core(context, processor, memory));
  const chargesFlows = processor.perFlow > 0 || Boolean(processor.memory?.perFlow);
  const known = new AgingTable("the processor's table of conversations", agenda, [CONVERSATION_TIMEOUT]);
  const accept = (packet: number): number => {
    // The lower end comes first, so that both directions have one key.
    const source = packets.source[packet];
    const destination = packets.destination[packet];
    const isRising =
      source === destination ? packets.ports[packet] < swappedPorts(packets.ports[packet]) : source < destination;
    const low = isRising ? source : destination;
    const high = isRising ? destination : source;
    const ports = isRising ? packets.ports[packet] : swappedPorts(packets.ports[packet]);
    const protocol = packets.protocol[packet];
    const core = cores[(placeOf(low, high, ports, protocol) * cores.length) >> PLACE_BITS];
    if (!chargesFlows) {
      core.offer(packet, 0);
      return VERDICT.taken;
    }
    known.expire();
    const entry = known.find(low, high, ports, protocol);
    const flags = packets.flags[packet];
    packets.flags[packet] = entry === NO_ENTRY ? flags | FLAG.opensConversation : flags & ~FLAG.opensConversation;
    const isTaken = core.offer(packet, 0);
    if (flags & FLAG.endsConversation) {
      if (entry !== NO_ENTRY) known.remove(entry);
    } else if (isTaken) {
      known.touch(entry === NO_ENTRY ? known.add(low, high, ports, protocol) : entry);
    }
    return VERDICT.taken;
  };
  const busySeconds = (): number =>
    Math.max(
      largestOf(cores, (core) => core.busySeconds()),
      memory ? doneOf(memory.busy, memory.freeAt, agenda) : 0,
    );
  return { accept, gauges: () => queuesOf(cores), busySeconds };
}

function processorLoads(processor: Processor, { ports, conversationsPerSecond, conversations }: Demand): Load[] {
  const secondsOf = ({ clock, perPacket, perByte, perFlow }: Costs): number =>
    (sumOf(ports, (port) => perPacket * port.packetsPerSecond + (perByte * port.bitsPerSecond) / 8) +
      perFlow * conversationsPerSecond) /
    clock;
  const memory = processor.memory ? secondsOf(processor.memory) : 0;
  // A few conversations do not divide evenly, and the core that has most of them fills first.
  const count = Math.max(1, Math.ceil(conversations));
  const busyCores = Number.isFinite(count) ? count / Math.ceil(count / processor.cores) : processor.cores;
  return [
    { resource: 'cores', load: (secondsOf(processor) + memory) / busyCores },
    { resource: 'memory', load: memory },
  ];
}

type CostKeys = Record<'clock' | 'cycles_per_packet' | 'cycles_per_byte' | 'cycles_per_flow', Shape<number>>;

function readCosts({ values, location, locations }: Section<CostKeys>, diagnostics: Diagnostics): Costs | undefined {
  const {
    clock,
    cycles_per_packet: perPacket = 0,
    cycles_per_byte: perByte = 0,
    cycles_per_flow: perFlow = 0,
  } = values;
  if (!Object.keys(locations).some((key) => key.startsWith('cycles_') || key === 'memory'))
    diagnostics.warn(location, 'this takes no time without cycles_per_packet, cycles_per_byte or cycles_per_flow');
  return clock === undefined ? undefined : { clock, perPacket, perByte, perFlow };
}

export function processorShape(): Shape<StageSpec> {
  const cycles = between('a number of cycles', 0, 1e12);
  const costs: CostKeys = {
    clock: about('Cycles a second, such as 2GHz', frequency),
    cycles_per_packet: about('What every packet costs', cycles),
    cycles_per_byte: about('What each byte of a frame adds', cycles),
    cycles_per_flow: about("What a conversation's first packet adds", cycles),
  };
  const keys = {
    cores: about('The default is 1', whole(1, LIMITS.deviceCores)),
    ...costs,
    queue: about('What may wait for each core. The default is 1000 packets', queueSize),
    memory: about('Shared by all cores, which stall while they wait for it', mapping(costs, ['clock'])),
  };
  return stageShape(keys, ['clock'], (section, diagnostics) => {
    const { cores = 1, queue = DEFAULT_QUEUE, memory } = section.values;
    const own = readCosts(section, diagnostics);
    if (!own) return undefined;
    const processor = { ...own, cores, queue, memory: memory && readCosts(memory, diagnostics) };
    return {
      settings: `${counted(cores, 'core')} at ${scaled(own.clock, 'Hz')}, queue ${queueText(queue)}`,
      readsFrames: true,
      mayReorder: false,
      start: (context) => startProcessor(processor, context),
      loads: (demand) => processorLoads(processor, demand),
    };
  });
}
