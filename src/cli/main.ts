import { Command, CommanderError } from 'commander';
import { BpSimError, fail } from '../base/errors.js';
import { nearest } from '../base/nearest.js';
import { packageVersion } from '../base/package-files.js';
import { quoted } from '../base/wording.js';
import { refuseInteractive, respell } from './live-flags.js';
import { runCommand } from './run-command.js';
import { addRunFlags, readRunFlags } from './run-flags.js';
import type { Subcommand } from './subcommand.js';
import { EXIT } from './subcommand.js';
import { type Environment, Terminal } from './terminal.js';

/** `-h` fits a screen of 24 lines and 80 columns. */
const SHORT_HELP: string = `bp-sim replays the captures of a TRex profile as many flows, into one capture.

  -f <file>         a profile, a shipped one's name, or a capture of your own
  -o <file>         the capture to write: .erf, .pcap or .pcapng
  -d <time>         how long flows start, such as 30 or 5m
  -m <factor>       multiply every rate, or reach a rate such as 2gbps
  -v <level>        print 1: the templates, 2: totals too, 3: every packet too
  --flows <file>    a CSV table of the flows; --report <file> draws charts
  --react           run the flows on a real TCP, which reacts to loss
  --impair <words>  go through a line in tc's words; --device <file> does more

Commands, as in "bp-sim list":
  list     show the shipped profiles       check   say what a run would do
  import   make a profile from a capture   diff    compare two captures
  verify   tell what a device did          replay  send through a real device
  search   find a device's throughput      trend   tell a change from noise
  serve    stand in for a TRex server

Examples:
  bp-sim -f dns.yaml -o out.erf -v 3
  bp-sim -f office.pcap -m 10 -o ten.pcap
  bp-sim -f http_simple.yaml --react --impair 'loss 2%' -o lossy.pcap
"bp-sim --help" has every flag, and "bp-sim COMMAND --help" has a command's.`;

const EXAMPLES: string = `
Examples:
  bp-sim -f dns.yaml -o out.erf -v 3                  the TRex manual's first example
  bp-sim -f sfr_delay_10_1g.yaml -d 5 --report r.html a mix of 18 templates, as charts
  bp-sim -f dns.yaml -o - --pcap | tshark -r -        straight into tshark
  bp-sim -f office.pcap -m 10 -o ten.pcap             ten copies of your own capture
  bp-sim import office.pcapng --out office            the same as a profile to edit
  bp-sim check office/profile.yaml -m 100             what a run would do
  bp-sim -f dns.yaml --golden dns.pcap                a regression test
  bp-sim verify in.pcap out.pcap                      what a device did to the traffic
  bp-sim search -f dns.yaml --device gigabit_router   the most that a device carries

Exit codes: 0 success, 1 a comparison or test failed, 2 bad input or other trouble.`;

const SUBCOMMANDS: Readonly<Record<string, () => Promise<Subcommand>>> = {
  check: async () => (await import('./check-command.js')).CHECK_COMMAND,
  diff: async () => (await import('./diff-command.js')).DIFF_COMMAND,
  import: async () => (await import('./import-command.js')).IMPORT_COMMAND,
  verify: async () => (await import('./verify-command.js')).VERIFY_COMMAND,
  replay: async () => (await import('./replay-command.js')).REPLAY_COMMAND,
  search: async () => (await import('./search-command.js')).SEARCH_COMMAND,
  trend: async () => (await import('./trend-command.js')).TREND_COMMAND,
  serve: async () => (await import('./serve-command.js')).SERVE_COMMAND,
  list: async () => (await import('./list-command.js')).LIST_COMMAND,
};
const NAMES: readonly string[] = Object.keys(SUBCOMMANDS);

type Action = Subcommand['run'];

async function defaultAction(command: Command, terminal: Terminal): Promise<number> {
  const [stray] = command.args;
  if (command.opts().h) {
    await terminal.print(SHORT_HELP.split('\n'));
    return EXIT.success;
  }
  if (stray === undefined && command.opts().version) {
    await terminal.print([packageVersion()]);
    return EXIT.success;
  }
  if (stray === undefined) return runCommand(readRunFlags(command, terminal), terminal);
  const guess = /\.ya?ml$/i.test(stray) ? `-f ${stray}` : nearest(stray, NAMES);
  return fail('usage', `found ${quoted(stray)}, expected a flag or a command, such as ${guess}; see bp-sim --help`);
}

/** The command tree. `choose` is told which action the arguments select. */
export function buildProgram(
  terminal: Terminal,
  choose: (action: Action, command: Command) => void,
  subcommands: readonly Subcommand[],
): Command {
  const program = new Command('bp-sim')
    .description(
      'Simulates the traffic of a TRex profile, stateful or stateless, and writes captures and tables. Only --interfaces sends packets.',
    )
    .usage(`-f <profile> [flags]\n       bp-sim ${NAMES.join('|')} ...`)
    .enablePositionalOptions()
    .exitOverride()
    .configureOutput({
      writeOut: (text: string): unknown => terminal.environment.stdout.write(text),
      outputError: (): void => {},
    })
    .addHelpText('after', EXAMPLES);
  const bind = (command: Command, action: Action): Command => command.action(() => choose(action, command));
  for (const { name, declare, run } of subcommands) bind(declare(program.command(name)), run);
  addRunFlags(program)
    .optionsGroup('Other:')
    .option('--version', 'print the version')
    .option('-h', 'print the main flags and the commands, on one screen')
    .helpOption('--help', 'print this help');
  return bind(program.allowExcessArguments(), defaultAction);
}

/** Loading all subcommands would slow every start, and only the help needs them all. */
export function subcommandsFor(argv: readonly string[]): Promise<Subcommand[]> {
  const asksForHelp = argv.includes('--help');
  return Promise.all(NAMES.filter((name) => asksForHelp || argv.includes(name)).map((name) => SUBCOMMANDS[name]()));
}

/** The whole command. Returns its exit code. */
export async function main(argv: readonly string[], environment: Environment): Promise<number> {
  const terminal = new Terminal(environment);
  try {
    let start = async (): Promise<number> => EXIT.success;
    const choose = (action: Action, command: Command): void => {
      start = (): Promise<number> => action(command, terminal);
    };
    const program = buildProgram(terminal, choose, await subcommandsFor(argv));
    if (!NAMES.includes(argv[0])) refuseInteractive(argv);
    program.parse(argv.map(respell), { from: 'user' });
    return await start();
  } catch (error) {
    return report(error, terminal);
  }
}

function report(error: unknown, terminal: Terminal): number {
  if (error instanceof CommanderError) {
    if (error.exitCode === 0) return EXIT.success;
    terminal.say('error', {
      message: `${error.message.replace(/^error: /, '').replace('\n', ' ')}; see bp-sim --help`,
    });
  } else if (error instanceof BpSimError) {
    for (const problem of error.problems) terminal.say('error', problem);
  } else if (error instanceof RangeError && /allocation failed/i.test(error.message)) {
    terminal.say('error', {
      message: 'out of memory; lower -m, or spread the run over shards with -c and --core_index',
    });
  } else if (!terminal.environment.signal?.aborted) {
    terminal.say('error', { message: 'this is a bug in bp-sim; please report it with the input and the lines below' });
    terminal.environment.stderr.write(`${error instanceof Error ? error.stack : error}\n`);
  }
  return EXIT.trouble;
}
