import { mkdtempSync, rmSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { withCleanUp } from '../base/clean-up.js';
import { failOnFile } from '../base/errors.js';
import { OutputFiles } from '../files/output-files.js';
import { Child, type Launch } from './child.js';
import { operatingSystem } from './interfaces.js';

/** The scratch folder and the programs of one replay. */
export class Workspace {
  /** For scratch files. */
  readonly files: OutputFiles = new OutputFiles();
  private readonly children: Child[] = [];
  private isCleared = false;

  private constructor(private readonly folder: string) {}

  /** However `work` ends, its programs and files are gone when this settles. */
  static async use<T>(signal: AbortSignal | undefined, work: (workspace: Workspace) => Promise<T>): Promise<T> {
    const workspace = new Workspace(makeFolder());
    try {
      return await withCleanUp(signal, workspace.clear, () => work(workspace));
    } finally {
      workspace.clear();
      await Promise.all(workspace.children.map((child) => child.ended));
    }
  }

  pathOf(name: string): string {
    return join(this.folder, name);
  }

  readonly start = (launch: Omit<Launch, 'folder'>): Child => {
    // After an abort the work may go on for a moment, and must send nothing.
    if (this.isCleared) throw new Error('the replay has ended');
    const child = new Child({ ...launch, folder: this.folder });
    this.children.push(child);
    return child;
  };

  private readonly clear = (): void => {
    this.isCleared = true;
    for (const child of this.children) child.signal('SIGKILL');
    this.files.discard();
    rmSync(this.folder, { recursive: true, force: true });
  };
}

function makeFolder(): string {
  const parent = resolve(operatingSystem().tmpdir());
  try {
    return mkdtempSync(join(parent, 'bp-sim-replay-'));
  } catch (error) {
    return failOnFile('output', 'make a scratch folder (TMPDIR chooses another place)', parent, error);
  }
}
