import { sumOf } from '../../base/numbers.js';
import { STEP } from '../steps.js';
import type { OriginRates, PortPair, Rates, Traffic } from '../traffic.js';
import type { Selection } from './selection.js';

/** The sides that send in a conversation or flow, as bits. */
const CLIENT = 1;
const SERVER = 2;

/** The parts of the source's amounts that are kept. */
export class Shares {
  /** By the bits of some sides: the part of the flows that keep any of them. */
  private readonly bySides: readonly number[];

  constructor(
    private readonly source: Traffic,
    private readonly selection: Selection,
    private readonly routes: readonly PortPair[],
  ) {
    const keptSides = routes.map(
      ({ client, server }) =>
        (selection.keeps(client, true) ? CLIENT : 0) | (selection.keeps(server, false) ? SERVER : 0),
    );
    this.bySides = [0, CLIENT, SERVER, CLIENT | SERVER].map(
      (sides) => keptSides.filter((kept) => kept & sides).length / Math.max(1, routes.length),
    );
  }

  ofStep(step: number): number {
    return this.bySides[this.sideOf(step)];
  }

  /** By origin. */
  ofConversations(): number[] {
    return this.sidesOfConversations().map(
      (all) => sumOf(all, (sides) => this.bySides[sides ?? 0]) / Math.max(1, all.length),
    );
  }

  rates(): { origins: OriginRates[]; ports: Rates[] } {
    const { source, selection, routes } = this;
    // By origin: the packets and bytes of one pass, in all and for each side.
    const passes = source.origins.map(() => ({ packets: [0, 0, 0], bytes: [0, 0, 0] }));
    source.forEachTypicalPacket(({ step, wireLength, perFlow = 1 }) => {
      const { packets, bytes } = passes[source.steps.origin[step]];
      for (const at of [0, this.sideOf(step)])
        [packets[at], bytes[at]] = [packets[at] + perFlow, bytes[at] + perFlow * wireLength];
    });
    const ports = Array.from({ length: source.ports }, () => ({ packetsPerSecond: 0, bitsPerSecond: 0 }));
    const origins = source.expectedRates().origins.map((rates, index) => {
      const { packets, bytes } = passes[index];
      const sides = [CLIENT, SERVER].filter((side) => packets[side] > 0);
      const flowsPerSecond = rates.flowsPerSecond * this.bySides[sumOf(sides, Number)];
      const kept = { flowsPerSecond, packetsPerSecond: 0, bitsPerSecond: 0 };
      for (const side of sides) {
        for (const route of routes) {
          const port = side === CLIENT ? route.client : route.server;
          for (const sum of selection.keeps(port, side === CLIENT) ? [kept, ports[port]] : []) {
            sum.packetsPerSecond += (rates.packetsPerSecond * packets[side]) / packets[0] / routes.length;
            sum.bitsPerSecond += (rates.bitsPerSecond * bytes[side]) / bytes[0] / routes.length;
          }
        }
      }
      return kept;
    });
    return { origins, ports };
  }

  private sideOf(step: number): number {
    return this.source.steps.flags[step] & STEP.fromClient ? CLIENT : SERVER;
  }

  private sidesOfConversations(): number[][] {
    const { origins, steps } = this.source;
    const sides = origins.map((): number[] => []);
    for (let step = 0; step < steps.count; step++)
      sides[steps.origin[step]][steps.conversation[step]] |= this.sideOf(step);
    return sides;
  }
}
