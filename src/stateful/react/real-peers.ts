// On real interfaces, one side may be real: servers that our clients call, or clients that call our servers.

import type { AddressRange } from '../../config/shapes/addresses.js';
import type { Call, Connection } from '../../hosts/connection.js';
import type { Role } from '../../hosts/script.js';
import type { Endpoint, Frame } from '../../net/network.js';
import type { ConnectionOutcome } from '../../traffic/connections.js';
import type { Side } from '../../traffic/filter/selection.js';
import { CLIENT_AT, FiveTuple, SERVER_AT } from '../../traffic/five-tuple.js';
import { read32 } from '../../wire/bytes.js';
import { lowDestinationAt } from '../../wire/ip.js';
import { PROTOCOL } from '../../wire/ip-layout.js';
import { payloadStart, readPort } from '../../wire/transport.js';
import { NO_SLOT } from '../engine/thread-flows.js';
import type { PreparedProfile } from '../frames/prepared-profile.js';
import { pairOffset } from '../pools/threads.js';
import { sharesOf, type TemplateSpec } from '../profile/profile.js';
import { CLIENT, SERVER } from './capture.js';
import { DatagramConnection, type DatagramNetwork } from './datagram-connection.js';
import { outerIpOf, type Source, sourceOf } from './flights.js';
import type { DrawnFlow } from './frames.js';
import { Pass, type Passes, type RunningConversation } from './pass.js';
import type { DatagramPlan, ReactingProfile, TcpPlan, TemplatePlan } from './plan.js';
import type { Datagram } from './read-datagrams.js';
import type { ClockedStarts } from './starts.js';
import { TcpConnection } from './tcp-connection.js';

/** Returns the addresses that a template's flows may have on one side of a port pair. */
function rangesOf(spec: TemplateSpec, side: Side, { simulation }: PreparedProfile, pair: number): AddressRange[] {
  const shares = sharesOf(side === 'client' ? spec.clientPool : spec.serverPool);
  const fixed = side === 'server' ? spec.fixedServer : undefined;
  return (fixed === undefined ? shares : shares.slice(0, 1)).flatMap(({ pool }) => {
    const offset = pairOffset(pool, simulation.layout, pair);
    const ranges = fixed === undefined ? pool.ranges : [{ first: fixed, last: fixed }];
    return ranges.map(({ first, last }) => ({ first: first + offset, last: last + offset }));
  });
}

function holds(ranges: readonly AddressRange[], address: number): boolean {
  return ranges.some(({ first, last }) => address >>> 0 >= first && address >>> 0 <= last);
}

/** Returns the test of whether hosts behind a port have an address. Of an IPv6 address it takes the last 32 bits. */
export function poolMembership(prepared: PreparedProfile): (port: number, address: number) => boolean {
  const { flip, vlan } = prepared.link;
  const byPort: AddressRange[][] = [];
  const rangesAt = (port: number): AddressRange[] => {
    // `-e` moves a flow's addresses and ports together, so that each address stays on its own side.
    const isMixed = flip === 'one-port' || flip === 'ports' || vlan?.balancesPorts;
    const sides: Side[] = isMixed ? ['client', 'server'] : [port & 1 ? 'server' : 'client'];
    const all = prepared.templates.flatMap(({ spec }) =>
      sides.flatMap((side) => rangesOf(spec, side, prepared, port >> 1)),
    );
    return [...new Map(all.map((range) => [`${range.first} ${range.last}`, range])).values()];
  };
  return (port, address) => {
    byPort[port] ??= rangesAt(port);
    return holds(byPort[port], address);
  };
}

/** A conversation that a real client may call. */
interface Service {
  readonly template: number;
  readonly templatePlan: TemplatePlan;
  readonly plan: TcpPlan | DatagramPlan;
}

/** What real peers need of their run. */
export interface PeersRun extends Passes, DatagramNetwork {
  readonly profile: ReactingProfile;
  readonly starts: ClockedStarts;
  /** Counts a conversation that has begun. */
  enter(pass: Pass, index: number, conversation: RunningConversation): void;
}

/** Our side of datagrams with a real peer. What we send counts as heard, and each arrival as the peer's next datagram. */
class PeerDatagrams extends DatagramConnection {
  private nextOfPeer: number = 0;

