// The endpoint of all hosts: it opens clients, hands each arrival to its host, and makes a server for each call.

import { hashOf } from '../base/key-table.js';
import { type Endpoint, Frame, type Network } from '../net/network.js';
import { FLAG, Segment } from '../tcp/segment.js';
import { OVERRUN } from '../traffic/envelope.js';
import { CLIENT_AT, FiveTuple, SERVER_AT } from '../traffic/five-tuple.js';
import type { Memory } from '../traffic/record-copy.js';
import { read16, viewOf } from '../wire/bytes.js';
import { ICMP } from '../wire/icmp.js';
import { PROTOCOL } from '../wire/ip-layout.js';
import { SMALLEST_MTU } from '../wire/ipv4.js';
import { SMALLEST_IPV6_MTU } from '../wire/ipv6.js';
import { TCP } from '../wire/tcp.js';
import { swappedPorts } from '../wire/transport.js';
import { UDP } from '../wire/udp.js';
import { Callers, type Marks } from './callers.js';
import { type Call, Connection, type Director, type HostOptions, LIFE } from './connection.js';
import type { Departure } from './departures.js';
import { type Host, IS } from './host.js';
import { STAGE } from './interpreter.js';
import { addressKey, Packet } from './packet.js';
import { type Role, Script } from './script.js';
import { Shelf } from './shelf.js';
import { Site } from './site.js';
import { TcpHost, type TcpSite } from './tcp-host.js';
import { isIntactDatagram, UdpHost } from './udp-host.js';

/** Initial sequence numbers follow a clock with this many steps a second (RFC 6528). */
const ISS_CLOCK: number = 250_000;
/** The first IP ids of a thread's flows lie this far apart. It is odd, so 65,536 flows in a row all differ. */
const ID_STRIDE: number = 40_503;
const UNREACHABLE = { type: 3, tooBigCode: 4, mtu: 6 } as const;
const UNREACHABLE_V6 = { type: 1, tooBigType: 2, mtu: 6 } as const;
/** It stands in for the MTU that an old router leaves out. */
const USUAL_LEAST_MTU: number = 576;
const REFUSAL: Script = new Script([{ name: 'refuse' }]);

export class Hosts extends Site<Host> implements TcpSite, Endpoint {
  readonly takesRecipes: boolean = true;
  readonly incoming: Segment = new Segment();
  readonly shelf: Shelf = new Shelf();
  /** The connections that have begun and are not released. */
  openCount: number = 0;
  private readonly packet: Packet = new Packet();
  /** A recipe is built here if its bytes are needed after all. */
  private readonly built: Frame;
  private readonly tuple: FiveTuple = new FiveTuple();
  private readonly addresses: DataView = viewOf(this.tuple.addresses);
  private readonly call: HeardCall = new HeardCall(this.packet);
  /** It is made when the first translated call comes, so that other runs pay nothing for it. */
  private callers: Callers | undefined = undefined;
  private hasUdp: boolean;
  private readonly mayBeProxied: boolean;

  constructor(
    network: Network,
    private readonly director: Director,
    options: HostOptions,
    private readonly onRelease: () => void,
  ) {
    super(network, options);
    this.built = new Frame(new Uint8Array(options.longestFrame + OVERRUN));
    this.hasUdp = options.only === 'server';
    this.mayBeProxied = network.isReal && options.only === undefined;
  }

  /** Starts a client at the clock's time. */
  open(connection: Connection): void {
    const { tuple, addresses } = this;
    const role = connection.roleOf(true);
    connection.readTuple(tuple);
    this.now = connection.startedAt = this.clock.now;
    this.hasUdp ||= !role.tcp;
    this.openCount++;
    const server = addressKey(addresses, SERVER_AT, tuple.addressLength);
    const own = addressKey(addresses, CLIENT_AT, tuple.addressLength);
    const client = this.addHost(connection, role, server, own, (tuple.serverPort << 16) | tuple.clientPort, undefined);
    connection.firstHost = client;
    this.callers?.add(client, this.marksOf(client));
    client.start();
  }

  /** A recipe is one of our own segments. It finds its host by the same addresses and ports as its frame would. */
  readonly receive = (frame: Frame): void => {
    const segment = frame.recipe as Departure | undefined;
    if (segment === undefined) {
      this.read(frame);
      return;
    }
    const { heading, source, destination, ports } = segment.sender;
    const peer = heading.sourceKey ^ source;
    const host = this.openHost(peer, heading.destinationKey ^ destination, ports, PROTOCOL.tcp, frame.port);
    if (host === undefined || host.stage === STAGE.unchosen || isCall(segment.flags)) {
      this.read(this.build(segment, frame));
    } else {
      this.now = this.clock.now + host.role.delay;
      (host as TcpHost).hear(segment);
    }
  };

