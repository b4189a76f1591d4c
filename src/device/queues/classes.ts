// A link's classes: how they are written, which packets they take, and what they got.
import { basename, parse } from 'node:path';
import { BpSimError, type Location } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { nearest } from '../../base/nearest.js';
import { largestOf, parseNumber, sumOf } from '../../base/numbers.js';
import { quoted } from '../../base/wording.js';
import { mapping, type Section } from '../../config/shapes/mapping.js';
import { between, label, vlanId } from '../../config/shapes/scalars.js';
import { about, type Shape, scalar } from '../../config/shapes/shape.js';
import type { Diagnostics } from '../../config/yaml/diagnostics.js';
import type { ClassSummary } from '../../record/delivery/device-summary.js';
import { toNanosecond } from '../../record/delivery/latency.js';
import type { Origin, Traffic } from '../../traffic/traffic.js';
import { read16 } from '../../wire/bytes.js';
import { ETHERNET, isTagType } from '../../wire/ethernet.js';
import { TRAIT } from '../core/headers.js';
import { NO_OFFSET, type Packets } from '../core/packets.js';
import { oneOrMore } from '../file/stage-shape.js';
import { queueSize } from '../file/units.js';
import type { DisciplineName } from './disciplines.js';
import { peakBacklogOf, type QueueSize } from './queue.js';
import type { Server } from './server.js';

/** A packet must meet each condition that is there. */
export interface ClassSpec {
  readonly name: string;
  readonly origins?: { readonly names: readonly string[]; readonly location: Location } | undefined;
  readonly dscp?: readonly number[] | undefined;
  readonly vlan?: readonly number[] | undefined;
  readonly queue: QueueSize;
  readonly weight: number;
}

type ClassKeys = {
  name: Shape<string>;
  template: Shape<string[]>;
  stream: Shape<string[]>;
  dscp: Shape<number[]>;
  vlan: Shape<number[]>;
  queue: Shape<QueueSize>;
  weight: Shape<number>;
};

const EXPEDITED = 46;
/** The DSCP of a frame that is not IP, and the VLAN of one without a tag. */
const UNMARKED: number = -1;

function parseDscp(text: string): number | undefined {
  const [, selector, assured, dropLevel] = /^(?:cs([0-7])|af([1-4])([1-3]))$/i.exec(text) ?? [];
  if (selector ?? assured) return 8 * Number(selector ?? assured) + 2 * Number(dropLevel ?? 0);
  const value = text.toLowerCase() === 'ef' ? EXPEDITED : parseNumber(text);
  return value !== undefined && Number.isInteger(value) && value >= 0 && value < 64 ? value : undefined;
}

export function classShape(): Shape<Section<ClassKeys>> {
  const dscp = scalar(
    'a DSCP from 0 to 63, or a name such as ef, af41 or cs1',
    { type: ['integer', 'string'] },
    parseDscp,
  );
  return mapping({
    name: about('For the results', label),
    template: about('Takes the packets of these templates, by name or by index from 0', oneOrMore(label)),
    stream: about('Takes the packets of these streams', oneOrMore(label)),
    dscp: about('Takes packets with these code points', oneOrMore(dscp)),
    vlan: about('Takes frames whose outer tag has one of these ids', oneOrMore(vlanId)),
    queue: about("By default as large as the link's", queueSize),
    weight: about('Its share under round-robin and drr. The default is 1', between('a weight', 0.01, 1e6)),
  });
}

function takesAll({ origins, dscp, vlan }: ClassSpec): boolean {
  return !(origins || dscp || vlan);
}

