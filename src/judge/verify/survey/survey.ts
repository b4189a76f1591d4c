// What the first frames tell of how the captures were taken: their tunnels, their layout, and their clocks.
import { largestOf, sumOf } from '../../../base/numbers.js';
import { ARP_TYPE } from '../../../wire/neighbour-messages.js';
import { type Decoder, IEEE_802_3, type Tunnels } from '../input/decoder.js';
import type { FrameSource } from '../input/frames.js';
import { CLOCK_SLACK, ClockOffset } from '../match/arrival.js';
import type { Expectation } from '../match/matcher.js';
import { toleranceOf } from '../match/timing.js';
import { DEFAULT_MAX_DELAY } from '../options.js';
import { quantile } from './alignment.js';
import {
  findOffsets,
  gapBetween,
  isOneClock,
  NEAR_SECONDS,
  type Offset,
  passagesOf,
  stepOfAll,
  withoutStrays,
} from './clocks.js';
import { findLayout, type Layout, type Sampled } from './layout.js';
import { credible, findTrails, groupedBy, type Sample, type Trail, takeSamples, withoutBorrowed } from './samples.js';
import type { Sorter } from './sorter.js';

/** So many packets of each capture are looked at: few if they show an ordinary pair, and otherwise more. */
const SAMPLES = { few: 2048, more: 8192 } as const;
/** The sender of a late capture is sampled again from so many seconds before that capture's first packet. */
const RESAMPLING_LEAD = 0.01;
/** A device passes an EtherType when so many frames of it came through. */
const LEAST_PASSED = 2;
/** These stay on their link: 802.3 with LLC, ARP, pause, slow protocols, EAPOL, LLDP and loopback tests. */
const LINK_CONTROL: ReadonlySet<number> = new Set([IEEE_802_3, ARP_TYPE, 0x8808, 0x8809, 0x888e, 0x88cc, 0x9000]);

export interface Sides {
  readonly sent: readonly FrameSource[];
  readonly received: readonly FrameSource[];
  /** The sent packets are simulated. */
  readonly isSimulated: boolean;
}

/** How the frames of one capture are taken in. */
export interface Intake {
  /** Its index among all captures, the sent ones first. */
  readonly capture: number;
  readonly isSent: boolean;
  readonly clock: ClockOffset;
  readonly tunnels: Tunnels;
  /** It is there when the capture holds frames of both ways. */
  readonly sorter: Sorter | undefined;
  /** The frames of the other way are compared too, and not left out. */
  readonly isTwoSided: boolean;
  /** What went in before this time, by the sender's clock, would have come out before the other capture began. */
  readonly from: number;
}

export interface Survey extends Expectation {
  readonly intakes: readonly Intake[];
  /** Whether frames without IP that have this EtherType are compared. */
  comparesType(etherType: number): boolean;
  /** Of the received captures' clocks, the one that is furthest from the sender's is ahead by so many seconds. */
  readonly offset: number;
  /** Nothing but the first or the last of like packets shows the delay, and the two sides may not begin together. */
  readonly isOffsetGuessed: boolean;
  /** Every packet has a higher TTL, and an earlier time, in what was received. */
  readonly seemsSwapped: boolean;
  readonly layout: Layout;
}

export function isLinkControl(etherType: number): boolean {
  return LINK_CONTROL.has(etherType);
}

/** The samples of all captures, with these tunnels taken off. */
interface Look {
  readonly tunnels: { readonly sent: Tunnels; readonly received: Tunnels };
  /** For each capture, seconds from the first one's epoch to its own. */
  readonly epochs: readonly number[];
  readonly sent: readonly Sample[];
  readonly received: readonly (readonly Sample[])[];
}

class Surveyor {
  private epoch: number | undefined = undefined;

  constructor(
    private readonly sides: Sides,
    private readonly decoder: Decoder,
    private readonly signal: AbortSignal | undefined,
    private readonly most: number,
  ) {}

  isCut({ sent, received }: Look): boolean {
    return [sent, ...received].some(({ length }) => length >= this.most);
  }

  /** It leaves the decoder set for the shortest cut that it met. */
  async look(tunnels: Look['tunnels']): Promise<Look> {
    const { depth } = this.decoder.transport;
    const sent = await this.sample(this.sides.sent, 0, tunnels.sent);
    const received = await this.sample(this.sides.received, this.sides.sent.length, tunnels.received);
    if (this.decoder.transport.depth < depth) return this.look(tunnels);
    const epochs = [...sent, ...received].map(({ epoch }) => epoch - (this.epoch ?? 0));
    return { tunnels, epochs, sent: merged(sent), received: received.map(({ samples }) => samples) };
  }

  /** A tunnel whose packets have no like on the other side may be the device's. It is taken off if that gives more in common. */
  async unwrap(plain: Look): Promise<Look> {
    const [sent, received] = [
      lonelyTunnels(plain.sent, plain.received.flat()),
      lonelyTunnels(plain.received.flat(), plain.sent),
    ];
    const choices = [
      ...(received ? [{ sent: undefined, received }] : []),
      ...(sent ? [{ sent, received: undefined }] : []),
      ...(sent && received ? [{ sent, received }] : []),
    ];
    const { transport } = this.decoder;
    const plainDepth = transport.depth;
    let [best, bestDepth] = [plain, plainDepth];
    for (const tunnels of choices) {
      transport.depth = plainDepth;
      const look = await this.look(tunnels);
      if (inCommon(look) > inCommon(best)) [best, bestDepth] = [look, transport.depth];
    }
    transport.depth = bestDepth;
    return best;
  }