  chooseRole(server: Host, packet: Packet, firstBytes: Uint8Array): Role | undefined {
    if (server.connection instanceof Unjoined) {
      const client = this.allCallers().ofProxy(packet, true, firstBytes);
      if (!client) return undefined;
      server.connection = client.connection;
      this.openCount--;
      this.join(client, server);
    }
    return this.findRole(server.connection, firstBytes);
  }

  release(host: Host): void {
    const { connection, peer } = host;
    if (connection.life === LIFE.released) return;
    connection.life = LIFE.released;
    connection.firstHost = undefined;
    this.removeHost(host);
    if (peer) this.removeHost(peer);
    this.openCount--;
    connection.ended();
    this.onRelease();
  }

  /** Ends a connection without another packet. One whose hosts had all ended by now keeps its outcome. */
  cutOff(host: Host): void {
    const { connection, peer } = host;
    const isHeard = peer ? peer.is(IS.ended) : connection.life === LIFE.over || this.options.only !== undefined;
    const hadEnded = host.is(IS.ended) && isHeard && (connection.finishedAt ?? 0) <= this.clock.now;
    if (!hadEnded) {
      connection.failure ??= 'cut_off';
      connection.finishedAt = this.clock.now;
    }
    this.release(host);
  }

  private build(segment: Departure, { port, captured }: Frame): Frame {
    const { built } = this;
    segment.build(built.bytes, built.view, 0);
    built.port = port;
    built.captured = captured;
    return built;
  }

  private read(frame: Frame): void {
    const { packet } = this;
    if (this.headers.hasTunnels && packet.read(frame, true) && packet.outside && this.take(packet)) return;
    if (packet.read(frame, false)) this.take(packet);
  }

  /** Says whether the packet was for a host. */
  private take(packet: Packet): boolean {
    const { protocol } = packet;
    if (protocol === PROTOCOL.tcp) return this.takeSegment(packet);
    if (protocol === PROTOCOL.udp) return this.hasUdp && this.takeDatagram(packet);
    return (protocol === PROTOCOL.icmp || protocol === PROTOCOL.icmpv6) && this.takeError(packet);
  }

  private takeSegment(packet: Packet): boolean {
    const { incoming } = this;
    const host = this.hostOf(packet) as TcpHost | undefined;
    const isSyn = isCall(packet.bytes[packet.transportAt + TCP.flags]);
    if ((!host && !isSyn) || !incoming.read(packet.view, packet.transportAt, packet.end)) return false;
    incoming.ecn = packet.ecn();
    if (isSyn && (!host || host.tcb.irs !== incoming.seq)) {
      if (!this.trustsArrivals && !packet.isIntact()) return false;
      // A tuple that is still in use gets a challenge from its old server.
      if ((!host || host.is(IS.ended)) && this.answer(packet, this.callerOfSyn(packet), undefined)) return true;
    }
    if (!host) return false;
    this.now = this.clock.now + host.role.delay;
    host.receive(packet);
    return true;
  }

  private takeDatagram(packet: Packet): boolean {
    if (!this.trustsArrivals && !isIntactDatagram(packet)) return false;
    let host = this.hostOf(packet) as UdpHost | undefined;
    if (host) this.now = this.clock.now + host.role.delay;
    if (!host || (!host.isClient && host.hasEnded())) {
      const bytes = packet.bytes.subarray(packet.transportAt + UDP.headerLength, packet.end);
      const caller = this.callerOfDatagram(packet, host);
      if (caller || !host) host = this.answer(packet, caller, bytes) as UdpHost | undefined;
      else host.restart(this.findRole(host.connection, bytes) ?? { ...host.role, script: REFUSAL });
    }
    host?.receive(packet);
    return host !== undefined;
  }

