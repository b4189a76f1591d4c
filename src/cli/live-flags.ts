// The flags of a live TRex, so that a pasted command line runs or is told why it cannot.
import { type Command, Option } from 'commander';
import { fail, type Notify } from '../base/errors.js';
import { parseNumber } from '../base/numbers.js';
import { listed } from '../base/wording.js';
import { HIGHEST_LEVEL } from '../run/options/run-options.js';

export const HARDWARE_FLAGS: readonly string[] = [
  '--iom <mode>',
  '-k <seconds>',
  '-w <seconds>',
  '--no-key',
  '--no-watchdog',
  '--software',
  '--checksum-offload',
  '--allow-coredump',
  '--arp-refresh-period <seconds>',
  '--no-flow-control-change',
  '--pm <factor>',
  '--pubd',
  '--no-ofed-check',
  '--no-termio',
  '--no-scapy-server',
  '--prom',
  '--prefix <name>',
  '--mbuf-factor <factor>',
  '--close-at-end',
  '--checksum-offload-disable',
  '--tso-disable',
  '--lro-disable',
  '--mlx4-so',
  '--mlx5-so',
  '--ntacc-so',
  '--bnxt-so',
  '--no-hw-flow-stat',
  '--x710-reset-threshold <count>',
  '--unbind-unused-ports',
  '--hdrh',
  '--rt',
  '--queue-drop',
  '--sleeps',
  '--disable-ieee-1588',
];

/** TRex spells these with one hyphen, which commander would read as several short flags. */
const ONE_HYPHEN_FLAGS: readonly string[] = ['-pm', '-pubd'];
/** Flags that TRex spells with an underscore are taken with a hyphen too. */
const HYPHENATED = /^--(client-cfg|core-index)(?==|$)/;

export function respell(argument: string): string {
  if (ONE_HYPHEN_FLAGS.includes(argument)) return `-${argument}`;
  return argument.replace(HYPHENATED, (_, name) => `--${name.replace('-', '_')}`);
}

/** TRex's own `-i` has no value, and starts its server. Ours is the port that sends streams. */
export function refuseInteractive(argv: readonly string[]): void {
  if (!argv.some((argument, index) => argument === '-i' && /^--?[a-z]/i.test(argv[index + 1] ?? '--end'))) return;
  const server = "to start a server as TRex's -i does, run bp-sim serve, which needs no --cfg";
  fail('usage', `-i has no port here; ${server}; to send a stream profile from port 1, give -i 1`);
}

function nameOf(flags: string): string {
  const [name] = flags.split(' ');
  return ONE_HYPHEN_FLAGS.includes(name.slice(1)) ? name.slice(1) : name;
}

/** Returns those to which this command gives no meaning of its own. */
function ignoredBy(command: Command): string[] {
  return HARDWARE_FLAGS.filter((flags) => !command.options.some((own) => own.flags === flags && !own.hidden));
}

export function addLiveFlags(command: Command): void {
  for (const flags of [...ignoredBy(command), '--astf']) command.addOption(new Option(flags).hideHelp());
}

export function reviewLiveFlags(command: Command, notify: Notify): void {
  const isGiven = (flags: string): boolean => command.getOptionValueSource(new Option(flags).attributeName()) === 'cli';
  const ignored = ignoredBy(command).filter(isGiven).map(nameOf);
  const level = parseNumber((command.getOptionValue('v') as string[] | undefined)?.at(-1) ?? '') ?? 0;
  const remarks = [
    ignored.length > 0 && `ignoring ${listed(ignored, 'and')}, which only a live TRex's hardware or console uses`,
    isGiven('--astf') && "ignoring --astf, since a profile's content tells its kind",
    level > HIGHEST_LEVEL && `-v ${level} counts as -v ${HIGHEST_LEVEL}, since higher levels only debug a live TRex`,
  ].filter(Boolean);
  if (remarks.length > 0) notify({ level: 'note', message: remarks.join('; ') });
}
