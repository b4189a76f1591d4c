// `bp-sim import`: a capture in, a template for each conversation and a profile out.
import { statSync } from 'node:fs';
import { basename, join } from 'node:path';
import { withCleanUp } from '../base/clean-up.js';
import { fail, type Notice, type Notify } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';
import { NoticeLog } from '../base/notices.js';
import { sumOf } from '../base/numbers.js';
import { grouped } from '../base/wording.js';
import { snapLengthCovering } from '../capture/formats.js';
import { PCAP_RECORD } from '../capture/pcap.js';
import { PcapWriter } from '../capture/pcap-writer.js';
import { CaptureReader } from '../capture/reader.js';
import type { CaptureRecord } from '../capture/record.js';
import { nearestUnit } from '../capture/writer.js';
import { CALLER_OPTIONS } from '../options/common.js';
import { FILE_NAME, SWITCH, wholeNumber } from '../options/kinds.js';
import { checkOptions, checkValue, libraryOption, type OptionsOf, option } from '../options/option.js';
import { type IpFrame, IpFramePicker } from '../stateful/template/ip-frames.js';
import { conversationOf } from '../stateful/template/opening.js';
import { PROTOCOL, protocolName } from '../wire/ip-layout.js';
import { profileText } from './profile-text.js';
import { StagedFolder } from './staging.js';
import { type Part, Survey } from './survey.js';

const PROFILE_NAME = 'profile.yaml';
const LONGEST_STEM = 24;

export const IMPORT_OPTIONS = {
  capture: libraryOption(FILE_NAME),
  folder: option('--out <folder>', 'where the templates and profile.yaml go', FILE_NAME),
  top: option('--top <n>', 'keep only the n conversations with the most bytes', wholeNumber(1, LIMITS.importTemplates)),
  force: option('--force', 'overwrite files that exist', SWITCH),
  ...CALLER_OPTIONS,
};

export interface ImportOptions extends OptionsOf<typeof IMPORT_OPTIONS> {
  /** The capture's path. */
  readonly capture: string;
  /** `--out`. */
  readonly folder: string;
}

export interface ImportResult {
  readonly profile: string;
  readonly templates: number;
  readonly packets: number;
  /** Those that `top` left out. */
  readonly droppedTemplates: number;
  readonly droppedPackets: number;
  readonly notices: readonly Notice[];
}

type Visitor = (packet: IpFrame, record: CaptureRecord, number: number) => void;

/** Reads the capture twice and keeps none of it: once to find the conversations, and once to write them. */
export async function importCapture(options: ImportOptions): Promise<ImportResult> {
  checkOptions(IMPORT_OPTIONS, options, "{ capture: 'office.pcapng', folder: 'office' }");
  const { capture, folder, signal } = options;
  checkValue('capture', capture ?? null, FILE_NAME);
  checkValue('folder', folder ?? null, FILE_NAME);
  const { notify, notices } = new NoticeLog(options.onNotice);
  const survey = new Survey(capture);
  let longestFrame = 0;
  const picker = await visitPackets(capture, signal, (packet, record, number) => {
    survey.add(packet, record, number);
    longestFrame = Math.max(longestFrame, packet.frame.length);
  });
  picker.report(notify);
  survey.finish();

  const kept = chooseParts(survey.parts, options, notify);
  const names = nameParts(kept, capture);
  const writer = new PcapWriter(
    { ports: 1, snapLength: snapLengthCovering(longestFrame), clock: nearestUnit },
    survey.hasNanoseconds ? 1e9 : 1e6,
  );
  const staged = new StagedFolder(folder, [...names.values(), PROFILE_NAME]);
  const write: Visitor = (packet: IpFrame, { seconds, nanoseconds }: CaptureRecord, number: number): void => {
    const part = survey.partOf(packet, number);
    const name = part && names.get(part);
    const carry = Math.floor(nanoseconds / 1e9);
    if (name)
      staged.append(
        name,
        writer.encode(
          packet.frame.subarray(0, packet.ip.end),
          packet.ip.end,
          seconds + carry,
          nanoseconds / 1e9 - carry,
        ),
      );
  };
  await withCleanUp(
    signal,
    () => staged.discard(),
    async () => {
      staged.open(capture, options.force ?? false);
      for (const name of names.values()) staged.append(name, writer.fileHeader());
      await visitPackets(capture, signal, write);
      staged.append(PROFILE_NAME, Buffer.from(profileText(basename(capture), survey.span, names)));
      staged.commit();
    },
  );

  const packets = sumOf(kept, packetsOf);
  const dropped = {
    droppedTemplates: survey.parts.length - kept.length,
    droppedPackets: sumOf(survey.parts, packetsOf) - packets,
  };
  return { profile: join(folder, PROFILE_NAME), templates: kept.length, packets, ...dropped, notices };
}

function packetsOf(part: Part): number {
  return part.packets;
}

async function visitPackets(file: string, signal: AbortSignal | undefined, visit: Visitor): Promise<IpFramePicker> {
  const reader = await CaptureReader.openFile(file);
  if (!statSync(file).isFile()) {
    await reader.close();
    fail('capture', 'import reads its capture twice, which a pipe does not allow; save it as a file first', { file });
  }
  const picker = new IpFramePicker(reader);
  const visitIp = (record: CaptureRecord): void => {
    const packet = picker.pick(record);
    if (packet) visit(packet, record, reader.input.packets);
  };
  await reader.forEach(visitIp, () => signal?.throwIfAborted());
  return picker;
}

/** In order of appearance. */
function chooseParts(parts: readonly Part[], { top, capture }: ImportOptions, notify: Notify): Part[] {
  const location = { file: capture };
  if (top === undefined && parts.length > LIMITS.importTemplates) {
    const found = `found ${grouped(parts.length)} conversations, and the limit for one profile is ${grouped(LIMITS.importTemplates)}`;
    fail('limit', `${found}; keep the largest with --top N`, location);
  }
  const largest = new Set(parts.toSorted((a, b) => b.bytes - a.bytes).slice(0, top));
  const kept = parts.filter((part) => largest.has(part));
  const packets = sumOf(kept, packetsOf);
  if (
    packets > LIMITS.templatePackets ||
    sumOf(kept, (part) => part.bytes) + packets * PCAP_RECORD.headerLength > LIMITS.templateBytes
  ) {
    notify({
      level: 'warning',
      location,
      message: 'together these templates are more than one run may load; take some out of the profile',
    });
  }
  return kept;
}

/** Such as "office-07-tcp-443.pcap". The capture's name keeps them apart from those of other imports. */
function nameParts(parts: readonly Part[], capture: string): Map<Part, string> {
  const stem =
    basename(capture).replace(/\..*/s, '').replace(/\W+/g, '-').replace(/^-|-$/g, '').slice(0, LONGEST_STEM) ||
    'capture';
  const digits = String(parts.length).length;
  return new Map(
    parts.map((part, index) => {
      const { protocol, responder } = conversationOf(part.first);
      const hasPort = (protocol === PROTOCOL.tcp || protocol === PROTOCOL.udp) && responder.port >= 0;
      const kind = part.protocol ?? `${protocolName(protocol)}${hasPort ? `-${responder.port}` : ''}`;
      return [part, `${stem}-${String(index + 1).padStart(digits, '0')}-${kind}.pcap`];
    }),
  );
}
