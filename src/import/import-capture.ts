// `bp-sim import`: a capture in, templates and a profile out.
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { withCleanUp } from '../base/clean-up.js';
import { fail, type Notice } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';
import { NoticeLog } from '../base/notices.js';
import { sumOf } from '../base/numbers.js';
import { counted } from '../base/wording.js';
import { CaptureReader } from '../capture/reader.js';
import type { CaptureRecord } from '../capture/record.js';
import { type IpFrame, IpFramePicker } from '../stateful/template/ip-frames.js';
import { checkImportOptions, type ImportOptions, type ImportStyle } from './options.js';
import type { ImportPlan, LeftOut, Source } from './plans/import-plan.js';
import { planPlain } from './plans/plain-plan.js';
import { planSessions } from './plans/session-plan.js';
import { planForTrex } from './plans/trex-plan.js';
import { planWhole } from './plans/whole-plan.js';
import type { Linker, Part } from './survey/part.js';
import { PlainLinker } from './survey/plain-linker.js';
import { SessionLinker } from './survey/session-linker.js';
import { Survey } from './survey/survey.js';
import { type Jump, SECONDS_A_DAY } from './survey/time-span.js';
import { TrexLinker } from './survey/trex-linker.js';
import { StagedFolder } from './writing/staging.js';
import { recordBytesOf, TemplateWriter } from './writing/template-writer.js';

export type { ImportOptions };

const PROFILE_NAME = 'profile.yaml';

export interface ImportResult {
  readonly profile: string;
  readonly templates: number;
  readonly packets: number;
  /** Those that `top` left out. */
  readonly droppedTemplates: number;
  readonly droppedPackets: number;
  /** With `forTrex`: the conversations that TRex would not load, and whether it needs `--ipv6` for the others. */
  readonly leftOut?: readonly LeftOut[];
  readonly needsIpv6?: boolean;
  readonly notices: readonly Notice[];
}

interface Style {
  readonly linker: new () => Linker;
  /** Whether the rates leave out the jumps in the capture's time. */
  readonly skipsJumps: boolean;
  plan(found: readonly Part[], source: Source): ImportPlan;
}

const STYLES: Readonly<Record<ImportStyle, Style>> = {
  sessions: { linker: SessionLinker, skipsJumps: true, plan: planSessions },
  whole: { linker: SessionLinker, skipsJumps: false, plan: planWhole },
  forTrex: { linker: TrexLinker, skipsJumps: true, plan: planForTrex },
  plain: { linker: PlainLinker, skipsJumps: false, plan: planPlain },
};

interface Visitor {
  add(packet: IpFrame, record: CaptureRecord, number: number): void;
}

/** Reads the capture twice and keeps none of it: once to find the sessions, and once to write them. */
export async function importCapture(options: ImportOptions): Promise<ImportResult> {
  const style = checkImportOptions(options);
  const { capture, folder, top, signal } = options;
  const { notify, notices } = new NoticeLog(options.onNotice);
  const warn = (message: string): void => notify({ level: 'warning', message, location: { file: capture } });
  const survey = new Survey(capture, new STYLES[style].linker());
  (await visitPackets(capture, signal, survey)).report(notify);
  survey.finish();
  const { span, busySpan, jumps } = survey.times.measure();
  const { skipsJumps } = STYLES[style];
  if (jumps.length > 0) warn(describeJumps(jumps, skipsJumps));

  let dropped: ReadonlySet<Part> = new Set();
  const choose = (parts: readonly Part[]): Part[] => {
    if (top !== undefined) dropped = new Set(parts.toSorted((a, b) => b.bytes - a.bytes).slice(top));
    return parts.filter((part) => !dropped.has(part));
  };
  const { files, profile, ...forTrex } = STYLES[style].plan(survey.parts, {
    capture,
    span,
    period: skipsJumps ? busySpan : span,
    choose,
    notify,
  });
  const kept = files.flatMap(({ parts }) => parts);
  const packets = sumOf(kept, packetsOf);
  if (packets > LIMITS.templatePackets || sumOf(kept, recordBytesOf) > LIMITS.templateBytes)
    warn('together these templates are more than one run may load; keep the largest with --top N');

  const names = files.flatMap(({ name, index }) => (index ? [name, index] : [name]));
  const staged = new StagedFolder(folder, [...names, PROFILE_NAME]);
  const write = async (): Promise<TemplateWriter> => {
    staged.open(capture, options.force ?? false);
    const writer = new TemplateWriter(capture, survey, files, staged, style === 'forTrex');
    await visitPackets(capture, signal, writer);
    writer.finish();
    staged.write(PROFILE_NAME, Buffer.from(profile));
    staged.commit();
    return writer;
  };
  const { delayed } = await withCleanUp(signal, () => staged.discard(), write);
  if (delayed.count > 0)
    warn(
      `time goes back at ${counted(delayed.count, 'packet')}, first at packet ${delayed.first}, which TRex refuses; each gets the time of the one before`,
    );

  return {
    profile: join(folder, PROFILE_NAME),
    templates: sumOf(files, ({ index, parts }) => (index ? parts.length : 1)),
    packets,
    droppedTemplates: dropped.size,
    droppedPackets: sumOf(dropped, packetsOf),
    ...forTrex,
    notices,
  };
}

function describeJumps(jumps: readonly Jump[], areSkipped: boolean): string {
  const days = counted(Math.round(sumOf(jumps, ({ seconds }) => seconds) / SECONDS_A_DAY), 'day');
  const where = `${jumps.length > 1 ? `in ${counted(jumps.length, 'step')}, first ` : ''}at packet ${jumps[0].packet}`;
  const effect = areSkipped
    ? 'the rates leave that time out, but a template that spans it keeps the gap'
    : 'the profile keeps that time, so import one side of it (editcap -r) unless you mean to';
  return `time jumps by ${days} ${where}, as when a clock is set or captures are joined; ${effect}`;
}

function packetsOf(part: Part): number {
  return part.packets;
}

async function visitPackets(file: string, signal: AbortSignal | undefined, visitor: Visitor): Promise<IpFramePicker> {
  const reader = await CaptureReader.openFile(file);
  if (!statSync(file).isFile()) {
    await reader.close();
    fail('capture', 'import reads its capture twice, which a pipe does not allow; save it as a file first', { file });
  }
  const picker = new IpFramePicker(reader);
  const visitIp = (record: CaptureRecord): void => {
    const packet = picker.pick(record);
    if (packet) visitor.add(packet, record, reader.input.packets);
  };
  await reader.forEach(visitIp, () => signal?.throwIfAborted());
  return picker;
}
