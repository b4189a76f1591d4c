import { fail } from '../../base/errors.js';
import { LIMITS, MIB } from '../../base/limits.js';
import { type ByteSource, fileSource, readFully } from '../../capture/byte-source.js';
import { decodeText } from './decode.js';
import type { Findings } from './findings.js';
import { parseYaml } from './parse.js';
import type { Node } from './tree.js';

export interface YamlFile {
  readonly root: Node;
  readonly isLegacy: boolean;
}

/** `what` names the kind of file in messages. */
export async function readYamlFile(file: string, what: string, findings: Findings): Promise<YamlFile> {
  const bytes = await readUpTo(await fileSource(file, 'profile', what), LIMITS.yamlBytes + 1);
  const { text, isLegacy } = decodeText(bytes);
  if (text.includes('\0')) {
    fail('profile', `found binary data, expected a YAML ${what}; to replay a capture, run bp-sim import on it first`, {
      file,
    });
  }
  if (bytes.length > LIMITS.yamlBytes) {
    fail('limit', `larger than the limit of ${LIMITS.yamlBytes / MIB} MiB for a ${what}; split it`, { file });
  }
  return { root: parseYaml(text, file, findings), isLegacy };
}

/** Works on pipes and devices too, whose size is not known beforehand. */
async function readUpTo(source: ByteSource, limit: number): Promise<Buffer> {
  const bytes = Buffer.allocUnsafe(limit);
  return bytes.subarray(0, await readFully(source, bytes).finally(source.close));
}
