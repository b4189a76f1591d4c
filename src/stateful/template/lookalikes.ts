// Most packets of a capture are TCP segments or RTP that differ from an earlier packet only in their numbers, length and
// payload. Such a lookalike never becomes an object. Its model is prepared in its place, and it takes over the result.
import type { FrameSlabs } from '../../capture/frame-slabs.js';
import type { CaptureRecord } from '../../capture/record.js';
import { isRpcCall } from '../../dissect/conversations.js';
import type { IpFrame } from '../../dissect/ip-frames.js';
import { findQuoted } from '../../dissect/nested.js';
import { read16, read32 } from '../../wire/bytes.js';
import { hasBroadcastMac } from '../../wire/group-mac.js';
import { lengthFieldAt, lowDestinationAt, lowSourceAt, sourceAt } from '../../wire/ip.js';
import { type IpLayout, PROTOCOL } from '../../wire/ip-layout.js';
import { IPV4 } from '../../wire/ipv4.js';
import { IPV6 } from '../../wire/ipv6.js';
import { TCP, TCP_FLAG, tcpHeaderLength } from '../../wire/tcp.js';
import { holdsHeader, PORT, statedLength, tcpFlags } from '../../wire/transport.js';
import { findTunnelled } from '../../wire/tunnels.js';
import { UDP } from '../../wire/udp.js';
import { scramble } from '../vary/variation.js';
import { LookalikeRows, PORTS_LENGTH } from './store/lookalike-rows.js';
import type { TemplatePacket } from './template.js';

/** Two pads and the timestamps, as nearly every sender lays them out (RFC 7323, appendix A). Offsets count in the TCP header. */
const TIMESTAMPS = { start: 0x0101_080a, value: 24, echo: 28, headerLength: 32 } as const;
/** Version 2 without contributors is `plain` under the mask. The payload types between the other two belong to RTCP. */
const RTP = { mask: 0xcf, plain: 0x80, lastStaticType: 34, firstDynamicType: 96, ssrc: 8, headerLength: 12 } as const;
const NO_MODEL = -1;

/** Whether `vary: ids` reads the payload of this packet's conversation as anything but RTP. */
export type IdentifierTest = (frame: Uint8Array, ip: IpLayout) => boolean;

/** Which packets of a template may be lookalikes. */
export type LookalikeScope = 'none' | 'media' | 'all';

/** The packets between two ends. Other ends may share it by chance, which only costs time. */
class Pair {
  /** The latest model of each direction. */
  upward: number = NO_MODEL;
  downward: number = NO_MODEL;
  /** Preparing reads all its packets: they are quoted, fragmented, hold identifiers, or belong to several connections. */
  needsAll = false;
}

/** Finds the lookalikes of one template at a time. */
export class LookalikeFinder {
  readonly rows: LookalikeRows;
  private scope: LookalikeScope = 'none';
  private pairs: Map<number, Pair> = new Map();
  /** By model. */
  private pairsOfModels: Pair[] = [];
  /** Where `take` last found no model for a packet that could be one. */
  private vacancy: Pair | undefined = undefined;

  constructor(
    slabs: FrameSlabs,
    private readonly holdsIdentifiers: IdentifierTest,
  ) {
    this.rows = new LookalikeRows(slabs);
  }

  begin(scope: LookalikeScope): void {
    this.scope = scope;
    if (this.pairs.size === 0) return;
    this.rows.clear();
    this.pairs = new Map();
    this.pairsOfModels = [];
  }

  /** Sees each packet in order. False for one that must become an object, which `offer` is then given. */
  take(packet: IpFrame, record: CaptureRecord, number: number): boolean {
    this.vacancy = undefined;
    const pair = this.scope === 'none' ? undefined : this.pairIfPlain(packet);
    if (!pair || pair.needsAll) return false;
    const model = isUpward(packet) ? pair.upward : pair.downward;
    if (model === NO_MODEL || !looksLike(packet, this.rows.models[model])) {
      this.vacancy = pair;
      return false;
    }
    this.rows.add(model, packet, record, number);
    return true;
  }

  offer(packet: TemplatePacket): void {
    const pair = this.vacancy;
    if (!pair) return;
    this.pairsOfModels.push(pair);
    if (isUpward(packet)) pair.upward = this.rows.models.push(packet) - 1;
    else pair.downward = this.rows.models.push(packet) - 1;
  }

  /** Follows the last packet. Those that were taken before their pair proved to need all go to `take` as objects. */
  finish(take: (packet: TemplatePacket) => void): void {
    const { pairsOfModels } = this;
    if (pairsOfModels.some((pair) => pair.needsAll)) this.rows.release((model) => pairsOfModels[model].needsAll, take);
  }

