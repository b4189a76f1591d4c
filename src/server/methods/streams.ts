// The methods that add, list and remove a profile's streams.
import { MIB } from '../../base/limits.js';
import { grouped } from '../../base/wording.js';
import type { Node } from '../../config/yaml/tree.js';
import { groupsOf } from '../../streams/frames/groups.js';
import { checkStreamInRun } from '../../streams/prepare.js';
import { checkProgram } from '../../streams/profile/check-program.js';
import { FrameSource } from '../../streams/profile/frame-source.js';
import { checkChains } from '../../streams/profile/load-profile.js';
import type { Stream } from '../../streams/profile/profile.js';
import { readStream } from '../../streams/profile/read-stream.js';
import { describeStream, StreamDiagnostics } from '../../streams/profile/stream-diagnostics.js';
import { filtered, member, withMember } from '../../streams/profile/values.js';
import { lengthsOf } from '../../streams/program/lengths.js';
import { loadOf } from '../../streams/schedule/rates.js';
import { SERVER_LIMITS } from '../limits.js';
import { ALL_PROFILES, AT_REST, type Port, type Profile, type StoredStream } from '../port.js';
import { malformed, refuseCall } from '../rpc/errors.js';
import { detached, isNumber, type Parameter, parseJson, printTree, RawJson } from '../rpc/json.js';
import { type MethodTable, profileIdOf, type ServerState } from '../state.js';
import { lengthFault } from '../traffic/frame-job.js';

const DECIMAL_KEYS: readonly string[] = ['init_value', 'min_value', 'max_value'];
const LARGEST_BYTE: number = 0xff;

function inBase64(binary: Node): Node {
  if (binary.kind !== 'list') return binary;
  const bytes = binary.items.map((item) => (item.kind === 'scalar' && isNumber(item) ? Number(item.text) : -1));
  if (!bytes.every((byte) => Number.isInteger(byte) && byte >= 0 && byte <= LARGEST_BYTE))
    refuseCall(
      `packet: found a list with other things than the numbers 0 to ${LARGEST_BYTE}, expected a frame's bytes`,
    );
  return { kind: 'scalar', text: Buffer.from(bytes).toString('base64'), isQuoted: true, location: binary.location };
}

function modernInstruction(node: Node): Node {
  if (node.kind !== 'mapping') return node;
  const hasType = member(node, 'type') !== undefined;
  const entries = Array.from(node.entries, ([key, entry]) => {
    const { value } = entry;
    const isDecimal = DECIMAL_KEYS.includes(key) && value.kind === 'scalar' && /^\d+$/.test(value.text);
    const converted = isDecimal ? { ...entry, value: { ...value, isQuoted: false } } : entry;
    return [key === 'ins_name' && !hasType ? 'type' : key, converted] as const;
  });
  return { ...node, entries: new Map(entries) };
}

/** Converts the forms in the examples of TRex's RPC manual of 2015. */
function modernised(stream: Node): Node {
  const program = (list: Node): Node => {
    if (list.kind !== 'list') return list;
    if (list.items.length > SERVER_LIMITS.instructions)
      refuseCall(`vm: more than the limit of ${SERVER_LIMITS.instructions} instructions; use fewer`);
    return { ...list, items: list.items.map(modernInstruction) };
  };
  const withFrame = withMember(stream, 'packet', (packet) => withMember(packet, 'binary', inBase64));
  return withMember(withFrame, 'vm', (vm) => withMember(vm, 'instructions', program));
}

/** Makes the checks that concern one stream. It is read from a text of its own, so that it does not keep its message alive. */
async function checkStream(given: Node, id: number, server: ServerState): Promise<StoredStream> {
  const packet = member(given, 'packet');
  if (member(packet, 'pcap')) refuseCall("packet: pcap would read the server's files; give the frame as binary");
  if (member(packet, 'layers')) refuseCall("packet: TRex's client cannot read layers back; give the frame as binary");
  const json = detached(printTree(modernised(given)));
  const { root, values } = parseJson(json);
  const diagnostics = new StreamDiagnostics(({ level, message }) => server.settings.notify({ level, message }));
  const read = await readStream(root, { index: 0, id }, { frames: new FrameSource(''), diagnostics });
  const { location } = root;
  const stream = { ...diagnostics.settle(read), at: placeAt(location) };
  const alone: Stream = { ...stream, next: undefined, startsItself: true };
  if (alone.isEnabled && alone.coreId)
    refuseCall(`${describeStream(alone)}: core_id: found ${alone.coreId}, and a port has only core 0; leave it out`);
  checkChains([alone], diagnostics);
  checkProgram(alone, diagnostics.about(alone));
  if (alone.isEnabled) checkStreamInRun(alone, 1, 1, diagnostics);
  const lengths = lengthsOf(diagnostics.settle(alone), server.meanDraws);
  groupsOf([alone], [lengths], diagnostics);
  const weight = json.length + values * SERVER_LIMITS.valueBytes;
  return diagnostics.settle({ stream, load: loadOf(stream.mode.rate, lengths.mean), json, weight });
}

