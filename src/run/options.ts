import { fail, type Notice } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';
import { listed, quoted } from '../base/wording.js';
import { CAPTURE_FORMATS, type CaptureFormat } from '../capture/record.js';
import type { Target } from '../files/output-files.js';
import { checkCompareOptions } from '../judge/diff/compare.js';
import type { CompareOptions } from '../judge/diff/comparison.js';
import { COMPAT_MODES, type CompatMode } from '../stateful/compat/rules.js';
import { FLIP_MODES, type FlipMode } from '../stateful/frames/link-layer.js';
import { LoadedProfile } from './load-profile.js';
import { checkOptionKinds } from './option-kinds.js';

/** What is simulated. Each option is the flag named beside it. */
export interface SimulationOptions {
  /** `-f`: a path, or what `loadProfile` returned. */
  readonly profile: string | LoadedProfile;
  /** `-d`, in seconds. */
  readonly duration?: number;
  /** `-m`. */
  readonly multiplier?: number;
  /** `--nc`. */
  readonly cutOff?: boolean;
  /** `--seed`. */
  readonly seed?: number;
  /** `--ipv6`. */
  readonly ipv6?: boolean;
  /** `--mtu`. */
  readonly mtu?: number;
  /** `-e` is 'addresses', `-p` is 'one-port' and `--flip` is 'ports'. */
  readonly flip?: FlipMode;
  /** `--active-flows`. */
  readonly activeFlows?: number;
  /** `--limit-ports`. */
  readonly ports?: number;
  /** `-c`. */
  readonly cores?: number;
  /** `--core_index`. */
  readonly coreIndex?: number;
  /** `--cfg`. */
  readonly platformFile?: string;
  /** `--client_cfg`. */
  readonly clientFile?: string;
  /** `--compat`. */
  readonly compat?: CompatMode;
  /** Called with each warning and note as it arises. */
  readonly onNotice?: (notice: Notice) => void;
  /** Ends the work with the signal's reason, and leaves every file as it was. */
  readonly signal?: AbortSignal;
}

/** What is simulated, and what is written. */
export interface RunOptions extends SimulationOptions, CompareOptions {
  /** `-o`. */
  readonly output?: Target;
  /** `--format`. */
  readonly format?: CaptureFormat;
  /** `--annotate`. */
  readonly annotate?: boolean;
  /** `--flows`. */
  readonly flows?: Target;
  /** `--table`. */
  readonly table?: Target;
  /** `--json`. */
  readonly json?: Target;
  /** `--report`. */
  readonly report?: Target;
  /** Puts what `--json` would write into the result. */
  readonly summary?: boolean;
  /** `-v`, and where its text goes. */
  readonly text?: { readonly level: 1 | 2 | 3; readonly to: Target };
  /** `--golden`. */
  readonly golden?: string;
  /** `--update-golden`. */
  readonly updateGolden?: boolean;
  /** `--force`. */
  readonly force?: boolean;
  /** Called when the simulation starts, and then about ten times a second. */
  readonly onProgress?: (progress: Progress) => void;
}

export interface Progress {
  /** Simulated time. */
  readonly seconds: number;
  readonly packets: number;
  readonly bytes: number;
  /** About how many packets the whole run will have. */
  readonly expectedPackets: number;
}

/** The least that IPv4 allows. */
const SMALLEST_MTU = 68;

function demand(flag: string, value: unknown, isAllowed: boolean, expected: string): void {
  if (value === undefined || isAllowed) return;
  fail('usage', `${flag}: found ${typeof value === 'string' ? quoted(value) : String(value)}, expected ${expected}`);
}

export function demandWhole(flag: string, value: number | undefined, minimum: number, maximum: number): void {
  const isAllowed = Number.isInteger(value) && Number(value) >= minimum && Number(value) <= maximum;
  demand(flag, value, isAllowed, `a whole number from ${minimum} to ${maximum}`);
}

function demandOneOf<T>(flag: string, value: T | undefined, choices: readonly T[]): void {
  demand(flag, value, choices.includes(value as T), listed(choices.map(String), 'or'));
}

export function checkSimulationOptions(options: SimulationOptions): void {
  checkOptionKinds(options);
  const { profile, duration, multiplier, activeFlows, ports } = options;
  const isAboveZero = (value: number | undefined): boolean => Number.isFinite(value) && Number(value) > 0;
  const isProfile = typeof profile === 'string' ? profile !== '' : profile instanceof LoadedProfile;
  demand(
    typeof profile === 'string' ? '-f' : 'profile',
    profile ?? null,
    isProfile,
    "a profile's path, or the result of loadProfile",
  );
  demand('-d', duration, duration === 0 || isAboveZero(duration), 'a number of seconds, 0 or more');
  demand('-m', multiplier, isAboveZero(multiplier), 'a number above 0');
  demand('--active-flows', activeFlows, isAboveZero(activeFlows), 'a number above 0');
  demandWhole('--seed', options.seed, 0, Number.MAX_SAFE_INTEGER);
  demandWhole('--mtu', options.mtu, SMALLEST_MTU, 0xffff);
  demandWhole('--limit-ports', ports, 2, 2 * LIMITS.threads);
  demand('--limit-ports', ports, Number(ports) % 2 === 0, 'an even number, since ports come in pairs');
  demandWhole('-c', options.cores, 1, LIMITS.threads);
  demandOneOf('flip', options.flip, FLIP_MODES);
  demandOneOf('--compat', options.compat, COMPAT_MODES);
}

export function checkRunOptions(options: RunOptions): void {
  checkOptionKinds(options);
  checkCompareOptions(options);
  demandOneOf('--format', options.format, CAPTURE_FORMATS);
  demandOneOf('-v', options.text?.level, [1, 2, 3]);
  const { output, flows, table, json, report, golden } = options;
  const targets = {
    '-o': output,
    '--flows': flows,
    '--table': table,
    '--json': json,
    '--report': report,
    '--golden': golden,
  };
  for (const [flag, target] of Object.entries(targets)) demand(flag, target, target !== '', "a file's name");
  if (options.updateGolden && golden === undefined)
    fail('usage', '--update-golden needs the file to write; add --golden FILE');
}
