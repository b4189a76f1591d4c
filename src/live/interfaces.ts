// What must be true of a network interface before anything is sent on it.
import { readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import type * as os from 'node:os';
import { fail, failOnFile, type Location, type Notify } from '../base/errors.js';
import { grouped, listed, quoted } from '../base/wording.js';
import { readMac } from '../wire/ethernet.js';

export interface NetworkInterface {
  readonly name: string;
  /** These three are undefined where the system does not say. */
  readonly mac: number | undefined;
  readonly mtu: number | undefined;
  readonly bitsPerSecond: number | undefined;
  hasLink(): boolean;
}

const NAMES_FILE: string = '/proc/self/net/dev';
const FACTS_FOLDER: string = '/sys/class/net';
const SETTINGS_FOLDER: string = '/proc/sys';
const ETHERNET_TYPE: string = '1';
const FLAG_UP: number = 1;
/** The kernel takes up to a second to announce a link that has just come up. */
const LINK_SECONDS: number = 2;
const LOOK_EVERY_MS: number = 20;
const LINK_LOCAL: RegExp = /^(?:169\.254\.|fe[89ab][0-9a-f]:)/i;

/** The module is loaded only now, because every other command would notice the time that it takes. */
export function operatingSystem(): typeof os {
  return createRequire(import.meta.url)('node:os') as typeof os;
}

/** Refuses an interface that cannot carry the test and, unless `force`, one that this machine seems to use. */
export async function vetInterfaces(
  names: readonly string[],
  { force, signal }: { readonly force?: boolean; readonly signal?: AbortSignal },
  notify: Notify,
): Promise<NetworkInterface[]> {
  if (process.platform !== 'linux')
    fail('usage', '--interfaces works on Linux only; write a capture with -o, send it yourself, and run bp-sim verify');
  const known = knownNames();
  // A process that entered a network namespace and kept its mounts sees another namespace in /sys.
  const shown = namesIn(FACTS_FOLDER).filter((name) => factOf(name, 'type') !== '');
  const hasFacts = shown.length === known.length && known.every((name) => shown.includes(name));
  const vetted: NetworkInterface[] = [];
  for (const [index, name] of names.entries()) {
    if (!known.includes(name))
      fail('usage', `there is no interface ${quoted(name)}; this machine has ${listed(known, 'and')}`);
    if (names.indexOf(name) < index) fail('usage', `--interfaces names ${name} twice; give each port its own`);
    if (hasFacts) await requireLink(name, signal);
    const use = useOf(name, hasFacts);
    if (use && !force) {
      const fix = 'choose an interface without addresses, or add --force if it is cabled to the test alone';
      fail('usage', `${use}, so it may lead to a network that is in use; ${fix}`);
    }
    if (use) notify({ level: 'warning', message: `${use}; sending on it because of --force` });
    if (hasFacts && factOf(name, 'type') !== ETHERNET_TYPE)
      fail('usage', `${name} is not an Ethernet interface; choose one that is`);
    const positive = (fact: string, unit: number): number | undefined =>
      hasFacts && Number(factOf(name, fact)) > 0 ? unit * Number(factOf(name, fact)) : undefined;
    const mac = hasFacts ? Buffer.from(factOf(name, 'address').replaceAll(':', ''), 'hex') : undefined;
    vetted.push({
      name,
      mac: mac?.length ? readMac(mac, 0) : undefined,
      mtu: positive('mtu', 1),
      bitsPerSecond: positive('speed', 1e6),
      hasLink: () => !hasFacts || hasLink(name),
    });
  }
  return vetted;
}

/** Throws for a frame that an interface does not take. Its `mtu` is given when that is the cause. */
export function refuseFrame(name: string, mtu: number | undefined, length: number, location?: Location): never {
  const cause = mtu
    ? `does not fit the MTU of ${name}`
    : `is refused by ${name}, so the port at its other end seems to have a smaller MTU`;
  const fix = `split TCP packets with --mtu${mtu ? ` ${mtu}` : ''}, or raise the MTU of the interfaces and the device`;
  return fail('usage', `a frame of ${grouped(length)} bytes ${cause}; ${fix}`, location);
}

/** Says whether the condition came true within the time. An abort, or a condition that throws, ends the wait. */
export async function waitUntil(isDone: () => boolean, seconds: number, signal?: AbortSignal): Promise<boolean> {
  const end = performance.now() + 1000 * seconds;
  for (;;) {
    signal?.throwIfAborted();
    if (isDone()) return true;
    if (performance.now() >= end) return false;
    await new Promise((resolve) => setTimeout(resolve, LOOK_EVERY_MS));
  }
}

/** For an interface to whose own MAC the device sends. The kernel sees those frames too, and would route them on. */
export function warnOfForwarding(name: string, hasIpv6: boolean, notify: Notify): void {
  const settings = [`net/ipv4/conf/${name}/forwarding`, ...(hasIpv6 ? ['net/ipv6/conf/all/forwarding'] : [])];
  const setting = settings.find((each) => contentOf(`${SETTINGS_FOLDER}/${each}`) === '1');
  if (!setting) return;
  const fix = `give its port a src_mac that is not the interface's, or run: sudo sysctl -w ${setting}=0`;
  const message = `this machine forwards what arrives on ${name}, so the test may leak to its other networks; ${fix}`;
  notify({ level: 'warning', message });
}

function hasLink(name: string): boolean {
  return ['up', 'unknown'].includes(factOf(name, 'operstate'));
}

function knownNames(): string[] {
  try {
    return [...readFileSync(NAMES_FILE, 'utf8').matchAll(/^\s*([^\s:]+):/gm)].map(([, name]) => name);
  } catch (error) {
    return failOnFile('usage', 'list the interfaces', NAMES_FILE, error);
  }
}

/** This comes before the addresses, because Node lists none for an interface without a link. */
async function requireLink(name: string, signal: AbortSignal | undefined): Promise<void> {
  if (!(Number(factOf(name, 'flags')) & FLAG_UP))
    fail('usage', `${name} is down; bring it up with: sudo ip link set ${name} up`);
  if (!(await waitUntil(() => hasLink(name), LINK_SECONDS, signal)))
    fail('usage', `${name} has no link; check its cable, and the port at the other end`);
}

/** Names an address of the interface, or of a bridge, bond or VLAN on top of it, that is not link-local. */
function useOf(name: string, hasFacts: boolean): string | undefined {
  const own = Object.entries(operatingSystem().networkInterfaces())
    .flatMap(([label, addresses = []]) => (label.split(':')[0] === name ? addresses : []))
    .find(({ address }) => !LINK_LOCAL.test(address));
  if (own) return `${name} has the IP address ${own.address}`;
  const uppers = hasFacts
    ? namesIn(`${FACTS_FOLDER}/${name}`).flatMap((entry) => /^upper_(.*)/.exec(entry)?.[1] ?? [])
    : [];
  for (const upper of uppers) {
    const use = useOf(upper, hasFacts);
    if (use) return `${name} carries ${upper}, and ${use}`;
  }
  return undefined;
}

function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder);
  } catch {
    return [];
  }
}

/** It is empty when the driver does not say. */
function factOf(name: string, fact: string): string {
  return contentOf(`${FACTS_FOLDER}/${name}/${fact}`);
}

function contentOf(file: string): string {
  try {
    return readFileSync(file, 'utf8').trim();
  } catch {
    return '';
  }
}
