import { largestOf } from '../../base/numbers.js';
import { Random, STREAM, type WordSource } from '../../base/random.js';
import { snapLengthCovering } from '../../capture/formats.js';
import { nearestUnit } from '../../capture/writer.js';
import type { CaptureRules } from '../../traffic/traffic.js';
import type { Simulation } from '../engine/simulation.js';
import type { PacketStore } from '../template/store/packet-store.js';
import type { Template } from '../template/template.js';
import type { LinkSettings } from './link-layer.js';

/** The seams at which another set of rules may write packets differently. */
export interface OutputRules extends CaptureRules {
  /** For `dyn_pyload`. */
  createRandom(seed: number, thread: number): WordSource;
  /** Whether `-e` trades all of two IPv6 addresses, or only their low 32 bits. */
  readonly reversesPrefixes: boolean;
}

export const STANDARD_OUTPUT_RULES: OutputRules = {
  rounding: nearestUnit,
  snapLength: snapLengthCovering,
  createRandom: (seed, thread) => new Random(seed, STREAM.payloads, thread),
  reversesPrefixes: true,
};

/** A profile's templates, pools and links: all that is needed to run the engine and to turn the engine's batches into bytes. */
export interface PreparedProfile {
  readonly simulation: Simulation;
  readonly templates: readonly Template[];
  readonly packets: PacketStore;
  readonly link: LinkSettings;
  readonly rules: OutputRules;
}

/** The index of the template that a packet belongs to. */
export function templateIndexOf({ simulation }: PreparedProfile, packet: number): number {
  return simulation.timetable.templateOf[packet];
}

/** Visits each conversation of each template, with the engine's index of its first and its last packet. */
export function forEachConversation(
  { templates, packets }: PreparedProfile,
  visit: (template: number, first: number, last: number) => void,
): void {
  const most = largestOf(templates, ({ conversations }) => conversations);
  const [first, last] = [new Int32Array(most), new Int32Array(most)];
  for (let template = 0; template < templates.length; template++) {
    const { firstPacket, endPacket, conversations } = templates[template];
    if (conversations === 1) {
      visit(template, firstPacket, endPacket - 1);
      continue;
    }
    first.fill(-1, 0, conversations);
    for (let packet = firstPacket; packet < endPacket; packet++) {
      const conversation = packets.conversation[packet];
      if (first[conversation] < 0) first[conversation] = packet;
      last[conversation] = packet;
    }
    for (let each = 0; each < conversations; each++) if (first[each] >= 0) visit(template, first[each], last[each]);
  }
}
