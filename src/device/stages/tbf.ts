// The token bucket filter of tc-tbf.
import type { Location } from '../../base/errors.js';
import { DOUBLE_ZERO, largestOf } from '../../base/numbers.js';
import { counted, scaled } from '../../base/wording.js';
import { oneOf, whole } from '../../config/shapes/scalars.js';
import { about, type Shape } from '../../config/shapes/shape.js';
import type { Diagnostics } from '../../config/yaml/diagnostics.js';
import type { Node } from '../../config/yaml/tree.js';
import { type DelayLine, type Waker, withSlack } from '../core/agenda.js';
import { CAUSE, type Stage, type StageContext, type StageModel, type StageSpec, VERDICT } from '../core/stage.js';
import { only, stageShape } from '../file/stage-shape.js';
import { bitRate, byteSize, timeSpan } from '../file/units.js';
import { Gauge } from '../queues/queue.js';
import { doneOf } from '../queues/server.js';
import { lineLoads } from './link.js';
import { splitQdiscs, Words } from './tc-words.js';

/** Rates are in bits a second, sizes in bytes, and the latency in seconds. Each member is named as the word that sets it. */
interface TbfWords {
  rate?: number;
  burst?: number;
  latency?: number;
  limit?: number;
  peakrate?: number;
  mtu?: number;
  mpu?: number;
  overhead?: number;
}

interface Tbf {
  readonly rate: number;
  readonly burst: number;
  readonly limit: number;
  /** Both are Infinity without a peak rate. */
  readonly peakRate: number;
  readonly peakBurst: number;
  /** Gives the bytes of tokens that a frame of this length takes. */
  costOf(length: number): number;
}

/** A bucket that starts full. It counts its tokens in the seconds that they take to come. */
class TokenBucket {
  /** Since this time tokens have come, and none were taken. */
  private emptyAt: number = Number.NEGATIVE_INFINITY;
  private readonly secondsPerByte: number;
  private readonly depth: number;

  constructor(rate: number, burst: number) {
    this.secondsPerByte = 8 / rate;
    this.depth = Number.isFinite(rate) ? burst * this.secondsPerByte : 0;
  }

  holdsAt(bytes: number): number {
    return this.emptyAt + bytes * this.secondsPerByte;
  }

  take(bytes: number, time: number): void {
    this.emptyAt = Math.max(this.emptyAt, time - this.depth) + bytes * this.secondsPerByte;
  }
}

/** What one port sends goes through one of these. Packets keep their order, so each one's departure is known as it comes. */
class Shaper implements Waker {
  readonly held: Gauge = new Gauge();
  private lastDue: number = DOUBLE_ZERO;
  private spentBytes: number = DOUBLE_ZERO;
  private readonly bucket: TokenBucket;
  private readonly peak: TokenBucket;
  private readonly line: DelayLine;

  constructor(
    private readonly tbf: Tbf,
    private readonly context: StageContext,
  ) {
    this.bucket = new TokenBucket(tbf.rate, tbf.burst);
    this.peak = new TokenBucket(tbf.peakRate, tbf.peakBurst);
    this.line = context.agenda.addLine(this);
  }

  accept(packet: number, cost: number): number {
    const { bucket, peak, held } = this;
    const { packets, agenda } = this.context;
    if (held.bytes + packets.length[packet] > this.tbf.limit) return CAUSE.queue_full;
    const due = Math.max(agenda.now, this.lastDue, bucket.holdsAt(cost), peak.holdsAt(cost));
    bucket.take(cost, due);
    peak.take(cost, due);
    this.lastDue = due;
    this.spentBytes += cost;
    if (held.packets === 0 && due <= withSlack(agenda.now)) return VERDICT.pass;
    packets.due[packet] = due;
    held.add(packets.length[packet]);
    agenda.hold(packet, this.line);
    return VERDICT.taken;
  }

  wake(packet: number): void {
    this.held.remove(this.context.packets.length[packet]);
    this.context.pass(packet);
  }

  busySeconds(): number {
    return doneOf((8 * this.spentBytes) / this.tbf.rate, this.lastDue, this.context.agenda);
  }
}

function startTbf(tbf: Tbf, context: StageContext): Stage {
  const { packets, traffic } = context;
  const shapers = Array.from({ length: traffic.ports }, () => new Shaper(tbf, context));
  const smallerBucket = Math.min(tbf.burst, tbf.peakBurst);
  let highestCost = 0;
  return {
    accept(packet: number): number {
      const cost = tbf.costOf(packets.length[packet]);
      if (cost <= smallerBucket) return shapers[packets.port[packet]].accept(packet, cost);
      highestCost = Math.max(highestCost, cost);
      return CAUSE.too_big;
    },
    gauges: () => shapers.map((shaper) => shaper.held),
    busySeconds: () => largestOf(shapers, (shaper) => shaper.busySeconds()),
    review(tell): void {
      const word = tbf.burst > tbf.peakBurst ? 'mtu' : 'burst';
      if (highestCost > 0)
        tell(
          'warning',
          `tbf drops every frame that is larger than its bucket; raise ${word} to ${highestCost} or more`,
        );
    },
  };
}

