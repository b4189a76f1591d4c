import type { Decoder } from '../input/decoder.js';
import type { FrameSource } from '../input/frames.js';
import type { Clock } from '../match/timing.js';
import { DEFAULT_MAX_DELAY } from '../options.js';
import { findClocks, gapBetween, isOneClock, leastDelay, NEAR_SECONDS } from './clocks.js';
import { type Path, PathFinder, usualDelay } from './paths.js';
import { findEchoes, findReversed, findRouterStations } from './roles.js';
import { type Samples, takeSamples } from './samples.js';

/** Seconds before a late capture's first packet at which its sender is sampled again. */
const LEAD = 0.01;

/** What the first packets tell of how the captures were taken. */
export interface Survey {
  /** Add it to a time of each sent source to get one since the first source's epoch. */
  readonly sentShifts: readonly number[];
  /** For each received capture. */
  readonly clocks: readonly Clock[];
  /** For each, seconds that its clock is ahead of the sender's, with the least latency. */
  readonly offsets: readonly number[];
  readonly echoes: readonly Path[];
  readonly reversed: readonly Path[];
  /** Stations of the sent capture whose packets had already passed the device. */
  readonly routerStations: ReadonlySet<number>;
  /** Every packet has a higher TTL, and an earlier time, in what was received. */
  readonly seemsSwapped: boolean;
}

export interface Sides {
  readonly sent: readonly FrameSource[];
  readonly received: readonly FrameSource[];
  /** The sent packets are simulated. */
  readonly isSimulated: boolean;
}

/** It leaves the decoder set for the shortest cut that it met. */
export async function survey(sides: Sides, decoder: Decoder, maxDelay: number, signal?: AbortSignal): Promise<Survey> {
  const sampleAll = async (sources: readonly FrameSource[], from?: number): Promise<Samples[]> => {
    const all: Samples[] = [];
    for (const source of sources) all.push(await takeSamples(source, decoder, signal, from));
    return all;
  };
  const sources = [...sides.sent, ...sides.received];
  let all = await sampleAll(sources);
  if (decoder.transport.hasSeenCuts) all = await sampleAll(sources);
  const [eachSent, received] = [all.slice(0, sides.sent.length), all.slice(sides.sent.length)];
  const epoch = eachSent.find(({ samples }) => samples.length > 0)?.epoch ?? 0;
  const sent = merged(eachSent, epoch);
  const longestDelay = Math.max(maxDelay, DEFAULT_MAX_DELAY);

  const finder = new PathFinder(sent);
  const paths: Path[] = [];
  for (const [file, samples] of received.entries()) {
    const found = finder.pathsTo(samples, file);
    const gap = gapBetween(sent, samples);
    // A capture that was started late has only look-alikes among the first sent packets.
    const mayBeLate = gap > longestDelay && gap < NEAR_SECONDS && !found.some(({ isExact }) => isExact);
    if (mayBeLate && samples.samples.length > 0 && sides.sent.every(({ isRepeatable }) => isRepeatable)) {
      const later = merged(await sampleAll(sides.sent, samples.epoch + samples.samples[0].time - LEAD), epoch);
      const sure = new PathFinder(later).pathsTo(samples, file).filter(({ isExact }) => isExact);
      if (sure.some((path) => isOneClock(usualDelay(path), longestDelay))) found.splice(0, found.length, ...sure);
    }
    paths.push(...found);
  }

  const echoes = findEchoes(paths);
  const passed = paths.filter((path) => !echoes.includes(path));
  const reversed = sides.isSimulated ? [] : findReversed(passed);
  const forward = passed.filter((path) => !reversed.includes(path));
  const delays = received.map((_, file) =>
    leastDelay(
      forward.filter((path) => path.file === file),
      longestDelay,
    ),
  );
  const clocks = findClocks(sent, received, delays, longestDelay);
  return {
    sentShifts: eachSent.map((each) => each.epoch - epoch),
    clocks,
    offsets: clocks.map(({ shift }, file) => received[file].epoch - epoch - shift),
    echoes,
    reversed,
    routerStations: sides.isSimulated ? new Set() : findRouterStations(forward, sent.samples),
    seemsSwapped: forward.length > 0 && forward.every((path) => path.hops < 0 && usualDelay(path) < 0),
  };
}

function merged(all: readonly Samples[], epoch: number): Samples {
  if (all.length === 1 && all[0].epoch === epoch) return all[0];
  const samples = all.flatMap((each) =>
    each.samples.map((sample) => ({ ...sample, time: each.epoch - epoch + sample.time })),
  );
  return { epoch, samples: samples.sort((a, b) => a.time - b.time) };
}
