import { createRequire } from 'node:module';
import type * as v8 from 'node:v8';

/** V8 complains on stderr about a flag that it does not know, so only versions that were tried get these. */
const NEWEST_TRIED = 13;

const FLAGS: readonly string[] = [
  // The hot loops return after each batch, so they need no on-stack replacement, and can get stuck in its slower code.
  '--no-use-osr',
  // Room to inline a packet's whole way, so that no time is boxed for a call.
  '--max-inlined-bytecode-size=2000',
  '--max-inlined-bytecode-size-cumulative=5000',
];

/** This changes the whole process, so it is for the command alone and not for the library. */
export function tuneV8(): void {
  if (Number.parseInt(process.versions.v8, 10) > NEWEST_TRIED) return;
  // Loaded only now, because small runs would notice the time that it takes.
  const { setFlagsFromString } = createRequire(import.meta.url)('node:v8') as typeof v8;
  for (const flag of FLAGS) setFlagsFromString(flag);
}
