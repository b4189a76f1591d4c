// Streams as the seam describes traffic. Each stream of the file is one origin with one step.
import { largestOf, sumOf } from '../base/numbers.js';
import { STEP, Steps } from '../traffic/steps.js';
import type { OriginRates, Rates, Traffic } from '../traffic/traffic.js';
import { StreamFeed } from './feed.js';
import { placesIn } from './frames/tuple-reader.js';
import type { StreamRun } from './prepare.js';
import { titleOf } from './profile/profile.js';
import { PORTS } from './settings.js';

export interface StreamTraffic extends Traffic {
  start(): StreamFeed;
}

/** By stream: about how many packets it sends. */
export function expectedSends({ profile, forecasts }: StreamRun): number[] {
  const totals = profile.streams.map(() => 0);
  for (const { sends } of forecasts) for (const [{ stream }, count] of sends) totals[stream.index] += count;
  return totals;
}

export function trafficOf(run: StreamRun): StreamTraffic {
  const { profile, patterns, meanLengths, forecasts, cores, coreIndex } = run;
  const sends = expectedSends(run);
  const duration = largestOf(forecasts, ({ span }) => span);
  const steps = new Steps(patterns.length);
  steps.origin.set([...patterns.keys()]);
  steps.flags.fill(STEP.fromClient);
  return {
    origins: profile.streams.map((stream) => ({
      name: titleOf(stream),
      expectedConversations: Math.sign(sends[stream.index]),
    })),
    steps,
    statsGroups: run.groups,
    ports: PORTS,
    threads: 1,
    share: coreIndex === undefined ? 1 : 1 / cores,
    longestFrame: largestOf(patterns, ({ frame }) => frame.length),
    hasIpv6: patterns.some(({ frame }) => placesIn(frame)?.addressLength === 16),
    begin: 0,
    duration,
    expected: { packets: sumOf(sends, Number), end: largestOf(forecasts, ({ end }) => end) },
    captureRules: run.rules.captureRules(cores > 1 && coreIndex === undefined),
    expectedRates: () => expectedRates(run, duration),
    forEachTypicalPacket(visit): void {
      for (const { index: step, frame, location } of profile.streams) {
        const length = Math.round(meanLengths[step]);
        const lengths = { wireLength: length, capturedLength: length, longestLength: frame.length };
        visit({ step, sends: sends[step], ...lengths, location: () => location });
      }
    },
    start: () => new StreamFeed(run),
  };
}

/** A stream that runs throughout has its own rate. Any other has its mean over the run. */
function expectedRates(run: StreamRun, duration: number): { origins: OriginRates[]; ports: Rates[] } {
  const packetRates = run.profile.streams.map(() => 0);
  for (const { sends } of run.forecasts) {
    for (const [{ stream, share }, count] of sends) {
      const isSteady = stream.mode.type === 'continuous' && stream.startsItself;
      if (isSteady) packetRates[stream.index] += run.rates[stream.index] / share.count;
      else if (duration > 0) packetRates[stream.index] += count / duration;
    }
  }
  const origins = packetRates.map((packetsPerSecond, index) => ({
    flowsPerSecond: 0,
    packetsPerSecond,
    bitsPerSecond: 8 * run.meanLengths[index] * packetsPerSecond,
  }));
  const ports = Array.from({ length: PORTS }, (_, port) => {
    const own = port === run.port ? origins : [];
    return {
      packetsPerSecond: sumOf(own, (rates) => rates.packetsPerSecond),
      bitsPerSecond: sumOf(own, (rates) => rates.bitsPerSecond),
    };
  });
  return { origins, ports };
}