  constructor(
    pass: Pass,
    plan: DatagramPlan,
    network: DatagramNetwork,
    private readonly ownSide: number,
    private readonly onEnd: () => void,
  ) {
    super(pass, plan, network);
  }

  /** Has the answers go to the caller's port even if the template keeps its own. */
  answerTo(sent: Source, heard: Source): void {
    this.translation = { sent, heard };
  }

  hearPeer(bytes: number): void {
    const { datagrams } = this.plan.dialogue;
    while (datagrams.at(this.nextOfPeer)?.side === this.ownSide) this.nextOfPeer++;
    const datagram = datagrams.at(this.nextOfPeer++);
    if (!datagram) return;
    this.noteSent(datagram);
    this.noteHeard(datagram, bytes);
  }

  protected override awaitsArrivals(): boolean {
    return false;
  }

  protected override schedule(datagram: Datagram, time: number): void {
    if (datagram.side === this.ownSide) super.schedule(datagram, time);
  }

  protected override end(outcome: ConnectionOutcome): void {
    this.onEnd();
    super.end(outcome);
  }
}

/** A real client's connection. It counts for the first template that serves its address and port, whichever answers it. */
class RealCall extends TcpConnection {
  private chosen: TcpPlan;

  constructor(
    pass: Pass,
    private readonly choices: readonly TcpPlan[],
  ) {
    super(pass, choices[0]);
    [this.chosen] = choices;
  }

  protected override get scripts(): TcpPlan {
    return this.chosen;
  }

  /** Of several scripts it takes the one whose client begins most like this one. */
  chooseRole(firstBytes: Uint8Array | undefined): Role {
    const { choices } = this;
    const role = this.roleOf(false);
    if (choices.length === 1 || role.script.speaksFirst) return role;
    if (!firstBytes) return { ...role, awaitsBytes: true };
    const likenesses = choices.map((plan) => {
      const first = plan.roles[CLIENT].script.sends.at(0)?.payload;
      const payload = typeof first === 'number' ? this.pass.passes.frames.ownPayloads(this.pass, plan)[first] : first;
      const unlike = firstBytes.findIndex((byte, at) => byte !== payload?.bytes[at]);
      return unlike < 0 ? firstBytes.length : unlike;
    });
    this.chosen = choices[likenesses.indexOf(Math.max(...likenesses))];
    return this.roleOf(false);
  }
}

/** The side `own` is ours, and the other is real. As an endpoint, this hears the real side's datagrams. */
export class RealPeers implements Endpoint {
  private readonly ownSide: number;
  /** The key holds the protocol, addresses and ports of the datagrams that the peer sends. */
  private readonly open: Map<string, PeerDatagrams> = new Map();
  /** By protocol and port. */
  private readonly services: Map<string, Service[]> = new Map();
  private readonly tuple: FiveTuple = new FiveTuple();
  private calls: number = 0;

  /** Real clients are served until `lastsUntil`. */
  constructor(
    private readonly run: PeersRun,
    own: Side,
    private readonly lastsUntil: number,
  ) {
    this.ownSide = own === 'client' ? CLIENT : SERVER;
    if (own === 'server') this.listServices();
  }

  /** Starts our clients' side of datagrams. */
  call(pass: Pass, plan: DatagramPlan): DatagramConnection {
    const { tuple } = this;
    this.run.frames.readTuple(pass, plan.firstStep, tuple);
    const { protocol, clientPort, serverPort } = tuple;
    // An echo's identifier stands for both ports.
    const from = `${lowAddressOf(tuple, SERVER_AT)} ${serverPort < 0 ? clientPort : serverPort}`;
    return this.follow(`${protocol} ${from} ${lowAddressOf(tuple, CLIENT_AT)} ${clientPort}`, pass, plan);
  }

  /** Makes the record of a real client's TCP connection. */
  readonly adopt = ({ tuple, port }: Call): Connection | undefined => {
    if (tuple.protocol !== PROTOCOL.tcp) return undefined;
    const server = lowAddressOf(tuple, SERVER_AT);
    const services = this.servicesAt(PROTOCOL.tcp, server, tuple.serverPort, port);
    if (services.length === 0) return undefined;
    const pass = this.passFor(
      services[0],
      { address: lowAddressOf(tuple, CLIENT_AT), port: tuple.clientPort },
      server,
      port,
    );
    const connection = new RealCall(
      pass,
      services.map(({ plan }) => plan as TcpPlan),
    );
    this.run.enter(pass, services[0].plan.index, connection);
    return connection;
  };

