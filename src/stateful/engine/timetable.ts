import { pinned } from '../../base/columns.js';
import { largeArray } from '../../base/huge-pages.js';
import { KeyTable, NO_ENTRY } from '../../base/key-table.js';
import { type PortNeed, portNeedOf } from '../pools/port-need.js';
import type { TemplateSpec } from '../profile/profile.js';
import type { HostCounts, PacketRange, Template } from '../template/template.js';
import { CHAINS } from './event-queue.js';

/** In `Timetable.chain`, for a template's last packet. */
export const LAST_PACKET = -1;
const FIRST_CHAINS = 64;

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
  /** An entry is a chain, and its key is the two words of its gap. A Map would box each gap to look it up. */
  private readonly chains: KeyTable = new KeyTable(
    'the table of gaps',
    'give the templates fewer different gaps',
    FIRST_CHAINS,
  );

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
    this.fillChains(packetCount);
    // Plain sessions share their list of protocols only where they share their settings too.
    const needs = new Map<readonly number[], PortNeed>();
    this.templates = templates.map(({ spec, firstPacket, endPacket, portProtocols, hosts }, index) => {
      this.templateOf.fill(index, firstPacket, endPacket);
      this.chain[endPacket - 1] = LAST_PACKET;
      const ports = needs.get(portProtocols) ?? portNeedOf(spec, portProtocols);
      if (spec.session) needs.set(portProtocols, ports);
      return { spec, firstPacket, endPacket, ports, hosts, kiloRate: (spec.cps / 1000) * multiplier };
    });
    this.templateCount = templates.length;
    this.firstPacket = pinned(new Int32Array(templates.map((template) => template.firstPacket)));
  }

  /** Equal gaps share a chain of the event queue. When the chains run out, all further gaps share the last. */
  chainFor(gap: number): number {
    const words = new Int32Array(Float64Array.of(gap).buffer);
    return this.chainOfWords(words[0], words[1]);
  }

  private fillChains(packets: number): void {
    const { chain, gap } = this;
    const words = new Int32Array(gap.buffer, gap.byteOffset, 2 * packets);
    for (let packet = 0; packet < packets; packet++)
      chain[packet] = this.chainOfWords(words[2 * packet], words[2 * packet + 1]);
  }

  private chainOfWords(one: number, other: number): number {
    const { chains } = this;
    const known = chains.find(one, other, 0, 0);
    if (known !== NO_ENTRY) return known;
    return chains.count < CHAINS - 1 ? chains.add(one, other, 0, 0) : CHAINS - 1;
  }
}
