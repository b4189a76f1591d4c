// The way through tcpreplay, for a process that has no packet sockets: write files, have them sent, and read captures.
import { rmSync } from 'node:fs';
import { fail } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { largestOf, sumOf } from '../../base/numbers.js';
import { counted, grouped } from '../../base/wording.js';
import { vetOutputs } from '../../files/output-files.js';
import type { Frame } from '../../net/network.js';
import { forecastCaptureSize } from '../../record/capture/capture-encoder.js';
import type { Feed, Traffic } from '../../traffic/traffic.js';
import { addressText } from '../../wire/address-text.js';
import { ETHERNET, outerVlan, readMac, TAG_LENGTH } from '../../wire/ethernet.js';
import { parseNeighbourMessage } from '../../wire/neighbour-messages.js';
import { type NetworkInterface, waitUntil } from '../interfaces.js';
import type { Monitor } from '../monitor.js';
import { LinkWatch, NO_PACKETS, type ReplayProgress, type Sending, type SendSettings } from '../tester.js';
import { Capturer, type FrameSet, mergeCaptures } from './captures.js';
import { ReplayJob, writeJobFiles } from './jobs.js';
import { type CapturerName, type Program, Workspace } from './workspace.js';

export interface ProgramRig {
  readonly interfaces: readonly NetworkInterface[];
  /** The path of tcpreplay. */
  readonly sender: string;
  /** There is none with a single interface, which only sends. */
  readonly capturer: Program<CapturerName> | undefined;
}

/** The captures hold each packet as it left and as it arrived, beside the files that are sent. */
const SCRATCH_COPIES: number = 3;

export function sendWithTcpreplay(
  traffic: Traffic,
  feed: Feed,
  rig: ProgramRig,
  monitor: Monitor,
  settings: SendSettings,
): Promise<Sending> {
  const { signal, onProgress } = settings;
  return Workspace.use(signal, async (workspace) => {
    requireRoom(traffic, rig, workspace, settings.force);
    const allJobs = jobsOf(rig, workspace);
    const frames = await writeJobFiles(traffic, feed, allJobs, {
      files: workspace.files,
      signal,
      onProgress: (fraction) => onProgress({ phase: 'preparing', fraction }),
    });
    const jobs = allJobs.filter((job) => job.packets > 0);
    if (jobs.length === 0) fail('usage', NO_PACKETS);
    for (const job of settings.even ? jobs : []) job.spaceEvenly(traffic.duration);

    monitor.epoch = { seconds: Math.floor(Date.now() / 1000), rest: 0 };
    const capturers = startCapturers(rig, workspace);
    const ending = await runJobs(jobs, capturers, rig, workspace, settings);
    const unanswered = await sortCaptures(capturers, frames, allJobs, monitor, settings);

    const missed = sumOf(capturers, (capturer) => capturer.missed);
    const planned = sumOf(jobs, (job) => job.packets);
    const packets = ending.isInterrupted ? monitor.departures : planned;
    const unseen = capturers.length > 0 ? packets - monitor.departures - missed : 0;
    const seconds = largestOf(jobs, (job) => job.seconds);
    const lags = jobs.flatMap((job) => job.longestLag ?? []);
    const tester = {
      packets,
      unsent: Math.max(
        unseen,
        sumOf(jobs, (job) => job.failed),
      ),
      plannedSeconds: ending.isInterrupted ? seconds : largestOf(jobs, (job) => job.plannedSeconds),
      seconds,
      longestLag: lags.length === jobs.length ? Math.max(...lags) : null,
      missed,
    };
    return { tester, ...ending, unanswered };
  });
}

function requireRoom(traffic: Traffic, rig: ProgramRig, workspace: Workspace, force: boolean): void {
  const { packets } = traffic.expected;
  if (packets > LIMITS.replayPackets) {
    const limit = `the limit through tcpreplay is ${grouped(LIMITS.replayPackets)}; shorten it with -d, or lower the rate`;
    fail('limit', `the replay would have about ${counted(packets, 'packet')}, and ${limit}`);
  }
  const size = forecastCaptureSize(traffic, { format: 'pcapng', annotates: false });
  vetOutputs([{ target: workspace.pathOf('captures'), size: size * (rig.capturer ? SCRATCH_COPIES : 1) }], [], force);
}

function jobsOf({ interfaces }: ProgramRig, workspace: Workspace): ReplayJob[] {
  const files = interfaces.map((_, port) => workspace.pathOf(`port-${port}.pcap`));
  return interfaces.flatMap((_, port) =>
    port % 2 === 0 ? [new ReplayJob(interfaces.slice(port, port + 2), files.slice(port, port + 2))] : [],
  );
}

