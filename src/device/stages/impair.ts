import type { Location } from '../../base/errors.js';
import { largestOf } from '../../base/numbers.js';
import { Random, STREAM } from '../../base/random.js';
import { grouped, printable, shortened } from '../../base/wording.js';
import { mapping } from '../../config/shapes/mapping.js';
import { flag } from '../../config/shapes/scalars.js';
import { refuse, type Shape, scalar } from '../../config/shapes/shape.js';
import type { Diagnostics } from '../../config/yaml/diagnostics.js';
import type { Node } from '../../config/yaml/tree.js';
import { FAULT } from '../../traffic/fates.js';
import { ETHERNET } from '../../wire/ethernet.js';
import { capturedEnd } from '../../wire/ip.js';
import { IPV4 } from '../../wire/ipv4.js';
import { checksumAt, payloadStart } from '../../wire/transport.js';
import type { DelayLine, Waker } from '../core/agenda.js';
import { NO_FRAME } from '../core/frame-store.js';
import { layoutOf, markCongestion } from '../core/headers.js';
import { NO_OFFSET, type Packets } from '../core/packets.js';
import { CAUSE, type Stage, type StageContext, type StageSpec, VERDICT } from '../core/stage.js';
import { Gauge } from '../queues/queue.js';
import { doneOf } from '../queues/server.js';
import { chanceTrial, Draws, lossTrial, type Trial, WIDEST } from './impair-draws.js';
import { type Impairments, NETEM_WORDS, netemKeyOf, readImpairments } from './impair-words.js';
import { lineLoads } from './link.js';
import { readTbfWords } from './tbf.js';
import { passedOverText, type QdiscText, splitQdiscs } from './tc-words.js';

/** Linux's netem holds at most this many packets unless it is told otherwise. */
const LINUX_LIMIT: number = 1000;
const LONGEST_SETTINGS_TEXT: number = 200;

/** Gives the bytes that may be corrupted: the payload, or else a checksum. The headers are spared, so that the packet can be recognised. */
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
  /** Under `rate`, these are the seconds spent sending, and the time at which the latest packet leaves. */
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
    const { agenda, index } = context;
    const seed = settings.seed ?? context.seed;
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
    if (this.reorders === undefined || ++this.sinceReordered < (this.settings.gap ?? 0) || !this.reorders())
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
    review(tell): void {
      if (settings.limit !== undefined || netems.every(({ held }) => held.peakPackets <= LINUX_LIMIT)) return;
      const what = `impair held more than ${grouped(LINUX_LIMIT)} packets at once, where Linux's netem would drop the rest`;
      tell('note', `${what}; for the same, add "limit ${LINUX_LIMIT}"`);
    },
    ...(settings.rate && {
      busySeconds: () => largestOf(netems, (netem) => doneOf(netem.busy, netem.lastDue, context.agenda)),
    }),
  };
}

function readNetem(text: QdiscText, location: Location, diagnostics: Diagnostics): StageSpec | undefined {
  const settings = readImpairments(text, location, diagnostics);
  if (!settings) return undefined;
  const { delay, reorder, corrupt, ecn, rate, only } = settings;
  const words = text.words.join(' ').replace(/ ?only \w+/gi, '');
  return {
    kind: 'impair',
    only,
    location,
    settings: printable(shortened(words.trim(), LONGEST_SETTINGS_TEXT)),
    readsFrames: Boolean(corrupt || ecn),
    mayReorder: Boolean(reorder || (delay?.jitter && !rate)),
    start: (context) => startImpair(settings, context),
    loads: (demand) => (rate ? lineLoads(demand, rate.bits, (length) => bytesOnLine(rate, length)) : []),
  };
}

/** Gives a stage for each netem and each tbf of the text, or undefined after an error. */
export function readTcText(text: string, location: Location, diagnostics: Diagnostics): StageSpec[] | undefined {
  const isSetting = (word: string): boolean => netemKeyOf(word.toLowerCase()) !== undefined;
  const stages = splitQdiscs(text, isSetting).map((qdisc) => {
    const warning = passedOverText(qdisc, isSetting);
    if (warning) diagnostics.warn(location, warning);
    return qdisc.name === 'tbf'
      ? readTbfWords(qdisc.words, location, diagnostics)
      : readNetem(qdisc, location, diagnostics);
  });
  return stages.every((stage) => stage !== undefined) ? stages : undefined;
}

const EXPECTED = 'the words of tc-netem, such as "loss 0.1% delay 10ms 2ms"';

/** The stage is text, or a mapping from each word to its values. */
export function impairShape(): Shape<StageSpec> {
  const values = scalar("the word's values, such as 10ms 2ms or 0.1%", { type: ['string', 'number'] }, (text) => text);
  const keys: Record<string, Shape<string | boolean>> = Object.fromEntries(
    NETEM_WORDS.map((word) => [word, word === 'ecn' ? flag : values]),
  );
  const asMapping = mapping(keys);
  const textOf = (node: Node, kind: string, diagnostics: Diagnostics): string =>
    Object.entries(asMapping.read(node, kind, diagnostics)?.values ?? {})
      .flatMap(([word, value]) => (typeof value === 'string' ? [word, value] : value ? [word] : []))
      .join(' ');
  const read = (node: Node, kind: string, diagnostics: Diagnostics): StageSpec | undefined => {
    if (node.kind === 'list') return refuse(node, kind, EXPECTED, diagnostics);
    const text = node.kind === 'scalar' ? node.text : textOf(node, kind, diagnostics);
    const stages = readTcText(text, node.location, diagnostics);
    if (!stages || stages.length === 1) return stages?.[0];
    return diagnostics.error(node.location, `found ${stages.length} qdiscs in one stage; give each a stage of its own`);
  };
  return { expected: EXPECTED, schema: { anyOf: [{ type: 'string' }, asMapping.schema] }, read };
}
