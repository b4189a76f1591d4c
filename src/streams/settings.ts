// The flags of a stateless run, joined with what a batch says.
import { fail } from '../base/errors.js';
import { counted } from '../base/wording.js';
import { wholeNumber } from '../options/kinds.js';
import { checkValue } from '../options/option.js';
import type { Rate } from '../options/rate.js';
import type { CompatMode } from '../traffic/compat/capture-rules.js';
import type { Start } from './profile/profile.js';

export const DEFAULT_LIMIT = 5000;
export const PORTS = 2;
const MOST_CORES = 8;

export interface StreamOptions {
  readonly rate?: number | Rate;
  readonly limit?: number;
  readonly duration?: number;
  readonly cores?: number;
  readonly coreIndex?: number;
  readonly port?: number;
  readonly seed?: number;
  readonly compat?: CompatMode;
  /** Cores are merged by their exact times, whatever the rules say. */
  readonly needsTimeOrder?: boolean;
}

export interface StreamSettings {
  /** In turns. 0 for none. */
  readonly limit: number;
  /** In seconds. Infinity for none. */
  readonly duration: number;
  readonly cores: number;
  /** The cores that take part. */
  readonly members: readonly number[];
  readonly coreIndex: number | undefined;
  readonly port: number;
  readonly seed: number;
}

export function settingsOf(options: StreamOptions, start: Start): StreamSettings {
  const { limit = DEFAULT_LIMIT, cores = 1, coreIndex, seed = 1 } = options;
  const { duration = start.duration ?? 0, port = start.port ?? 0 } = options;
  checkValue('-c, --cores', cores, wholeNumber(1, MOST_CORES));
  checkValue('-n, --core_index', coreIndex, wholeNumber(0, cores - 1));
  if (limit > 0 && limit < cores)
    fail('usage', `-l, --limit: found ${limit}, expected 0, or at least one turn for each of ${cores} cores`);
  if (port >= PORTS)
    fail('profile', `port_id: found ${port}, expected 0 or 1; choose one with --port`, start.at('port_id'));
  const members = [...new Array(cores).keys()].filter((core) => ((start.coreMask ?? -1n) >> BigInt(core)) & 1n);
  if (members.length === 0)
    fail('profile', `core_mask leaves out all of the run's ${counted(cores, 'core')}; raise -c`, start.at('core_mask'));
  return { limit, duration: duration > 0 ? duration : Infinity, cores, members, coreIndex, port, seed };
}
