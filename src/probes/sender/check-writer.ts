import type { Batch } from '../../traffic/batch.js';
import type { Steps } from '../../traffic/steps.js';
import type { FrameHeaders } from '../frame-headers.js';
import { CHECK, CHECK_HEADER, CHECK_MAGIC, CHECK_OPTION } from '../marks.js';
import type { Sampler } from '../rules.js';
import type { CheckMarks } from './check-marks.js';
import { makeRoom, mark } from './header-edits.js';
import type { Probing } from './probing.js';

/** Puts the receive check into the packets of sampled flows. */
export class CheckWriter {
  sent = 0;

  constructor(
    private readonly probing: Probing,
    private readonly marks: CheckMarks,
    private readonly steps: Steps,
    private readonly sampler: Sampler,
  ) {}

  /** Ask for every row, in order, before its frame is written. */
  isSampled(batch: Batch, row: number): boolean {
    return this.sampler(batch, row) && this.marks.size[batch.step[row] % this.probing.steps] > 0;
  }

  /** Leaves the checksum of an IPv4 header to be set. `view` covers the frame's memory, and `time` is in nanoseconds. */
  write(frame: FrameHeaders, view: DataView, batch: Batch, row: number, time: number): void {
    const { marks, steps } = this;
    const { rules } = this.probing;
    const step = batch.step[row] % this.probing.steps;
    const flow = batch.flow[row];
    mark(frame);
    makeRoom(frame, CHECK.length, rules.consumesPadding);
    const { bytes, optionsAt: at } = frame;
    const isIpv4 = frame.version === 4;
    bytes[at] = isIpv4 ? CHECK_OPTION : frame.protocol();
    bytes[at + 1] = isIpv4 ? CHECK.length : CHECK_HEADER.lengthCode;
    if (!isIpv4) bytes[frame.protocolAt] = CHECK_HEADER.type;
    const high = (batch.thread[row] << 24) | (steps.conversation[step] << 20) | ((flow / 2 ** 32) & 0xf_ffff);
    view.setUint16(at + CHECK.magic, CHECK_MAGIC, true);
    view.setUint32(at + CHECK.stamp, rules.checkStamp(time), true);
    view.setUint32(at + CHECK.flow, flow, true);
    view.setUint32(at + CHECK.flow + 4, high, true);
    view.setUint16(at + CHECK.number, marks.number[step], true);
    view.setUint16(at + CHECK.size, marks.size[step], true);
    bytes[at + CHECK.way] = marks.way[step];
    bytes[at + CHECK.template] = steps.origin[step];
    view.setUint16(at + CHECK.aging, marks.aging[step], true);
    this.sent++;
  }
}
