import { statSync } from 'node:fs';
import type { Notify } from '../../base/errors.js';
import { MIB } from '../../base/limits.js';
import { CaptureReader } from '../../capture/reader.js';
import type { CaptureRecord } from '../../capture/record.js';
import { SessionReader } from '../../capture/sessions/session-reader.js';
import { isCut } from '../../wire/ip.js';
import { LINK_TYPE } from '../../wire/link-types.js';
import type { TemplateSpec } from '../profile/profile.js';
import type { TemplateBudget } from './budget.js';
import { hasBothMacs, withoutVlans } from './captured-link.js';
import { IpFramePicker } from './ip-frames.js';
import { padded } from './padding.js';
import { type Template, TemplatePacket } from './template.js';
import { enterTunnelAt } from './tunnels.js';

/** A capture of this size, unpacked, takes little memory whatever it holds. */
const SURELY_SMALL = 8 * MIB;

export interface ReadSettings {
  readonly budget: TemplateBudget;
  readonly notify: Notify;
  readonly signal: AbortSignal | undefined;
  /** `--pad`. */
  readonly pads: boolean;
  /** By file, so that the sessions of an indexed capture share their reads. */
  readonly sessionReaders?: Map<string, SessionReader>;
}

export interface ReadCapture extends Pick<Template, 'lostVlans' | 'wasPadded'> {
  readonly packets: TemplatePacket[];
}

/** The capture's IP packets. */
export async function readPackets(spec: TemplateSpec, settings: ReadSettings): Promise<ReadCapture> {
  const { path: file, session, innerHeaderOffset, copies } = spec;
  const { budget, notify, signal } = settings;
  const reader = session ? sessionReaderOf(file, settings) : await openWhole(file, settings);
  const picker = new IpFramePicker(reader);
  const packets: TemplatePacket[] = [];
  let [lostVlans, wasPadded] = [false, false];
  const keep = (record: CaptureRecord): void => {
    const captured = picker.pick(record);
    if (!captured) return;
    let picked = copies.stripsVlans ? withoutVlans(captured) : captured;
    lostVlans ||= picked !== captured;
    // `ip_header_offset` counts in the frame as it was captured.
    const shift = picked.frame.length - record.capturedLength;
    if (settings.pads && isCut(picked.frame, picked.ip)) {
      budget.spend(picked.ip.end - picked.frame.length, 0, file);
      picked = padded(picked);
      wasPadded = true;
    }
    const packet = new TemplatePacket(
      reader.input.packets,
      record.seconds,
      record.nanoseconds,
      picked.frame,
      picked.ip,
    );
    packet.keepsMacs = copies.keepsMacs && (record.linkType === LINK_TYPE.ethernet || hasBothMacs(picked.frame));
    if (innerHeaderOffset !== undefined) enterTunnelAt(packet, innerHeaderOffset + shift, file);
    packets.push(packet);
  };
  if (reader instanceof CaptureReader) {
    await readWithin(reader, budget, signal, keep);
  } else if (session) {
    budget.spend(session.bytes, session.packets, file);
    await reader.forEach(session, keep);
  }
  picker.report(notify);
  return { packets, lostVlans, wasPadded };
}

function sessionReaderOf(file: string, { sessionReaders }: ReadSettings): SessionReader {
  const reader = sessionReaders?.get(file) ?? new SessionReader(file);
  sessionReaders?.set(file, reader);
  return reader;
}

async function openWhole(file: string, { budget, signal }: ReadSettings): Promise<CaptureReader> {
  // A dry run refuses a capture that is too large before any of it is kept.
  let reader = await CaptureReader.openFile(file);
  const stats = statSync(file);
  if (stats.isFile() && (reader.isPacked || stats.size > SURELY_SMALL)) {
    await readWithin(reader, budget.copy(), signal, () => {});
    reader = await CaptureReader.openFile(file);
  }
  reader.givesFramesAway = true;
  return reader;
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
