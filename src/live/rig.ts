import { fail, type Notify } from '../base/errors.js';
import { counted } from '../base/wording.js';
import { choiceOf, SWITCH } from '../options/kinds.js';
import { type Kind, type OptionsOf, option } from '../options/option.js';
import type { Traffic } from '../traffic/traffic.js';
import { type NetworkInterface, vetInterfaces } from './interfaces.js';
import { CAPTURERS, type CapturerName, findProgram, type Program } from './programs.js';

const NAMES: Kind<readonly string[]> = {
  parse: (text) => text.split(',').map((name) => name.trim()),
  join: (earlier, later) => [...earlier, ...later],
  refuse: (value) =>
    Array.isArray(value) && value.length > 0 && value.every((name) => typeof name === 'string' && name !== '')
      ? undefined
      : 'a list of network interfaces, such as eth1,eth2',
};

export const RIG_OPTIONS = {
  interfaces: option('--interfaces <list>', 'send on these, one for each port: eth1,eth2', NAMES),
  captureWith: option('--capture-with <program>', 'tcpdump or dumpcap (default: the first found)', choiceOf(CAPTURERS)),
  force: option('--force', 'send even on an interface that has an IP address, or if the disk seems too small', SWITCH),
};

/** The interfaces and programs with which packets are sent and captured. */
export interface Rig {
  readonly interfaces: readonly NetworkInterface[];
  /** The path of tcpreplay. */
  readonly sender: string;
  /** None with a single interface, which only sends. */
  readonly capturer: Program<CapturerName> | undefined;
}

/** Every check that comes before a packet is sent. */
export async function prepareRig(
  traffic: Traffic,
  options: OptionsOf<typeof RIG_OPTIONS> & { readonly signal?: AbortSignal },
  notify: Notify,
): Promise<Rig> {
  const { interfaces: names = [], captureWith } = options;
  const { ports } = traffic;
  if (names.length !== 1 && names.length !== ports) {
    const fix = `name one for each port${names.length % 2 === 0 ? `, or add --limit-ports ${names.length}` : ''}`;
    fail('usage', `--interfaces names ${counted(names.length, 'interface')}, and the run has ${ports} ports; ${fix}`);
  }
  warnOfCutFrames(traffic, notify);
  return {
    interfaces: await vetInterfaces(names, options, notify),
    sender: findProgram(['tcpreplay'], 'send').path,
    capturer: names.length === 1 ? undefined : findProgram(captureWith ? [captureWith] : CAPTURERS, 'capture'),
  };
}

function warnOfCutFrames(traffic: Traffic, notify: Notify): void {
  let hasWarned = false;
  traffic.forEachTypicalPacket(({ capturedLength, wireLength, location }) => {
    if (hasWarned || capturedLength >= wireLength) return;
    hasWarned = true;
    const message =
      'this packet was cut when it was captured, and a device will drop what is sent of it; capture it whole';
    notify({ level: 'warning', message, location: location() });
  });
}
