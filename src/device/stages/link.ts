import { largestOf } from '../../base/numbers.js';
import { scaled } from '../../base/wording.js';
import { oneOf, whole } from '../../config/shapes/scalars.js';
import { about, listOf, type Shape } from '../../config/shapes/shape.js';
import { timeText } from '../../record/figures.js';
import { type Demand, type Load, type Stage, type StageContext, type StageSpec, VERDICT } from '../core/stage.js';
import { stageShape } from '../file/stage-shape.js';
import { bitRate, DEFAULT_QUEUE, queueSize, queueText, timeSpan } from '../file/units.js';
import {
  type ClassSpec,
  classifier,
  classShape,
  readClasses,
  summariseClasses,
  vetClasses,
} from '../queues/classes.js';
import { createDiscipline, DISCIPLINES, type DisciplineName } from '../queues/disciplines.js';
import { Queue } from '../queues/queue.js';
import { queuesOf, Server } from '../queues/server.js';

/** The FCS, the preamble and the gap between frames. */
const ETHERNET_OVERHEAD = 24;
const DEFAULT_QUANTUM = 1514;

interface Link {
  readonly rate: number;
  readonly delay: number;
  readonly overhead: number;
  readonly discipline: DisciplineName;
  readonly quantum: number;
  /** The last takes all that is left. */
  readonly classes: readonly ClassSpec[];
}

class Transmitter extends Server {
  private readonly overhead: number;

  constructor(context: StageContext, { rate, delay, overhead, discipline, quantum, classes }: Link) {
    const queues = classes.map(({ queue, weight }) => new Queue(context.packets, queue, weight));
    super(context, queues, createDiscipline(discipline, queues, context.packets, quantum), rate, delay);
    this.overhead = overhead;
  }

  protected workOf(packet: number): number {
    return 8 * (this.packets.length[packet] + this.overhead);
  }
}

/** A transmitter for each port that sends, which is one for each pair and direction. */
function startLink(link: Link, context: StageContext): Stage {
  const { packets, traffic } = context;
  const transmitters = Array.from({ length: traffic.ports }, () => new Transmitter(context, link));
  const classOf = link.classes.length > 1 ? classifier(link.classes, packets, traffic) : undefined;
  return {
    accept: (packet) => {
      transmitters[packets.port[packet]].offer(packet, classOf === undefined ? 0 : classOf(packet));
      return VERDICT.taken;
    },
    gauges: () => queuesOf(transmitters),
    busySeconds: () => largestOf(transmitters, (transmitter) => transmitter.busySeconds()),
    figures: () => (classOf ? { classes: summariseClasses(link.classes, transmitters) } : {}),
  };
}

/** The load of each port's own line, where a frame of some length takes `bytesOnLine`. */
export function lineLoads({ ports }: Demand, rate: number, bytesOnLine: (length: number) => number): Load[] {
  return ports.map(({ packetsPerSecond, bitsPerSecond }, port) => ({
    resource: `${port & 1 ? 'back' : 'forward'} from port ${port}`,
    load: packetsPerSecond > 0 ? (8 * packetsPerSecond * bytesOnLine(bitsPerSecond / 8 / packetsPerSecond)) / rate : 0,
  }));
}

export function linkShape(): Shape<StageSpec> {
  const keys = {
    rate: about('Bits a second, such as 1gbit', bitRate),
    delay: about("From a frame's last bit to its arrival", timeSpan),
    queue: about('What may wait: packets, a size such as 64kb, or unlimited. The default is 1000', queueSize),
    overhead: about('Bytes that each frame takes besides its own. The default is 24', whole(0, 0xffff)),
    discipline: about('How the classes share the link', oneOf(DISCIPLINES)),
    quantum: about('Bytes that a weight of 1 earns in a round of drr. The default is 1514', whole(64, 1e9)),
    classes: about('A packet joins the first that it matches', listOf(classShape())),
  };
  return stageShape(keys, ['rate'], (section, diagnostics) => {
    const { rate, delay = 0, queue = DEFAULT_QUEUE, discipline = 'fifo' } = section.values;
    const { overhead = ETHERNET_OVERHEAD, quantum = DEFAULT_QUANTUM } = section.values;
    const classes = readClasses(section.values.classes ?? [], queue, discipline, diagnostics);
    if (discipline !== 'fifo' && !section.has('classes'))
      diagnostics.warn(section.at('discipline'), `discipline: ${discipline} has no effect without classes`);
    if (discipline !== 'drr' && section.has('quantum'))
      diagnostics.warn(section.at('quantum'), 'quantum has no effect without discipline: drr');
    if (rate === undefined) return undefined;
    const link = { rate, delay, overhead, discipline, quantum, classes };
    const waiting =
      classes.length > 1 ? `${discipline} among ${classes.length} classes` : `queue ${queueText(classes[0].queue)}`;
    return {
      settings: [scaled(rate, 'bit/s'), delay > 0 && `delay ${timeText(delay)}`, waiting].filter(Boolean).join(', '),
      readsFrames: classes.some(({ dscp, vlan }) => dscp || vlan),
      mayReorder: classes.length > 1 && discipline !== 'fifo',
      start: (context) => startLink(link, context),
      vet: (origins) => vetClasses(classes, origins),
      loads: (demand) => lineLoads(demand, rate, (length) => length + overhead),
    };
  });
}
