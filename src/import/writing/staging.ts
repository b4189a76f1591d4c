import {
  closeSync,
  constants,
  lstatSync,
  mkdirSync,
  openSync,
  renameSync,
  rmdirSync,
  rmSync,
  writeSync,
} from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { fail, failOnFile } from '../../base/errors.js';
import { inspectTarget, temporaryNameBeside } from '../../files/file-destination.js';
import { refuseOverwritingInput } from '../../files/output-files.js';

/** Many files for one folder. They grow in a hidden folder within it, one open at a time, and move out at the end. */
export class StagedFolder {
  private readonly hidden: string;
  /** The outermost folder that had to be made. */
  private created: string | undefined = undefined;
  private current: { readonly name: string; readonly descriptor: number } | undefined = undefined;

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

  write(name: string, bytes: Uint8Array, position = 0): void {
    this.guard(() => {
      if (this.current?.name !== name) this.close();
      this.current ??= { name, descriptor: openSync(join(this.hidden, name), constants.O_WRONLY | constants.O_CREAT) };
      for (let done = 0; done < bytes.length; )
        done += writeSync(this.current.descriptor, bytes, done, bytes.length - done, position + done);
    });
  }

  /** Moves the files out in the order of `names`. */
  commit(): void {
    this.guard(() => {
      this.close();
      for (const name of this.names) renameSync(join(this.hidden, name), join(this.folder, name));
      rmdirSync(this.hidden);
    });
  }

  discard(): void {
    try {
      this.close();
      rmSync(this.hidden, { recursive: true, force: true });
      if (this.created === undefined) return;
      for (let made = resolve(this.folder); made.length >= resolve(this.created).length; made = dirname(made))
        rmdirSync(made);
    } catch {
      // A folder that has other files by now is not ours to remove.
    }
  }

  private close(): void {
    const { current } = this;
    this.current = undefined;
    if (current) closeSync(current.descriptor);
  }

  private guard(action: () => void): void {
    try {
      action();
    } catch (error) {
      failOnFile('output', 'write', this.folder, error);
    }
  }
}
