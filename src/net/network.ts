// The way back to a sender. An endpoint does no I/O, reads no wall clock, and does not know which network it is on.
import type { Batch } from '../traffic/batch.js';
import { BARE, type FrameWriter, OVERRUN, type Recipe } from '../traffic/envelope.js';
import type { Memory } from '../traffic/record-copy.js';
import type { Feed, Traffic } from '../traffic/traffic.js';
import { viewOf } from '../wire/bytes.js';
import { Clock, type NetworkEvents } from './clock.js';

/** An Ethernet frame without FCS, on its way out or in. It is lent, and its memory has `OVERRUN` bytes to spare behind it. */
export class Frame implements Memory {
  bytes: Uint8Array;
  view: DataView;
  at: number = 0;
  /** The bytes that are in memory, and those on the wire. */
  captured: number = 0;
  length: number = 0;
  /** With this, none of the captured bytes are in memory. Only a network that `takesRecipes` is given one. */
  recipe: Recipe | undefined = undefined;
  /** The port that it leaves by, or that it arrived at. */
  port: number = 0;
  /** When it leaves, or when it arrived, in seconds. */
  time: number = 0;
  /** A simulated device counts a sent frame by these, which are as in a batch. Endpoints know an arrival by its bytes alone. */
  step: number = 0;
  flow: number = 0;
  thread: number = 0;

  constructor(bytes: Uint8Array = new Uint8Array(0)) {
    this.bytes = bytes;
    this.view = viewOf(bytes);
  }

  /** Takes all but the bytes from a batch's row. */
  setRow(batch: Batch, row: number): void {
    this.length = batch.length[row];
    this.port = batch.port[row];
    this.time = batch.time[row];
    this.step = batch.step[row];
    this.flow = batch.flow[row];
    this.thread = batch.thread[row];
  }

  /** Returns a frame with memory of its own. */
  copy(): Frame {
    const bytes = new Uint8Array(this.captured + OVERRUN);
    bytes.set(this.bytes.subarray(this.at, this.at + this.captured));
    return Object.assign(new Frame(), this, { bytes, view: viewOf(bytes), at: 0 });
  }
}

/** What listens on a network. */
export interface Endpoint {
  /** Is lent each frame that arrives at any port, and must not change it. It may send and set timers, but not run the clock. */
  receive(frame: Frame): void;
  /** It can do with a recipe in place of a TCP segment's bytes. */
  readonly takesRecipes?: boolean;
}

/** Takes frames on its ports, and hands those that arrive to its endpoints. Whoever sends also runs its clock. */
export abstract class Network {
  readonly clock: Clock;
  /** Every frame arrives unchanged while it is being sent. */
  readonly isInstant: boolean = false;
  /** A frame may be lost, late or repeated, but its bytes never change. */
  readonly keepsBytes: boolean = false;
  /** Its ports are real interfaces, so frames may come from others than its endpoints. */
  readonly isReal: boolean = false;
  protected readonly endpoints: Endpoint[] = [];
  private isDelivering: boolean = false;

  constructor(events?: NetworkEvents) {
    this.clock = new Clock(events);
  }

  /** Call it before the first frame. Endpoints get each arrival in the order in which they were attached. */
  attach(endpoint: Endpoint): void {
    this.endpoints.push(endpoint);
  }

  /** Says whether a TCP segment may travel as a recipe, since nothing on its way needs its bytes. */
  takesRecipes(): boolean {
    return this.keepsBytes && this.endpoints.every((endpoint) => endpoint.takesRecipes);
  }

  /**
   * Sends a frame at the clock's time. An answer from within `receive` is copied and leaves by a timer at the same time,
   * so an endpoint that answers many frames is faster with a timer of its own.
   */
  send(frame: Frame): void {
    if (!this.isDelivering) {
      this.transmit(frame);
      return;
    }
    const answer = frame.copy();
    this.clock.at(this.clock.now, { fire: () => this.transmit(answer) });
  }

  /** For a source that does not listen: returns the same feed, whose `advance` also sends each row at its time. */
  carry(source: Feed, { longestFrame }: Traffic): Feed {
    const { batch } = source;
    const frame = new Frame(new Uint8Array(longestFrame + OVERRUN));
    let writeFrame: FrameWriter | undefined;
    return withAdvance(source, () => {
      const hasMore = source.advance();
      writeFrame ??= source.frames(BARE);
      for (let row = 0; row < batch.count; row++) {
        frame.setRow(batch, row);
        frame.captured = writeFrame(row, frame.bytes, frame.view, 0);
        this.clock.runUntil(frame.time);
        this.transmit(frame);
      }
      return hasMore;
    });
  }

  protected abstract transmit(frame: Frame): void;

  protected deliver(arrival: Frame): void {
    const { endpoints } = this;
    this.clock.moveTo(arrival.time);
    this.isDelivering = true;
    for (let index = 0; index < endpoints.length; index++) endpoints[index].receive(arrival);
    this.isDelivering = false;
  }
}

/** Returns a feed with the source's rows, and another way to advance. */
export function withAdvance(source: Feed, advance: () => boolean): Feed {
  return {
    batch: source.batch,
    advance,
    frames: (envelope) => source.frames(envelope),
    positionOf: (row) => source.positionOf(row),
    readLabel: (row, tuple) => source.readLabel(row, tuple),
    readTuple: (row, tuple) => source.readTuple(row, tuple),
    flowCounts: () => source.flowCounts(),
  };
}

/** A cable between the two ports of each pair, without delay or loss. */
export class Wire extends Network {
  override readonly isInstant: boolean = true;
  override readonly keepsBytes: boolean = true;

  /** Nobody would see what a wire without endpoints carries, so the source's frames need not be built. */
  override carry(source: Feed, traffic: Traffic): Feed {
    return this.endpoints.length === 0 ? source : super.carry(source, traffic);
  }

  protected transmit(frame: Frame): void {
    frame.port ^= 1;
    this.deliver(frame);
    frame.port ^= 1;
  }
}
