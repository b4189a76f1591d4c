// The methods that start, stop and steer a profile, and those that push frames.
import { KIB, MIB } from '../../base/limits.js';
import { sumOf } from '../../base/numbers.js';
import type { Rate } from '../../options/rate.js';
import { FLAG, type Stream } from '../../streams/profile/profile.js';
import { MULTIPLIER_UNITS } from '../../streams/profile/read-batch.js';
import { parseBase64 } from '../../streams/profile/values.js';
import { EVENT } from '../events.js';
import { SERVER_LIMITS } from '../limits.js';
import { ALL_PROFILES, type Port, type Profile } from '../port.js';
import { malformed, refuseCall } from '../rpc/errors.js';
import type { Parameter } from '../rpc/json.js';
import { type Method, type MethodTable, profileIdOf, type ServerState } from '../state.js';
import { FrameJob, FrameList, lengthFault, readReplay } from '../traffic/frame-job.js';
import { describeLoad, LinkedStreams, planStart } from '../traffic/start-plan.js';
import { StreamJob } from '../traffic/stream-job.js';

const SECONDS_PER_MICROSECOND: number = 1e-6;
/** These two are in seconds. */
const LONGEST_PUSH: number = 1;
const LEAST_REPLAY_GAP: number = 1e-9;
/** A waiting push takes this much besides its frames. */
const PUSH_OVERHEAD: number = 4 * KIB;
/** The bits of `push_remote`'s `count`. */
const COUNT = { rounds: 0x3fff_ffff, keepsDestination: 0x4000_0000, keepsSource: 0x8000_0000 } as const;
/** This `ipg_usec` takes the gaps from the file. */
const GAPS_OF_FILE: number = -1;

interface Multiplier {
  readonly rate: number | Rate;
  readonly operation: 'abs' | 'add' | 'sub';
}

function multiplierOf(params: Parameter): Multiplier {
  const given = params.get('mul');
  const types = Object.keys(MULTIPLIER_UNITS) as (keyof typeof MULTIPLIER_UNITS)[];
  const unit = MULTIPLIER_UNITS[given.get('type').choice(types)];
  const operation = given.find('op')?.choice(['abs', 'add', 'sub']) ?? 'abs';
  const value = given.get('value').number(0);
  if (value === 0) malformed("multiplier can't be zero");
  return { rate: unit ? { value, unit } : value, operation };
}

function durationOf(params: Parameter): number {
  const duration = params.get('duration').number();
  return duration > 0 ? duration : Infinity;
}

function linked(profile: Profile, server: ServerState): LinkedStreams {
  const streams = new LinkedStreams([...profile.streams.values()]);
  server.engine.cards.groups.requireCounters(streams.ordered);
  return streams;
}

function requireReady({ card, id }: Port, { streams }: Profile): void {
  if (!card.isUp) refuseCall('Link state is DOWN.');
  const keepOwn = [...streams.values()].every(
    ({ stream }) => (stream.flags & FLAG.destinationMode) === FLAG.keepsDestination,
  );
  if (!card.hasDestination && !keepOwn)
    refuseCall(`the destination MAC of port ${id} is unconfigured; resolve it, give each stream its own, or force it`);
}

function startTraffic(params: Parameter, server: ServerState): object {
  const { engine, row, settings } = server;
  const port = server.ownedPort(params);
  const [duration, force] = [durationOf(params), params.get('force').flag()];
  const origin = Math.max(engine.now, params.find('start_at_ts')?.number() ?? 0);
  if (((params.find('core_mask')?.bits() ?? 1n) & 1n) === 0n) malformed('core_mask: a port has one core; set bit 0');
  const { rate, operation } = multiplierOf(params);
  if (operation !== 'abs') malformed(`mul.op: found ${operation}, and a start takes only abs`);
  const profile = port.profile(profileIdOf(params)).require('start', ['STREAMS']);
  if (port.state === 'PCAP_TX') port.refuse('start');
  if (!force) requireReady(port, profile);
  const streams = linked(profile, server);
  const plan = planStart(streams, streams.factorFor(rate, force));
  const { lane } = profile;
  profile.job = new StreamJob(engine.cards, port.card, plan, { lane, origin, duration, seed: settings.seed, row });
  engine.start(profile.job, port, profile);
  port.change(profile, 'TX', EVENT.profileStarted);
  return { multiplier: plan.factor, ts: engine.now };
}

