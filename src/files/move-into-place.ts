import { closeSync, openSync, readSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { systemCode } from '../base/errors.js';
import { MIB } from '../base/limits.js';

/** A rename cannot replace a mount point, nor another user's file in a folder such as /tmp. */
const NOT_BY_RENAME: readonly unknown[] = ['EBUSY', 'EXDEV', 'EPERM'];

/** By a rename where that is possible, and else by a copy. After a failure `from` is still there. */
export function moveIntoPlace(from: string, to: string): void {
  try {
    renameSync(from, to);
  } catch (error) {
    if (!NOT_BY_RENAME.includes(systemCode(error))) throw error;
    copyContent(from, to);
    rmSync(from);
  }
}

/** Unlike copyFileSync, this needs no right to change the target's mode, and never removes the target. */
function copyContent(from: string, to: string): void {
  const descriptors: number[] = [];
  try {
    descriptors.push(openSync(from, 'r'));
    descriptors.push(openSync(to, 'w'));
    const [source, target] = descriptors;
    const chunk = new Uint8Array(MIB);
    for (let length = readSync(source, chunk); length > 0; length = readSync(source, chunk))
      writeFileSync(target, chunk.subarray(0, length));
  } finally {
    for (const descriptor of descriptors) closeSync(descriptor);
  }
}
