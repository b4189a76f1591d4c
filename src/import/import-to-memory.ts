// A capture that is given in place of a profile. It is imported as `bp-sim import` would, but nothing is written.
import type { Notify } from '../base/errors.js';
import type { CaptureRecord } from '../capture/record.js';
import { HeldCapture, type HeldSession } from '../capture/sessions/held-capture.js';
import type { Diagnostics } from '../config/yaml/diagnostics.js';
import { parseYaml } from '../config/yaml/parse.js';
import type { Node } from '../config/yaml/tree.js';
import { IpFramePicker } from '../dissect/ip-frames.js';
import type { HeldTemplates } from '../stateful/profile/profile.js';
import { TemplateBudget } from '../stateful/template/budget.js';
import { PROTOCOL } from '../wire/ip-layout.js';
import { planImport, startSurvey } from './plan-import.js';
import type { Part } from './survey/linker.js';
import type { Survey } from './survey/survey.js';
import { recordBytesOf, refuseChange } from './writing/template-writer.js';

export interface HeldImport {
  /** The profile, in which every location is the capture. */
  readonly root: Node;
  readonly templates: HeldTemplates;
}

export async function importToMemory(
  capture: string,
  diagnostics: Diagnostics,
  notify: Notify,
  signal: AbortSignal | undefined,
): Promise<HeldImport> {
  const { survey, held } = await readAndSurvey(capture, notify, signal);
  const { files, profile, lackOfHandshakes } = planImport(survey, 'sessions', undefined, notify);
  const open = openerOf(capture, sorted(held, survey), sizesOf(survey));
  const sessionOf = (part: Part): HeldSession => ({
    bytes: recordBytesOf(part),
    packets: part.packets,
    number: part.index,
    open,
  });
  const entries = new Map(
    files.map(({ name, index, parts }) => [name, { isIndexed: index !== undefined, sessions: parts.map(sessionOf) }]),
  );
  const root = locatedAt(parseYaml(profile, capture, diagnostics), capture);
  return { root, templates: { capture, entries, lackOfHandshakes } };
}

/** The first run takes the packets that were surveyed. Each further one reads the capture again. */
function openerOf(capture: string, surveyed: HeldCapture | undefined, sizes: string): HeldSession['open'] {
  let unused = surveyed;
  return async (signal) => {
    const first = unused;
    unused = undefined;
    if (first) return first;
    const { survey, held } = await readAndSurvey(capture, () => {}, signal);
    survey.finish();
    if (sizesOf(survey) !== sizes) refuseChange(capture);
    return sorted(held, survey);
  };
}

function sizesOf({ parts }: Survey): string {
  return parts.map(recordBytesOf).join();
}

function sorted(held: HeldCapture, { parts, placed }: Survey): HeldCapture {
  held.sort(parts.length, (number) => placed.get(number)?.index ?? refuseChange(held.input.file));
  return held;
}

async function readAndSurvey(
  capture: string,
  notify: Notify,
  signal: AbortSignal | undefined,
): Promise<{ survey: Survey; held: HeldCapture }> {
  const [survey, held] = [startSurvey(capture, 'sessions'), new HeldCapture(capture)];
  const budget = new TemplateBudget();
  const reader = await budget.openToKeep(capture, signal);
  const picker = new IpFramePicker(reader);
  await budget.read(reader, signal, (record: CaptureRecord): void => {
    // A datagram may be a tunnel's, which is read up to the end of its frame.
    const inPlace = picker.pickInPlace(record);
    const packet = inPlace?.ip.protocol === PROTOCOL.tcp ? inPlace : picker.pick(record);
    if (packet === undefined) return;
    const base = packet === inPlace ? record.start : 0;
    const number = reader.input.packets;
    held.add(packet, base, record, number, survey.add(packet, record, number, base)?.index ?? -1);
  });
  picker.report(notify);
  return { survey, held };
}

/** No file has the profile's lines, so no message may name them. */
function locatedAt(node: Node, file: string): Node {
  const location = { file };
  if (node.kind === 'scalar') return { ...node, location };
  if (node.kind === 'list') return { ...node, location, items: node.items.map((item) => locatedAt(item, file)) };
  const entries = [...node.entries].map(
    ([key, { value }]) => [key, { keyLocation: location, value: locatedAt(value, file) }] as const,
  );
  return { ...node, location, entries: new Map(entries) };
}
