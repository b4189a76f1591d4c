// Tells which client has made a call that a device has translated. It goes by what the packet bears, as on a real cable.
import type { Host } from './host.js';
import { NO_ID, type Packet } from './packet.js';
import { type HostTable, serviceKey } from './site.js';

/** A datagram's IP id leads to its client even if so many before it were lost. */
const MOST_LOST_DATAGRAMS: number = 1024;
const ID_MASK: number = 0xffff;
const PORTS: number = 0x1_0000;

/** What a client's first packets bear. */
export interface Marks {
  /** It is undefined for UDP. */
  readonly iss: number | undefined;
  readonly firstId: number;
}

interface Caller extends Marks {
  readonly host: Host;
  readonly service: number;
}

/** The clients whose calls no server has heard yet. */
export class Callers {
  /** In the order of their calls. */
  private readonly all: Map<Host, Caller> = new Map();
  private readonly byIss: Map<number, Caller[]> = new Map();
  private readonly byId: Map<number, Caller[]> = new Map();

  constructor(private readonly table: HostTable<Host>) {}

  add(host: Host, { iss, firstId }: Marks): void {
    const caller = { host, iss, firstId, service: this.table.serviceOf(host.number) };
    this.all.set(host, caller);
    if (iss !== undefined) addTo(this.byIss, iss, caller);
    addTo(this.byId, firstId, caller);
  }

  remove(host: Host): void {
    const caller = this.all.get(host);
    if (!caller) return;
    this.all.delete(host);
    if (caller.iss !== undefined) removeFrom(this.byIss, caller.iss, caller);
    removeFrom(this.byId, caller.firstId, caller);
  }

  /** A NAT keeps a SYN's sequence number, and one that changes it keeps the IP id. */
  ofSyn(packet: Packet, seq: number): Host | undefined {
    const service = serviceOf(packet);
    const bySeq = this.byIss.get(seq);
    if (bySeq) return (bySeq.find((caller) => caller.service === service) ?? bySeq[0]).host;
    return this.byId.get(packet.id())?.find((caller) => caller.service === service && caller.iss !== undefined)?.host;
  }

  /** Each datagram of a client has the next IP id. */
  ofDatagram(packet: Packet, sentBy: (client: Host) => number): Host | undefined {
    const service = serviceOf(packet);
    const id = packet.id();
    for (let lost = 0; id !== NO_ID && lost <= MOST_LOST_DATAGRAMS; lost++) {
      for (const caller of this.byId.get((id - lost) & ID_MASK) ?? [])
        if (caller.service === service && caller.iss === undefined && lost < sentBy(caller.host)) return caller.host;
    }
    return undefined;
  }

  /**
   * A proxy keeps no mark. Its call is the oldest to the same server that begins with these bytes, or else the oldest.
   * One that chooses the server itself, as a load balancer does, keeps at least the port.
   */
  ofProxy(packet: Packet, isTcp: boolean, firstBytes?: Uint8Array): Host | undefined {
    const service = serviceOf(packet);
    return (
      this.oldest((called) => called === service, isTcp, firstBytes) ??
      this.oldest((called) => (called - service) % PORTS === 0, isTcp, firstBytes)
    );
  }

  private oldest(fits: (service: number) => boolean, isTcp: boolean, firstBytes?: Uint8Array): Host | undefined {
    let oldest: Host | undefined;
    for (const { host, iss, service } of this.all.values()) {
      if (!fits(service) || isTcp !== (iss !== undefined)) continue;
      if (!firstBytes?.length || host.beginsWith(firstBytes)) return host;
      oldest ??= host;
    }
    return oldest;
  }
}

function serviceOf(packet: Packet): number {
  return serviceKey(packet.destination(), packet.ports() & 0xffff);
}

function addTo(index: Map<number, Caller[]>, key: number, caller: Caller): void {
  if (!index.get(key)?.push(caller)) index.set(key, [caller]);
}

function removeFrom(index: Map<number, Caller[]>, key: number, caller: Caller): void {
  const others = index.get(key)?.filter((other) => other !== caller) ?? [];
  if (others.length > 0) index.set(key, others);
  else index.delete(key);
}
