// How the process ends: by itself, or on a signal.
import { createRequire } from 'node:module';
import type * as os from 'node:os';
import type { Writable } from 'node:stream';
import { awaitCompilers } from './tune-v8.js';

/**
 * These end a process unless it handles them. The signals of a crash, such as SIGSEGV, are left out, since the faulty
 * instruction would run again for ever. A name that the system lacks does no harm.
 */
const FATAL_SIGNALS: readonly NodeJS.Signals[] = [
  'SIGINT',
  'SIGTERM',
  'SIGHUP',
  'SIGQUIT',
  'SIGABRT',
  'SIGALRM',
  'SIGBREAK',
  'SIGIO',
  'SIGPROF',
  'SIGPWR',
  'SIGSTKFLT',
  'SIGSYS',
  'SIGTRAP',
  'SIGUSR2',
  'SIGVTALRM',
  'SIGXCPU',
];
/** With these flags of Node, a profiler may take its samples by SIGPROF. */
const PROFILING_FLAG: RegExp = /--(?:cpu-prof|prof|inspect)\b/;

/** A shell reports a death by signal as this plus the signal's number. */
const SIGNAL_EXIT_BASE: number = 128;
/** A signal that comes sooner after the first is taken for its echo, since `timeout` and `npm` send theirs twice. */
const ECHO_MS: number = 1000;
const LONGEST_TIMER_MS: number = 2 ** 31 - 1;

/** Owns the signals and the exit of this process. */
export class Ending {
  private readonly aborting: AbortController = new AbortController();
  /** A fatal signal or an uncaught error aborts this. Its listeners remove unfinished files before they return. */
  readonly signal: AbortSignal = this.aborting.signal;
  private readonly handled: readonly NodeJS.Signals[] = FATAL_SIGNALS.filter(isFree);
  private windDown: { readonly signals: readonly NodeJS.Signals[]; readonly request: AbortController } | undefined;
  /** When a signal asked the command to wind down, in milliseconds. */
  private askedAt: number | undefined;
  private isFinished: boolean = false;

  constructor() {
    for (const name of this.handled) process.on(name, this.onSignal);
    // Whenever its loop runs empty, Node waits for V8's threads in the way that `awaitCompilers` warns of.
    setInterval(() => {}, LONGEST_TIMER_MS);
    process.on('exit', () => {
      if (!this.isFinished) this.aborting.abort();
      // No handler could run from here on, so the signals get their usual effect back.
      this.releaseSignals();
      awaitCompilers();
    });
  }

  /** This is `windDownOn` of the command's `Environment`. */
  readonly windDownOn = (signals: readonly NodeJS.Signals[]): AbortSignal => {
    this.windDown = { signals, request: new AbortController() };
    return this.windDown.request.signal;
  };

  /** Exits once the readers of stdout and stderr have been handed all that was printed. */
  async exit(code: number): Promise<never> {
    this.windDown = undefined;
    await Promise.all([process.stdout, process.stderr].map(flushed));
    this.isFinished = true;
    return process.exit(code);
  }

  private readonly onSignal = (name: NodeJS.Signals): void => {
    const now = performance.now();
    if (this.windDown?.signals.includes(name) && now - (this.askedAt ?? now) < ECHO_MS) {
      this.askedAt ??= now;
      this.windDown.request.abort();
    } else this.dieOf(name);
  };

  private dieOf(name: NodeJS.Signals): void {
    // The handlers stay until the files are gone, or a second signal would end the process halfway.
    this.aborting.abort();
    this.releaseSignals();
    try {
      // Dying of the signal tells the shell what happened.
      process.kill(process.pid, name);
    } finally {
      // Process 1, as in a container, outlives its own signal, and Windows cannot send most of them.
      const { constants } = createRequire(import.meta.url)('node:os') as typeof os;
      process.exit(SIGNAL_EXIT_BASE + constants.signals[name]);
    }
  }

  private releaseSignals(): void {
    for (const name of this.handled) process.off(name, this.onSignal);
  }
}

/** A signal is not free if a flag of Node has given it a use, as `--report-on-signal` does. */
function isFree(name: NodeJS.Signals): boolean {
  if (name === 'SIGPROF') return !PROFILING_FLAG.test(`${process.execArgv.join(' ')} ${process.env.NODE_OPTIONS}`);
  return name !== 'SIGUSR2' || process.listenerCount(name) === 0;
}

/** Settles when the stream has written what it holds, or its reader has gone. */
function flushed(stream: Writable): Promise<unknown> | undefined {
  return stream.writableLength > 0 ? new Promise((resolve) => stream.write('', resolve)) : undefined;
}
