import { DOUBLE_ZERO } from '../../base/numbers.js';
import { type Agenda, type DelayLine, type Waker, withSlack } from '../core/agenda.js';
import type { Packets } from '../core/packets.js';
import { CAUSE, type StageContext } from '../core/stage.js';
import type { Discipline } from './disciplines.js';
import type { Queue } from './queue.js';

/**
 * Serves one packet at a time: a link's transmitter, or a core.
 *
 * The end of a service is no event of its own. Before a packet joins, and as one leaves, the server catches up
 * with all that has started since. So at equal times a departure comes before an arrival.
 */
export abstract class Server implements Waker {
  /** This is when the latest service ends. While `workOf` runs, it is when that packet's service starts. */
  protected freeAt: number = DOUBLE_ZERO;
  protected readonly packets: Packets;
  private readonly agenda: Agenda;
  private readonly leaving: DelayLine;
  private waiting = 0;
  /** Times come from the work of the whole busy period, so that rounding does not add up. */
  private busySince: number = DOUBLE_ZERO;
  private periodWork: number = DOUBLE_ZERO;
  private allWork: number = DOUBLE_ZERO;

  /** `rate` is the work done in a second, and a packet leaves `delay` seconds after its service. */
  constructor(
    private readonly context: StageContext,
    readonly queues: readonly Queue[],
    private readonly discipline: Discipline,
    private readonly rate: number,
    private readonly delay: number,
  ) {
    this.packets = context.packets;
    this.agenda = context.agenda;
    this.leaving = context.agenda.addLine(this);
  }

  wake(packet: number): void {
    this.catchUp();
    this.context.pass(packet);
  }

  protected abstract workOf(packet: number): number;

  /** It gives false when the packet did not fit into the queue of this index, and was dropped. */
  offer(packet: number, index: number): boolean {
    const { packets, agenda } = this;
    const queue = this.queues[index];
    this.catchUp();
    if (this.waiting === 0 && this.isFree()) {
      this.serveAtOnce(packet, queue);
    } else if (queue.fits(packets.length[packet])) {
      packets.due[packet] = agenda.now;
      agenda.giveTurn(packet);
      queue.list.push(packet);
      queue.add(packets.length[packet]);
      if (queue.packets === 1) this.discipline.activate?.(index);
      this.waiting++;
    } else {
      queue.dropped++;
      this.context.drop(packet, CAUSE.queue_full);
      return false;
    }
    return true;
  }

  catchUp(): void {
    for (; this.waiting > 0 && this.isFree(); this.waiting--) {
      const queue = this.queues[this.discipline.choose()];
      const packet = queue.list.shift();
      queue.remove(this.packets.length[packet]);
      queue.longestWait = Math.max(queue.longestWait, this.freeAt - this.packets.due[packet]);
      this.serve(packet, queue);
    }
  }

  busySeconds(): number {
    this.catchUp();
    return doneOf(this.allWork / this.rate, this.freeAt, this.agenda);
  }

  protected isFree(): boolean {
    return this.freeAt <= withSlack(this.agenda.now);
  }

  /** Serves a packet that finds the server idle. */
  protected serveAtOnce(packet: number, queue: Queue): void {
    if (this.freeAt < this.agenda.now) {
      this.busySince = this.freeAt = this.agenda.now;
      this.periodWork = 0;
    }
    this.serve(packet, queue);
  }

  protected serve(packet: number, queue: Queue): void {
    const work = this.workOf(packet);
    queue.servedPackets++;
    queue.servedBytes += this.packets.length[packet];
    this.allWork += work;
    this.periodWork += work;
    this.freeAt = this.busySince + this.periodWork / this.rate;
    this.packets.due[packet] = this.freeAt + this.delay;
    this.agenda.hold(packet, this.leaving);
  }
}

/** `seconds` of work are booked, and end at `freeAt`. This gives the part that is done by now. */
export function doneOf(seconds: number, freeAt: number, { now }: Agenda): number {
  return Math.max(0, seconds - Math.max(0, freeAt - now));
}

/** The servers' queues, up to date. */
export function queuesOf(servers: readonly Server[]): Queue[] {
  for (const server of servers) server.catchUp();
  return servers.flatMap((server) => server.queues);
}
