// Command lines that are valid, but hardly what was meant.
import { fstatSync, statSync } from 'node:fs';
import type { Writable } from 'node:stream';
import type { Notify } from '../base/errors.js';
import type { Target } from '../files/output-files.js';

export function warnOfNumberAsFlows(flows: Target | undefined, notify: Notify): void {
  if (typeof flows !== 'string' || !/^\d[\d,_.]*(?:e\d+|[km])?$/i.test(flows)) return;
  const fix = 'to set how many flows there are, use --count';
  notify({ level: 'warning', message: `--flows ${flows} writes the flow table to a file named ${flows}; ${fix}` });
}

/** An output replaces its file, so the shell's descriptor then leads to one that is gone. */
export function warnOfRedirection(outputs: readonly Target[], stdout: Writable, notify: Notify): void {
  for (const file of outputs) {
    if (typeof file !== 'string' || !isFileOf(stdout, file)) continue;
    const fix = 'leave out the ">", or give "-" as the name';
    const message = `stdout goes to this file too, and the output replaces whatever is printed there; ${fix}`;
    notify({ level: 'warning', message, location: { file } });
  }
}

function isFileOf(stream: Writable, path: string): boolean {
  if (!('fd' in stream) || typeof stream.fd !== 'number') return false;
  try {
    const [open, named] = [fstatSync(stream.fd), statSync(path)];
    return open.isFile() && open.dev === named.dev && open.ino === named.ino;
  } catch {
    return false;
  }
}
