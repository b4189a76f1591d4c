import { pinned } from '../../base/columns.js';
import { largeArray } from '../../base/huge-pages.js';
import { type PortNeed, portNeedOf } from '../pools/port-need.js';
import type { TemplateSpec } from '../profile/profile.js';
import type { HostCounts, PacketRange, Template } from '../template/template.js';
import { CHAINS } from './event-queue.js';

/** In `Timetable.chain`, for a template's last packet. */
export const LAST_PACKET = -1;

export interface TimedTemplate extends PacketRange {
  readonly spec: TemplateSpec;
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
  readonly chain: Int32Array;
  readonly templateOf: Int32Array;
  private readonly chains: Map<number, number> = new Map();

  /** `gaps` are by packet, and `stretch` is the factor of `--active-flows` on each. */
  constructor(
    templates: readonly Template[],
    gaps: Float64Array,
    multiplier: number,
    readonly stretch: number,
  ) {
    const packetCount = templates.at(-1)?.endPacket ?? 0;
    this.gap = pinned(stretch === 1 ? gaps : gaps.map((gap) => gap * stretch));
    this.chain = largeArray(Int32Array, packetCount);
    this.templateOf = largeArray(Int32Array, packetCount);
    this.templates = templates.map(({ spec, firstPacket, endPacket, portProtocols, hosts }, index) => {
      const { chain, gap } = this;
      for (let packet = firstPacket; packet < endPacket; packet++) {
        const isSameGap = packet > firstPacket && gap[packet] === gap[packet - 1];
        chain[packet] = isSameGap ? chain[packet - 1] : this.chainFor(gap[packet]);
        this.templateOf[packet] = index;
      }
      this.chain[endPacket - 1] = LAST_PACKET;
      const ports = portNeedOf(spec, portProtocols);
      return { spec, firstPacket, endPacket, ports, hosts, kiloRate: (spec.cps / 1000) * multiplier };
    });
    this.templateCount = templates.length;
    this.firstPacket = pinned(Int32Array.from(this.templates, (template) => template.firstPacket));
  }

  /** Equal gaps share a chain of the event queue. When the chains run out, all further gaps share the last. */
  chainFor(gap: number): number {
    const known = this.chains.get(gap);
    if (known !== undefined) return known;
    const chain = Math.min(this.chains.size, CHAINS - 1);
    if (chain < CHAINS - 1) this.chains.set(gap, chain);
    return chain;
  }
}