  /** A capture that was started late has only look-alikes among the first sent packets, so later ones are tried. */
  async trailsOf(
    look: Look,
    sent: readonly Sample[],
    received: readonly Sample[],
    longestDelay: number,
  ): Promise<Trail[]> {
    const trails = findTrails(sent, received, this.isCut(look));
    const gap = gapBetween(sent, received);
    const mayBeLate = gap > longestDelay && gap < NEAR_SECONDS && !trails.some(({ isExact }) => isExact);
    if (!mayBeLate || !this.sides.sent.every(({ isRepeatable }) => isRepeatable)) return trails;
    const later = merged(await this.sample(this.sides.sent, 0, look.tunnels.sent, received[0].time - RESAMPLING_LEAD));
    const sure = findTrails(later, received, true).filter(({ isExact }) => isExact);
    return sure.some(({ delay }) => isOneClock(delay, longestDelay)) ? sure : trails;
  }

  private async sample(
    sources: readonly FrameSource[],
    first: number,
    tunnels: Tunnels,
    from?: number,
  ): Promise<{ epoch: number; samples: Sample[] }[]> {
    const { decoder, signal, most } = this;
    const all = [];
    for (const [index, source] of sources.entries()) {
      const taken = await takeSamples(source, first + index, {
        decoder,
        tunnels,
        signal,
        most,
        epoch: this.epoch,
        from,
      });
      if (taken.samples.length > 0) this.epoch ??= taken.epoch;
      all.push(taken);
    }
    return all;
  }
}

interface Examined {
  readonly look: Look;
  readonly sampled: Sampled;
  readonly layout: Layout;
  readonly hasIp: boolean;
  /** The captures go on behind the samples. */
  readonly isCut: boolean;
  /** More samples would show nothing new. */
  readonly isEnough: boolean;
}

async function examine(surveyor: Surveyor, isSimulated: boolean, longestDelay: number): Promise<Examined> {
  const look = await surveyor.unwrap(await surveyor.look({ sent: undefined, received: undefined }));
  const hasIp = look.sent.some(({ etherType }) => etherType === undefined);
  const telling = (samples: readonly Sample[]): Sample[] =>
    samples.filter(({ etherType }) => (etherType === undefined) === hasIp);
  const [sent, received] = [telling(look.sent), look.received.map(telling)];
  const found: Trail[][] = [];
  for (const samples of received) found.push(await surveyor.trailsOf(look, sent, samples, longestDelay));
  const trails = found.length > 1 ? withoutBorrowed(found) : found;
  const sampled = { sent, received, trails, isSimulated };
  const layout = findLayout(sampled);
  const isPlain =
    !layout.sent && !layout.isDoubtful && !layout.mayBeTwoSided && layout.received.every((sorter) => !sorter);
  const isMostlyPaired = 2 * sumOf(trails.flatMap(credible), (trail) => trail.sent.length) > sent.length;
  const isCut = surveyor.isCut(look);
  return { look, sampled, layout, hasIp, isCut, isEnough: !isCut || (hasIp && isPlain && isMostlyPaired) };
}

export async function survey(sides: Sides, decoder: Decoder, maxDelay: number, signal?: AbortSignal): Promise<Survey> {
  const longestDelay = Math.max(maxDelay, DEFAULT_MAX_DELAY);
  const examineUpTo = (most: number): Promise<Examined> =>
    examine(new Surveyor(sides, decoder, signal, most), sides.isSimulated, longestDelay);
  const first = await examineUpTo(SAMPLES.few);
  const { look, sampled, layout, hasIp, isCut } = first.isEnough ? first : await examineUpTo(SAMPLES.more);
  const { sent, received, trails } = sampled;
  const passages = trails
    .map((each, file) => passagesOf(each, layout, file))
    .map(({ forth, back }) => ({ forth: withoutStrays(forth, 1), back: withoutStrays(back, -1) }));
  const offsets = findOffsets(sampled, passages, longestDelay);
  const offset = offsets.reduce((a, b) => (Math.abs(b.seconds) > Math.abs(a.seconds) ? b : a), {
    seconds: 0,
    isSame: true,
  }).seconds;
  const forth = passages.flatMap((each) => each.forth);
  const latencies = passages.flatMap(({ forth, back }, file) => [
    ...forth.map(({ delay }) => delay - offsets[file].seconds),
    ...back.map(({ delay }) => offsets[file].seconds - delay),
  ]);
  const step = stepOfAll(layout.sent ? forth : trails.flatMap(credible), forth);
  const beginsEarlier =
    !layout.sent &&
    received.some(
      (samples, file) => samples.length > 0 && gapBetween(sent, samples) - offsets[file].seconds < -toleranceOf(step),
    );
  const lastsLonger = ({ sent, received }: Trail): boolean => spanOf(received) - spanOf(sent) > toleranceOf(step);
  const mayBeShifted = ({ forth }: (typeof passages)[number]): boolean =>
    beginsEarlier || (offset < 0 && offset > -longestDelay) || (offset !== 0 && !isCut && forth.some(lastsLonger));
  return {
    intakes: intakesOf(sides, look, layout, offsets, latencies),
    comparesType: hasIp ? typesPassed(look, forth) : () => true,
    longestLatency: Math.min(
      maxDelay,
      largestOf(latencies, (latency) => latency),
    ),
    lateStart: beginsEarlier && latencies.length > 0 ? quantile(latencies, 0) - toleranceOf(step) : undefined,
    step,
    offset,
    isOffsetGuessed:
      !sides.isSimulated &&
      passages.some((each) => each.forth.length > 0 && each.forth.every(({ isSure }) => !isSure) && mayBeShifted(each)),
    seemsSwapped: forth.length > 0 && forth.every(({ hops, delay }) => hops < 0 && delay < 0),
    layout,
  };
}

