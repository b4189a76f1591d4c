import { createRequire } from 'node:module';
import type * as os from 'node:os';
import { compressionOfName } from '../capture/packed/compressions.js';

const USUAL_THREADS = 4;
const MOST_THREADS = 32;

/** Node's pool has four threads, whatever the machine. For compression it gets one a core. Call this before its first use. */
export function widenThreadPool(argv: readonly string[], variables: Record<string, string | undefined>): void {
  if (!argv.some(compressionOfName)) return;
  const { availableParallelism } = createRequire(import.meta.url)('node:os') as typeof os;
  variables.UV_THREADPOOL_SIZE ??= String(Math.min(MOST_THREADS, Math.max(USUAL_THREADS, availableParallelism())));
}
