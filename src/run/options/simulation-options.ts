import { LIMITS } from '../../base/limits.js';
import {
  ABOVE_ZERO,
  CALLER_OPTIONS,
  choiceOf,
  DURATION,
  FILE_NAME,
  kindOf,
  numberWhere,
  SWITCH,
  wholeNumber,
  wordsOf,
} from '../../options/kinds.js';
import {
  inGroup,
  type Kind,
  type Option,
  type OptionsOf,
  option,
  PROFILE_KINDS,
  refuseValue,
  type Scope,
  STATEFUL,
  WITH_FLOWS,
} from '../../options/option.js';
import { FACTOR, RATE } from '../../options/rate.js';
import { START_TIME } from '../../options/start-time.js';
import { PROBE_OPTIONS } from '../../probes/options.js';
import { VARY_CHOICES } from '../../stateful/profile/copies.js';
import { A_JITTER, ARRIVALS, parseJitter } from '../../stateful/profile/timing.js';
import { COMPAT_MODES } from '../../traffic/compat/capture-rules.js';
import { SIDES } from '../../traffic/filter/selection.js';
import { FLIP_MODES, type FlipMode } from '../../traffic/ports.js';
import { SMALLEST_MTU } from '../../wire/ipv4.js';
import { LoadedProfile } from '../plan/load-profile.js';
import { DEVICE_OPTIONS } from './device-options.js';

const STATELESS: Scope = { profiles: ['stateless'] };
const NOT_ASTF: Scope = { profiles: ['stateful', 'stateless'] };
const ADDED: Scope = { trexLacksFor: PROFILE_KINDS };
const ADDED_FOR_FLOWS: Scope = { ...STATEFUL, ...ADDED };
const SETS_RATE: Scope = {
  refusedBy: { search: 'the search chooses the rate itself; bound it with --min-load and --max-load' },
};

/** How the copies of a template come out. */
const COPY_OPTIONS = inGroup('Copies:', {
  vary: option(
    '--vary <list>',
    'what differs between copies: seq, port, ip-id, timestamps, ids, all or none',
    wordsOf(VARY_CHOICES),
    ADDED_FOR_FLOWS,
  ),
  pad: option('--pad', 'fill packets that the snap length cut with zeros', SWITCH, ADDED_FOR_FLOWS),
});

const JITTER: Kind<number> = {
  ...numberWhere('a number from 0 to 1, such as 0.2 for 20%', (value) => value >= 0 && value <= 1),
  parse: (text, { name }) => parseJitter(text) ?? refuseValue(name, text, A_JITTER),
};

const TIMING_OPTIONS = inGroup('When flows start:', {
  startTime: option(
    '--start-time <time>',
    'the date of time 0 in captures: now, seconds since 1970, or ISO 8601',
    START_TIME,
    {
      ...ADDED,
      refusedBy: {
        replay: 'a replay happens now, and its captures have the true time; leave it out',
        search: 'a search writes no capture; leave it out',
      },
    },
  ),
  count: option(
    '--count <n>',
    'start exactly n flows, unless -d ends first',
    wholeNumber(1, LIMITS.count),
    ADDED_FOR_FLOWS,
  ),
  arrivals: option(
    '--arrivals <kind>',
    'ticks (the default), or poisson for random waits between starts',
    choiceOf(ARRIVALS),
    ADDED_FOR_FLOWS,
  ),
  /** 0.2 for 20%. */
  jitter: option(
    '--jitter <percent>',
    "scale each flow's gaps by a factor of its own, such as 20% up or down",
    JITTER,
    ADDED_FOR_FLOWS,
  ),
});

const SELECTION_OPTIONS = inGroup('Ports and threads:', {
  onlyPort: option(
    '--only-port <n>',
    'write only what leaves by this port',
    wholeNumber(0, 2 * LIMITS.threads - 1),
    ADDED,
  ),
  only: option('--only <side>', "client or server: write only that side's packets", choiceOf(SIDES), ADDED),
});

const PROFILE: Kind<string | LoadedProfile> = kindOf("a profile's path, or the result of loadProfile", (value) =>
  typeof value === 'string' ? value !== '' : value instanceof LoadedProfile,
);

const TURNS: Kind<number> = wholeNumber(0, Number.MAX_SAFE_INTEGER);
const NOT_NEGATIVE: Kind<number> = numberWhere(
  'a limit or a rate, 0 or more',
  (value) => Number.isFinite(value) && value >= 0,
);

const ANY_PORT_COUNT: Kind<number> = wholeNumber(2, 2 * LIMITS.threads);
const PORT_COUNT: Kind<number> = {
  ...ANY_PORT_COUNT,
  refuse: (value) =>
    ANY_PORT_COUNT.refuse(value) ?? (Number(value) % 2 === 0 ? undefined : 'an even number, since ports come in pairs'),
};