function spanOf(samples: readonly Sample[]): number {
  return samples[samples.length - 1].time - samples[0].time;
}

function merged(all: readonly { readonly samples: Sample[] }[]): Sample[] {
  return all.length === 1 ? all[0].samples : all.flatMap(({ samples }) => samples).sort((a, b) => a.time - b.time);
}

function lonelyTunnels(samples: readonly Sample[], others: readonly Sample[]): Set<number> | undefined {
  const kinds = groupedBy(
    samples.filter(({ tunnel }) => tunnel !== undefined),
    ({ tunnel }) => tunnel ?? 0,
  );
  const bodies = new Set(kinds.size > 0 ? others.map(({ body }) => body) : []);
  const lonely = [...kinds].flatMap(([protocol, each]) =>
    each.some(({ body }) => bodies.has(body)) ? [] : [protocol],
  );
  return lonely.length > 0 ? new Set(lonely) : undefined;
}

/** How many received samples have the body of a sent one. */
function inCommon({ sent, received }: Look): number {
  const bodies = new Set(sent.map(({ body }) => body));
  return received.flat().filter(({ body }) => bodies.has(body)).length;
}

/** Beside IP, a bridge is held to all but the link's own protocols, and any device to what it was seen to pass. */
function typesPassed({ sent, received }: Look, forth: readonly Trail[]): (etherType: number) => boolean {
  const withoutIp = (samples: readonly Sample[]): Sample[] =>
    samples.filter(({ etherType }) => etherType !== undefined);
  const keys = new Set(withoutIp(sent).map(({ keys }) => keys[0]));
  const isRouter = forth.some(({ hops }) => hops > 0);
  const passed = groupedBy(
    withoutIp(received.flat()).filter((sample) => keys.has(sample.keys[0])),
    ({ etherType }) => etherType ?? 0,
  );
  return (etherType) =>
    (passed.get(etherType)?.length ?? 0) >= LEAST_PASSED || (!isRouter && !isLinkControl(etherType));
}

function intakesOf(
  sides: Sides,
  look: Look,
  layout: Layout,
  offsets: readonly Offset[],
  latencies: readonly number[],
): Intake[] {
  const isTwoSided = layout.reversed.size > 0;
  const isSame = offsets.every((offset) => offset.isSame);
  const least = latencies.length > 0 ? quantile(latencies, 0) : 0;
  const near = { samples: look.sent, sorter: layout.sent, offset: 0 };
  const far = look.received.map((samples, file) => ({
    samples,
    sorter: layout.received[file],
    offset: offsets[file].seconds,
  }));
  // A packet that came out on one side before the other side's capture began shows that this capture was started late.
  const fromOf = (own: typeof near, other: typeof near): number => {
    const start = (other.samples.at(0)?.time ?? 0) - other.offset;
    const isMissed = (sample: Sample): boolean =>
      sample.etherType === undefined && own.sorter?.isInbound(sample) === false;
    const early = isTwoSided ? own.samples.filter(({ time }) => time - own.offset < start + least - CLOCK_SLACK) : [];
    return early.some(isMissed) ? start - least - CLOCK_SLACK : Number.NEGATIVE_INFINITY;
  };
  const sentFrom = far.length === 1 ? fromOf(near, far[0]) : Number.NEGATIVE_INFINITY;
  const sent = sides.sent.map((_, capture) => {
    const clock = new ClockOffset(look.epochs[capture], isSame);
    return {
      capture,
      isSent: true,
      clock,
      tunnels: look.tunnels.sent,
      sorter: layout.sent,
      isTwoSided,
      from: sentFrom,
    };
  });
  const received = far.map((own, file) => {
    const capture = sent.length + file;
    const clock = new ClockOffset(look.epochs[capture] - own.offset, offsets[file].isSame);
    return {
      capture,
      isSent: false,
      clock,
      tunnels: look.tunnels.received,
      sorter: own.sorter,
      isTwoSided,
      from: fromOf(own, near),
    };
  });
  return [...sent, ...received];
}