  private takeError(packet: Packet): boolean {
    const { bytes, transportAt } = packet;
    const type = bytes[transportAt + ICMP.type];
    const isV6 = packet.protocol === PROTOCOL.icmpv6;
    const isTooBig = isV6
      ? type === UNREACHABLE_V6.tooBigType
      : type === UNREACHABLE.type && bytes[transportAt + ICMP.code] === UNREACHABLE.tooBigCode;
    if (!isTooBig && type !== (isV6 ? UNREACHABLE_V6 : UNREACHABLE).type) return false;
    const mtu = Math.max(SMALLEST_MTU, read16(bytes, transportAt + UNREACHABLE.mtu) || USUAL_LEAST_MTU);
    // No IPv6 link is so narrow, so such a message is discarded (RFC 8201, 4).
    if (isV6 && isTooBig && mtu < SMALLEST_IPV6_MTU) return false;
    if (!packet.isIntact() || !packet.readQuote(this.headers.hasTunnels) || packet.protocol !== PROTOCOL.tcp)
      return false;
    const host = this.openHost(
      packet.destination(),
      packet.source(),
      swappedPorts(packet.ports()),
      PROTOCOL.tcp,
      packet.port,
    );
    if (!host) return false;
    this.now = this.clock.now + host.role.delay;
    (host as TcpHost).receiveError(packet.view.getInt32(packet.transportAt + TCP.sequence), isTooBig ? mtu : undefined);
    return true;
  }

  private hostOf(packet: Packet): Host | undefined {
    return this.openHost(packet.source(), packet.destination(), packet.ports(), packet.protocol, packet.port);
  }

  private openHost(peer: number, own: number, ports: number, protocol: number, port: number): Host | undefined {
    const host = this.table.hostFor(peer, own, ports, this.placeOf(protocol, port));
    return host !== undefined && host.connection.life === LIFE.open ? host : undefined;
  }

  private placeOf(protocol: number, port: number): number {
    return this.options.anyPort ? protocol : (port << 8) | protocol;
  }

  /** Returns the client that has the very addresses and ports of a call, unless a server has heard it already. */
  private untranslatedCaller(packet: Packet): Host | undefined {
    const { protocol, port } = packet;
    const host = this.openHost(packet.destination(), packet.source(), swappedPorts(packet.ports()), protocol, port ^ 1);
    return host?.isClient && !host.peer ? host : undefined;
  }

  private callerOfSyn(packet: Packet): Host | undefined {
    const { seq } = this.incoming;
    const direct = this.untranslatedCaller(packet) as TcpHost | undefined;
    if (direct?.tcb.iss === seq || this.options.only) return direct;
    // IPv6 has no id, so a firewall that changes sequence numbers leaves only the tuple.
    return this.allCallers().ofSyn(packet, seq) ?? (packet.addressLength === 4 ? undefined : direct);
  }

  private callerOfDatagram(packet: Packet, endedServer: Host | undefined): Host | undefined {
    const direct = this.untranslatedCaller(packet);
    if (this.options.only || (direct && !this.callers)) return direct;
    // More datagrams from a client that has not moved on start its server anew.
    const client = endedServer?.peer;
    if (client && ((packet.id() - this.marksOf(client).firstId) & 0xffff) < (client as UdpHost).sent) return undefined;
    return this.allCallers().ofDatagram(packet, (caller) => (caller as UdpHost).sent) ?? direct;
  }

  private allCallers(): Callers {
    if (this.callers) return this.callers;
    const callers = new Callers(this.table);
    const clients = this.table.hosts.filter((host): host is Host => host?.isClient === true && !host.peer);
    clients.sort((one, other) => one.connection.startedAt - other.connection.startedAt);
    for (const client of clients) callers.add(client, this.marksOf(client));
    this.callers = callers;
    return callers;
  }

  /** Makes the server for a call, if it is one of ours. `firstBytes` are a datagram's. */
  private answer(packet: Packet, known: Host | undefined, firstBytes: Uint8Array | undefined): Host | undefined {
    if (this.options.only === 'client') return undefined;
    const isTcp = firstBytes === undefined;
    const client = known ?? (this.mayBeProxied ? this.allCallers().ofProxy(packet, isTcp, firstBytes) : undefined);
    if (client && (client.connection.life !== LIFE.open || !this.isRightPort(client.connection, packet)))
      return undefined;
    const connection = client?.connection ?? this.adopt(firstBytes);
    if (!connection) return undefined;
    const found = this.findRole(connection, firstBytes) ?? { ...connection.roleOf(false), script: REFUSAL };
    const isGuess = isTcp && client !== known;
    const role = isGuess ? { ...found, awaitsBytes: true } : found;
    const owner = isGuess ? new Unjoined(connection) : connection;
    this.now = this.clock.now + role.delay;
    const server = this.addHost(owner, role, packet.source(), packet.destination(), packet.ports(), packet);
    if (client !== known) server.marks |= IS.proxied;
    if (client && !isGuess) {
      this.join(client, server);
    } else {
      owner.startedAt = this.clock.now;
      owner.firstHost = server;
      this.openCount++;
    }
    server.start();
    return server;
  }

