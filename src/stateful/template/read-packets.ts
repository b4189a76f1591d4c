import { statSync } from 'node:fs';
import { fail, type Notify } from '../../base/errors.js';
import { MIB } from '../../base/limits.js';
import { CaptureReader } from '../../capture/reader.js';
import type { CaptureRecord } from '../../capture/record.js';
import { parseIp } from '../../wire/ip.js';
import type { TemplateBudget } from './budget.js';
import { IpFramePicker } from './ip-frames.js';
import { TemplatePacket } from './template.js';

/** A capture of this size, unpacked, takes little memory whatever it holds. */
const SURELY_SMALL = 8 * MIB;

export interface ReadSettings {
  readonly budget: TemplateBudget;
  readonly notify: Notify;
  readonly signal: AbortSignal | undefined;
}

/** The capture's IP packets. `innerOffset` is `ip_header_offset`, counted in the frame as it was captured. */
export async function readPackets(
  file: string,
  innerOffset: number | undefined,
  settings: ReadSettings,
): Promise<TemplatePacket[]> {
  const { budget, notify, signal } = settings;
  // A dry run refuses a capture that is too large before any of it is kept.
  let reader = await CaptureReader.openFile(file);
  const stats = statSync(file);
  if (stats.isFile() && (reader.isPacked || stats.size > SURELY_SMALL)) {
    await readWithin(reader, budget.copy(), signal, () => {});
    reader = await CaptureReader.openFile(file);
  }
  const picker = new IpFramePicker(reader);
  reader.givesFramesAway = true;
  const packets: TemplatePacket[] = [];
  await readWithin(reader, budget, signal, (record) => {
    const picked = picker.pick(record);
    if (!picked) return;
    const packet = new TemplatePacket(
      reader.input.packets,
      record.seconds,
      record.nanoseconds,
      picked.frame,
      picked.ip,
    );
    if (innerOffset !== undefined) enterTunnel(packet, innerOffset + picked.frame.length - record.capturedLength, file);
    packets.push(packet);
  });
  picker.report(notify);
  return packets;
}

function readWithin(
  reader: CaptureReader,
  budget: TemplateBudget,
  signal: AbortSignal | undefined,
  visit: (record: CaptureRecord) => void,
): Promise<void> {
  const { input } = reader;
  let [bytes, packets] = [0, 0];
  return reader.forEach(visit, () => {
    signal?.throwIfAborted();
    budget.spend(input.offset + input.end - bytes, input.packets - packets, input.file);
    [bytes, packets] = [input.offset + input.end, input.packets];
  });
}

function enterTunnel(packet: TemplatePacket, start: number, file: string): void {
  const outer = packet.ip;
  if (start === outer.start) return;
  const inner = start >= outer.transportStart && !outer.fragment ? parseIp(packet.frame, start, outer.end) : undefined;
  if (!inner || inner.end > outer.end || inner.end < inner.transportStart) {
    const fix = 'give the offset of the inner IP header, and keep only whole tunnelled packets in the capture';
    fail('template', `found no IP packet at ip_header_offset; ${fix}`, { file, packet: packet.number });
  }
  packet.outer = outer;
  packet.ip = inner;
}
