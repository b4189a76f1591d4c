// `check --for-trex`: what TRex 3.08 would refuse or ignore.
import { isUtf8 } from 'node:buffer';
import { readFileSync, statSync } from 'node:fs';
import { BpSimError, type Notify, type Problem } from '../../base/errors.js';
import { decodeText } from '../../config/yaml/decode.js';
import { withoutRepeats } from '../../config/yaml/diagnostics.js';
import type { Node } from '../../config/yaml/tree.js';
import type { ThreadLayout } from '../../traffic/ports.js';
import type { Profile, TemplateSpec } from '../profile/profile.js';
import { checkDocument, type TrexFindings } from './profile-check.js';
import { type CaptureFacts, doubtsOfTemplate, readFacts, refusalsOfTemplate } from './template-check.js';

export interface TrexRun {
  readonly layout: ThreadLayout;
  readonly ipv6: boolean;
  readonly signal: AbortSignal | undefined;
}

/** Warns of what TRex would ignore, and throws all that it would refuse. `root` is the profile's document. */
export async function checkForTrex(profile: Profile, root: Node, run: TrexRun, notify: Notify): Promise<void> {
  const diagnostics: TrexFindings = { refused: [], ignored: [] };
  if (root.location.line) checkText(profile.file, diagnostics);
  checkDocument(root, run.layout, diagnostics);
  const ofCaptures = new Map<string, Problem>();
  const doubts = new Map<string, Problem>();
  const facts = new Map<string, CaptureFacts>();
  // The sessions of an indexed capture are one entry, and one template to TRex.
  for (const spec of profile.templates.filter(
    ({ session }) => !(session && 'index' in session && session.packetsBefore),
  )) {
    const reading = `${spec.innerHeaderOffset} ${spec.path}`;
    const known = facts.get(reading) ?? (await readFacts(spec, run.signal));
    facts.set(reading, known);
    for (const problem of refusalsOfTemplate(spec, known, hasTrexPlugin(spec), run.ipv6))
      ofCaptures.set(`${spec.path} ${problem.message}`, problem);
    for (const problem of doubtsOfTemplate(spec, known)) doubts.set(`${spec.path} ${problem.message}`, problem);
    if (spec.locations.plugin_id && ['rtsp', 'sip', 'http'].includes(spec.plugin ?? '')) {
      const message =
        "plugin_id: TRex's plugin edits fixed offsets, and garbles any capture but TRex's own; --compat v3 shows the result";
      diagnostics.ignored.push({ message, location: spec.locations.plugin_id });
    }
  }
  for (const problem of [...withoutRepeats(diagnostics.ignored), ...doubts.values()])
    notify({ level: 'warning', ...problem });
  const inOrder = diagnostics.refused.sort((a, b) => (a.location?.line ?? 0) - (b.location?.line ?? 0));
  const refused = [...withoutRepeats(inOrder), ...ofCaptures.values()];
  if (refused.length > 0) throw new BpSimError(inOrder.length > 0 ? 'profile' : 'template', refused);
}

function hasTrexPlugin({ plugin, locations }: TemplateSpec): boolean {
  return plugin !== undefined && (locations.plugin_id ?? locations.dyn_pyload) !== undefined;
}

/** What bp-sim resolves before it has a document: pasted characters, and merge keys. */
function checkText(file: string, { refused, ignored }: TrexFindings): void {
  if (!statSync(file, { throwIfNoEntry: false })?.isFile()) return;
  const bytes = readFileSync(file);
  const withoutComments = (text: string): string[] =>
    text.split(/\r\r?\n|\r|\n/).map((line) => line.replace(/(?:^|\s)#.*/s, '').trimEnd());
  const read = withoutComments(decodeText(bytes).text);
  const isNarrow = !bytes.includes(0);
  const typed = isNarrow
    ? withoutComments(bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1').replace(/^\ufeff/, ''))
    : read;
  for (const [index, line] of read.entries()) {
    const location = { file, line: index + 1 };
    if (/(?:^|[\s{,])<< *:/.test(line))
      ignored.push({ location, message: 'TRex does not read merge keys; write the keys out' });
    const message =
      'TRex does not read typographic quotes, dashes or spaces, nor Markdown fences; type this line again';
    if (line !== typed[index]) refused.push({ location, message });
  }
}