  private isRightPort(connection: Connection, packet: Packet): boolean {
    return this.options.anyPort === true || packet.port === (connection.portOf(true) ^ 1);
  }

  private adopt(firstBytes: Uint8Array | undefined): Connection | undefined {
    const { only, lastsUntil = Number.POSITIVE_INFINITY } = this.options;
    if (only !== 'server' || this.clock.now >= lastsUntil) return undefined;
    return this.director.adopt?.(this.call.about(undefined, firstBytes));
  }

  private findRole(connection: Connection, firstBytes: Uint8Array | undefined): Role | undefined {
    const { director } = this;
    return director.findRole ? director.findRole(this.call.about(connection, firstBytes)) : connection.roleOf(false);
  }

  private join(client: Host, server: Host): void {
    client.peer = server;
    server.peer = client;
    client.marks |= server.marks & IS.proxied;
    this.callers?.remove(client);
  }

  /** `peer`, `own` and `ports` are as its arrivals bear them. A server is given the call that it has `heard`. */
  private addHost(connection: Connection, role: Role, peer: number, own: number, ports: number, heard?: Packet): Host {
    const { table, headers } = this;
    const isClient = heard === undefined;
    const protocol = role.tcp ? PROTOCOL.tcp : PROTOCOL.udp;
    const port = heard ? heard.port : connection.portOf(false) ^ 1;
    const number = table.add(peer, own, ports, this.placeOf(protocol, port));
    const length = connection.writeHeaders(isClient, headers.draft);
    const sharesLink = !this.options.keepsMacs && (!this.options.anyPort || port === connection.portOf(false));
    const sender = headers.take(length, protocol, swappedPorts(ports), connection.portOf(isClient), heard, sharesLink);
    table.values[number] = this.firstIdOf(connection, isClient);
    table.freeAt[number] = 0;
    const iss = (hashOf(peer, own, ports, (this.options.seed | 0) + port) + ((this.now * ISS_CLOCK) | 0)) | 0;
    const host = role.tcp
      ? new TcpHost(this, number, connection, role, isClient, sender, iss)
      : new UdpHost(this, number, connection, role, isClient, sender);
    table.hosts[number] = host;
    return host;
  }

  private removeHost(host: Host): void {
    const { table } = this;
    this.callers?.remove(host);
    table.hosts[host.number] = undefined;
    table.stamps[host.number] = 0;
    table.remove(host.number);
  }

  private firstIdOf(connection: Connection, isClient: boolean): number {
    const { flow, thread } = connection;
    return (
      (Math.imul(flow, ID_STRIDE) + hashOf(this.options.seed | 0, thread, connection.stepOf(isClient), 0)) & 0xffff
    );
  }

  private marksOf(client: Host): Marks {
    const iss = client instanceof TcpHost ? client.tcb.iss : undefined;
    return { iss, firstId: this.firstIdOf(client.connection, true) };
  }
}

function isCall(tcpFlags: number): boolean {
  return (tcpFlags & (FLAG.syn | FLAG.ack | FLAG.reset)) === FLAG.syn;
}

class HeardCall implements Call {
  readonly tuple: FiveTuple = new FiveTuple();
  port: number = 0;
  connection: Connection | undefined = undefined;
  private bytes: Uint8Array | undefined = undefined;

  constructor(private readonly packet: Packet) {}

  about(connection: Connection | undefined, firstBytes: Uint8Array | undefined): Call {
    this.packet.readTuple(this.tuple);
    this.port = this.packet.port;
    this.connection = connection;
    this.bytes = firstBytes;
    return this;
  }

  firstBytes(): Uint8Array | undefined {
    return this.bytes;
  }
}

/** A proxy's call, until its first bytes tell whose it is. Meanwhile its rows count for the likeliest connection. */
export class Unjoined extends Connection {
  readonly flow: number;
  readonly slot: number;
  readonly thread: number;

  constructor(readonly likeliest: Connection) {
    super();
    ({ flow: this.flow, slot: this.slot, thread: this.thread } = likeliest);
  }

  roleOf(isClient: boolean): Role {
    return this.likeliest.roleOf(isClient);
  }

  stepOf(isClient: boolean): number {
    return this.likeliest.stepOf(isClient);
  }

  portOf(isClient: boolean): number {
    return this.likeliest.portOf(isClient);
  }

  readTuple(tuple: FiveTuple): void {
    this.likeliest.readTuple(tuple);
  }

  writeHeaders(isClient: boolean, to: Memory): number {
    return this.likeliest.writeHeaders(isClient, to);
  }

  ended(): void {}
}
