// The settings of hosts that react: `react` and `tcp`.
import { fail } from '../../base/errors.js';
import { parseTime } from '../../base/time-span.js';
import { mapping, type Section } from '../../config/shapes/mapping.js';
import { flag, oneOf, whole } from '../../config/shapes/scalars.js';
import { about, type Shape, scalar } from '../../config/shapes/shape.js';
import { CONNECTION_COLUMNS, isFlowColumn } from '../../record/tables/flow-columns.js';
import type { Profile } from './profile.js';

/** Linux takes no smaller MSS, and a window scale reaches no larger window. */
const SMALLEST_MSS = 48;
const LARGEST_WINDOW: number = 2 ** 30;
const TIMEOUT = { shortest: 0.001, longest: 86_400 } as const;

const timeout: Shape<number> = scalar(
  'a time from 1ms to 1d: seconds, or a number with a unit such as 500ms',
  {
    anyOf: [
      { type: 'number', minimum: TIMEOUT.shortest, maximum: TIMEOUT.longest },
      { type: 'string', pattern: '^[0-9.]+ *(ms|s|m|h|d)$' },
    ],
  },
  (text) => {
    const seconds = parseTime(text) ?? 0;
    return seconds >= TIMEOUT.shortest && seconds <= TIMEOUT.longest ? seconds : undefined;
  },
);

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

/** `--react` stands for the profile's `react: true`, so a template with `react: false` is still replayed. */
export function withReactFlag(profile: Profile, react: boolean | undefined): Profile {
  const templates = react
    ? profile.templates.map((spec) => ({ ...spec, reacts: spec.reacts ?? true }))
    : profile.templates;
  const clash = profile.valueLists.find(({ name }) => isFlowColumn(name, CONNECTION_COLUMNS));
  if (clash && templates.some(({ reacts }) => reacts))
    fail('profile', `values: with react, the flow table has a column ${clash.name} of its own; rename the list`, {
      file: profile.file,
      ...profile.locations.values,
    });
  return { ...profile, templates };
}
