import { createRequire } from 'node:module';
import type * as os from 'node:os';
import { compressionOfName } from '../capture/packed/compressions.js';
import { Ending } from './ending.js';
import { loadCommand } from './load-command.js';
import { putMainThreadFirst, tuneV8 } from './tune-v8.js';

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
putMainThreadFirst();
const ending = new Ending();
// A closed pipe is no fault, and any other failure also reaches the write that caused it.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});

const environment = {
  stdout: process.stdout,
  stderr: process.stderr,
  variables: process.env,
  signal: ending.signal,
  windDownOn: ending.windDownOn,
  tune: tuneV8,
};
void main(process.argv.slice(2), environment).then((code) => ending.exit(code));
