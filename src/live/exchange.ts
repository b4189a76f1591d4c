// Sends traffic on real interfaces, and captures what leaves and what comes back.
import { rmSync } from 'node:fs';
import { fail } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';
import { largestOf, sumOf } from '../base/numbers.js';
import { counted, grouped } from '../base/wording.js';
import { vetOutputs } from '../files/output-files.js';
import { forecastCaptureSize } from '../record/capture/capture-encoder.js';
import type { Feed, Traffic } from '../traffic/traffic.js';
import { Capturer } from './capturer.js';
import { Lane } from './lane.js';
import { writeLaneFiles } from './lane-files.js';
import type { CaptureOutput } from './record-encoder.js';
import type { Rig } from './rig.js';
import { Sender } from './sender.js';
import { type Side, sortCaptures } from './sort-captures.js';
import type { Tester } from './tester.js';
import { waitUntil } from './wait.js';
import type { Workspace } from './workspace.js';

export interface ReplayProgress {
  readonly phase: 'preparing' | 'sending' | 'waiting' | 'merging' | 'judging';
  /** Of the phase. */
  readonly fraction: number;
}

export interface ExchangeSettings {
  /** Spaces the packets evenly over the duration. */
  readonly even: boolean;
  /** The seconds to wait for late packets. */
  readonly maxDelay: number;
  readonly force: boolean;
  /** Where the captures go besides the workspace. */
  readonly copies?: Readonly<Record<Side, CaptureOutput | undefined>>;
  readonly signal: AbortSignal | undefined;
  onProgress(progress: ReplayProgress): void;
}

/** A pcapng file in the workspace, with an interface for each port. */
export interface SortedCapture {
  readonly file: string;
  readonly packets: number;
}

export type Captures = Readonly<Record<Side, SortedCapture>>;

export interface Exchange {
  readonly tester: Tester;
  /** None when the rig only sends. */
  readonly captures?: Captures;
}

/** The most copies of the traffic that the workspace holds at one time. */
const SCRATCH_COPIES = 4;

export async function exchange(
  traffic: Traffic,
  feed: Feed,
  rig: Rig,
  workspace: Workspace,
  settings: ExchangeSettings,
): Promise<Exchange> {
  const { signal, onProgress } = settings;
  requireRoom(traffic, rig, workspace, settings.force);
  const lanes = lanesOf(rig, workspace);
  const frames = await writeLaneFiles(traffic, feed, lanes, {
    files: workspace.files,
    signal,
    onProgress: (fraction) => onProgress({ phase: 'preparing', fraction }),
  });
  const packets = sumOf(lanes, (lane) => lane.packets);
  if (packets === 0) fail('usage', 'the run has no packets, so there is nothing to send; raise -d or -m');
  for (const lane of settings.even ? lanes : []) lane.spaceEvenly(traffic.duration);

  const capturers = startCapturers(rig, workspace);
  for (const capturer of capturers) await capturer.ready(signal);
  const senders = lanes.filter((lane) => lane.packets > 0).map((lane) => new Sender(rig.sender, lane, workspace.start));
  const watch = (
    phase: ReplayProgress['phase'],
    seconds: number,
    isDone: (passed: number) => boolean,
  ): Promise<boolean> => {
    const start = performance.now();
    const look = (): boolean => {
      const passed = (performance.now() - start) / 1000;
      for (const capturer of capturers) capturer.requireRunning();
      onProgress({ phase, fraction: passed < seconds ? passed / seconds : 1 });
      return isDone(passed);
    };
    return waitUntil(look, Number.POSITIVE_INFINITY, signal);
  };
  const plannedSeconds = largestOf(lanes, (lane) => lane.plannedSeconds);
  await watch('sending', plannedSeconds, () => senders.filter((sender) => !sender.isDone()).length === 0);
  for (const file of lanes.flatMap((lane) => lane.files)) rmSync(file);
  const failed = sumOf(senders, (sender) => sender.failed);
  const testerWith = (unsent: number, missed: number): Tester => {
    const paces = senders.map((sender) => sender.pace());
    const seconds = largestOf(paces, (pace) => pace.seconds);
    const lags = paces.flatMap((pace) => pace.longestLag ?? []);
    const longestLag = lags.length === paces.length ? Math.max(...lags) : null;
    return { packets, unsent, plannedSeconds, seconds, longestLag, missed };
  };
  if (capturers.length === 0) return { tester: testerWith(failed, 0) };

  await watch('waiting', settings.maxDelay, (passed) => passed >= settings.maxDelay);
  await Promise.all(capturers.map((capturer) => capturer.stop(signal)));
  const outputsOf = async (side: Side): Promise<CaptureOutput[]> => {
    const copy = settings.copies?.[side];
    const destination = await workspace.files.open(workspace.pathOf(`${side}.pcapng`));
    return [{ destination, format: 'pcapng' }, ...(copy ? [copy] : [])];
  };
  const counts = await sortCaptures({
    files: capturers.map(({ file }) => file),
    frames,
    lanes,
    outputs: { sent: await outputsOf('sent'), received: await outputsOf('received') },
    onProgress(done: number): void {
      signal?.throwIfAborted();
      onProgress({ phase: 'merging', fraction: Math.min(1, done / (2 * packets)) });
    },
  });
  workspace.files.commit();
  const missed = sumOf(capturers, (capturer) => capturer.missed);
  const captureOf = (side: Side): SortedCapture => ({
    file: workspace.pathOf(`${side}.pcapng`),
    packets: counts[side],
  });
  return {
    tester: testerWith(Math.max(failed, packets - counts.sent - missed), missed),
    captures: { sent: captureOf('sent'), received: captureOf('received') },
  };
}

function requireRoom(traffic: Traffic, rig: Rig, workspace: Workspace, force: boolean): void {
  const { packets } = traffic.expected;
  if (packets > LIMITS.replayPackets) {
    const limit = `the limit is ${grouped(LIMITS.replayPackets)}; shorten it with -d, or lower the rate`;
    fail('limit', `the replay would have about ${counted(packets, 'packet')}, and ${limit}`);
  }
  const size = forecastCaptureSize(traffic, { format: 'pcapng', annotates: false });
  vetOutputs([{ target: workspace.pathOf('captures'), size: size * (rig.capturer ? SCRATCH_COPIES : 1) }], [], force);
}

function lanesOf({ interfaces }: Rig, workspace: Workspace): Lane[] {
  const files = interfaces.map((_, port) => workspace.pathOf(`port-${port}.pcap`));
  return interfaces.flatMap((_, port) =>
    port % 2 === 0 ? [new Lane(interfaces.slice(port, port + 2), files.slice(port, port + 2))] : [],
  );
}

function startCapturers({ interfaces, capturer }: Rig, workspace: Workspace): Capturer[] {
  if (!capturer) return [];
  // AppArmor lets tcpdump write only to names that end in .pcap.
  return interfaces.map(
    ({ name }, port) => new Capturer(capturer, name, workspace.pathOf(`captured-${port}.pcap`), workspace.start),
  );
}
