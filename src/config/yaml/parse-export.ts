// Files that programs write, which may be far longer than those that people type.
import { fail } from '../../base/errors.js';
import { KIB, LIMITS } from '../../base/limits.js';
import type { Diagnostics } from './diagnostics.js';
import { newTally } from './from-yaml.js';
import { parseYaml } from './parse.js';
import { JsonParser, NotJson } from './parse-json.js';
import type { Node } from './tree.js';

/** The YAML library keeps every token of what it is given, so it gets about this much at a time. */
const PIECE_LENGTH = 256 * KIB;

export function parseExport(text: string, file: string, diagnostics: Diagnostics): Node {
  if (!/^\s*[[{]/.test(text)) return parseInPieces(text, file, diagnostics);
  try {
    return new JsonParser(text, file, newTally(LIMITS.exportValues), diagnostics).parse();
  } catch (error) {
    if (!(error instanceof NotJson)) throw error;
    if (text.length <= LIMITS.yamlTokens) return parseYaml(text, file, diagnostics);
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
