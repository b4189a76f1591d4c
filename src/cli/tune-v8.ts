import { createRequire } from 'node:module';
import type * as v8 from 'node:v8';
import { runInNewContext } from 'node:vm';

/** V8 complains on stderr about a flag that it does not know, so only versions that were tried get these. */
const NEWEST_TRIED = 13;

const FLAGS: readonly string[] = [
  // The hot loops return after each batch, so they need no on-stack replacement, and can get stuck in its slower code.
  '--no-use-osr',
  // Room to inline a packet's whole way, so that no time is boxed for a call.
  '--max-inlined-bytecode-size=2000',
  '--max-inlined-bytecode-size-cumulative=5000',
];

/** The way through a device is longer. Other runs would only wait longer for the compiler. */
const DEVICE_FLAGS: readonly string[] = [
  '--max-inlined-bytecode-size-cumulative=10000',
  '--max-inlined-bytecode-size-absolute=10000',
];

/** This changes the whole process, so it is for the command alone and not for the library. */
export function tuneV8(hasDevice = false): void {
  if (Number.parseInt(process.versions.v8, 10) <= NEWEST_TRIED)
    setFlags(hasDevice ? [...FLAGS, ...DEVICE_FLAGS] : FLAGS);
}

/** A run of less processor time than this has not filled the heap to its limit. */
const SHORT_RUN_MICROSECONDS = 300_000;

/**
 * At its end Node waits for V8's compiler threads, and meanwhile collects no garbage. A thread that finds the heap at its
 * limit then waits for a collection for ever. One collection beforehand leaves it room.
 */
export function prepareExit(): void {
  if (process.cpuUsage().user < SHORT_RUN_MICROSECONDS) return;
  setFlags(['--expose-gc']);
  runInNewContext('globalThis.gc?.()');
}

function setFlags(flags: readonly string[]): void {
  // Loaded only now, because small runs would notice the time that it takes.
  const { setFlagsFromString } = createRequire(import.meta.url)('node:v8') as typeof v8;
  for (const flag of flags) setFlagsFromString(flag);
}
