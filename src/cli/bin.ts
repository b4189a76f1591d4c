import { loadCommand } from './load-command.js';
import { widenThreadPool } from './thread-pool.js';
import { prepareExit, tuneV8 } from './tune-v8.js';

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
