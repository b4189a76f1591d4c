import { appendFileSync, lstatSync, mkdirSync, renameSync, rmdirSync, rmSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { fail, failOnFile } from '../base/errors.js';
import { MIB } from '../base/limits.js';
import { inspectTarget, temporaryNameBeside } from '../files/file-destination.js';
import { refuseOverwritingInput } from '../files/output-files.js';

const HELD_BYTES = 8 * MIB;
/** What holding one more chunk costs, beyond its bytes. */
const CHUNK_OVERHEAD = 200;

/** Many files for one folder. They grow in a hidden folder within it, one open at a time, and move out at the end. */
export class StagedFolder {
  private readonly hidden: string;
  /** The outermost folder that had to be made. */
  private created: string | undefined = undefined;
  private readonly held: Map<string, Uint8Array[]> = new Map();
  private heldBytes = 0;

  constructor(
    private readonly folder: string,
    private readonly names: readonly string[],
  ) {
    this.hidden = temporaryNameBeside(join(folder, 'import'));
  }

  open(input: string, overwrites: boolean): void {
    this.guard(() => {
      for (const name of this.names) {
        const file = join(this.folder, name);
        if (!lstatSync(file, { throwIfNoEntry: false })) continue;
        refuseOverwritingInput(inspectTarget(file), [input]);
        if (!overwrites)
          fail('output', 'the file exists; choose another --out, or overwrite it with --force', { file });
      }
      this.created = mkdirSync(this.folder, { recursive: true });
      mkdirSync(this.hidden);
    });
  }

  append(name: string, bytes: Uint8Array): void {
    const chunks = this.held.get(name) ?? [];
    chunks.push(bytes);
    this.held.set(name, chunks);
    this.heldBytes += bytes.length + CHUNK_OVERHEAD;
    if (this.heldBytes > HELD_BYTES) this.flush();
  }

  /** Moves the files out in the order of `names`. */
  commit(): void {
    this.flush();
    this.guard(() => {
      for (const name of this.names) renameSync(join(this.hidden, name), join(this.folder, name));
      rmdirSync(this.hidden);
    });
  }

  discard(): void {
    try {
      rmSync(this.hidden, { recursive: true, force: true });
      if (this.created === undefined) return;
      for (let made = resolve(this.folder); made.length >= resolve(this.created).length; made = dirname(made))
        rmdirSync(made);
    } catch {
      // A folder that has other files by now is not ours to remove.
    }
  }

  private flush(): void {
    this.guard(() => {
      for (const [name, chunks] of this.held) appendFileSync(join(this.hidden, name), Buffer.concat(chunks));
    });
    this.held.clear();
    this.heldBytes = 0;
  }

  private guard(action: () => void): void {
    try {
      action();
    } catch (error) {
      failOnFile('output', 'write', this.folder, error);
    }
  }
}
