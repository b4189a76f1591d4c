import { read16 } from '../../wire/bytes.js';
import { outerVlan } from '../../wire/ethernet.js';
import { destinationAt, sourceAt } from '../../wire/ip.js';
import { PROTOCOL } from '../../wire/ip-layout.js';
import { portAt } from '../../wire/transport.js';
import type { SealedPacket } from '../template/template.js';

/** In place of a port: the flow's own, of `portIndex`. */
export const FLOW_PORT = -2;

/** The ends of a TCP or UDP packet whose addresses are just its flow's two IPv4 addresses. They need no frame. */
export interface PlainEnds {
  readonly protocol: number;
  readonly clientPort: number;
  readonly serverPort: number;
  readonly portIndex: number;
  /** The template's own, or -1. */
  readonly vlan: number;
}

/** Null for any other packet. */
export function plainEndsOf(packet: SealedPacket): PlainEnds | null {
  const { ip, frame, fromClient, portIndex } = packet;
  const [from, to] = fromClient ? [packet.clientAt, packet.serverAt] : [packet.serverAt, packet.clientAt];
  if (packet.editor || ip.version !== 4 || from !== sourceAt(ip) || to !== destinationAt(ip)) return null;
  if (ip.protocol !== PROTOCOL.tcp && ip.protocol !== PROTOCOL.udp) return null;
  if (ip.fragment || portAt(frame, ip, 'source') < 0) return null;
  const portOf = (isSource: boolean): number => {
    const at = portAt(frame, ip, isSource ? 'source' : 'destination');
    return at === packet.portAt || at === packet.secondPortAt ? FLOW_PORT : read16(frame, at);
  };
  const [clientPort, serverPort] = [portOf(fromClient), portOf(!fromClient)];
  return { protocol: ip.protocol, clientPort, serverPort, portIndex, vlan: outerVlan(frame) };
}
