import { NO_FRAME } from '../core/frame-store.js';
import { largestOf } from '../../base/numbers.js';
import { Random, STREAM } from '../../base/random.js';
import { printable, shortened } from '../../base/wording.js';
import { mapping } from '../../config/shapes/mapping.js';
import { refuse, type Shape, scalar } from '../../config/shapes/shape.js';
import type { Diagnostics } from '../../config/yaml/diagnostics.js';
import type { Node } from '../../config/yaml/tree.js';
import { FAULT } from '../../traffic/fates.js';
import { read16 } from '../../wire/bytes.js';
import { ETHERNET } from '../../wire/ethernet.js';
import { capturedEnd } from '../../wire/ip.js';
import { IPV4 } from '../../wire/ipv4.js';
import { adjustChecksum, patch16 } from '../../wire/patch.js';
import { checksumAt, payloadStart } from '../../wire/transport.js';
import type { DelayLine, Waker } from '../core/agenda.js';
import { layoutOf, TRAIT } from '../core/headers.js';
import { type Packets, NO_OFFSET } from '../core/packets.js';
import { CAUSE, type Stage, type StageContext, type StageSpec, VERDICT } from '../core/stage.js';
import { Gauge } from '../queues/queue.js';
import { doneOf } from '../queues/server.js';
import { chanceTrial, Draws, lossTrial, type Trial, WIDEST } from './impair-draws.js';
import { type Impairments, readImpairments } from './impair-words.js';
import { lineLoads } from './link.js';

const ECN_BITS = 3;

/** The bytes in which an error makes a packet damaged, and leaves it the packet that it was: its payload, or else a checksum. */
function damageable(packets: Packets, packet: number): [start: number, end: number] {
  const frame = packets.frameOf(packet);
  const ip = layoutOf(packets, packet);
  if (!ip) return [ETHERNET.headerLength, frame.length];
  const [start, end] = [payloadStart(frame, ip), capturedEnd(frame, ip)];
  if (start < end) return [start, end];
  const transport = checksumAt(frame, ip);
  if (transport !== NO_OFFSET) return [transport, transport + 2];
  return ip.version === 4 ? [ip.start + IPV4.checksum, ip.start + IPV4.checksum + 2] : [0, 0];
}

function flipBit(packets: Packets, packet: number, random: Random): void {
  const [start, end] = damageable(packets, packet);
  if (start >= end) return;
  const bit = Math.floor(random.uniform() * 8 * (end - start));
  packets.frames.bytes[packets.frameAt[packet] + start + (bit >> 3)] ^= 1 << (bit & 7);
  packets.flags[packet] |= FAULT.damaged;
}

/** Sets "congestion experienced". False for a packet whose sender does not take part in ECN. */
function markCongestion(packets: Packets, packet: number): boolean {
  if (packets.ipAt[packet] === NO_OFFSET) return false;
  const { bytes } = packets.frames;
  const ip = packets.frameAt[packet] + packets.ipAt[packet];
  const isIpv6 = (packets.protocol[packet] & TRAIT.ipv6) !== 0;
  const bits = isIpv6 ? ECN_BITS << 4 : ECN_BITS;
  if ((read16(bytes, ip) & bits) === 0) return false;
  const change = patch16(bytes, ip, read16(bytes, ip) | bits);
  if (!isIpv6) adjustChecksum(bytes, ip + IPV4.checksum, change);
  return true;
}

function copyOf(packets: Packets, packet: number): number {
  const copy = packets.derive(packet, packets.captured[packet]);
  const from = packets.frameAt[packet];
  if (from !== NO_FRAME) packets.frames.bytes.copyWithin(packets.frameAt[copy], from, from + packets.captured[packet]);
  return copy;
}

/** Each kind of draw has a stream of its own, so that adding one impairment moves no other. */
const DRAW = { loss: 0, duplicate: 1, corrupt: 2, bit: 3, delay: 4, reorder: 5, kinds: 8 } as const;

function bytesOnLine({ overhead, cell, cellOverhead }: NonNullable<Impairments['rate']>, length: number): number {
  const bytes = Math.max(0, length + overhead);
  return cell > 0 ? Math.ceil(bytes / cell) * Math.max(0, cell + cellOverhead) : bytes;
}

/** What one port sends goes through one of these, as through the netem of one interface. */
class Netem implements Waker {
  readonly held: Gauge = new Gauge();
  /** Under `rate`: the seconds spent sending, and when the latest packet leaves. */
  busy = 0;
  lastDue = 0;
  private sinceReordered = 0;
  private readonly loses: Trial | undefined;
  private readonly duplicates: Trial | undefined;
  private readonly corrupts: Trial | undefined;
  private readonly reorders: Trial | undefined;
  private readonly bits: Random;
  private readonly jitter: Draws | undefined;
  private readonly line: DelayLine;

