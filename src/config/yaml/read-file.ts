import { readdirSync, statSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { fail } from '../../base/errors.js';
import { KIB, LIMITS, MIB } from '../../base/limits.js';
import { nearest } from '../../base/nearest.js';
import { type ByteSource, fileSource, readFully } from '../../capture/byte-source.js';
import { blamePrinting, refusePython } from '../python-profile.js';
import { listShipped } from '../shipped.js';
import { BEYOND_ASCII, type DecodedText, decodeText, mayBeMisread } from './decode.js';
import type { Diagnostics } from './diagnostics.js';
import { newTally } from './from-yaml.js';
import { parseYaml } from './parse.js';
import { JsonParser, NotJson, refuseJsonComments } from './parse-json.js';
import type { Node, Scalar } from './tree.js';

// A file that a program wrote may be far longer than one that people type.

/** The YAML library keeps every token of what it is given, so it gets about this much at a time. */
const PIECE_LENGTH = 256 * KIB;

function parseExport(text: string, file: string, diagnostics: Diagnostics): Node {
  if (!/^\s*[[{]/.test(text)) return parseInPieces(text, file, diagnostics);
  try {
    return new JsonParser(text, file, newTally(LIMITS.exportValues), diagnostics).parse();
  } catch (error) {
    if (!(error instanceof NotJson)) throw error;
    if (text.length <= LIMITS.yamlTokens) return parseYaml(text, file, diagnostics);
    refuseJsonComments(text, file);
    return fail('profile', 'not valid JSON from here on; check the commas, quotes and brackets', error.location);
  }
}

/** Cuts a list before items that start a line. The pieces share their anchors. */
function parseInPieces(text: string, file: string, diagnostics: Diagnostics): Node {
  const tally = newTally(LIMITS.exportValues);
  const items: Node[] = [];
  for (let start = 0, linesBefore = 0; start < text.length; ) {
    const end = text.indexOf('\n- ', start + PIECE_LENGTH) + 1 || text.length;
    const piece = text.slice(start, end);
    const node = parseYaml(piece, file, diagnostics, { linesBefore, tally });
    if (piece.length === text.length) return node;
    if (node.kind === 'list') for (const item of node.items) items.push(item);
    else if (node.kind === 'mapping' || node.text !== '')
      fail(
        'profile',
        `found a ${node.kind} before a list, expected one list; start each item with "- "`,
        node.location,
      );
    linesBefore += piece.split('\n').length - 1;
    start = end;
  }
  return { kind: 'list', items, location: items.at(0)?.location ?? { file } };
}

const SUFFIX = /\.(?:ya?ml|json)$/i;

/** Names the nearest file, of those in the same folder and the shipped ones. `what` is such as "platform file". */
function failOnMissing(file: string, what: string): never {
  const shipped = listShipped().filter(({ kind }) => what.includes(kind));
  const names = [...neighboursOf(file), ...shipped.map(({ name }) => name)];
  const [typed, stems] = [stemOf(file), names.map(stemOf)];
  const longer = stems.filter((stem) => stem.startsWith(typed));
  const guess = names[stems.indexOf(nearest(typed, longer.length > 0 ? longer : stems) ?? '')];
  const advice = guess ? `the nearest name is ${guess}, and bp-sim list shows the shipped files` : 'check the path';
  return fail('profile', `cannot read the ${what}: no such file or folder; ${advice}`, { file });
}

function stemOf(path: string): string {
  return basename(path).replace(SUFFIX, '').toLowerCase();
}

function neighboursOf(file: string): string[] {
  try {
    return readdirSync(dirname(file))
      .filter((name) => SUFFIX.test(name) && name !== basename(file))
      .map((name) => join(dirname(file), name));
  } catch {
    return [];
  }
}

/** A link that leads nowhere counts as missing. Any other trouble is left for the reader to name. */
function isMissing(file: string): boolean {
  try {
    return file !== '-' && statSync(file, { throwIfNoEntry: false }) === undefined;
  } catch {
    return false;
  }
}

export interface YamlFile {
  readonly root: Node;
  readonly isLegacy: boolean;
  /** It is absent for a document that came as an object. */
  readonly text?: string;
}

/** `what` names the kind of file in messages. A file whose text passes `isExport` has the higher limits of exports. */
export async function readYamlFile(
  file: string,
  what: string,
  diagnostics: Diagnostics,
  isExport: (text: string) => boolean = () => false,
): Promise<YamlFile> {
  if (isMissing(file)) {
    refusePython(file);
    failOnMissing(file, what);
  }
  const source = await fileSource(file, 'profile', what);
  const { text, isLegacy, length, limit } = await readText(source, isExport).finally(source.close);
  if (text.includes('\0')) {
    fail(
      'profile',
      `found binary data, expected a YAML ${what}; a capture goes with -f, as a file and not a pipe, in pcap, pcapng or ERF`,
      {
        file,
      },
    );
  }
  refusePython(file, text);
  if (length > limit) {
    fail('limit', `larger than the limit of ${limit / MIB} MiB for a ${what}; split it`, { file });
  }
  try {
    const root = (limit > LIMITS.yamlBytes ? parseExport : parseYaml)(text, file, diagnostics);
    const guess = isLegacy ? firstBeyondAscii(root) : undefined;
    if (guess) diagnostics.warn(guess.location, mayBeMisread(guess.text));
    return { root, isLegacy, text };
  } catch (error) {
    return blamePrinting(error, file, text);
  }
}

/** The first key or value that a code page could change. Comments do not matter. */
function firstBeyondAscii(node: Node): Pick<Scalar, 'text' | 'location'> | undefined {
  if (node.kind === 'scalar') return BEYOND_ASCII.test(node.text) ? node : undefined;
  const children: readonly Node[] =
    node.kind === 'list'
      ? node.items
      : [...node.entries].flatMap(([text, entry]) => [
          { kind: 'scalar', text, location: entry.keyLocation },
          entry.value,
        ]);
  for (const child of children) {
    const found = firstBeyondAscii(child);
    if (found) return found;
  }
  return undefined;
}

async function readText(
  source: ByteSource,
  isExport: (text: string) => boolean,
): Promise<DecodedText & { length: number; limit: number }> {
  const start = await readUpTo(source, LIMITS.yamlBytes + 1);
  const decoded = decodeText(start);
  const limit = isExport(decoded.text) ? LIMITS.exportBytes : LIMITS.yamlBytes;
  if (start.length <= LIMITS.yamlBytes || start.length > limit) return { ...decoded, length: start.length, limit };
  const bytes = Buffer.concat([start, await readUpTo(source, limit + 1 - start.length)]);
  return { ...(bytes.length > limit ? decoded : decodeText(bytes)), length: bytes.length, limit };
}

/** Works on pipes and devices too, whose size is not known beforehand. */
async function readUpTo(source: ByteSource, limit: number): Promise<Buffer> {
  const bytes = Buffer.allocUnsafe(limit);
  return bytes.subarray(0, await readFully(source, bytes));
}
