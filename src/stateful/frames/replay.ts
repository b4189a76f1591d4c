import { Random, STREAM, type WordSource } from '../../base/random.js';
import { snapLengthCovering } from '../../capture/formats.js';
import { nearestUnit } from '../../capture/writer.js';
import type { CaptureRules } from '../../traffic/traffic.js';
import type { Simulation } from '../engine/simulation.js';
import type { Template, TemplatePacket } from '../template/template.js';
import type { LinkSettings } from './link-layer.js';

/** The seams at which another set of rules may write packets differently. */
export interface OutputRules extends CaptureRules {
  /** For `dyn_pyload`. */
  createRandom(seed: number, thread: number): WordSource;
  /** Whether `-e` trades all of two IPv6 addresses, or only their low 32 bits. */
  readonly reversesPrefixes: boolean;
}

export const STANDARD_OUTPUT_RULES: OutputRules = {
  clock: nearestUnit,
  snapLength: snapLengthCovering,
  createRandom: (seed, thread) => new Random(seed, STREAM.payloads, thread),
  reversesPrefixes: true,
};

/** A profile's templates, pools and links: all that is needed to run the engine and to turn the engine's batches into bytes. */
export interface Replay {
  readonly simulation: Simulation;
  readonly templates: readonly Template[];
  /** All templates' packets end to end, as the engine numbers them. */
  readonly packets: readonly TemplatePacket[];
  readonly link: LinkSettings;
  readonly rules: OutputRules;
}

/** The index of the template that a packet belongs to. */
export function templateIndexOf({ simulation }: Replay, packet: number): number {
  return simulation.timetable.templateOf[packet];
}

/** For each template and conversation, the engine's index of its first and its last packet. */
export function conversationBounds({ templates, simulation }: Replay): { first: number; last: number }[][] {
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
