// The settings of hosts that react: `react` and `tcp`.
import { SECOND } from '../../base/time-span.js';
import { mapping, type Section } from '../../config/shapes/mapping.js';
import { flag, oneOf, timeIn, whole } from '../../config/shapes/scalars.js';
import { about, refuse, type Shape } from '../../config/shapes/shape.js';

/** Linux takes no smaller MSS, and a window scale reaches no larger window. */
const SMALLEST_MSS = 48;
const LARGEST_WINDOW: number = 2 ** 30;
const LONGEST_TIMEOUT = 86_400;
const SECONDS: Shape<number> = timeIn(SECOND, 'a number of seconds', LONGEST_TIMEOUT);

const timeout: Shape<number> = {
  ...SECONDS,
  read(node, key, diagnostics): number | undefined {
    const seconds = SECONDS.read(node, key, diagnostics);
    return seconds === 0 ? refuse(node, key, 'a time above 0, such as 30s', diagnostics) : seconds;
  },
};

const TCP_KEYS = {
  congestion: about('The congestion control (default cubic)', oneOf(['cubic', 'reno'])),
  mss: about('The MSS that both hosts announce (default as captured)', whole(SMALLEST_MSS, 65_495)),
  sack: about('Offer selective acknowledgements (default as captured)', flag),
  timestamps: about('Offer timestamps (default as captured)', flag),
  initial_window: about('The first congestion window, in segments (default 10)', whole(1, 10_000)),
  receive_buffer: about('The largest window, in bytes (by default it grows)', whole(1, LARGEST_WINDOW)),
  ecn: about('Use explicit congestion notification (default false)', flag),
  timeout: about('A connection gives up after this long without progress (default 30s)', timeout),
};

/** The keys of `tcp` that are set, as the profile names them. */
export type TcpKeys = Readonly<Section<typeof TCP_KEYS>['values']>;

/** These go on the profile or on a template. */
export const REACT_KEYS = {
  react: about('Have hosts that hear each other run the templates, in place of a replay', flag),
  tcp: about('The TCP of hosts that react', mapping(TCP_KEYS)),
};

type ReactValues = Section<typeof REACT_KEYS>['values'];

export interface ReactSettings {
  /** Undefined where neither the template nor the profile says, which leaves it to `--react`. */
  readonly reacts?: boolean | undefined;
  readonly tcp?: TcpKeys | undefined;
}

/** A template's `tcp` overrides the profile's key by key. */
export function readReactSettings(own: ReactValues, profile: ReactValues): ReactSettings {
  return {
    reacts: own.react ?? (profile.react || undefined),
    tcp: own.tcp ? { ...profile.tcp?.values, ...own.tcp.values } : profile.tcp?.values,
  };
}
