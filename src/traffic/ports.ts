// A run's physical ports: their MAC addresses, and the threads that serve each pair of them.
import { fail } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';
import type { LinkOverride } from '../config/link-override.js';
import type { Platform } from '../config/platform.js';
import { wholeNumber } from '../options/kinds.js';
import { checkValue } from '../options/option.js';

/** What happens to flows with an odd client address: `-e`, `-p` and `--flip`. */
export const FLIP_MODES = ['addresses', 'one-port', 'ports'] as const;
export type FlipMode = (typeof FLIP_MODES)[number];

const IN_EVERY_BYTE = 0x0101_0101_0101;

/** Of the packets that leave by a port, as 48 bits. `portLinks` are the platform file's. */
export function sourceMacOf(port: number, portLinks: readonly LinkOverride[]): number {
  return portLinks.at(port)?.source ?? ((0x10 * (port + 1) + 8) & 0xff) * IN_EVERY_BYTE;
}

export function destinationMacOf(port: number, portLinks: readonly LinkOverride[]): number {
  return portLinks.at(port)?.destination ?? ((0x10 * (port + 1)) & 0xff) * IN_EVERY_BYTE;
}

/** Thread i serves port pair i mod `pairs`. */
export interface ThreadLayout {
  readonly pairs: number;
  /** In all. */
  readonly threads: number;
}

/** Part `index` of `total` cut into `parts`. The first parts are one larger. */
export function shareOf(total: number, parts: number, index: number): { from: number; count: number } {
  const [each, spare] = [Math.floor(total / parts), total % parts];
  return { from: index * each + Math.min(index, spare), count: each + (index < spare ? 1 : 0) };
}

/** `--limit-ports`, `-c` and `--core_index`. */
export interface ThreadSettings {
  readonly ports?: number;
  readonly cores?: number;
  readonly coreIndex?: number;
}

export function layOutThreads(
  { ports, cores, coreIndex }: ThreadSettings,
  platform: Platform | undefined,
): ThreadLayout {
  const pairs = (ports ?? platform?.ports ?? 2) / 2;
  const threads = pairs * (cores ?? platform?.threadsPerPair ?? 1);
  if (threads > LIMITS.threads) {
    fail(
      'limit',
      `${pairs} port pairs have ${threads} threads in all, and the limit is ${LIMITS.threads}; lower -c or --limit-ports`,
    );
  }
  checkValue('--core_index', coreIndex, wholeNumber(0, threads - 1));
  return { pairs, threads };
}
