// `bp-sim import`: a capture in, templates and a profile out.

import { statSync } from 'node:fs';
import { join } from 'node:path';
import { withCleanUp } from '../base/clean-up.js';
import { fail, type Notice, NoticeLog } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';
import { sumOf } from '../base/numbers.js';
import { counted, listed } from '../base/wording.js';
import { CaptureReader } from '../capture/reader.js';
import type { CaptureRecord } from '../capture/record.js';
import { type IpFrame, IpFramePicker } from '../dissect/ip-frames.js';
import { type ImportStyle, planImport, startSurvey } from '../import/plan-import.js';
import type { LeftOut } from '../import/plans/import-plan.js';
import type { Part } from '../import/survey/linker.js';
import { StagedFolder } from '../import/writing/staging.js';
import { recordBytesOf, TemplateWriter } from '../import/writing/template-writer.js';
import { CALLER_OPTIONS, FILE_NAME, SWITCH, wholeNumber } from '../options/kinds.js';
import { checkOptions, checkValue, flagName, libraryOption, type OptionsOf, option } from '../options/option.js';

const STYLE_OPTIONS = {
  whole: option('--whole', 'make the capture one template, with its hosts and timing', SWITCH),
  forTrex: option('--for-trex', 'write only what a real TRex loads, and list the rest', SWITCH),
  plain: option('--plain', 'write what release 1.0.0 wrote: copies that do not vary', SWITCH),
};

export const IMPORT_OPTIONS = {
  capture: libraryOption(FILE_NAME),
  folder: option('--out <folder>', 'where the templates and profile.yaml go', FILE_NAME),
  ...STYLE_OPTIONS,
  top: option('--top <n>', 'keep only the n sessions with the most bytes', wholeNumber(1, LIMITS.importSessions)),
  force: option('--force', 'overwrite files that exist', SWITCH),
  ...CALLER_OPTIONS,
};

export interface ImportOptions extends OptionsOf<typeof IMPORT_OPTIONS> {
  /** The capture's path. */
  readonly capture: string;
  /** `--out`. */
  readonly folder: string;
}

/** Checks the options, and returns the style that they ask for. */
function checkImportOptions(options: ImportOptions): ImportStyle {
  checkOptions(IMPORT_OPTIONS, options, "{ capture: 'office.pcapng', folder: 'office' }");
  checkValue('capture', options.capture ?? null, FILE_NAME);
  checkValue('folder', options.folder ?? null, FILE_NAME);
  const styles = (Object.keys(STYLE_OPTIONS) as (keyof typeof STYLE_OPTIONS)[]).filter((style) => options[style]);
  const flags = styles.map((style) => flagName(STYLE_OPTIONS[style].flags[0]));
  if (styles.length > 1) fail('usage', `${listed(flags, 'and')} write different profiles; give one of them`);
  return styles.at(0) ?? 'sessions';
}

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

interface Visitor {
  add(packet: IpFrame, record: CaptureRecord, number: number): void;
}

/** Reads the capture twice and keeps none of it: once to find the sessions, and once to write them. */
export async function importCapture(options: ImportOptions): Promise<ImportResult> {
  const style = checkImportOptions(options);
  const { capture, folder, top, signal } = options;
  const { notify, notices } = new NoticeLog(options.onNotice);
  const warn = (message: string): void => notify({ level: 'warning', message, location: { file: capture } });
  const survey = startSurvey(capture, style);
  (await visitPackets(capture, signal, survey)).report(notify);
  const { files, profile, kept, dropped, lackOfHandshakes, ...forTrex } = planImport(survey, style, top, notify);
  if (lackOfHandshakes) notify(lackOfHandshakes);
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