  constructor(
    private readonly settings: Impairments,
    private readonly context: StageContext,
    port: number,
  ) {
    const { loss, duplicate, corrupt, reorder, delay, distribution = 'normal' } = settings;
    const { agenda, seed, index } = context;
    const random = (kind: number): Random =>
      new Random(seed, STREAM.device + (2 * index + (port & 1)) * DRAW.kinds + kind, port >> 1);
    this.loses = loss && lossTrial(loss, random(DRAW.loss));
    this.duplicates = duplicate && chanceTrial(duplicate, random(DRAW.duplicate));
    this.corrupts = corrupt && chanceTrial(corrupt, random(DRAW.corrupt));
    this.reorders = reorder && chanceTrial(reorder, random(DRAW.reorder));
    this.bits = random(DRAW.bit);
    this.jitter = delay?.jitter ? new Draws(random(DRAW.delay), delay.correlation, distribution) : undefined;
    this.line = agenda.addLine(this, delay?.jitter ? delay.time + WIDEST * delay.jitter : 0);
  }

  wake(packet: number): void {
    this.held.remove(this.context.packets.length[packet]);
    this.context.pass(packet);
  }

  accept(packet: number): void {
    const { context } = this;
    const { packets } = context;
    if (this.loses?.() && !(this.settings.ecn && markCongestion(packets, packet))) {
      context.drop(packet, CAUSE.loss);
    } else if (this.duplicates?.()) {
      const copies = [copyOf(packets, packet), copyOf(packets, packet)];
      context.replace(packet, copies, 1);
      for (const copy of copies) this.admit(copy);
    } else {
      this.admit(packet);
    }
  }

  private admit(packet: number): void {
    const { context } = this;
    const { delay, rate, limit } = this.settings;
    if (this.corrupts?.()) flipBit(context.packets, packet, this.bits);
    if (limit !== undefined && this.held.packets >= limit) context.drop(packet, CAUSE.queue_full);
    else if ((delay === undefined && rate === undefined) || this.skipsDelay()) context.pass(packet);
    else this.hold(packet);
  }

  private hold(packet: number): void {
    const { jitter } = this;
    const { packets, agenda } = this.context;
    const { delay, rate } = this.settings;
    let due = agenda.now;
    if (delay !== undefined)
      due += jitter === undefined ? delay.time : Math.max(0, delay.time + delay.jitter * jitter.next());
    if (rate !== undefined) {
      const seconds = (8 * bytesOnLine(rate, packets.length[packet])) / rate.bits;
      this.busy += seconds;
      due = this.lastDue = Math.max(due, this.lastDue) + seconds;
    }
    packets.due[packet] = due;
    this.held.add(packets.length[packet]);
    if (jitter === undefined || rate !== undefined) agenda.hold(packet, this.line);
    else agenda.holdLoose(packet, this.line);
  }

  private skipsDelay(): boolean {
    if (this.reorders === undefined || ++this.sinceReordered < (this.settings.gap ?? 1) || !this.reorders())
      return false;
    this.sinceReordered = 0;
    return true;
  }
}

function startImpair(settings: Impairments, context: StageContext): Stage {
  const { packets, traffic } = context;
  const netems = Array.from({ length: traffic.ports }, (_, port) => new Netem(settings, context, port));
  return {
    accept: (packet) => {
      netems[packets.port[packet]].accept(packet);
      return VERDICT.taken;
    },
    gauges: () => netems.map((netem) => netem.held),
    ...(settings.rate && {
      busySeconds: () => largestOf(netems, (netem) => doneOf(netem.busy, netem.lastDue, context.agenda)),
    }),
  };
}

const EXPECTED = 'the words of tc-netem, such as "loss 0.1% delay 10ms 2ms"';
const WORDS = [
  'delay',
  'distribution',
  'loss',
  'duplicate',
  'corrupt',
  'reorder',
  'gap',
  'rate',
  'limit',
  'only',
] as const;

/** Text, or a mapping from each word to its values. */
export function impairShape(): Shape<StageSpec> {
  const values = scalar("the word's values, such as 10ms 2ms or 0.1%", { type: ['string', 'number'] }, (text) => text);
  const asMapping = mapping(Object.fromEntries(WORDS.map((word) => [word, values])));
  const read = (node: Node, kind: string, diagnostics: Diagnostics): StageSpec | undefined => {
    if (node.kind === 'list') return refuse(node, kind, EXPECTED, diagnostics);
    const text =
      node.kind === 'scalar'
        ? node.text
        : Object.entries(asMapping.read(node, kind, diagnostics)?.values ?? {})
            .flat()
            .join(' ');
    const settings = readImpairments(text, node.location, diagnostics);
    if (!settings) return undefined;
    const { delay, reorder, corrupt, ecn, rate, only } = settings;
    return {
      kind,
      only,
      location: node.location,
      settings: printable(
        shortened(
          text
            .replace(/\s+/g, ' ')
            .replace(/^.*netem | ?only \w+/gi, '')
            .trim(),
          200,
        ),
      ),
      readsFrames: Boolean(corrupt || ecn),
      mayReorder: Boolean(reorder || (delay?.jitter && !rate)),
      start: (context) => startImpair(settings, context),
      loads: (demand) => (rate ? lineLoads(demand, rate.bits, (length) => bytesOnLine(rate, length)) : []),
    };
  };
  return { expected: EXPECTED, schema: { anyOf: [{ type: 'string' }, asMapping.schema] }, read };
}
