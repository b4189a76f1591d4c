// The buffers that programs send: TRex's base64, and the text or file of a hand-written profile.
import { readFileSync, statSync } from 'node:fs';
import { failOnFile } from '../base/errors.js';
import { LIMITS, MIB } from '../base/limits.js';
import { listed, quoted } from '../base/wording.js';
import { findTemplate } from '../config/find-file.js';
import { mapping } from '../config/shapes/mapping.js';
import { about, refuse, type Shape, scalar } from '../config/shapes/shape.js';
import type { Diagnostics } from '../config/yaml/diagnostics.js';
import type { Scalar } from '../config/yaml/tree.js';
import { Payload } from '../hosts/payload.js';
import { COUNT } from './programs.js';

/** A fill starts over after so many bytes. */
const FILL_PERIOD: number = 256;
const NO_BYTES: Uint8Array = new Uint8Array(0);
const TEXT_ADVICE: string = 'a buffer of plain text is written { text: "..." }';
/** A word such as QUIT is valid base64 too. */
const WORD: RegExp = /^(?:[A-Z]+|[a-z]+)$/;
const SOURCES = ['base', 'text', 'file'] as const;

export interface StatedBuffer {
  /** The first bytes, or the name of their file. */
  readonly base: Uint8Array | Scalar;
  readonly size?: number | undefined;
  readonly fill?: Uint8Array | undefined;
}

const base64: Shape<Uint8Array> = scalar(
  'base64',
  { type: 'string', contentEncoding: 'base64' },
  (text) => {
    const digits = text.replace(/[\r\n]/g, '');
    const isBase64 = digits.length % 4 === 0 && !/[^A-Za-z0-9+/]/.test(digits.replace(/==?$/, ''));
    return isBase64 ? new Uint8Array(Buffer.from(digits, 'base64')) : undefined;
  },
  () => TEXT_ADVICE,
);

const asWritten: Shape<Scalar> = {
  expected: 'text',
  schema: { type: 'string' },
  read: (node, key, diagnostics) => (node.kind === 'scalar' ? node : refuse(node, key, 'text', diagnostics)),
};

const parts = mapping({
  base: about('The first bytes, in base64', base64),
  text: about('The first bytes, as text that is sent in UTF-8', asWritten),
  file: about('The file that holds the first bytes', asWritten),
  size: about('They are cut or extended to so many bytes', COUNT),
  fill: about('The pattern that extends them, in base64', base64),
});

export const buffer: Shape<StatedBuffer> = {
  expected: 'base64, or a mapping with base, text or file',
  schema: { anyOf: [base64.schema, parts.schema] },
  read(node, key, diagnostics): StatedBuffer | undefined {
    if (node.kind !== 'mapping') {
      const base = base64.read(node, key, diagnostics);
      if (base && node.kind === 'scalar' && !node.isQuoted && WORD.test(node.text))
        diagnostics.warn(node.location, `${node.text} is read as base64; ${TEXT_ADVICE}`);
      return base && { base };
    }
    // TRex writes an empty base as "", which is no value that was forgotten.
    const entries = [...node.entries].filter(
      ([, { value }]) => !('isQuoted' in value && value.isQuoted && !value.text),
    );
    const section = parts.read({ ...node, entries: new Map(entries) }, key, diagnostics);
    if (!section) return undefined;
    const given = SOURCES.filter((source) => section.has(source));
    if (given.length > 1) diagnostics.error(node.location, `found ${listed(given, 'and')}, expected one of them`);
    const { base, text, file, size, fill } = section.values;
    if (text?.text.endsWith('\\n') && (text.verbatim ?? text.unescaped) === undefined)
      diagnostics.warn(text.location, 'text: \\n is sent as a backslash and an n; for a line end, use double quotes');
    return {
      base: file ?? base ?? (text ? new TextEncoder().encode(text.unescaped ?? text.text) : NO_BYTES),
      size,
      fill,
    };
  },
};

/** Returns a payload for each buffer, and the files that were read. `folder` is the profile's. */
export function loadBuffers(
  stated: readonly StatedBuffer[],
  folder: string,
  diagnostics: Diagnostics,
): { payloads: (Payload | undefined)[]; files: string[] } {
  const files = new Map<string, Uint8Array>();
  const payloads = stated.map(({ base, size, fill }) => {
    const head = base instanceof Uint8Array ? base : readBufferFile(base, folder, files, diagnostics);
    if (!head) return undefined;
    if (size === undefined || size <= head.length) return new Payload(head.subarray(0, size));
    const pattern = Uint8Array.from({ length: FILL_PERIOD }, (_, at) => (fill?.length ? fill[at % fill.length] : at));
    return Payload.repeating(head, pattern, size);
  });
  return { payloads, files: [...files.keys()] };
}

/** `files` holds those that have been read, by their paths. */
function readBufferFile(
  { text, verbatim, location }: Scalar,
  folder: string,
  files: Map<string, Uint8Array>,
  diagnostics: Diagnostics,
): Uint8Array | undefined {
  const found = findTemplate(verbatim === undefined ? [text] : [text, verbatim], folder);
  if (!found) return diagnostics.error(location, `file: ${quoted(text)} is not there; check the path`);
  const { path, remark } = found;
  if (remark) diagnostics[remark.level === 'note' ? 'note' : 'warn'](location, remark.message);
  try {
    const stats = statSync(path);
    if (!stats.isFile() || stats.size > LIMITS.exportBytes) {
      const expected = `a plain file of at most ${LIMITS.exportBytes / MIB} MiB; size makes a longer buffer`;
      return diagnostics.error(location, `file: found ${quoted(path)}, expected ${expected}`);
    }
    if (!files.has(path)) files.set(path, new Uint8Array(readFileSync(path)));
    return files.get(path);
  } catch (error) {
    return failOnFile('profile', 'read the buffer', path, error);
  }
}
