import { fail } from '../../base/errors.js';
import { sumOf } from '../../base/numbers.js';
import { snapLengthCovering } from '../../capture/formats.js';
import { PCAP_FILE, PCAP_RECORD } from '../../capture/pcap.js';
import { PcapWriter } from '../../capture/pcap-writer.js';
import type { CaptureRecord } from '../../capture/record.js';
import { encodeIndex, markOf } from '../../capture/sessions/session-index.js';
import { nearestUnit } from '../../capture/writer.js';
import type { IpFrame } from '../../dissect/ip-frames.js';
import { capturedEnd } from '../../wire/ip.js';
import type { TemplateFile } from '../plans/import-plan.js';
import type { Part } from '../survey/linker.js';
import type { Survey } from '../survey/survey.js';
import { RecordSorter, type Slot } from './record-sorter.js';
import type { StagedFolder } from './staging.js';

interface TemplateSlot extends Slot {
  readonly bytes: number;
  readonly packets: number;
  /** -1 before its first record. */
  mark: number;
  /** The latest time so far, in microseconds. */
  latest: number;
}

export function recordBytesOf({ capturedBytes, packets }: Part): number {
  return capturedBytes + packets * PCAP_RECORD.headerLength;
}

/** The second pass. The survey has told each template's size, so every packet goes straight to its final place. */
export class TemplateWriter {
  /** For TRex: the packets that were given the time of the one before. */
  readonly delayed: { count: number; first: number } = { count: 0, first: 0 };
  private readonly pcap: PcapWriter;
  private readonly sorter: RecordSorter;
  private readonly slotsOfFiles: Map<TemplateFile, TemplateSlot[]> = new Map();
  /** By a part's index. */
  private readonly slotsOfParts: (TemplateSlot | undefined)[];

  /** With `isForTrex`, times are in microseconds and never go back. */
  constructor(
    private readonly capture: string,
    private readonly survey: Survey,
    files: readonly TemplateFile[],
    private readonly folder: StagedFolder,
    private readonly isForTrex: boolean,
  ) {
    const options = { ports: 1, snapLength: snapLengthCovering(survey.longestFrame), rounding: nearestUnit };
    this.pcap = new PcapWriter(options, survey.hasNanoseconds && !isForTrex ? 1e9 : 1e6);
    this.sorter = new RecordSorter(
      folder,
      this.pcap.recordLength(survey.longestFrame),
      sumOf(survey.parts, recordBytesOf),
    );
    this.slotsOfParts = survey.parts.map(() => undefined);
    let number = 0;
    for (const file of files) {
      folder.write(file.name, this.pcap.fileHeader());
      let end: number = PCAP_FILE.headerLength;
      const slots = (file.index ? file.parts.map((part) => [part]) : [file.parts]).map((parts) => {
        const [position, bytes, packets] = [end, sumOf(parts, recordBytesOf), sumOf(parts, (part) => part.packets)];
        end += bytes;
        const slot = {
          number: number++,
          file: file.name,
          position,
          end,
          held: 0,
          gatherAt: 0,
          bytes,
          packets,
          mark: -1,
          latest: 0,
        };
        for (const { index } of parts) this.slotsOfParts[index] = slot;
        return slot;
      });
      this.slotsOfFiles.set(file, slots);
    }
  }

  add(packet: IpFrame, { seconds, nanoseconds }: CaptureRecord, number: number): void {
    const { pcap, sorter } = this;
    const slot = this.slotsOfParts[this.survey.partOf(packet, number)?.index ?? -1];
    if (!slot) return;
    const { frame, ip } = packet;
    const length = capturedEnd(frame, ip);
    const at = length > this.survey.longestFrame ? -1 : sorter.reserve(slot, pcap.recordLength(length));
    if (at < 0) refuseChange(this.capture);
    sorter.bytes.set(length === frame.length ? frame : frame.subarray(0, length), at + pcap.frameOffset);
    pcap.wrap(sorter.view, at, length, ip.end);
    const carry = Math.floor(nanoseconds / 1e9);
    pcap.stampParts(sorter.view, at, seconds + carry, nanoseconds / 1e9 - carry);
    if (this.isForTrex) this.keepInOrder(slot, at, seconds * 1e6 + Math.round(nanoseconds / 1000), number);
    if (slot.mark < 0) slot.mark = markOf(sorter.view, at);
  }

  finish(): void {
    this.sorter.flush();
    for (const [{ index }, slots] of this.slotsOfFiles) {
      if (slots.some(({ position, end }) => position !== end)) refuseChange(this.capture);
      if (index) this.folder.write(index, encodeIndex(slots));
    }
  }

  private keepInOrder(slot: TemplateSlot, at: number, microseconds: number, number: number): void {
    if (microseconds < slot.latest && this.delayed.count++ === 0) this.delayed.first = number;
    slot.latest = Math.max(slot.latest, microseconds);
    this.pcap.stampParts(this.sorter.view, at, Math.floor(slot.latest / 1e6), (slot.latest % 1e6) / 1e6);
  }
}

export function refuseChange(file: string): never {
  return fail('capture', 'the file changed while it was imported; stop what writes it, or import a copy', { file });
}