/** Applies tc's own rules, and its arithmetic for the limit. */
function buildTbf(words: TbfWords, fail: (message: string) => undefined): StageModel | undefined {
  const { rate, burst, latency, peakrate, mtu, mpu = 0, overhead = 0 } = words;
  if (!rate || !burst || (latency === undefined && !words.limit))
    return fail('tbf needs a rate, a burst, and a latency or a limit, as in "rate 2mbit burst 16kb latency 300ms"');
  if (latency !== undefined && words.limit !== undefined)
    return fail('tbf has a latency and a limit, which both bound its queue; give one of them');
  if (peakrate !== undefined && !mtu) return fail('peakrate needs the size of its bucket; add one, as in "mtu 1540"');
  if (peakrate !== undefined && peakrate <= rate) return fail('peakrate must be above rate; raise it, or leave it out');
  const [peakRate, peakBurst] =
    peakrate && mtu ? [peakrate, mtu] : [Number.POSITIVE_INFINITY, Number.POSITIVE_INFINITY];
  const bytesWithin = (bits: number, bucket: number): number => Math.floor((bits / 8) * (latency ?? 0) + bucket + 1e-6);
  const limit =
    words.limit ?? Math.min(bytesWithin(rate, burst), peakrate ? bytesWithin(peakRate, peakBurst) : peakBurst);
  const costOf = (length: number): number => Math.max(mpu, length + overhead);
  const peak = peakrate ? `, peak ${scaled(peakrate, 'bit/s')}` : '';
  return {
    settings: `${scaled(rate, 'bit/s')}${peak}, burst ${counted(burst, 'byte')}, queue ${counted(limit, 'byte')}`,
    readsFrames: false,
    mayReorder: false,
    start: (context) => startTbf({ rate, burst, limit, peakRate, peakBurst, costOf }, context),
    loads: (demand) => lineLoads(demand, rate, costOf),
  };
}

function tbfKeys(): { readonly [Word in keyof TbfWords]-?: Shape<number> } {
  return {
    rate: about('Bits a second in the long run, such as 2mbit', bitRate),
    burst: about('The size of the bucket, such as 16kb', byteSize),
    latency: about('The longest wait for tokens. Give this or limit', timeSpan),
    limit: about('The bytes that may wait for tokens', byteSize),
    peakrate: about('The rate of a second bucket, which bounds the speed of a burst', bitRate),
    mtu: about('The size of that second bucket', byteSize),
    mpu: about('The fewest bytes that a frame counts as', byteSize),
    overhead: about('Bytes that each frame counts besides its own', whole(0, 0xffff)),
  };
}

/** These are the other names that tc takes or prints. */
const ALIASES: ReadonlyMap<string, string> = new Map([
  ['buffer', 'burst'],
  ['maxburst', 'burst'],
  ['minburst', 'mtu'],
]);

/**
 * Reads the words that follow `tbf`. As in tc, a word may be shortened, and the first that fits counts. `tc -d qdisc show`
 * prints the link layer, whose default changes nothing.
 */
export function readTbfWords(
  text: readonly string[],
  location: Location,
  diagnostics: Diagnostics,
): StageSpec | undefined {
  const shapes = Object.entries({ ...tbfKeys(), only, linklayer: oneOf(['ethernet']) });
  const readers = Object.fromEntries(
    shapes.map(([key, shape]) => [key, (each: Words) => each.required<unknown>(shape)]),
  );
  const known = ['limit', ...Object.keys(readers)];
  const words = new Words(text, location, diagnostics);
  const keyOf = (word: string): string | undefined => ALIASES.get(word) ?? known.find((key) => key.startsWith(word));
  const found = words.readAll<Record<string, unknown>>(readers, keyOf) as TbfWords & Partial<Pick<StageSpec, 'only'>>;
  const model = words.hasFailed ? undefined : buildTbf(found, (message) => diagnostics.error(location, message));
  return model && { ...model, kind: 'tbf', only: found.only, location };
}

/** The stage is a mapping, or the same words as text. */
export function tbfShape(): Shape<StageSpec> {
  const asMapping = stageShape(tbfKeys(), ['rate', 'burst'], ({ values, location, locations }, diagnostics) => {
    const isRead = Object.keys(locations).every((key) => values[key as keyof TbfWords] !== undefined);
    const isWhole = isRead && values.rate !== undefined && values.burst !== undefined;
    return isWhole ? buildTbf(values, (message) => diagnostics.error(location, message)) : undefined;
  });
  const read = (node: Node, kind: string, diagnostics: Diagnostics): StageSpec | undefined => {
    if (node.kind !== 'scalar') return asMapping.read(node, kind, diagnostics);
    const words = splitQdiscs(node.text, () => false).flatMap((qdisc) => qdisc.words);
    return readTbfWords(words, node.location, diagnostics);
  };
  return { expected: asMapping.expected, schema: { anyOf: [{ type: 'string' }, asMapping.schema] }, read };
}
