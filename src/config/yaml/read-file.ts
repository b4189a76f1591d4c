import { fail } from '../../base/errors.js';
import { LIMITS, MIB } from '../../base/limits.js';
import { type ByteSource, fileSource, readFully } from '../../capture/byte-source.js';
import { failOnMissing, isMissing } from '../missing-file.js';
import { refusePython } from '../python-profile.js';
import { type DecodedText, decodeText } from './decode.js';
import type { Diagnostics } from './diagnostics.js';
import { parseYaml } from './parse.js';
import { parseExport } from './parse-export.js';
import type { Node } from './tree.js';

export interface YamlFile {
  readonly root: Node;
  readonly isLegacy: boolean;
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
    fail('profile', `found binary data, expected a YAML ${what}; to replay a capture, run bp-sim import on it first`, {
      file,
    });
  }
  refusePython(file, text);
  if (length > limit) {
    fail('limit', `larger than the limit of ${limit / MIB} MiB for a ${what}; split it`, { file });
  }
  return { root: (limit > LIMITS.yamlBytes ? parseExport : parseYaml)(text, file, diagnostics), isLegacy };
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