  /** Also notes what any other packet shows of a pair. */
  private pairIfPlain(packet: IpFrame): Pair | undefined {
    const { frame, ip } = packet;
    if (!showsPorts(packet)) {
      const quoted = findQuoted(packet);
      if (quoted && showsPorts(quoted)) this.pairOf(quoted).needsAll = true;
      return undefined;
    }
    if (ip.protocol === PROTOCOL.udp)
      return isPlainMedia(packet) && !this.holdsIdentifiers(frame, ip) ? this.pairOf(packet) : undefined;
    if (this.scope !== 'all') return undefined;
    const pair = this.pairOf(packet);
    const startsAgain = tcpFlags(frame, ip) & TCP_FLAG.syn && (pair.upward !== NO_MODEL || pair.downward !== NO_MODEL);
    if (startsAgain || ip.fragment || this.holdsIdentifiers(frame, ip)) pair.needsAll = true;
    return isPlainSegment(packet) ? pair : undefined;
  }

  private pairOf(packet: IpFrame): Pair {
    const key = (scramble(sourceKey(packet)) + scramble(destinationKey(packet))) >> 2;
    let pair = this.pairs.get(key);
    if (!pair) {
      pair = new Pair();
      this.pairs.set(key, pair);
    }
    return pair;
  }
}

function showsPorts({ frame, ip }: IpFrame): boolean {
  return (ip.protocol === PROTOCOL.tcp || ip.protocol === PROTOCOL.udp) && holdsHeader(frame, ip, PORTS_LENGTH);
}

function sourceKey({ frame, ip }: IpFrame): number {
  return read32(frame, lowSourceAt(ip)) ^ (read16(frame, ip.transportStart + PORT.source) << 16);
}

function destinationKey({ frame, ip }: IpFrame): number {
  return read32(frame, lowDestinationAt(ip)) ^ (read16(frame, ip.transportStart + PORT.destination) << 16);
}

function isUpward(packet: IpFrame): boolean {
  return sourceKey(packet) < destinationKey(packet);
}

/** Whether a packet is whole, has its ports right behind its addresses, and tells nothing of roles. */
function isPlain({ frame, ip }: IpFrame, headersLength: number): boolean {
  return (
    !ip.fragment &&
    ip.transportStart - ip.start === (ip.version === 4 ? IPV4.headerLength : IPV6.headerLength) &&
    ip.transportStart + headersLength <= ip.end &&
    ip.end <= frame.length &&
    read16(frame, lengthFieldAt(ip)) !== 0 &&
    !isRpcCall(frame, ip)
  );
}

/** The same fields vary in all such segments that have one header length. */
function isPlainSegment(packet: IpFrame): boolean {
  const { frame } = packet;
  const tcp = packet.ip.transportStart;
  const headerLength = tcpHeaderLength(frame, tcp);
  const hasPlainOptions =
    headerLength === TCP.headerLength ||
    (headerLength === TIMESTAMPS.headerLength &&
      read32(frame, tcp + TCP.headerLength) === TIMESTAMPS.start &&
      read32(frame, tcp + TIMESTAMPS.value) !== 0 &&
      read32(frame, tcp + TIMESTAMPS.echo) !== 0);
  const flags = frame[tcp + TCP.flags] & (TCP_FLAG.syn | TCP_FLAG.reset | TCP_FLAG.ack);
  return hasPlainOptions && flags === TCP_FLAG.ack && isPlain(packet, headerLength);
}

/** The same fields vary in all such datagrams that have one SSRC. */
function isPlainMedia(packet: IpFrame): boolean {
  const { frame, ip } = packet;
  const rtp = ip.transportStart + UDP.headerLength;
  const type = frame[rtp + 1] & 0x7f;
  return (
    (frame[rtp] & RTP.mask) === RTP.plain &&
    (type <= RTP.lastStaticType || type >= RTP.firstDynamicType) &&
    isPlain(packet, UDP.headerLength + RTP.headerLength) &&
    statedLength(frame, ip) === ip.end - ip.transportStart &&
    !hasBroadcastMac(frame) &&
    findTunnelled(frame, ip) === undefined
  );
}

/** For two plain packets. */
function looksLike({ frame, ip }: IpFrame, { frame: other, ip: otherIp }: IpFrame): boolean {
  const start = ip.transportStart;
  if (ip.start !== otherIp.start || start !== otherIp.transportStart || ip.protocol !== otherIp.protocol) return false;
  for (let at = sourceAt(ip); at < start + PORTS_LENGTH; at++) if (frame[at] !== other[at]) return false;
  if (ip.protocol === PROTOCOL.tcp) return tcpHeaderLength(frame, start) === tcpHeaderLength(other, start);
  const [checksumAt, ssrcAt] = [start + UDP.checksum, start + UDP.headerLength + RTP.ssrc];
  const isSummedAlike = (read16(frame, checksumAt) === 0) === (read16(other, checksumAt) === 0);
  return isSummedAlike && read32(frame, ssrcAt) === read32(other, ssrcAt);
}
