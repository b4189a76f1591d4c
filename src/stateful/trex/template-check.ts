// What TRex 3.08 asks of a template's capture.
import type { Location, Problem } from '../../base/errors.js';
import { counted, grouped, quoted } from '../../base/wording.js';
import { CaptureReader } from '../../capture/reader.js';
import type { CaptureRecord } from '../../capture/record.js';
import { ConversationFinder } from '../../dissect/conversations.js';
import { type IpFrame, IpFramePicker } from '../../dissect/ip-frames.js';
import { read16 } from '../../wire/bytes.js';
import { isCut, lengthFieldAt, parseIp } from '../../wire/ip.js';
import { PROTOCOL } from '../../wire/ip-layout.js';
import { LINK_TYPE } from '../../wire/link-types.js';
import type { TemplateSpec } from '../profile/profile.js';

export const TREX_LIMITS = { frameBytes: 9238, packets: 64_999, poolAddresses: 50_000_000 } as const;

/** Each completes "TRex refuses a template with …". */
export const FAULTS = {
  protocol: 'a packet that is not TCP or UDP over IP',
  fragment: 'a later IP fragment, which has no TCP or UDP header',
  length: `a frame above ${grouped(TREX_LIMITS.frameBytes)} bytes`,
  cut: 'a packet that the snap length cut',
  offloaded: 'an IP length of 0, left by offloading',
  packets: `more than ${grouped(TREX_LIMITS.packets)} packets`,
} as const;

/** TRex is not known to refuse these, nor to load them. `check` only warns of them, and `import` plays safe. */
export const DOUBTFUL_FAULTS: readonly string[] = [FAULTS.fragment, FAULTS.offloaded];

/** A sure fault comes before a doubtful one. */
export function faultOfPacket({ frame, ip }: IpFrame, frameLength: number): string | undefined {
  if (ip.protocol !== PROTOCOL.tcp && ip.protocol !== PROTOCOL.udp) return FAULTS.protocol;
  if (frameLength > TREX_LIMITS.frameBytes) return FAULTS.length;
  if (isCut(frame, ip)) return FAULTS.cut;
  if (ip.fragment?.offset) return FAULTS.fragment;
  return read16(frame, lengthFieldAt(ip)) === 0 ? FAULTS.offloaded : undefined;
}

const IMPORT = 'bp-sim import --for-trex writes templates that it loads';
const NOT_ETHERNET = 'another link type than Ethernet';
const BACKWARDS = 'a time that goes back';

/** What one reading of a capture shows. */
export interface CaptureFacts {
  /** Those that hold whatever the template's keys are. */
  readonly refusals: readonly Problem[];
  readonly doubts: readonly Problem[];
  /** The first packet of each conversation. To TRex, all that has the same addresses and ports is one. */
  readonly conversations: readonly number[];
  readonly firstIpv6: number | undefined;
}

export async function readFacts(spec: TemplateSpec, signal: AbortSignal | undefined): Promise<CaptureFacts> {
  const { path: file, innerHeaderOffset } = spec;
  const reader = await CaptureReader.openFile(file);
  const picker = new IpFramePicker(reader);
  const finder = new ConversationFinder(false);
  const faults = new Map<string, { first: number; count: number }>();
  const note = (fault: string): void => {
    const tally = faults.get(fault) ?? { first: reader.input.packets, count: 0 };
    tally.count++;
    faults.set(fault, tally);
  };
  let [seconds, nanoseconds] = [0, 0];
  let firstIpv6: number | undefined;
  const visit = (record: CaptureRecord): void => {
    const number = reader.input.packets;
    if (number === TREX_LIMITS.packets + 1) note(FAULTS.packets);
    if (record.linkType !== LINK_TYPE.ethernet) note(NOT_ETHERNET);
    if ((record.seconds - seconds) * 1e9 + record.nanoseconds < nanoseconds) note(BACKWARDS);
    ({ seconds, nanoseconds } = record);
    const picked = picker.pick(record);
    const packet = picked && innerHeaderOffset !== undefined ? packetAt(picked, innerHeaderOffset) : picked;
    const fault = packet ? faultOfPacket(packet, record.wireLength) : FAULTS.protocol;
    if (fault) note(fault);
    if (record.capturedLength < record.wireLength && (!fault || DOUBTFUL_FAULTS.includes(fault))) note(FAULTS.cut);
    if (packet?.ip.version === 6) firstIpv6 ??= number;
    if (packet && fault !== FAULTS.protocol && !packet.ip.fragment?.offset) finder.add(packet.frame, packet.ip, number);
  };
  await reader.forEach(visit, () => signal?.throwIfAborted());

  const refusals: Problem[] = [];
  const doubts: Problem[] = [];
  for (const [fault, { first, count }] of faults) {
    const what = `${fault}${count > 1 ? `, here and at ${counted(count - 1, 'more packet')}` : ''}`;
    const location = { file, packet: first };
    if (!DOUBTFUL_FAULTS.includes(fault)) refusals.push(refusal(what, location));
    else doubts.push({ message: `TRex may refuse or garble a template with ${what}; ${IMPORT}`, location });
  }
  if (reader.isPacked) refusals.unshift(refusal('a compressed file', { file }));
  if (reader.format === 'pcapng' || reader.format === 'erf')
    refusals.unshift(refusal(`the format ${reader.format}, since it reads only pcap`, { file }));
  return { refusals, doubts, conversations: finder.exchanges.map(({ begin }) => begin), firstIpv6 };
}

/** `hasPlugin` says whether the template has a key that TRex reads as a plugin. */
export function refusalsOfTemplate(
  spec: TemplateSpec,
  facts: CaptureFacts,
  hasPlugin: boolean,
  ipv6: boolean,
): Problem[] {
  const { conversations, firstIpv6 } = facts;
  const { path: file, serverOpens } = spec;
  const refusals = [...facts.refusals];
  if (firstIpv6 !== undefined && !ipv6)
    refusals.push({
      message: 'TRex refuses an IPv6 template without --ipv6; add that flag',
      location: { file, packet: firstIpv6 },
    });
  if (conversations.length > 1 && !serverOpens && !hasPlugin) {
    const what = `${counted(conversations.length, 'conversation')}, unless it has plugin_id or multi_flow_enabled`;
    refusals.push(refusal(what, { file, packet: conversations[1] }));
  }
  return refusals;
}

/** What TRex is not known to load, nor to refuse. */
export function doubtsOfTemplate(spec: TemplateSpec, { doubts, conversations }: CaptureFacts): readonly Problem[] {
  const { serverOpens } = spec;
  if (!serverOpens || serverOpens.length === conversations.length) return doubts;
  const found = `flows_dirs has ${counted(serverOpens.length, 'value')}, but TRex finds ${counted(conversations.length, 'conversation')} in ${quoted(spec.name)}`;
  const message = `${found}; leave out those that use an earlier one's ports again`;
  return [...doubts, { message, location: spec.locations.flows_dirs }];
}

/** With `ip_header_offset`, the rules are for the inner packet. */
function packetAt(outer: IpFrame, offset: number): IpFrame {
  return { frame: outer.frame, ip: parseIp(outer.frame, offset, outer.ip.end) ?? outer.ip };
}

function refusal(what: string, location: Location): Problem {
  return { message: `TRex refuses a template with ${what}; ${IMPORT}`, location };
}
