// What the tunables make of each side of a template, and what is said of those that do nothing.
import type { Location } from '../base/errors.js';
import { KIB } from '../base/limits.js';
import { counted, listed } from '../base/wording.js';
import type { Diagnostics } from '../config/yaml/diagnostics.js';
import { LARGEST_WINDOW_FIELD } from '../tcp/output.js';
import { LINUX_TCP, type TcpSettings } from '../tcp/settings.js';
import { PREFIX_LENGTH } from '../wire/ipv6.js';
import { STACK_TUNABLES, type StatedTunables } from './keys.js';
import type { Program, Side, Template } from './profile.js';

const DEFAULTS = { mss: 1460, rxbufsize: 32 * KIB, txbufsize: 32 * KIB, initwnd: 10 } as const;
/** TRex keeps a TTL's highest bit and a TOS's lowest for marks of its own. */
export const HIGHEST_TTL: number = 127;
const TOS_BITS: number = 0xfe;
/** A UDP end's idle limit before any `keepalive`, in seconds. */
const FIRST_IDLE_LIMIT: number = 1;
/** With a lower MSS, timestamps would take much of a segment or all of it. */
const LEAST_MSS_WITH_TIMESTAMPS: number = 88;
const LARGEST_WINDOW_SCALE: number = 14;

/** A template's tunables for one side, and the profile's. */
export interface TunableLevels {
  readonly own: StatedTunables | undefined;
  readonly common: StatedTunables | undefined;
}

/** What all sides of a profile share, in seconds. */
export interface Timing {
  readonly roundTrip: number;
  readonly timeout: number;
}

export function buildSide(program: Program, { own, common }: TunableLevels, { roundTrip, timeout }: Timing): Side {
  const { ttl, tos = 0 } = { ...common?.values.ip?.values, ...own?.values.ip?.values };
  const tcp = program.isTcp ? tcpSettingsOf({ own, common }) : undefined;
  const { script } = program;
  return {
    program,
    role: { script, tcp, delay: roundTrip / 2, timeout, startsBlocking: true, idleLimit: FIRST_IDLE_LIMIT },
    ttl: ttl && Math.min(ttl, HIGHEST_TTL),
    tos: tos & TOS_BITS,
  };
}

function tcpSettingsOf({ own, common }: TunableLevels): TcpSettings {
  const stated = { ...DEFAULTS, ...common?.values.tcp?.values, ...own?.values.tcp?.values };
  const { mss, rxbufsize, txbufsize, initwnd } = stated;
  let windowScale = 0;
  while (rxbufsize >> windowScale > LARGEST_WINDOW_FIELD && windowScale < LARGEST_WINDOW_SCALE) windowScale++;
  return {
    ...LINUX_TCP,
    mss,
    timestamps: mss >= LEAST_MSS_WITH_TIMESTAMPS,
    windowScale,
    initialWindow: initwnd,
    firstReceiveWindow: rxbufsize,
    receiveBuffer: rxbufsize,
    sendBuffer: txbufsize,
  };
}

/** Takes the client's tunables. Here the profile's override the template's. */
export function prefixesOf({ own, common }: TunableLevels): Template['prefixes'] {
  const [inner, outer] = [own?.values.ipv6?.values, common?.values.ipv6?.values];
  if (!inner?.enable && !outer?.enable) return undefined;
  const prefix = (bytes: readonly number[] = []): Uint8Array =>
    Uint8Array.from({ length: PREFIX_LENGTH }, (_, at) => bytes.at(at) ?? 0);
  return { client: prefix(outer?.src_msb ?? inner?.src_msb), server: prefix(outer?.dst_msb ?? inner?.dst_msb) };
}

/** All tunables of a profile, by where they stand. */
export interface AllTunables {
  readonly ofAllClients: StatedTunables | undefined;
  readonly ofOneClient: readonly (StatedTunables | undefined)[];
  readonly ofServers: readonly (StatedTunables | undefined)[];
}

export function reviewTunables({ ofAllClients, ofOneClient, ofServers }: AllTunables, diagnostics: Diagnostics): void {
  const all = [ofAllClients, ...ofOneClient, ...ofServers].filter((each) => each !== undefined);
  const ofStack = new Map<string, Location>();
  for (const { values } of all) {
    for (const key of ['rxbufsize', 'txbufsize'] as const) {
      const size = values.tcp?.values[key];
      if (values.tcp && size !== undefined && size < KIB)
        diagnostics.warn(
          values.tcp.at(key),
          `tcp.${key} is below ${KIB}, so a round trip carries at most ${counted(size, 'byte')}`,
        );
    }
    for (const group of ['tcp', 'ip', 'scheduler'] as const) {
      const locations: Partial<Record<string, Location>> = values[group]?.locations ?? {};
      for (const key of STACK_TUNABLES[group]) {
        if (locations[key] && !ofStack.has(`${group}.${key}`)) ofStack.set(`${group}.${key}`, locations[key]);
      }
    }
  }
  const [first] = ofStack.values();
  if (first)
    diagnostics.note(first, `ignoring ${listed([...ofStack.keys()], 'and')}, which only TRex's own stack uses`);
  for (const each of ofServers) {
    if (each?.has('ipv6')) diagnostics.noEffect(each.at('ipv6'), 'ipv6 has no effect for a server');
  }
  for (const each of [...ofOneClient, ...ofServers]) {
    if (each?.has('scheduler')) diagnostics.noEffect(each.at('scheduler'), 'scheduler counts only in c_glob_info');
  }
}
