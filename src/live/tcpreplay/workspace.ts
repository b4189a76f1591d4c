// The other programs of a replay through tcpreplay, and their scratch folder. None of them outlives it.
import type * as childProcess from 'node:child_process';
import { accessSync, constants, mkdtempSync, rmSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, delimiter, isAbsolute, join, resolve } from 'node:path';
import { withCleanUp } from '../../base/clean-up.js';
import { fail, failOnFile } from '../../base/errors.js';
import { listed, shortened } from '../../base/wording.js';
import { OutputFiles } from '../../files/output-files.js';
import { operatingSystem } from '../interfaces.js';

export const CAPTURERS = ['tcpdump', 'dumpcap'] as const;
export type CapturerName = (typeof CAPTURERS)[number];

const PACKAGES = { tcpreplay: 'tcpreplay', tcpdump: 'tcpdump', dumpcap: 'wireshark-common' } as const;

export interface Program<Name> {
  readonly name: Name;
  readonly path: string;
}

/** Returns the first of these that is on the PATH. `job` completes "is needed to". */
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

/** Throws for a program that ended badly. `job` is such as "send on eth1". */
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

/**
 * The program's parent: a Node process that kills it when the channel to us closes, which the kernel sees to even if
 * we die of SIGKILL. A parent-death signal would not do, since tcpdump loses that when it gives up root.
 */
const KEEPER: string = `
process.title = 'bp-sim-keeper';
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT']) process.on(signal, () => {});
process.once('message', ({ program, args, folder }) => {
  const child = require('node:child_process').spawn(program, args, { stdio: 'inherit' });
  const ended = new Promise((resolve) => {
    child.on('error', (error) => resolve(error.message));
    child.on('exit', (code, signal) => resolve(code ?? signal));
  });
  process.on('message', (signal) => child.kill(signal));
  process.on('disconnect', () => {
    child.kill('SIGKILL');
    ended.then(() => require('node:fs').rmSync(folder, { recursive: true, force: true }));
  });
  ended.then((status) => process.send({ status }, () => process.channel?.unref()));
});`;

/** Of what a program prints, the end is kept. */
const KEPT_CHARACTERS: number = 65_536;

export type Start = (launch: Omit<Launch, 'folder'>) => Child;

interface Launch {
  /** A path. */
  readonly program: string;
  /** They reach the program as they are, through no shell. */
  readonly args: readonly string[];
  /** A scratch folder, which the keeper removes if we are gone. */
  readonly folder: string;
  /** A file descriptor. By default stdout is part of `output`. */
  readonly stdout?: number;
}

/** Another program, which cannot outlive this process. */
export class Child {
  readonly name: string;
  /** What it has printed. */
  output: string = '';
  /** The exit code, or else the signal or error that ended it. Undefined while it runs. */
  status: number | string | undefined;
  readonly ended: Promise<void>;
  private readonly keeper: childProcess.ChildProcess;

  constructor({ program, args, folder, stdout }: Launch) {
    // Loaded only now, because every other command would notice the time that it takes.
    const { spawn } = createRequire(import.meta.url)('node:child_process') as typeof childProcess;
    this.name = basename(program);
    this.keeper = spawn(process.execPath, ['--eval', KEEPER], {
      // A terminal's Ctrl-C must reach us alone, so that the captures outlast the sending.
      detached: true,
      stdio: ['ignore', stdout ?? 'pipe', 'pipe', 'ipc'],
      env: { ...process.env, NODE_OPTIONS: undefined, NODE_EXTRA_CA_CERTS: undefined, LC_ALL: 'C' },
    });
    for (const stream of [this.keeper.stdout, this.keeper.stderr]) {
      stream?.setEncoding('utf8').on('data', (text: string) => {
        this.output = (this.output + text).slice(-KEPT_CHARACTERS);
      });
    }
    let reported: number | string | undefined;
    this.keeper.on('message', (message: { status: number | string }) => {
      reported = message.status;
    });
    this.ended = new Promise<number | string>((resolve) => {
      this.keeper.on('error', (error) => resolve(error.message));
      this.keeper.on('close', (code, signal) => resolve(reported ?? signal ?? `its keeper ended with code ${code}`));
    }).then((status) => {
      this.status = status;
    });
    this.tell({ program, args, folder });
  }

  signal(name: NodeJS.Signals): void {
    this.tell(name);
  }

  /** A keeper that has just ended hears nothing, and need not. */
  private tell(message: childProcess.Serializable): void {
    if (this.keeper.connected) this.keeper.send(message, () => {});
  }
}

/** The scratch folder and the programs of one replay. */
export class Workspace {
  /** For scratch files. */
  readonly files: OutputFiles = new OutputFiles();
  private readonly children: Child[] = [];
  private isCleared: boolean = false;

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

  readonly start: Start = (launch) => {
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
