import type { WordSource } from '../../base/random.js';
import type { Clock } from '../../capture/writer.js';
import type { Simulation } from '../engine/simulation.js';
import type { Template, TemplatePacket } from '../template/template.js';
import type { LinkSettings } from './link-layer.js';

/** The seams at which another set of rules may write packets differently. */
export interface OutputRules {
  readonly clock: Clock;
  /** What a pcap file states. */
  snapLength(longestFrame: number): number;
  /** For `dyn_pyload`. */
  createRandom(seed: number, thread: number): WordSource;
  /** Whether `-e` trades all of two IPv6 addresses, or only their low 32 bits. */
  readonly reversesPrefixes: boolean;
}

/** All that is needed to turn the engine's batches into bytes. */
export interface Traffic {
  readonly simulation: Simulation;
  readonly templates: readonly Template[];
  /** All templates' packets end to end, as the engine numbers them. */
  readonly packets: readonly TemplatePacket[];
  readonly link: LinkSettings;
  readonly rules: OutputRules;
}

/** The index of the template that a packet belongs to. */
export function templateIndexOf({ simulation }: Traffic, packet: number): number {
  return simulation.timetable.templateOf[packet];
}

/** For each template and conversation, the engine's index of its first and its last packet. */
export function conversationBounds({ templates, simulation }: Traffic): { first: number; last: number }[][] {
  return templates.map(({ packets }, index) => {
    const bounds: { first: number; last: number }[] = [];
    let at = simulation.timetable.templates[index].firstPacket;
    for (const { conversation } of packets) {
      bounds[conversation] ??= { first: at, last: at };
      bounds[conversation].last = at++;
    }
    return bounds;
  });
}
