import { FIRST_PORT } from '../pools/client-ports.js';
import { type PoolSpec, sharesOf } from '../profile/profile.js';
import { FrameBuilder } from './frame-builder.js';
import type { PreparedProfile } from './prepared-profile.js';

function firstAddressOf(pool: PoolSpec): number {
  return sharesOf(pool)[0].pool.ranges[0].first | 0;
}

/** Visits each packet as it is in the flow of its pools' first addresses, for predictions. */
export function forEachTypicalPacket(
  prepared: PreparedProfile,
  visit: (packet: number, wireLength: number, builder: FrameBuilder) => void,
): void {
  const builder = new FrameBuilder(prepared);
  const { timetable, threads } = prepared.simulation;
  for (const { spec, firstPacket, endPacket } of timetable.templates) {
    const [client, server] = [firstAddressOf(spec.clientPool), firstAddressOf(spec.serverPool)];
    for (let packet = firstPacket; packet < endPacket; packet++) {
      builder.select(packet, client, server, FIRST_PORT, threads[0]);
      visit(packet, builder.measure(), builder);
    }
  }
}
