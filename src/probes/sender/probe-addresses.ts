import type { PreparedProfile } from '../../stateful/frames/prepared-profile.js';
import { pairOffset, requireAddress } from '../../stateful/pools/threads.js';
import { findGroup } from '../../stateful/profile/client-groups.js';
import { sharesOf } from '../../stateful/profile/profile.js';
import { destinationMacOf, sourceMacOf } from '../../traffic/ports.js';

/** Where one port's probes go, before anything is learnt. */
export interface ProbeAddresses {
  readonly client: number;
  readonly server: number;
  readonly sourceMac: number;
  readonly destinationMac: number;
  readonly vlan: number | undefined;
}

/** By port. A profile without default pools has those of its first template stand in. */
export function probeAddresses({ simulation: { profile, layout }, link }: PreparedProfile): ProbeAddresses[] {
  const firstAddress = (side: 'client' | 'server', pair: number): number => {
    const [{ pool }] = sharesOf(profile.defaultPools?.[side] ?? profile.templates[0][`${side}Pool`]);
    return requireAddress(pool.ranges[0].first + pairOffset(pool, layout, pair), pool, pool.location);
  };
  return Array.from({ length: 2 * layout.pairs }, (_, port) => {
    const client = firstAddress('client', port >> 1);
    const group = link.clientGroups && findGroup(link.clientGroups, client);
    const side = group?.sides[port & 1];
    const device = group ? (client - group.first) % group.count : 0;
    return {
      client,
      server: firstAddress('server', port >> 1),
      sourceMac: side?.source === undefined ? sourceMacOf(port, link.portLinks) : side.source + device,
      destinationMac:
        side?.destination === undefined ? destinationMacOf(port, link.portLinks) : side.destination + device,
      vlan: side?.vlan ?? link.vlan?.ids[0] ?? link.portLinks.at(port)?.vlan,
    };
  });
}