/** The classes, of which the last takes all that is left. */
export function readClasses(
  sections: readonly Section<ClassKeys>[],
  queue: QueueSize,
  discipline: DisciplineName,
  diagnostics: Diagnostics,
): ClassSpec[] {
  if (sections.length > LIMITS.deviceClasses)
    diagnostics.error(
      sections[LIMITS.deviceClasses].location,
      `classes: more than the limit of ${LIMITS.deviceClasses}; merge some`,
    );
  const classes = sections.map((section, index): ClassSpec => {
    const { name, template = [], stream = [], dscp, vlan, weight = 1 } = section.values;
    const names = [...template, ...stream];
    if (section.has('weight') && (discipline === 'fifo' || discipline === 'priority'))
      diagnostics.warn(
        section.at('weight'),
        `weight has no effect under ${discipline}; set discipline to drr or round-robin`,
      );
    const origins =
      names.length > 0 ? { names, location: section.at(template.length > 0 ? 'template' : 'stream') } : undefined;
    return { name: name ?? `class ${index + 1}`, origins, dscp, vlan, queue: section.values.queue ?? queue, weight };
  });
  const last = classes.findIndex(takesAll);
  if (last < 0) return [...classes, { name: 'other', queue, weight: 1 }];
  if (last + 1 < classes.length)
    diagnostics.error(
      sections[last].location,
      'this class takes every packet, and leaves none for the next; give it a template, stream, dscp or vlan, or put it last',
    );
  return classes;
}

/** A name may lack its folder and its ending. */
function isCalled(name: string, origin: Origin, index: number): boolean {
  return [origin.name, basename(origin.name), parse(origin.name).name, String(index)].includes(name);
}

export function vetClasses(classes: readonly ClassSpec[], origins: readonly Origin[]): void {
  const problems = classes.flatMap(({ origins: wanted }) =>
    (wanted?.names ?? [])
      .filter((name) => !origins.some((origin, index) => isCalled(name, origin, index)))
      .map((name) => {
        const closest =
          nearest(
            name,
            origins.map((origin) => basename(origin.name)),
          ) ?? '';
        const message = `the profile has no template or stream ${quoted(name)}; the nearest is ${quoted(closest)}`;
        return { message, location: wanted?.location };
      }),
  );
  if (problems.length > 0) throw new BpSimError('profile', problems);
}

/** Gives the index of a packet's class. */
export function classifier(
  classes: readonly ClassSpec[],
  packets: Packets,
  { origins, steps }: Traffic,
): (packet: number) => number {
  const tests = classes.map(({ origins: wanted, dscp, vlan }) => ({
    takesOrigin: Uint8Array.from(origins, (origin, index) =>
      Number(wanted?.names.some((name) => isCalled(name, origin, index)) ?? true),
    ),
    dscp,
    vlan,
  }));
  return (packet) => {
    const origin = steps.origin[packets.step[packet]];
    for (let index = 0; ; index++) {
      const { takesOrigin, dscp, vlan } = tests[index];
      if (
        takesOrigin[origin] &&
        (dscp?.includes(dscpOf(packets, packet)) ?? true) &&
        (vlan?.includes(vlanOf(packets, packet)) ?? true)
      )
        return index;
    }
  };
}

function dscpOf(packets: Packets, packet: number): number {
  if (packets.ipAt[packet] === NO_OFFSET) return UNMARKED;
  const firstWord = read16(packets.frames.bytes, packets.frameAt[packet] + packets.ipAt[packet]);
  return (firstWord >> (packets.protocol[packet] & TRAIT.ipv6 ? 6 : 2)) & 0x3f;
}

function vlanOf({ frames, frameAt, captured }: Packets, packet: number): number {
  const typeAt = frameAt[packet] + ETHERNET.type;
  const isTagged = captured[packet] >= ETHERNET.headerLength + 2 && isTagType(read16(frames.bytes, typeAt));
  return isTagged ? read16(frames.bytes, typeAt + 2) & 0x0fff : UNMARKED;
}

export function summariseClasses(classes: readonly ClassSpec[], servers: readonly Server[]): ClassSummary[] {
  const allBytes = sumOf(servers, ({ queues }) => sumOf(queues, (queue) => queue.servedBytes));
  return classes.map(({ name }, index) => {
    const queues = servers.map((server) => server.queues[index]);
    const bytes = sumOf(queues, (queue) => queue.servedBytes);
    return {
      name,
      packets: sumOf(queues, (queue) => queue.servedPackets),
      bytes,
      share: allBytes > 0 ? bytes / allBytes : 0,
      dropped: sumOf(queues, (queue) => queue.dropped),
      longestWait: toNanosecond(largestOf(queues, (queue) => queue.longestWait)),
      peakBacklog: peakBacklogOf(queues),
    };
  });
}
