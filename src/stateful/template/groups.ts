// Packets that go to a multicast or broadcast address.
import { read32 } from '../../wire/bytes.js';
import { hasBroadcastMac } from '../../wire/group-mac.js';
import { destinationAt, hasGroupDestination, sourceAt } from '../../wire/ip.js';
import { PROTOCOL } from '../../wire/ip-layout.js';
import type { TemplatePacket } from './template.js';

const FEWEST_HOST_BITS = 2;
/** With this many, an address passes for a subnet's broadcast even when the sender is elsewhere. */
const USUAL_HOST_BITS = 8;

/** Marks the packets whose destination is kept. */
export function keepGroupAddresses(packets: readonly TemplatePacket[]): void {
  for (const packet of packets) {
    packet.keepsDestination = hasGroupDestination(packet.frame, packet.ip);
    const quoted = packet.quote?.packet;
    if (quoted) quoted.keepsDestination = hasGroupDestination(quoted.frame, quoted.ip);
  }
}

/** Marks subnets' broadcasts too, and has all such packets sent to their group's MAC address. */
export function addressGroups(packets: readonly TemplatePacket[]): void {
  keepGroupAddresses(packets);
  const broadcasts = packets.filter(looksLikeSubnetBroadcast);
  if (broadcasts.length > 0) {
    const senders = new Set(packets.map(({ frame, ip }) => (ip.version === 4 ? read32(frame, sourceAt(ip)) : -1)));
    for (const packet of broadcasts)
      packet.keepsDestination ||= !senders.has(read32(packet.frame, destinationAt(packet.ip)));
  }
  for (const packet of packets)
    packet.hasGroupMac =
      !packet.keepsMacs && (packet.outer ? hasGroupDestination(packet.frame, packet.outer) : packet.keepsDestination);
}

/** The MAC alone does not tell: Scapy and some DHCP servers send to single hosts with the broadcast MAC. */
function looksLikeSubnetBroadcast({ frame, ip, outer }: TemplatePacket): boolean {
  if (ip.version !== 4 || outer || ip.protocol === PROTOCOL.tcp || !hasBroadcastMac(frame)) return false;
  const destination = read32(frame, destinationAt(ip));
  const hostBits = 32 - Math.clz32(destination & ~(destination + 1));
  const isSendersSubnet = (read32(frame, sourceAt(ip)) ^ destination) >>> hostBits === 0;
  return hostBits >= USUAL_HOST_BITS || (hostBits >= FEWEST_HOST_BITS && isSendersSubnet);
}
