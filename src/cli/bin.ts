import { createRequire } from 'node:module';
import type * as os from 'node:os';
import { compressionOfName } from '../capture/packed/compressions.js';
import { loadCommand } from './load-command.js';
import { prepareExit, tuneV8 } from './tune-v8.js';

const USUAL_THREADS = 4;
const MOST_THREADS = 32;

/** Node's pool has four threads, whatever the machine. For compression it gets one a core. Call this before its first use. */
function widenThreadPool(argv: readonly string[], variables: Record<string, string | undefined>): void {
  if (!argv.some(compressionOfName)) return;
  const { availableParallelism } = createRequire(import.meta.url)('node:os') as typeof os;
  variables.UV_THREADPOOL_SIZE ??= String(Math.min(MOST_THREADS, Math.max(USUAL_THREADS, availableParallelism())));
}

widenThreadPool(process.argv, process.env);
const { main } = loadCommand();
const interruption = new AbortController();
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT'] as const) {
  // The abort removes unfinished files before it returns. Dying of the signal then tells the shell what happened.
  process.once(signal, () => {
    interruption.abort();
    process.kill(process.pid, signal);
  });
}
// A closed pipe is no fault, and any other failure also reaches the write that caused it.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});

const environment = {
  stdout: process.stdout,
  stderr: process.stderr,
  variables: process.env,
  signal: interruption.signal,
  tune: tuneV8,
};
void main(process.argv.slice(2), environment).then((code) => {
  process.exitCode = code;
  prepareExit();
  // When nothing is left to do, this is quicker than letting Node take itself apart.
  process.once('beforeExit', () => process.exit());
});
