// From the bytes that people save and paste to the text that they meant. Lines keep their numbers.
import { isUtf8 } from 'node:buffer';
import { quoted } from '../../base/wording.js';

/** Windows-1252 where it differs from Latin-1: the bytes 0x80 to 0x9f. */
const WINDOWS_1252 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ';
const ODD_SPACES = /[\u00a0\u2000-\u200a\u202f\u205f\u3000]/g;
const INVISIBLE = /[\u200b\u2060\ufeff]/g;
/** A whole value in typographic quotes. An apostrophe within a name does not match. */
const CURLY_DOUBLE = /(?<=^|[\s:[{,])[“”„«"]([^“”„«»"\n]{0,4096})[“”»"](?=$|[\s:\]},])/gm;
const CURLY_SINGLE = /(?<=^|[\s:[{,])[‘’‚]([^‘’‚'\n]{0,4096})[‘’'](?=$|[\s:\]},])/gm;

/** A code page matters only for these characters. */
export const BEYOND_ASCII: RegExp = /\P{ASCII}+/u;

export interface DecodedText {
  readonly text: string;
  /** The file is not Unicode, so letters beyond ASCII are a guess. */
  readonly isLegacy: boolean;
}

export function decodeText(bytes: Buffer): DecodedText {
  const unicode = decodeUnicode(bytes);
  return { text: normalised(unicode ?? decodeLegacy(bytes)), isLegacy: unicode === undefined };
}

/** The warning for a text from a file that is not Unicode. */
export function mayBeMisread(text: string): string {
  return `the file is not UTF-8 and is read as Windows-1252, so ${quoted(text)} may be misread; save it as UTF-8`;
}

/** The line and column of an offset, both from 1. */
export function placeIn(text: string, offset: number): { line: number; column: number } {
  const lines = text.slice(0, offset).split('\n');
  return { line: lines.length, column: lines[lines.length - 1].length + 1 };
}

/** Undefined for bytes that are not UTF-8, UTF-16 or UTF-32. A byte-order mark stays. */
export function decodeUnicode(bytes: Buffer): string | undefined {
  return decodeWide(bytes) ?? (isUtf8(bytes) ? bytes.toString('utf8') : undefined);
}

/** UTF-16 or UTF-32, known by a byte-order mark or by the zeros in a first character that is ASCII. */
function decodeWide(bytes: Buffer): string | undefined {
  if (bytes.length < 4) return undefined;
  const isFirst = (code: number): boolean => code === 0xfeff || (code > 0 && code < 0x80);
  if (isFirst(bytes.readUInt32LE(0))) return decodeUtf32(bytes, true);
  if (isFirst(bytes.readUInt32BE(0))) return decodeUtf32(bytes, false);
  if (isFirst(bytes.readUInt16LE(0))) return bytes.toString('utf16le');
  if (isFirst(bytes.readUInt16BE(0)))
    return Buffer.from(bytes.subarray(0, bytes.length & ~1))
      .swap16()
      .toString('utf16le');
  return undefined;
}

function decodeUtf32(bytes: Buffer, littleEndian: boolean): string {
  let text = '';
  for (let at = 0; at + 4 <= bytes.length; at += 4) {
    const code = littleEndian ? bytes.readUInt32LE(at) : bytes.readUInt32BE(at);
    text += code <= 0x10ffff ? String.fromCodePoint(code) : '\ufffd';
  }
  return text;
}

function decodeLegacy(bytes: Buffer): string {
  return bytes
    .toString('latin1')
    .replace(/^\xef\xbb\xbf/, '')
    .replace(/[\x80-\x9f]/g, (byte) => WINDOWS_1252[byte.charCodeAt(0) - 0x80]);
}

function normalised(text: string): string {
  const isWordCharacter = (character: string | undefined): boolean => /\w/.test(character ?? '');
  return (
    text
      .replace(INVISIBLE, '')
      .replace(/\r\r?\n|\r/g, '\n')
      // DOS editors end a file with Ctrl-Z.
      // biome-ignore lint/suspicious/noControlCharactersInRegex: see above
      .replace(/\x1a$/, '')
      // Between two letters such a space belongs to a file name.
      .replace(ODD_SPACES, (space, at, all) =>
        isWordCharacter(all[at - 1]) && isWordCharacter(all[at + 1]) ? space : ' ',
      )
      // The fences of a Markdown code block, pasted with it.
      .replace(/^```\w* *$/gm, '')
      .replace(/^( *)[–—−] /gm, '$1- ')
      .replace(CURLY_DOUBLE, '"$1"')
      .replace(CURLY_SINGLE, "'$1'")
  );
}
