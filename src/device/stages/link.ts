import { largestOf, sumOf } from '../../base/numbers.js';
import { scaled } from '../../base/wording.js';
import { flag, oneOf, whole } from '../../config/shapes/scalars.js';
import { about, listOf, type Shape } from '../../config/shapes/shape.js';
import { timeText } from '../../record/figures.js';
import { LINE_OVERHEAD } from '../../wire/ethernet.js';
import { NO_PACKET } from '../core/packets.js';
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
import { CodelQueue, type CodelSettings } from '../queues/codel.js';
import { createDiscipline, DISCIPLINES, type DisciplineName } from '../queues/disciplines.js';
import { Queue } from '../queues/queue.js';
import { queuesOf, Server } from '../queues/server.js';

const DEFAULT_QUANTUM = 1514;
/** RFC 8289 recommends these, in seconds. */
const DEFAULT_CODEL = { target: 0.005, interval: 0.1 } as const;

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

/** Its CoDel decides what waits and what goes next, and may drop a packet as its turn comes. */
class CodelTransmitter extends Transmitter {
  readonly codel: CodelQueue;

  constructor(context: StageContext, link: Link, settings: CodelSettings) {
    super(context, link);
    this.codel = new CodelQueue(context, settings, this.queues[0]);
  }

  override offer(packet: number): boolean {
    this.catchUp();
    if (this.queues[0].packets > 0 || !this.isFree()) return this.codel.enqueue(packet);
    this.codel.passThrough(packet);
    this.serveAtOnce(packet, this.queues[0]);
    return true;
  }

  override catchUp(): void {
    while (this.queues[0].packets > 0 && this.isFree()) {
      const packet = this.codel.dequeue(this.freeAt);
      if (packet !== NO_PACKET) this.serve(packet, this.queues[0]);
    }
  }
}

/** There is a transmitter for each port that sends, which is one for each pair and direction. */
function startLink(link: Link, codel: CodelSettings | undefined, context: StageContext): Stage {
  const { packets, traffic } = context;
  const transmitters = Array.from({ length: traffic.ports }, () =>
    codel ? new CodelTransmitter(context, link, codel) : new Transmitter(context, link),
  );
  const markedBy = (each: Transmitter): number => (each instanceof CodelTransmitter ? each.codel.marked : 0);
  const classOf = link.classes.length > 1 ? classifier(link.classes, packets, traffic) : undefined;
  return {
    accept: (packet) => {
      transmitters[packets.port[packet]].offer(packet, classOf === undefined ? 0 : classOf(packet));
      return VERDICT.taken;
    },
    gauges: () => queuesOf(transmitters),
    busySeconds: () => largestOf(transmitters, (transmitter) => transmitter.busySeconds()),
    figures: () => ({
      ...(classOf && { classes: summariseClasses(link.classes, transmitters) }),
      ...(codel?.ecn && { marked: sumOf(transmitters, markedBy) }),
    }),
  };
}

/** The load of each port's own line, where a frame of some length takes `bytesOnLine`. */
export function lineLoads({ ports }: Demand, rate: number, bytesOnLine: (length: number) => number): Load[] {
  return ports.map(({ packetsPerSecond, bitsPerSecond }, port) => ({
    resource: `${port & 1 ? 'back' : 'forward'} from port ${port}`,
    load: packetsPerSecond > 0 ? (8 * packetsPerSecond * bytesOnLine(bitsPerSecond / 8 / packetsPerSecond)) / rate : 0,
  }));
}

function linkText({ rate, delay, discipline, classes }: Link, codel: CodelSettings | undefined): string {
  const parts = [
    scaled(rate, 'bit/s'),
    delay > 0 && `delay ${timeText(delay)}`,
    classes.length > 1 ? `${discipline} among ${classes.length} classes` : `queue ${queueText(classes[0].queue)}`,
    codel && `${discipline} with target ${timeText(codel.target)} in ${timeText(codel.interval)}`,
    codel?.ecn && 'ECN',
  ];
  return parts.filter(Boolean).join(', ');
}

export function linkShape(): Shape<StageSpec> {
  const keys = {
    rate: about('Bits a second, such as 1gbit', bitRate),
    delay: about("From a frame's last bit to its arrival", timeSpan),
    queue: about('What may wait: packets, a size such as 64kb, or unlimited. The default is 1000', queueSize),
    overhead: about('Bytes that each frame takes besides its own. The default is 24', whole(0, 0xffff)),
    discipline: about(
      'How the classes share the link, or codel or fq_codel to keep its queue short',
      oneOf(DISCIPLINES),
    ),
    quantum: about('Bytes that a weight of 1 earns in a round of drr or fq_codel. The default is 1514', whole(64, 1e9)),
    classes: about('A packet joins the first that it matches', listOf(classShape())),
    target: about('The wait that codel and fq_codel accept. The default is 5ms', timeSpan),
    interval: about('How long a longer wait may last before they drop. The default is 100ms', timeSpan),
    ecn: about('They mark packets that take part in ECN, in place of dropping them. It is on for fq_codel', flag),
  };
  return stageShape(keys, ['rate'], (section, diagnostics) => {
    const { rate, delay = 0, queue = DEFAULT_QUEUE, discipline = 'fifo' } = section.values;
    const { overhead = LINE_OVERHEAD, quantum = DEFAULT_QUANTUM } = section.values;
    const classes = readClasses(section.values.classes ?? [], queue, discipline, diagnostics);
    const isFair = discipline === 'fq_codel';
    const { target = DEFAULT_CODEL.target, interval = DEFAULT_CODEL.interval, ecn = isFair } = section.values;
    const codel = isFair || discipline === 'codel' ? { target, interval, ecn, isFair, quantum } : undefined;
    if (codel && section.has('classes'))
      diagnostics.error(
        section.at('classes'),
        `${discipline} keeps its own queues, and takes no classes; leave one of them out`,
      );
    if (codel && interval === 0)
      diagnostics.error(section.at('interval'), 'interval: found 0, expected a time above 0');
    if (!codel && discipline !== 'fifo' && !section.has('classes'))
      diagnostics.warn(section.at('discipline'), `discipline: ${discipline} has no effect without classes`);
    if (discipline !== 'drr' && !isFair && section.has('quantum'))
      diagnostics.warn(section.at('quantum'), 'quantum has no effect without discipline: drr or fq_codel');
    for (const key of ['target', 'interval', 'ecn'] as const)
      if (!codel && section.has(key))
        diagnostics.warn(section.at(key), `${key} has no effect without discipline: codel or fq_codel`);
    if (rate === undefined) return undefined;
    const link = { rate, delay, overhead, discipline, quantum, classes };
    return {
      settings: linkText(link, codel),
      readsFrames: codel ? isFair || ecn : classes.some(({ dscp, vlan }) => dscp || vlan),
      mayReorder: isFair || (classes.length > 1 && discipline !== 'fifo'),
      start: (context) => startLink(link, codel, context),
      vet: (origins) => vetClasses(classes, origins),
      loads: (demand) => lineLoads(demand, rate, (length) => length + overhead),
    };
  });
}
