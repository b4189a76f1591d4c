import type { OriginRates, Rates } from '../../traffic/traffic.js';
import { ownPartOf } from '../engine/simulation.js';
import { type PreparedProfile, templateIndexOf } from './prepared-profile.js';
import { forEachTypicalPacket } from './typical-flow.js';

type Mutable<T> = { -readonly [Key in keyof T]: T[Key] };

/** What the profile asks for, of the threads that are run. Half of all clients are taken to be odd. */
export function expectedRates(prepared: PreparedProfile): { origins: OriginRates[]; ports: Rates[] } {
  const { forecast, threads, layout } = prepared.simulation;
  const templates = prepared.templates.map((_, index): Mutable<OriginRates> => {
    const flowsPerSecond = ownPartOf(forecast.templates[index].rate, prepared.simulation);
    return { flowsPerSecond, packetsPerSecond: 0, bitsPerSecond: 0 };
  });
  const ports = Array.from({ length: 2 * layout.pairs }, () => ({ packetsPerSecond: 0, bitsPerSecond: 0 }));
  const oneThreadOfEachPair = threads.slice(0, layout.pairs);
  const add = (rates: Mutable<Rates>, packetsPerSecond: number, wireLength: number): void => {
    rates.packetsPerSecond += packetsPerSecond;
    rates.bitsPerSecond += 8 * wireLength * packetsPerSecond;
  };
  forEachTypicalPacket(prepared, (index, wireLength, { link, shape }) => {
    const template = templates[templateIndexOf(prepared, index)];
    add(template, template.flowsPerSecond, wireLength);
    for (const thread of oneThreadOfEachPair) {
      const half = template.flowsPerSecond / oneThreadOfEachPair.length / 2;
      for (const client of [0, 1]) add(ports[link.portFor(shape.fromClient, client, thread)], half, wireLength);
    }
  });
  return { origins: templates, ports };
}
