import type * as childProcess from 'node:child_process';
import { createRequire } from 'node:module';
import { basename } from 'node:path';

/**
 * The program's parent: a Node process that kills it when the channel to us closes, which the kernel sees to even if
 * we die of SIGKILL. A parent-death signal would not do, since tcpdump loses that when it gives up root.
 */
const KEEPER = `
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
const KEPT_CHARACTERS = 65_536;

export interface Launch {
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
  output = '';
  /** The exit code, or else the signal or error that ended it. Undefined while it runs. */
  status: number | string | undefined;
  readonly ended: Promise<void>;
  private readonly keeper: childProcess.ChildProcess;

  constructor({ program, args, folder, stdout }: Launch) {
    // Loaded only now, because every other command would notice the time that it takes.
    const { spawn } = createRequire(import.meta.url)('node:child_process') as typeof childProcess;
    this.name = basename(program);
    this.keeper = spawn(process.execPath, ['--eval', KEEPER], {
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