  readonly findRole = (call: Call): Role | undefined =>
    call.connection instanceof RealCall
      ? call.connection.chooseRole(call.firstBytes())
      : call.connection?.roleOf(false);

  receive(frame: Frame): void {
    const { bytes, view } = frame;
    const ip = outerIpOf(bytes, frame.at, frame.length);
    if (!ip || ip.protocol === PROTOCOL.tcp || ip.fragment?.offset) return;
    const source = sourceOf(frame, ip);
    const [address, port] = [view.getInt32(lowDestinationAt(ip)), readPort(bytes, ip, 'destination')];
    const key = `${ip.protocol} ${source.address} ${source.port} ${address} ${port}`;
    let connection = this.open.get(key);
    if (!connection && this.run.clock.now < this.lastsUntil) {
      const service = this.servicesAt(ip.protocol, address, ip.protocol === PROTOCOL.udp ? port : -1, frame.port).at(0);
      if (service?.plan.kind !== 'datagrams') return;
      const pass = this.passFor(service, source, address, frame.port);
      this.run.frames.readTuple(pass, service.plan.firstStep, this.tuple);
      connection = this.follow(key, pass, service.plan);
      connection.answerTo({ address: source.address, port: this.tuple.clientPort }, source);
      this.run.enter(pass, service.plan.index, connection);
      connection.open();
    }
    connection?.hearPeer(ip.end - payloadStart(bytes, ip));
  }

  private follow(key: string, pass: Pass, plan: DatagramPlan): PeerDatagrams {
    const forget = (): void => {
      if (this.open.get(key) === connection) this.open.delete(key);
    };
    const connection = new PeerDatagrams(pass, plan, this.run, this.ownSide, forget);
    this.open.set(key, connection);
    return connection;
  }

  private listServices(): void {
    const { tuple, run } = this;
    for (const [template, templatePlan] of run.profile.plans.entries()) {
      const pass = { drawn: this.drawFor(template, { address: 0, port: 0 }, 0, 0), count: 0 };
      for (const plan of templatePlan?.conversations ?? []) {
        if (!templatePlan || (plan.kind === 'tcp' ? plan : plan.dialogue).opener !== CLIENT) continue;
        run.frames.readTuple(pass, plan.firstStep, tuple);
        const key = `${tuple.protocol} ${tuple.serverPort}`;
        const service = { template, templatePlan, plan };
        if (!this.services.get(key)?.push(service)) this.services.set(key, [service]);
      }
    }
  }

  private servicesAt(protocol: number, address: number, servicePort: number, port: number): Service[] {
    const { prepared } = this.run.profile;
    return (this.services.get(`${protocol} ${servicePort}`) ?? []).filter(({ template }) =>
      holds(rangesOf(prepared.templates[template].spec, 'server', prepared, port >> 1), address),
    );
  }

  private passFor({ template, templatePlan }: Service, client: Source, server: number, port: number): Pass {
    const { run } = this;
    this.calls++;
    const drawn = this.drawFor(template, client, server, port);
    return run.starts.admit(drawn.thread, (slot) => new Pass(run, templatePlan, drawn, 0, slot, true));
  }

  /** A real client's flow is in no engine, and has the caller's port for all its own. */
  private drawFor(template: number, client: Source, server: number, port: number): DrawnFlow {
    const { timetable, threads } = this.run.profile.prepared.simulation;
    return {
      template,
      engineSlot: NO_SLOT,
      thread: threads.at(port >> 1) ?? threads[0],
      number: this.calls,
      client: client.address,
      server,
      ports: new Uint16Array(timetable.templates[template].ports.count).fill(client.port),
      turn: Math.max(0, this.calls - 1),
      stretch: 1,
    };
  }
}

function lowAddressOf({ addresses, addressLength }: FiveTuple, at: number): number {
  return read32(addresses, at + addressLength - 4) | 0;
}
