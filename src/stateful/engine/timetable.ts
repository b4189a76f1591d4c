import { sumOf } from '../../base/numbers.js';
import { type PortNeed, portNeedOf } from '../pools/port-need.js';
import type { TemplateSpec } from '../profile/profile.js';
import type { HostCounts, Template } from '../template/template.js';
import { LANES } from './event-queue.js';

/** In `Timetable.lane`, for a template's last packet. */
export const LAST_PACKET = -1;

export interface TimedTemplate {
  readonly spec: TemplateSpec;
  /** Its packets are those from here up to `endPacket`. */
  readonly firstPacket: number;
  readonly endPacket: number;
  readonly ports: PortNeed;
  readonly hosts: HostCounts;
  /** Flows a millisecond, for all threads: the `k` of the TRex manual. */
  readonly kiloRate: number;
}

/** All that the engine knows of the templates: their packets, laid end to end, and the gaps between them. */
export class Timetable {
  readonly templates: readonly TimedTemplate[];
  readonly templateCount: number;
  /** By template. */
  readonly firstPacket: Int32Array;
  /** By packet. */
  readonly gap: Float64Array;
  readonly lane: Int32Array;
  readonly templateOf: Int32Array;
  private readonly lanes: Map<number, number> = new Map();

  /** `stretch` is the factor of `--active-flows` on every gap. */
  constructor(templates: readonly Template[], multiplier: number, stretch: number) {
    const packetCount = sumOf(templates, (template) => template.packets.length);
    this.gap = new Float64Array(packetCount);
    this.lane = new Int32Array(packetCount);
    this.templateOf = new Int32Array(packetCount);
    let next = 0;
    this.templates = templates.map(({ spec, packets, portProtocols, hosts }, index) => {
      const firstPacket = next;
      for (const { gap } of packets) {
        this.gap[next] = gap * stretch;
        this.lane[next] = this.laneFor(this.gap[next]);
        this.templateOf[next++] = index;
      }
      this.lane[next - 1] = LAST_PACKET;
      const ports = portNeedOf(spec, portProtocols);
      return { spec, firstPacket, endPacket: next, ports, hosts, kiloRate: (spec.cps / 1000) * multiplier };
    });
    this.templateCount = templates.length;
    this.firstPacket = Int32Array.from(this.templates, (template) => template.firstPacket);
  }

  /** Equal gaps share a lane of the event queue. When the lanes run out, all further gaps share the last. */
  laneFor(gap: number): number {
    const lane = this.lanes.get(gap) ?? Math.min(this.lanes.size, LANES - 1);
    if (lane < LANES - 1) this.lanes.set(gap, lane);
    return lane;
  }
}