function stopTraffic(params: Parameter, server: ServerState): void {
  const [port, id] = [server.ownedPort(params), profileIdOf(params)];
  const profiles = id === ALL_PROFILES ? [...port.profiles.values()] : [port.profile(id)];
  if (port.replay) {
    server.engine.stop(port.replay);
    port.endReplay(EVENT.portStopped);
    port.workOutState();
  }
  for (const profile of profiles) {
    if (!profile.job) continue;
    server.engine.stop(profile.job);
    port.change(profile, 'STREAMS', EVENT.profileStopped);
  }
}

function pause(job: StreamJob, ids?: ReadonlySet<number>): void {
  if (job.plan.linked.streams.some(({ isEnabled, mode }) => isEnabled && mode.type !== 'continuous'))
    refuseCall('pause is supported only when all streams are continuous');
  if (job.settings.duration < Infinity) refuseCall('pause is supported only when the traffic has no duration');
  job.pause(ids);
}

/** Reads `stream_ids`, and gives the job that has those streams. */
function chosenStreams(params: Parameter, server: ServerState, command: string): [StreamJob, Set<number>] {
  const port = server.ownedPort(params);
  const list = params.get('stream_ids');
  const ids = new Set(list.items().map((id) => id.whole()));
  if (ids.size === 0) list.reject('at least one id');
  const profile = port.profile(profileIdOf(params));
  const job = profile.jobFor(command);
  for (const id of ids) profile.stream(id);
  return [job, ids];
}

function updateTraffic(params: Parameter, server: ServerState): object {
  const port = server.ownedPort(params);
  const [{ rate, operation }, force] = [multiplierOf(params), params.get('force').flag()];
  const job = port.profile(profileIdOf(params)).jobFor('update');
  const { linked } = job.plan;
  const isShare = operation !== 'abs' && typeof rate === 'object' && rate.unit === '%';
  const change = isShare ? job.factor * (rate.value / 100) : linked.factorFor(rate, force);
  const factor = { abs: change, add: job.factor + change, sub: job.factor - change }[operation];
  if (factor <= 0) refuseCall('Update request will lower traffic to less than zero');
  job.setRates(new Map(linked.ratesAt(factor).map((rate, index) => [linked.streams[index].id, rate])));
  job.factor = factor;
  return { multiplier: factor };
}

function updateStreams(params: Parameter, server: ServerState): object {
  const [job, ids] = chosenStreams(params, server, 'update');
  const [{ rate, operation }, force] = [multiplierOf(params), params.get('force').flag()];
  if (operation !== 'abs') refuseCall(`mul.op: found ${operation}, and single streams take only abs`);
  const { linked } = job.plan;
  const isChosen = (stream: Stream): boolean => stream.isEnabled && ids.has(stream.id);
  job.setRates(
    new Map(linked.streams.filter(isChosen).map((stream) => [stream.id, linked.rateAlone(stream, rate, force)])),
  );
  return { multiplier: job.factor };
}

function pushPackets(params: Parameter, server: ServerState): object {
  const { engine } = server;
  const { card } = server.port(params);
  const packets = params.get('pkts').items();
  const microseconds = params.find('ipg_usec')?.number(0) ?? 0;
  if (packets.length * microseconds > LONGEST_PUSH / SECONDS_PER_MICROSECOND)
    malformed(
      `${packets.length} packets with gaps of ${microseconds} usec take more than a second; push fewer at once`,
    );
  const room = SERVER_LIMITS.pushedBytes - sumOf(engine.pushes, (job) => job.frames.size + PUSH_OVERHEAD);
  const frames = new FrameList(card);
  for (const packet of packets) {
    const frame = packet.get('binary').parsed(parseBase64, 'a frame in base64');
    const fault = lengthFault(card, frame.length);
    if (fault) malformed(`pkts: ${fault}`);
    const uses = (key: string): boolean => packet.find(key)?.flag() ?? false;
    frames.add(frame, { source: uses('use_port_src_mac'), destination: uses('use_port_dst_mac') });
  }
  if (frames.size > room)
    refuseCall(`more than the limit of ${SERVER_LIMITS.pushedBytes / MIB} MiB would wait to be sent; push them later`);
  const pacing = { rounds: 1, duration: Infinity, gapFor: () => microseconds * SECONDS_PER_MICROSECOND };
  engine.push(new FrameJob(engine.cards, card, card.firstLane, frames, pacing));
  return { sent: packets.length, ts: engine.now };
}

