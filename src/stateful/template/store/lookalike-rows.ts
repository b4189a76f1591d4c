import { discard, grownLarge } from '../../../base/huge-pages.js';
import type { FrameSlabs } from '../../../capture/frame-slabs.js';
import type { CaptureRecord } from '../../../capture/record.js';
import type { IpFrame } from '../../../dissect/ip-frames.js';
import { parseIp } from '../../../wire/ip.js';
import { PROTOCOL } from '../../../wire/ip-layout.js';
import { type MediaLookalikes, type MediaVisitor, TemplatePacket } from '../template.js';
import { ModelTable } from './model-table.js';

const ROW = { model: 0, slab: 1, offset: 2, end: 3, number: 4, seconds: 5, length: 6 } as const;
const FIRST_ROWS = 256;
/** Rows cost no memory until they are written, but every copy of them does. */
const GROWTH = 8;

/** The lookalikes of one template at a time, in the capture's order. `../lookalikes.ts` says what they are. */
export class LookalikeRows implements MediaLookalikes {
  count = 0;
  readonly models: ModelTable = new ModelTable();
  private rows: Int32Array = new Int32Array(FIRST_ROWS * ROW.length);
  private nanoseconds: Float64Array = new Float64Array(FIRST_ROWS);

  constructor(private readonly slabs: FrameSlabs) {}

  /** Follows the last template. */
  discard(): void {
    discard(this.rows);
    discard(this.nanoseconds);
  }

  clear(): void {
    this.count = 0;
    this.models.packets = [];
  }

  /** The frame begins at `base`. The record's seconds fit in 32 bits without a sign. */
  add(
    model: number,
    { frame, ip }: IpFrame,
    base: number,
    { seconds, nanoseconds }: CaptureRecord,
    number: number,
  ): void {
    const index = this.count++;
    const row = index * ROW.length;
    if (row === this.rows.length) {
      this.rows = grownLarge(this.rows, GROWTH * this.rows.length);
      this.nanoseconds = grownLarge(this.nanoseconds, GROWTH * index);
    }
    const { slabs, rows } = this;
    slabs.keepPart(frame, base, ip.end);
    rows[row + ROW.model] = model;
    rows[row + ROW.slab] = slabs.slab;
    rows[row + ROW.offset] = slabs.offset;
    rows[row + ROW.end] = ip.end - base;
    rows[row + ROW.number] = number;
    rows[row + ROW.seconds] = seconds;
    this.nanoseconds[index] = nanoseconds;
  }

  /** Removes those of some models, and gives each to `take` as an object. */
  release(isReleased: (model: number) => boolean, take: (packet: TemplatePacket) => void): void {
    const { rows, nanoseconds } = this;
    let kept = 0;
    for (let index = 0; index < this.count; index++) {
      if (isReleased(rows[index * ROW.length + ROW.model])) {
        const { frame, ip } = this.frameOf(index);
        take(new TemplatePacket(this.numberOf(index), this.secondsOf(index), this.nanosecondsOf(index), frame, ip));
        continue;
      }
      for (let at = 0; at < ROW.length; at++) rows[kept * ROW.length + at] = rows[index * ROW.length + at];
      nanoseconds[kept++] = nanoseconds[index];
    }
    this.count = kept;
  }

  /** Visits the template's objects and its lookalikes together, in the capture's order. */
  merge(
    packets: readonly TemplatePacket[],
    visitObject: (packet: TemplatePacket) => void,
    visitLookalike: (index: number) => void,
  ): void {
    let index = 0;
    for (const packet of packets) {
      for (; index < this.count && this.numberOf(index) < packet.number; index++) visitLookalike(index);
      visitObject(packet);
    }
    for (; index < this.count; index++) visitLookalike(index);
  }

  forEachWith(
    packets: readonly TemplatePacket[],
    visitObject: (packet: TemplatePacket) => void,
    visitMedia: MediaVisitor,
  ): void {
    const { models, slabs } = this;
    this.merge(packets, visitObject, (index) => {
      const model = this.modelOf(index);
      if (models.protocolOf(model) !== PROTOCOL.udp) return;
      const base = this.offsetOf(index);
      visitMedia(
        slabs.slabs[this.slabOf(index)].bytes,
        base + models.transportStartOf(model),
        base + this.endOf(index),
      );
    });
  }

  modelOf(index: number): number {
    return this.rows[index * ROW.length + ROW.model];
  }

  slabOf(index: number): number {
    return this.rows[index * ROW.length + ROW.slab];
  }

  offsetOf(index: number): number {
    return this.rows[index * ROW.length + ROW.offset];
  }

  endOf(index: number): number {
    return this.rows[index * ROW.length + ROW.end];
  }

  numberOf(index: number): number {
    return this.rows[index * ROW.length + ROW.number];
  }

  secondsOf(index: number): number {
    return this.rows[index * ROW.length + ROW.seconds] >>> 0;
  }

  nanosecondsOf(index: number): number {
    return this.nanoseconds[index];
  }

  private frameOf(index: number): IpFrame {
    const { ip } = this.models.packets[this.modelOf(index)];
    const end = this.endOf(index);
    const frame = this.slabs.frameAt(this.slabOf(index), this.offsetOf(index), end);
    return { frame, ip: parseIp(frame, ip.start, end) ?? ip };
  }
}