/** This replaces the reader's own `at`. As a closure within `checkStream`, it would keep the stream's whole tree alive. */
function placeAt(location: Node['location']): Stream['at'] {
  return () => location;
}

async function addStream(params: Parameter, server: ServerState): Promise<void> {
  const port = server.ownedPort(params);
  const [profileId, id, given] = [profileIdOf(params), params.get('stream_id').whole(), params.get('stream')];
  if (given.node.kind !== 'mapping') given.reject('an object');
  if (profileId === ALL_PROFILES) malformed(`profile_id: ${ALL_PROFILES} stands for every profile; choose another id`);
  const profile = port.profileOrNew(profileId).require('add_stream', AT_REST);
  if (profile.streams.has(id)) refuseCall(`stream ${id} already exists in profile_id(${profileId})`);
  const refuse = (limit: string): never => refuseCall(`that would pass the limit of ${limit}; remove some streams`);
  const { streamsOfProfile, streams, streamBytes } = SERVER_LIMITS;
  if (profile.streams.size === streamsOfProfile) refuse(`${grouped(streamsOfProfile)} streams in a profile`);
  if (server.streamCount === streams) refuse(`${grouped(streams)} streams in the server`);
  const stored = await checkStream(given.node, id, server);
  if (server.streamBytes + stored.weight > streamBytes) refuse(`${streamBytes / MIB} MiB for all streams`);
  const fault = lengthFault(port.card, stored.stream.frame.length);
  if (fault) refuseCall(`packet: ${fault}`);
  server.engine.cards.groups.join(stored.stream);
  server.streamCount++;
  server.streamBytes += stored.weight;
  profile.streams.set(id, stored);
  port.profiles.set(profileId, profile);
  port.change(profile, 'STREAMS');
}

function removeStreams(server: ServerState, port: Port, profile: Profile, removed: readonly StoredStream[]): void {
  for (const { stream, weight } of removed) {
    profile.streams.delete(stream.id);
    server.engine.cards.groups.leave(stream);
    server.streamCount--;
    server.streamBytes -= weight;
  }
  port.change(profile, profile.streams.size > 0 ? 'STREAMS' : 'IDLE');
}

function listedStreams(profile: Profile | undefined): Map<number, RawJson> {
  return new Map(Array.from(profile?.streams ?? [], ([id, { json }]) => [id, new RawJson(json)]));
}

export const STREAM_METHODS: MethodTable = {
  add_stream: addStream,
  remove_stream(params, server) {
    const port = server.ownedPort(params);
    const id = params.get('stream_id').whole();
    const profile = port.profile(profileIdOf(params)).require('remove_stream', ['STREAMS']);
    removeStreams(server, port, profile, [profile.stream(id)]);
  },
  remove_all_streams(params, server) {
    const port = server.ownedPort(params);
    const id = profileIdOf(params);
    const profiles = [...port.profiles.values()].filter((profile) => id === ALL_PROFILES || profile.id === id);
    for (const profile of profiles) profile.require('remove_and_delete_all_streams', AT_REST);
    for (const profile of profiles) removeStreams(server, port, profile, [...profile.streams.values()]);
  },
  get_profile_list: (params, server) => [...server.port(params).profiles.keys()],
  get_stream_list(params, server) {
    const [port, id] = [server.port(params), profileIdOf(params)];
    if (id !== ALL_PROFILES) return [...port.profile(id).streams.keys()];
    return new Map(Array.from(port.profiles, ([id, { streams }]) => [id, [...streams.keys()]]));
  },
  get_stream(params, server) {
    const port = server.port(params);
    const [id, hasPacket] = [params.get('stream_id').whole(), params.find('get_pkt')?.flag() ?? false];
    const { root } = parseJson(port.profile(profileIdOf(params)).stream(id).json);
    const shown = root.kind === 'mapping' ? filtered(root, (key) => hasPacket || key !== 'packet') : root;
    return { stream: new RawJson(printTree(shown)) };
  },
  get_all_streams(params, server) {
    const [{ profiles }, id] = [server.port(params), profileIdOf(params)];
    if (id !== ALL_PROFILES) return { streams: listedStreams(profiles.get(id)) };
    const used = [...profiles.values()].filter(({ streams }) => streams.size > 0);
    return { profiles: new Map(used.map((profile) => [profile.id, listedStreams(profile)])) };
  },
};
