// The programs that send and capture: where they are, and what their failures mean.
import { accessSync, constants, statSync } from 'node:fs';
import { delimiter, isAbsolute, join } from 'node:path';
import { fail } from '../base/errors.js';
import { listed, shortened } from '../base/wording.js';
import type { Child } from './child.js';

export const CAPTURERS = ['tcpdump', 'dumpcap'] as const;
export type CapturerName = (typeof CAPTURERS)[number];

const PACKAGES = { tcpreplay: 'tcpreplay', tcpdump: 'tcpdump', dumpcap: 'wireshark-common' } as const;

export interface Program<Name> {
  readonly name: Name;
  readonly path: string;
}

/** The first of these that is on the PATH. `job` completes "is needed to". */
export function findProgram<Name extends keyof typeof PACKAGES>(names: readonly Name[], job: string): Program<Name> {
  // These run with privileges, so a folder that depends on the working directory is passed over.
  const folders = (process.env.PATH ?? '').split(delimiter).filter(isAbsolute);
  for (const name of names) {
    const path = folders.map((folder) => join(folder, name)).find(isExecutable);
    if (path) return { name, path };
  }
  const fix = `install it, on Debian and Ubuntu with: sudo apt install ${PACKAGES[names[0]]}`;
  return fail('usage', `${listed(names, 'or')} is needed to ${job}, and is not on the PATH; ${fix}`);
}

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** For a program that ended badly. `job` is such as "send on eth1". */
export function failOfProgram({ name, output, status }: Child, path: string, job: string): never {
  if (/Operation not permitted|(?:n't|not) have permission/i.test(output)) {
    const fix = `run bp-sim as root, or allow it once with: sudo setcap cap_net_raw,cap_net_admin=ep ${path}`;
    fail('usage', `${name} has no permission to ${job}; ${fix}`);
  }
  if (/No space left|quota exceeded/i.test(output))
    fail('output', `${name} could not ${job}: the disk is full; free some space, set TMPDIR, or lower -d or -m`);
  const words = output
    .trim()
    .split(/\s*\n\s*/)
    .slice(-3)
    .join(' ');
  const how = typeof status === 'number' ? `exit code ${status}` : (status ?? 'it does not answer');
  return fail('usage', `${name} could not ${job} (${how})${words && `: ${shortened(words, 400)}`}`);
}
