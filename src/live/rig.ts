// The means by which packets are sent, and every check that comes before the first.
import { fail, type Notify } from '../base/errors.js';
import { Pacer } from '../base/pacer.js';
import { counted } from '../base/wording.js';
import type { Links } from '../config/link-override.js';
import { CALLER_OPTIONS, choiceOf, numberWhere, SWITCH } from '../options/kinds.js';
import { type Kind, type Option, type OptionsOf, option } from '../options/option.js';
import { STEP } from '../traffic/steps.js';
import type { Traffic } from '../traffic/traffic.js';
import { Addressing, type AddressingSettings } from './addressing.js';
import { type NetworkInterface, refuseFrame, vetInterfaces, warnOfForwarding } from './interfaces.js';
import { NoPacketSockets } from './libc.js';
import { LiveNetwork } from './network.js';
import { longestFrameFor } from './packet-socket.js';
import { LivePorts } from './ports.js';
import { SLICE_SECONDS } from './send-live.js';
import type { ProgramRig } from './tcpreplay/send.js';
import { CAPTURERS, findProgram } from './tcpreplay/workspace.js';

/** This is TRex's, in seconds. */
const REFRESH_PERIOD: number = 120;
const THROUGH_TCPREPLAY: string = 'tcpreplay sends the packets, and nothing answers ARP';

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
  anyPort: option('--any-port', "let a packet arrive at any port, and not only at its pair's other one", SWITCH),
  arpRefreshPeriod: option(
    '--arp-refresh-period <seconds>',
    `how often a port announces its ip again (default ${REFRESH_PERIOD}; 0 is never)`,
    numberWhere('a number of seconds, or 0 for never', (value) => value >= 0),
  ),
  captureWith: option(
    '--capture-with <program>',
    'send with tcpreplay, and capture with tcpdump or dumpcap',
    choiceOf(CAPTURERS),
  ),
  force: option('--force', 'send even on an interface that has an IP address, or if the disk seems too small', SWITCH),
};

/** This ends the sending, and gives the result for what was done. `signal` ends all at once, and gives nothing. */
export const STOP_OPTION: Option<AbortSignal> = CALLER_OPTIONS.signal;

export type RigOptions = OptionsOf<typeof RIG_OPTIONS> & { readonly signal?: AbortSignal };

/** What a rig must know of a run. */
export interface RigNeeds extends Pick<AddressingSettings, 'solePort' | 'isHostAddress'> {
  readonly traffic: Traffic;
  readonly links: Links;
  /** It names what must hear the arrivals, if anything does. Such a run cannot go through tcpreplay. */
  readonly listener: string | undefined;
  /** The frames are to be judged or kept, so the ports must see them leave. */
  readonly isWatched: boolean;
}

export type Rig = SocketRig | ProgramRig;

export class SocketRig {
  private readonly addressing: Addressing;
  private hasGateways: boolean = false;

  constructor(
    readonly interfaces: readonly NetworkInterface[],
    private readonly ports: LivePorts,
    private readonly needs: RigNeeds,
    refreshPeriod: number,
  ) {
    const rates = needs.traffic.expectedRates().ports;
    const isActive = (port: number): boolean => interfaces.length > 1 || rates[port].packetsPerSecond > 0;
    this.addressing = new Addressing(ports, {
      ...needs,
      refreshPeriod,
      activePorts: [...rates.keys()].filter(isActive),
    });
  }

  warnOfLeaks(notify: Notify): void {
    for (const name of this.addressing.interfacesAddressed())
      warnOfForwarding(name, this.needs.traffic.hasIpv6, notify);
  }

  /** Each run has a network of its own, whose clock starts at `begin`. */
  newNetwork(begin: number): LiveNetwork {
    return new LiveNetwork(this.ports, { begin, solePort: this.needs.solePort });
  }

  /** Call this just before a run. Before the first, it announces the ports' addresses and finds their gateways. */
  async connect(network: LiveNetwork, signal: AbortSignal | undefined): Promise<void> {
    if (!this.hasGateways) await this.findGateways(signal);
    this.hasGateways = true;
    this.addressing.attachTo(network);
  }

  close(): void {
    this.ports.close();
  }

