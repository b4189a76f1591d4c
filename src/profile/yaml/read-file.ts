import { open } from 'node:fs/promises';
import { fail, failOnFile } from '../../base/errors.js';
import { LIMITS, MIB } from '../../base/limits.js';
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
  const bytes = await readUpTo(file, LIMITS.yamlBytes + 1).catch((error: unknown): never =>
    failOnFile('profile', `read the ${what}`, file, error),
  );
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
async function readUpTo(file: string, limit: number): Promise<Buffer> {
  const handle = await open(file, 'r');
  try {
    const bytes = Buffer.allocUnsafe(limit);
    let length = 0;
    for (let got = 1; got > 0 && length < limit; length += got)
      got = (await handle.read(bytes, length, limit - length)).bytesRead;
    return bytes.subarray(0, length);
  } finally {
    await handle.close();
  }
}
