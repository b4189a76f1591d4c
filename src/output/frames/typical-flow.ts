import { FIRST_PORT } from '../../pools/client-ports.js';
import { type PoolSpec, sharesOf } from '../../profile/profile.js';
import { FrameBuilder } from './frame-builder.js';
import { type Traffic, templateIndexOf } from './traffic.js';

function firstAddressOf(pool: PoolSpec): number {
  return sharesOf(pool)[0].pool.ranges[0].first | 0;
}

/** Visits each packet as it is in the flow of its pools' first addresses, for predictions. */
export function forEachTypicalPacket(
  traffic: Traffic,
  visit: (packet: number, wireLength: number, builder: FrameBuilder) => void,
): void {
  const builder = new FrameBuilder(traffic);
  for (let packet = 0; packet < traffic.packets.length; packet++) {
    const { clientPool, serverPool } = traffic.templates[templateIndexOf(traffic, packet)].spec;
    builder.select(
      packet,
      firstAddressOf(clientPool),
      firstAddressOf(serverPool),
      FIRST_PORT,
      traffic.simulation.threads[0],
    );
    visit(packet, builder.measure(), builder);
  }
}