  /** This has a network of its own, so that the run's clock does not start yet. */
  private async findGateways(signal: AbortSignal | undefined): Promise<void> {
    const network = this.newNetwork(0);
    const pacer = new Pacer(signal);
    this.addressing.attachTo(network);
    this.addressing.refresh();
    for (const areFound = this.addressing.findGateways(); !areFound(); await pacer.breathe()) {
      network.beginSlice(SLICE_SECONDS);
      network.clock.step(network.wallTime() + SLICE_SECONDS);
    }
  }
}

/** This sends nothing. A `SocketRig` must be closed. */
export async function prepareRig(needs: RigNeeds, options: RigOptions, notify: Notify): Promise<Rig> {
  const { interfaces: names = [], captureWith } = options;
  const { traffic, listener } = needs;
  if (names.length !== 1 && names.length !== traffic.ports) {
    const fix = `name one for each port${names.length % 2 === 0 ? `, or add --limit-ports ${names.length}` : ''}`;
    const found = `--interfaces names ${counted(names.length, 'interface')}, and the run has ${traffic.ports} ports`;
    fail('usage', `${found}; ${fix}`);
  }
  if (listener && captureWith)
    fail('usage', `--capture-with sends through tcpreplay, which cannot listen as ${listener} must; leave it out`);
  const interfaces = await vetInterfaces(names, options, notify);
  if (!traffic.reacts) reviewFrames(traffic, interfaces, notify);
  const rig = captureWith ? undefined : await openSockets(interfaces, needs, options, notify);
  if (rig) return rig;
  if (captureWith) notify({ level: 'note', message: `because of --capture-with, ${THROUGH_TCPREPLAY}` });
  return {
    interfaces,
    sender: findProgram(['tcpreplay'], 'send').path,
    capturer: names.length === 1 ? undefined : findProgram(captureWith ? [captureWith] : CAPTURERS, 'capture'),
  };
}

/** Gives undefined when tcpreplay is to stand in. */
async function openSockets(
  interfaces: readonly NetworkInterface[],
  needs: RigNeeds,
  { arpRefreshPeriod = REFRESH_PERIOD }: RigOptions,
  notify: Notify,
): Promise<SocketRig | undefined> {
  let ports: LivePorts | undefined;
  try {
    ports = await LivePorts.open(interfaces, needs.isWatched);
    const rig = new SocketRig(interfaces, ports, needs, arpRefreshPeriod);
    rig.warnOfLeaks(notify);
    return rig;
  } catch (error) {
    ports?.close();
    if (!(error instanceof NoPacketSockets)) throw error;
    const { reason, fix } = error;
    if (needs.listener) fail('usage', `${needs.listener} must listen on the interfaces, but ${reason}; ${fix}`);
    notify({ level: 'note', message: `${reason}, so ${THROUGH_TCPREPLAY}; to do without it, ${fix}` });
    return undefined;
  }
}

/** Refuses a frame that is sure not to fit its interface, and warns of the first that was cut. */
function reviewFrames(traffic: Traffic, interfaces: readonly NetworkInterface[], notify: Notify): void {
  const routes = traffic.routes?.();
  const rates = traffic.expectedRates().ports;
  const narrowestOf = (side: 'client' | 'server'): NetworkInterface | undefined =>
    (routes?.map((route) => route[side]) ?? [...rates.keys()])
      .filter((port) => rates[port].packetsPerSecond > 0)
      .map((port) => interfaces[port % interfaces.length])
      .sort((a, b) => (a.mtu ?? 0) - (b.mtu ?? 0))
      .at(0);
  const [ofClients, ofServers] = [narrowestOf('client'), narrowestOf('server')];
  let hasWarned = false;
  traffic.forEachTypicalPacket(({ step, sends, capturedLength, wireLength, location }) => {
    const way = traffic.steps.flags[step] & STEP.fromClient ? ofClients : ofServers;
    if (sends > 0 && way?.mtu && capturedLength > longestFrameFor(way.mtu))
      refuseFrame(way.name, way.mtu, capturedLength, location());
    if (hasWarned || capturedLength >= wireLength) return;
    hasWarned = true;
    const message =
      'this packet was cut when it was captured, and a device will drop what is sent of it; capture it whole';
    notify({ level: 'warning', message, location: location() });
  });
}