const FLIP: Option<FlipMode> = {
  kind: choiceOf(FLIP_MODES),
  scope: STATEFUL,
  flags: [
    {
      spelling: '-e',
      help: 'clients with odd addresses trade addresses and physical ports with their servers',
      value: 'addresses',
    },
    { spelling: '-p', help: "each flow keeps to one physical port, chosen by its client's address", value: 'one-port' },
    { spelling: '--flip', help: 'clients with odd addresses trade physical ports with their servers', value: 'ports' },
  ],
  choose([{ name, value }], notify): FlipMode {
    notify({ level: 'warning', message: `of -e, -p and --flip only one counts, and here that is ${name}` });
    return value;
  },
};

/** What is simulated. */
export const SIMULATION_OPTIONS = {
  ...inGroup('Traffic:', {
    profile: option('-f <profile>', 'a profile, a capture, or a shipped profile from "bp-sim list"', PROFILE),
    duration: option(
      '-d <time>',
      "how long flows start, in place of the profile's duration: seconds, 5m or 2h",
      DURATION,
    ),
    multiplier: option(
      '-m <factor>',
      'multiply every rate, or reach a rate such as 2gbps, 500kpps or 1000cps',
      FACTOR,
      SETS_RATE,
    ),
    /** `-m` with a unit, such as `'2gbps'`. */
    rate: option('-m <factor>', '', RATE, {
      ...SETS_RATE,
      trexLacksFor: ['stateful'],
      calledBeyondTrex: '-m with a unit',
    }),
    cutOff: option('--nc', 'cut open flows off when the duration ends', SWITCH, {
      ...WITH_FLOWS,
      refusedBy: { search: 'a trial waits for its flows to end; leave it out' },
    }),
    activeFlows: option('--active-flows <n>', 'stretch the gaps so that about n flows are open', ABOVE_ZERO, STATEFUL),
    react: option('--react', 'have TCP and UDP hosts that hear each other run the templates', SWITCH, ADDED_FOR_FLOWS),
    seed: option('--seed <n>', 'seed all that is random (default 1)', wholeNumber(0, Number.MAX_SAFE_INTEGER)),
    ipv6: option('--ipv6', 'convert IPv4 templates to IPv6', SWITCH, STATEFUL),
    mtu: option(
      '--mtu <bytes>',
      'split TCP packets whose IP length is greater',
      wholeNumber(SMALLEST_MTU, 0xffff),
      STATEFUL,
    ),
    compat: option(
      '--compat <mode>',
      'v3: write the same bytes that TRex 3.08 writes',
      choiceOf(COMPAT_MODES),
      NOT_ASTF,
    ),
  }),
  ...TIMING_OPTIONS,
  ...COPY_OPTIONS,
  ...inGroup('Ports and threads:', {
    ports: option('--limit-ports <n>', 'how many physical ports, an even number (default 2)', PORT_COUNT, WITH_FLOWS),
    cores: option(
      '-c, --cores <n>',
      'simulated threads for each port pair (default 1)',
      wholeNumber(1, LIMITS.threads),
    ),
    coreIndex: option(
      '-n, --core_index <i>',
      'write only thread i, as one shard of the run',
      wholeNumber(0, LIMITS.threads - 1),
      { refusedBy: { search: 'a trial needs the traffic of all threads; leave it out' } },
    ),
    platformFile: option('--cfg <file>', "TRex's platform file: ports, MAC addresses, VLANs", FILE_NAME),
    clientFile: option(
      '--client_cfg <file>',
      'groups of clients with their own MAC addresses and VLANs',
      FILE_NAME,
      STATEFUL,
    ),
    flip: FLIP,
  }),
  ...SELECTION_OPTIONS,
  ...DEVICE_OPTIONS,
  ...PROBE_OPTIONS,
  ...inGroup('Stateless streams:', {
    stateless: option('--sl', 'take the profile for stateless, instead of judging by its content', SWITCH, STATELESS),
    limit: option(
      '--limit <n>',
      'stop after n packets, counting the turns of silent streams (default 5000; 0: never)',
      TURNS,
      { ...STATELESS, refusedBy: { search: 'a trial is bounded by its duration; use -d' } },
    ),
    /** `-l` as TRex has it: `limit` for a stateless profile, and the rate of latency probes for a stateful one. */
    limitOrLatency: option(
      '-l <n>',
      'for streams, the same as --limit; for flows, latency probes a second',
      NOT_NEGATIVE,
      NOT_ASTF,
    ),
    port: option('-i, --port <n>', 'the port that sends: 0 or 1 (default 0)', wholeNumber(0, 1), STATELESS),
  }),
  ...CALLER_OPTIONS,
};

/** What is simulated. docs/api.md names the flag of each option. */
export interface SimulationOptions extends OptionsOf<typeof SIMULATION_OPTIONS> {
  /** A path, or what `loadProfile` returned. */
  readonly profile: string | LoadedProfile;
}

/** Leaves out a command's own options, which a source might refuse as those of a run. */
export function simulationOptionsIn(options: SimulationOptions): SimulationOptions {
  const entries = Object.entries(options).filter(([name]) => Object.hasOwn(SIMULATION_OPTIONS, name));
  return { ...Object.fromEntries(entries), profile: options.profile };
}
