import { fail } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';
import { grouped } from '../base/wording.js';
import { numberWhere, SWITCH, wholeNumber } from '../options/kinds.js';
import {
  inGroup,
  type Kind,
  libraryOption,
  type Option,
  option,
  refuseValue,
  type Scope,
  STATEFUL,
} from '../options/option.js';

export const PROBE_RATE: Kind<number> = numberWhere(
  `probes a second, from 0 to ${grouped(LIMITS.probeRate)}`,
  (value) => value >= 0 && value <= LIMITS.probeRate,
);

const PORT_MASK: Kind<number> = {
  ...numberWhere('a mask with a bit for each port', (value) => Number.isSafeInteger(value) && value >= 0),
  parse: (text, { name }) =>
    /^(0x)?[0-9a-f]{1,13}$/i.test(text)
      ? Number.parseInt(text, 16)
      : refuseValue(name, text, 'a mask of up to 13 hexadecimal digits, such as 0x5 for the ports 0 and 2'),
};

const SHAPES_PROBES: Scope = {
  ...STATEFUL,
  refusedBy: { search: 'a search times the traffic itself, and sends no probes; use --latency' },
};

const LEARNS: Scope = {
  ...STATEFUL,
  refusedBy: {
    verify: 'what a learning run sends depends on the device; give a capture of what was sent',
  },
};

const LEARN_MODE: Option<number> = {
  scope: LEARNS,
  kind: wholeNumber(1, 3),
  flags: [
    {
      spelling: '--learn-mode <mode>',
      help: "let servers answer to a NAT's addresses; modes 1 and 3 mark TCP's numbers, and 2 adds an IP option",
    },
    { spelling: '--learn', help: 'short for --learn-mode 2', value: 2 },
  ],
  choose: ([{ value }]) =>
    value === 2 ? value : fail('usage', `--learn and --learn-mode ${value} disagree; give one of them`),
};

export const PROBE_OPTIONS = inGroup("TRex's probes (-l RATE sends so many a second from each port):", {
  /** `-l`, for a stateful profile. */
  probeRate: libraryOption(PROBE_RATE, STATEFUL),
  probeMode: option(
    '--l-pkt-mode <mode>',
    'the probes are 0: SCTP (default), 1: echo requests, 2: requests and replies, 3: requests numbered 0',
    wholeNumber(0, 3),
    SHAPES_PROBES,
  ),
  probesOnly: option('--lo', 'send the probes, and no flows', SWITCH, SHAPES_PROBES),
  probeMask: option('--lm <mask>', 'the ports that send probes, in hexadecimal', PORT_MASK, SHAPES_PROBES),
  rxCheck: option(
    '--rx-check <n>',
    'mark one flow in n, and check its order and latency',
    wholeNumber(1, 2 ** 32 - 1),
    STATEFUL,
  ),
  hops: option('--hops <n>', 'accepted for TRex command lines, and has no effect', wholeNumber(0, 255), STATEFUL),
  learnMode: LEARN_MODE,
  learnVerify: option('--learn-verify', 'learn, and count the flows that the device translated', SWITCH, LEARNS),
});
