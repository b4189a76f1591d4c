import { Composer, type CST, Lexer, LineCounter, Parser, type YAMLError } from 'yaml';
import { fail, type Location } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { grouped, quoted } from '../../base/wording.js';
import type { Diagnostics } from './diagnostics.js';
import { newTally, type Tally, TreeBuilder } from './from-yaml.js';
import { refuseJsonComments } from './parse-json.js';
import type { Node } from './tree.js';

type Locate = (offset: number) => Location;

/** Syntax errors after the first few follow from those. */
const SYNTAX_ERRORS_SHOWN = 5;

/** For a text that is one part of its file. */
export interface Piece {
  readonly linesBefore: number;
  readonly tally: Tally;
}

/** Throws for bad syntax, since nothing behind it can be trusted. */
export function parseYaml(
  text: string,
  file: string,
  diagnostics: Diagnostics,
  { linesBefore, tally }: Piece = { linesBefore: 0, tally: newTally() },
): Node {
  const lines = new LineCounter();
  const locate = (offset: number): Location => {
    const { line, col } = lines.linePos(offset);
    return { file, line: linesBefore + Math.max(1, line), column: col };
  };
  refuseJsonComments(text, file);
  requireFewTokens(text, file);
  const composer = new Composer({ schema: 'failsafe', uniqueKeys: false, prettyErrors: false });
  const documents = [...composer.compose(tokenise(text, lines, locate), true, text.length)];
  // A backslash in a quoted Windows path is no mistake: the path is taken as it was typed.
  const errors = documents.flatMap((document) => document.errors).filter((error) => error.code !== 'BAD_DQ_ESCAPE');
  if (errors.length > 0) {
    explainSyntax(text, linesBefore, errors, locate, diagnostics);
    return diagnostics.settle<Node>(undefined);
  }
  const builder = new TreeBuilder(text, locate, diagnostics, tally);
  const trees = documents.map((document) => builder.build(document.contents));
  const [first, second] = trees.filter((tree) => tree.kind !== 'scalar' || tree.text !== '');
  if (second) diagnostics.error(second.location, 'a second YAML document starts here; keep one in each file');
  return first ?? trees[0];
}

/** Counted apart, since the parser would keep them all. */
function requireFewTokens(text: string, file: string): void {
  if (text.length < LIMITS.yamlTokens / 2) return;
  let count = 0;
  for (const _ of new Lexer().lex(text)) {
    if (++count > LIMITS.yamlTokens)
      fail('limit', `more than the limit of ${grouped(LIMITS.yamlTokens)} YAML tokens; split the file`, { file });
  }
}

/** Checks the depth as it goes, before the recursive part of the library sees the text. */
function tokenise(text: string, lines: LineCounter, locate: Locate): CST.Token[] {
  const parser = new Parser(lines.addNewLine);
  const tokens: CST.Token[] = [];
  lines.addNewLine(0);
  for (const lexeme of new Lexer().lex(text)) {
    for (const token of parser.next(lexeme)) tokens.push(token);
    if (parser.stack.length > LIMITS.yamlDepth) {
      fail(
        'limit',
        `nested deeper than the limit of ${LIMITS.yamlDepth} levels; check the brackets`,
        locate(parser.offset),
      );
    }
  }
  return [...tokens, ...parser.end()];
}

/** Names the usual typing mistakes in plain words, and falls back on the library's message. */
function explainSyntax(
  text: string,
  linesBefore: number,
  errors: YAMLError[],
  locate: Locate,
  diagnostics: Diagnostics,
): void {
  const lines = text.split('\n');
  let isExplained = false;
  for (const [index, line] of lines.entries()) {
    const mistake = typingMistake(line);
    if (mistake)
      diagnostics.error({ ...locate(0), line: linesBefore + index + 1, column: mistake.column }, mistake.message);
    isExplained ||= mistake !== undefined;
  }
  if (isExplained) return;
  let lastLine: number | undefined;
  for (const error of errors.slice(0, SYNTAX_ERRORS_SHOWN)) {
    const location = locate(error.pos[0]);
    if (location.line === lastLine) continue;
    lastLine = location.line;
    const near = quoted(lines[(location.line ?? 1) - linesBefore - 1].trim());
    diagnostics.error(
      location,
      `not valid YAML at ${near}: ${error.message}. Check the indentation and quotes here and on the next line`,
    );
  }
}

function typingMistake(line: string): { column: number; message: string } | undefined {
  const comment = /^(\s*)(\/[/*])/.exec(line);
  if (comment) {
    const message = `found a comment that starts with ${comment[2]}, which neither YAML nor JSON allows; remove it, or start it with #`;
    return { column: comment[1].length + 1, message };
  }
  if (/^ *\t\s*[^\s#]/.test(line)) {
    return {
      column: line.indexOf('\t') + 1,
      message: 'this line is indented with a tab, whose width is unclear; indent with spaces',
    };
  }
  const unclosed = /^([^#"']*:\s+)(["'])(?:(?!\2).)*$/.exec(line);
  if (unclosed)
    return { column: unclosed[1].length + 1, message: `the quote ${unclosed[2]} is not closed on this line; close it` };
  const bare = /^( *(?:- +)?)([a-z_]\w*)(?: *：| +[^\s:=#][^:]*$)/.exec(line);
  if (bare)
    return { column: bare[1].length + 1, message: `${bare[2]}: found no plain colon, expected "${bare[2]}: VALUE"` };
  const crowded = /^( *(?:- +)?)([a-z_]\w*) *(:(?=[^\s:])|=)/.exec(line);
  if (!crowded) return undefined;
  const [, indent, key, separator] = crowded;
  const found = separator === '=' ? 'found "="' : 'found no space after the colon';
  return { column: indent.length + 1, message: `${key}: ${found}, expected "${key}: VALUE"` };
}