function startCapturers({ interfaces, capturer }: ProgramRig, workspace: Workspace): Capturer[] {
  if (!capturer) return [];
  // AppArmor lets tcpdump write only to names that end in .pcap.
  return interfaces.map(
    ({ name }, port) => new Capturer(capturer, name, workspace.pathOf(`captured-${port}.pcap`), workspace.start),
  );
}

/** Sends, waits for late packets, and ends the captures. */
async function runJobs(
  jobs: readonly ReplayJob[],
  capturers: readonly Capturer[],
  rig: ProgramRig,
  workspace: Workspace,
  { signal, stop, maxDelay, onProgress }: SendSettings,
): Promise<Pick<Sending, 'lostLinks' | 'isInterrupted'>> {
  for (const capturer of capturers) await capturer.ready(signal);
  const links = new LinkWatch(rig.interfaces);
  const watch = (
    phase: ReplayProgress['phase'],
    seconds: number,
    isDone: (passed: number) => boolean,
  ): Promise<boolean> => {
    const start = performance.now();
    const look = (): boolean => {
      const passed = (performance.now() - start) / 1000;
      for (const capturer of capturers) capturer.requireRunning();
      links.look();
      onProgress({ phase, fraction: passed < seconds ? passed / seconds : 1 });
      return isDone(passed);
    };
    return waitUntil(look, Number.POSITIVE_INFINITY, signal);
  };
  let isInterrupted = stop?.aborted === true;
  const areDone = (passed: number): boolean => {
    const running = jobs.filter((job) => !job.isDone(passed));
    for (const job of stop?.aborted ? running : []) job.stop();
    isInterrupted ||= running.length > 0 && stop?.aborted === true;
    return running.length === 0;
  };
  if (!isInterrupted) {
    for (const job of jobs) job.start(rig.sender, workspace.start);
    await watch(
      'sending',
      largestOf(jobs, (job) => job.plannedSeconds),
      areDone,
    );
  }
  for (const file of jobs.flatMap((job) => job.files)) rmSync(file);
  if (capturers.length > 0) await watch('waiting', maxDelay, (passed) => passed >= maxDelay);
  await Promise.all(capturers.map((capturer) => capturer.stop(signal)));
  return { lostLinks: links.lost, isInterrupted };
}

/** Gives the monitor each captured frame, as one that left or as one that arrived. It returns warnings of what went unanswered. */
export async function sortCaptures(
  captures: readonly { readonly file: string }[],
  frames: FrameSet,
  jobs: readonly ReplayJob[],
  monitor: Monitor,
  { signal, onProgress }: Pick<SendSettings, 'signal' | 'onProgress'>,
): Promise<string[]> {
  const interfaces = jobs.flatMap((job) => job.interfaces);
  const unanswered: string[] = [];
  const expected = 2 * sumOf(jobs, (job) => job.packets);
  const sort = (frame: Frame): void => {
    const { bytes, at, port } = frame;
    // What this machine sends of its own accord, such as IPv6's neighbour discovery, is no part of the test.
    if (frames.claim(bytes, at, frame.captured, port)) {
      jobs[port >> 1].see(frame.time);
      monitor.departed(frame);
    } else if (readMac(bytes, at + ETHERNET.source) !== interfaces[port].mac) {
      const wanted = unanswered[port] ? undefined : askedFor(frame);
      const fix = 'tcpreplay answers nothing, so if that is its next hop, give the device a static neighbour';
      if (wanted) unanswered[port] = `the device asked for ${wanted} on ${interfaces[port].name}; ${fix}`;
      monitor.arrived(frame, false);
    }
  };
  const files = captures.map(({ file }) => file);
  await mergeCaptures(files, monitor.epoch, sort, async (done, time) => {
    signal?.throwIfAborted();
    onProgress({ phase: 'judging', fraction: Math.min(1, done / expected) });
    await monitor.breathe(time);
  });
  return unanswered.flat();
}

function askedFor({ bytes, at, captured }: Frame): string | undefined {
  const frame = bytes.subarray(at, at + captured);
  const message = parseNeighbourMessage(frame, ETHERNET.type + (outerVlan(frame) < 0 ? 0 : TAG_LENGTH));
  return message?.wanted && message.sender.address.some(Boolean) ? addressText(message.wanted) : undefined;
}