async function pushRemote(params: Parameter, server: ServerState): Promise<void> {
  const { engine, settings } = server;
  const port = server.ownedPort(params);
  const [name, count, duration] = [params.get('pcap_filename').text(), params.get('count').whole(), durationOf(params)];
  const [gap, speedup] = [params.get('ipg_usec').number(), params.get('speedup').number(0)];
  if (gap < 0 && gap !== GAPS_OF_FILE) params.get('ipg_usec').reject(`0 or more, or ${GAPS_OF_FILE}`);
  if (speedup === 0) params.get('speedup').reject('a number above 0');
  const leastGap = Math.max(LEAST_REPLAY_GAP, (params.find('min_ipg_usec')?.number(0) ?? 0) * SECONDS_PER_MICROSECOND);
  if (params.find('is_dual')?.flag()) refuseCall('bp-sim does not support is_dual');
  port.requireRest('push_remote');
  const macs = { source: (count & COUNT.keepsSource) === 0, destination: (count & COUNT.keepsDestination) === 0 };
  const frames = await readReplay(settings.files, name, port.card, macs);
  const job = new FrameJob(engine.cards, port.card, port.replayLane, frames, {
    rounds: count & COUNT.rounds || Infinity,
    duration,
    gapFor: (difference) =>
      Math.max(leastGap, (gap === GAPS_OF_FILE ? difference : gap * SECONDS_PER_MICROSECOND) / speedup),
  });
  engine.start(job, port);
  port.startReplay(job);
}

/** Wraps a method that sets a timer. Stale timers leave only as time passes, so it is refused while there are too many. */
function timed(method: Method): Method {
  return (params, server) => {
    if (server.engine.cards.staleTimers >= SERVER_LIMITS.staleTimers)
      refuseCall('the traffic was changed too often within one simulated second; stop it, or wait');
    return method(params, server);
  };
}

export const TRAFFIC_METHODS: MethodTable = {
  start_traffic: timed(startTraffic),
  stop_traffic: stopTraffic,
  pause_traffic(params, server) {
    const port = server.ownedPort(params);
    const profile = port.profile(profileIdOf(params));
    pause(profile.jobFor('pause', ['TX']));
    port.change(profile, 'PAUSE', EVENT.profilePaused);
  },
  resume_traffic: timed((params, server) => {
    const port = server.ownedPort(params);
    const profile = port.profile(profileIdOf(params));
    profile.jobFor('resume', ['PAUSE']).resume();
    port.change(profile, 'TX', EVENT.profileResumed);
  }),
  pause_streams: (params, server) => pause(...chosenStreams(params, server, 'pause')),
  resume_streams: timed((params, server) => {
    const [job, ids] = chosenStreams(params, server, 'resume');
    job.resume(ids);
  }),
  update_traffic: timed(updateTraffic),
  update_streams: timed(updateStreams),
  // Nothing is removed, so late packets still count.
  remove_rx_filters: (params, server) =>
    void server.ownedPort(params).profile(profileIdOf(params)).require('remove_rx_filters', ['STREAMS']),
  validate(params, server) {
    const profile = server.ownedPort(params).profile(profileIdOf(params));
    if (profile.streams.size === 0) refuseCall('no streams attached to port');
    return describeLoad(planStart(linked(profile, server), 1).linked);
  },
  push_pkts: pushPackets,
  push_remote: timed(pushRemote),
};
