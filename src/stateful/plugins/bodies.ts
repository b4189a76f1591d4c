// How a message's body is framed: by a length, in chunks, or in parts. Offsets count in the stream.
import type { LengthField } from './editing/packet-edits.js';
import { type Run, textAt } from './editing/streams.js';

/** A chunk's size, which counts its data. */
export type Chunk = LengthField;

/** A body, or a part of a multipart one. */
export interface Part {
  /** Of the text. */
  readonly start: number;
  readonly head: string;
  readonly text: string;
}

interface Parts {
  readonly parts: Part[];
  readonly lengths: LengthField[];
}

const CONTENT_LENGTH = /^(content-length[ \t]*:[ \t]*)(\d{1,9})(?!\d)/im;
const SIP_CONTENT_LENGTH = /^((?:content-length|l)[ \t]*:[ \t]*)(\d{1,9})(?!\d)/im;
const BOUNDARY = /^(?:content-type|c)[ \t]*:\s*multipart\/(?:.|\r?\n[ \t])*?\bboundary=(?:"([^"\r\n]+)"|([^\s;]+))/im;
const CHUNK_SIZE = /^(\r?\n)?([0-9a-f]{1,8})(?![0-9a-f]).*\r?\n/i;
const TRAILERS = /^(?:.+\r?\n)*\r?\n/;
/** Of a chunk's size line, and of the trailers. */
const LONGEST_FRAMING = 8192;
const DEEPEST_NESTING = 8;

/** The Content-Length of a head that begins at `start`. SIP may shorten its name to "l". */
export function findLength(head: string, start: number, mayBeCompact: boolean): LengthField | undefined {
  const match = (mayBeCompact ? SIP_CONTENT_LENGTH : CONTENT_LENGTH).exec(head);
  if (!match) return undefined;
  const [value, end, bodyStart] = [Number(match[2]), start + match.index + match[0].length, start + head.length];
  const counted = { start: bodyStart, end: bodyStart + value };
  return { start: end - match[2].length, end, notation: 'decimal', value, counted };
}

/** The chunks of a body that begins at `start`, and its end. That is where a size is missing, if one is. */
export function readChunks(runs: readonly Run[], start: number): { chunks: Chunk[]; end: number } {
  const chunks: Chunk[] = [];
  for (let at = start; ; ) {
    const match = CHUNK_SIZE.exec(textAt(runs, at, LONGEST_FRAMING));
    if (!match) return { chunks, end: at };
    const [line, lineBreak = '', digits] = match;
    const value = Number.parseInt(digits, 16);
    const counted = { start: at + line.length, end: at + line.length + value };
    if (value === 0) {
      const trailers = TRAILERS.exec(textAt(runs, counted.end, LONGEST_FRAMING))?.[0] ?? '';
      return { chunks, end: counted.end + trailers.length };
    }
    const sizeAt = at + lineBreak.length;
    chunks.push({ start: sizeAt, end: sizeAt + digits.length, notation: 'hex', value, counted });
    at = counted.end;
  }
}

/** The innermost parts of a body, and the lengths that the heads of parts state. Any other body is its one part. */
export function partsOf(body: Part, depth = 0): Parts {
  const boundary = depth < DEEPEST_NESTING ? BOUNDARY.exec(body.head) : null;
  const sections = boundary ? body.text.split(`--${boundary[1] ?? boundary[2]}`) : [];
  if (!boundary || sections.length < 2) return { parts: [body], lengths: [] };
  const delimiterLength = '--'.length + (boundary[1] ?? boundary[2]).length;
  const found: Parts[] = [];
  let start = body.start;
  for (const [index, section] of sections.entries()) {
    const head = index === 0 ? undefined : /^.*?\n\r?\n/s.exec(section)?.[0];
    if (head !== undefined) {
      const length = findLength(head, start, true);
      const inner = partsOf({ start: start + head.length, head, text: section.slice(head.length) }, depth + 1);
      found.push({ parts: inner.parts, lengths: length ? [length, ...inner.lengths] : inner.lengths });
    }
    start += section.length + delimiterLength;
  }
  if (found.length === 0) return { parts: [body], lengths: [] };
  return { parts: found.flatMap(({ parts }) => parts), lengths: found.flatMap(({ lengths }) => lengths) };
}
