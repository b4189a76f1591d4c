import { fail } from '../../base/errors.js';
import { CAPTURE_FORMATS, type CaptureFormat } from '../../capture/record.js';
import type { Target } from '../../files/output-files.js';
import { COMPARE_OPTIONS } from '../../judge/diff/comparison.js';
import { callback, choiceOf, FILE_NAME, numberWhere, SWITCH, TARGET } from '../../options/kinds.js';
import {
  checkOptions,
  checkValue,
  inGroup,
  type Kind,
  libraryOption,
  type Option,
  type OptionsOf,
  option,
  refuseValue,
  WITH_FLOWS,
} from '../../options/option.js';
import { SIDES } from '../../traffic/filter/selection.js';
import { SIMULATION_OPTIONS, type SimulationOptions } from './simulation-options.js';

export interface Progress {
  /** Simulated time. */
  readonly seconds: number;
  readonly packets: number;
  readonly bytes: number;
  /** About how many packets the whole run will have. */
  readonly expectedPackets: number;
  /** It is there when hosts react, so that `expectedPackets` is only an estimate. */
  readonly reacts?: true;
}

/** `-v`, and where its text goes. */
export interface TextOutput {
  readonly level: 1 | 2 | 3;
  readonly to: Target;
}

/** The command line takes higher ones for this, since a live TRex has them. */
export const HIGHEST_LEVEL = 3;
const LEVEL: Kind<number> = numberWhere('1, 2 or 3', (value) => [1, 2, 3].includes(value));

const TEXT: Kind<TextOutput> = {
  parse(text, context): TextOutput {
    const given = LEVEL.parse(text, context) ?? 0;
    const level = Number.isInteger(given) ? Math.min(given, HIGHEST_LEVEL) : given;
    checkValue(context.name, level, LEVEL);
    return { level: level as TextOutput['level'], to: context.textStream };
  },
  refuse(value: unknown): string | undefined {
    const { level, to } = Object(value) as Record<string, unknown>;
    return (
      (LEVEL.refuse(level) ?? TARGET.refuse(to)) && '{ level, to }, with the level 1, 2 or 3 and a path or a Writable'
    );
  },
};

const GOLDEN: Kind<string> = {
  ...FILE_NAME,
  parse: (text, { name }) => (text === '-' ? refuseValue(name, text, "a file's name") : text),
};

const FORMAT: Option<CaptureFormat> = {
  kind: choiceOf(CAPTURE_FORMATS),
  flags: [
    { spelling: '--format <format>', help: 'erf, pcap, pcap-ns or pcapng' },
    { spelling: '--pcap', help: 'short for --format pcap', value: 'pcap' },
  ],
  choose: ([{ value }]) =>
    value === 'pcap' ? value : fail('usage', `--pcap and --format ${value} disagree; give one of them`),
};

/** What is written. */
export const OUTPUT_OPTIONS = {
  ...inGroup('Output ("-" is stdout, and a name that ends in .gz, .zst or .lz4 is compressed):', {
    output: option('-o <file>', 'the capture; .pcap, .cap and .pcapng choose the format, else ERF', TARGET),
    sent: option('--sent <file>', 'a capture of what went into the device', TARGET),
    tap: option(
      '--tap <side>',
      'client or server: -o holds what that side of the device sent and got',
      choiceOf(SIDES),
    ),
    format: FORMAT,
    annotate: option('--annotate', "comment each pcapng packet with its flow's id and template", SWITCH),
    text: option('-v <level>', 'print 1: the templates, 2: totals too, 3: every packet too', TEXT),
    flows: option('--flows <file>', 'a row for each conversation: CSV, or JSON Lines for .jsonl', TARGET, WITH_FLOWS),
    table: option('--table <file>', 'a row for each packet: CSV, or JSON Lines for .jsonl', TARGET),
    json: option('--json <file>', "the run's summary", TARGET),
    report: option('--report <file>', 'an HTML page with charts', TARGET),
    force: option('--force', 'run even if the output is predicted not to fit', SWITCH),
  }),
  ...inGroup('Regression tests:', {
    golden: option('--golden <file>', 'compare the run with this capture', GOLDEN),
    updateGolden: option('--update-golden', 'write the file of --golden, instead of comparing with it', SWITCH),
    ...COMPARE_OPTIONS,
  }),
  /** Puts what `--json` would write into the result. */
  summary: libraryOption(SWITCH),
  /** Called when the simulation starts, and then about ten times a second. */
  onProgress: libraryOption(callback<(progress: Progress) => void>()),
};

export const RUN_OPTIONS = { ...SIMULATION_OPTIONS, ...OUTPUT_OPTIONS };

export type OutputOptions = OptionsOf<typeof OUTPUT_OPTIONS>;

/** What is simulated, and what is written. */
export interface RunOptions extends SimulationOptions, OutputOptions {}

export function checkRunOptions(options: RunOptions): void {
  checkOptions(RUN_OPTIONS, options, "{ profile: 'dns.yaml' }");
  checkValue('profile', options.profile ?? null, RUN_OPTIONS.profile.kind);
  if (options.updateGolden && options.golden === undefined)
    fail('usage', '--update-golden needs the file to write; add --golden FILE');
}
