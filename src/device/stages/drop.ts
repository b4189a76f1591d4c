import { grouped, shortened } from '../../base/wording.js';
import { oneOf, whole } from '../../config/shapes/scalars.js';
import { about, type Shape } from '../../config/shapes/shape.js';
import { TCP_FLAG } from '../../wire/tcp.js';
import { tcpFlagsOf, tcpPayloadLengthOf } from '../core/headers.js';
import type { Packets } from '../core/packets.js';
import { CAUSE, type Stage, type StageContext, type StageSpec, VERDICT } from '../core/stage.js';
import { oneOrMore, stageShape } from '../file/stage-shape.js';

const KINDS = ['all', 'data', 'syn', 'fin'] as const;
type Kind = (typeof KINDS)[number];

const KIND_TEXT: Readonly<Record<Kind, string>> = { all: 'packet', data: 'data segment', syn: 'SYN', fin: 'FIN' };
const LONGEST_LIST_TEXT: number = 60;

function isOfKind(kind: Kind, packets: Packets, packet: number): boolean {
  if (kind === 'all') return true;
  if (kind === 'data') return tcpPayloadLengthOf(packets, packet) > 0;
  return (tcpFlagsOf(packets, packet) & TCP_FLAG[kind]) !== 0;
}

/** `numbers` rise, and count from 1. */
function startDrop(numbers: readonly number[], kind: Kind, { packets }: StageContext): Stage {
  // Both go by direction.
  const counted = [0, 0];
  const dropped = [0, 0];
  return {
    accept(packet: number): number {
      const way = packets.port[packet] & 1;
      if (dropped[way] === numbers.length || !isOfKind(kind, packets, packet)) return VERDICT.pass;
      if (++counted[way] < numbers[dropped[way]]) return VERDICT.pass;
      dropped[way]++;
      return CAUSE.listed;
    },
    review(tell): void {
      const missed = numbers.at(Math.max(...dropped));
      if (missed === undefined) return;
      const most = grouped(Math.max(...counted));
      tell(
        'warning',
        `drop: ${KIND_TEXT[kind]} ${grouped(missed)} never came, since at most ${most} came in a direction`,
      );
    },
  };
}

export function dropShape(): Shape<StageSpec> {
  const keys = {
    packets: about(
      'Which to drop, counted from 1 in each direction: a number or a list',
      oneOrMore(whole(1, Number.MAX_SAFE_INTEGER)),
    ),
    of: about('What is counted: all packets (the default), or TCP segments with data, a SYN or a FIN', oneOf(KINDS)),
  };
  return stageShape(keys, ['packets'], ({ values: { packets, of: kind = 'all' } }) => {
    if (!packets) return undefined;
    const numbers = [...new Set(packets)].sort((a, b) => a - b);
    return {
      settings: `${KIND_TEXT[kind]} ${shortened(numbers.join(', '), LONGEST_LIST_TEXT)}`,
      readsFrames: kind !== 'all',
      mayReorder: false,
      start: (context) => startDrop(numbers, kind, context),
    };
  });
}
