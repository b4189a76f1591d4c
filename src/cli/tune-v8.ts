import { readdirSync } from 'node:fs';
import { availableParallelism, getPriority, setPriority } from 'node:os';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext, runInThisContext } from 'node:vm';

/** V8 complains on stderr about a flag that it does not know, so only versions that were tried get these. */
const NEWEST_TRIED: number = 13;
/** Later versions also make their baseline code on other threads, for which V8 offers no wait. */
const NEWEST_THAT_WAITS: number = 12;
const V8_VERSION: number = Number.parseInt(process.versions.v8, 10);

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

/** The way through a TCP is too long to inline whole, but it is made of many small functions. */
const HOST_FLAGS: readonly string[] = [
  '--no-use-osr',
  '--max-inlined-bytecode-size-small=80',
  '--max-inlined-bytecode-size-cumulative=2000',
  // These two save CPU time in the compiler's threads and the collector's.
  '--no-turbo-loop-peeling',
  '--no-parallel-scavenge',
];

/** V8 has this many threads to compile and collect, whatever the machine. */
const HELPERS: number = 4;
const NICE = { step: 10, most: 19 } as const;

/**
 * On a small machine V8's helpers would often take the main thread's core. Linux gives each thread its own priority, so
 * theirs is lowered. This must run before Node starts the threads that read and write files.
 */
export function putMainThreadFirst(): void {
  if (process.platform !== 'linux' || availableParallelism() > HELPERS) return;
  try {
    const nice = Math.min(NICE.most, getPriority() + NICE.step);
    for (const thread of readdirSync('/proc/self/task').map(Number))
      if (thread !== process.pid) setPriority(thread, nice);
  } catch {
    // A sandbox may hide the threads, which costs only time.
  }
}

/** This changes the whole process, so it is for the command alone and not for the library. */
export function tuneV8(hasDevice = false, reacts = false): void {
  if (V8_VERSION > NEWEST_TRIED) return;
  if (reacts) setFlags(HOST_FLAGS);
  else setFlags(hasDevice ? [...FLAGS, ...DEVICE_FLAGS] : FLAGS);
}

/**
 * This must be the last thing that the process does. At its exit Node waits for V8's compiler threads, and meanwhile
 * collects no garbage, so a thread that finds the heap at its limit waits for ever (Node's bug 54918). V8's own wait first
 * serves such a thread, and lets the others pass the limit, so no thread is left for Node to wait for.
 *
 * A later V8 gets a full collection instead. That leaves the threads megabytes of room, and takes about 8 ms longer.
 */
export function awaitCompilers(): void {
  const canWait = V8_VERSION <= NEWEST_THAT_WAITS;
  setFlags([canWait ? '--allow-natives-syntax' : '--expose-gc']);
  if (canWait) runInThisContext('%WaitForBackgroundOptimization()');
  else runInNewContext('globalThis.gc?.()');
}

function setFlags(flags: readonly string[]): void {
  for (const flag of flags) setFlagsFromString(flag);
}
