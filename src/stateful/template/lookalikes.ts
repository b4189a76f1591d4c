// Most packets of a capture are TCP segments or RTP that differ from an earlier packet only in their numbers, length and
// payload. Such a lookalike never becomes an object. Its model is prepared in its place, and it takes over the result.
import { KeyTable, NO_ENTRY } from '../../base/key-table.js';
import type { FrameSlabs } from '../../capture/frame-slabs.js';
import type { CaptureRecord } from '../../capture/record.js';
import { isRpcCall } from '../../dissect/conversations.js';
import type { IpFrame } from '../../dissect/ip-frames.js';
import { findQuoted } from '../../dissect/nested.js';
import { read16, read32 } from '../../wire/bytes.js';
import { hasBroadcastMac } from '../../wire/group-mac.js';
import { lengthFieldAt, lowDestinationAt, lowSourceAt } from '../../wire/ip.js';
import { type IpLayout, PROTOCOL } from '../../wire/ip-layout.js';
import { IPV4 } from '../../wire/ipv4.js';
import { IPV6 } from '../../wire/ipv6.js';
import { TCP, TCP_FLAG, tcpHeaderLength } from '../../wire/tcp.js';
import { holdsHeader, PORT, statedLength, tcpFlags } from '../../wire/transport.js';
import { findTunnelled } from '../../wire/tunnels.js';
import { UDP } from '../../wire/udp.js';
import { LookalikeRows } from './store/lookalike-rows.js';
import type { TemplatePacket } from './template.js';

/** Two pads and the timestamps, as nearly every sender lays them out (RFC 7323, appendix A). Offsets count in the TCP header. */
const TIMESTAMPS = { start: 0x0101_080a, value: 24, echo: 28, headerLength: 32 } as const;
/** Version 2 without contributors is `plain` under the mask. The payload types between the other two belong to RTCP. */
const RTP = { mask: 0xcf, plain: 0x80, lastStaticType: 34, firstDynamicType: 96, ssrc: 8, headerLength: 12 } as const;
const PORTS_LENGTH = 4;
/** Preparing needs all packets of ends that are quoted, fragmented, hold identifiers, or have several connections. */
const DIRECTION = { withoutModel: 0, needsAll: -1 } as const;

/** Whether `vary: ids` reads the payload of this packet's conversation as anything but RTP. */
export type IdentifierTest = (frame: Uint8Array, ip: IpLayout) => boolean;

/** Which packets of a template may be lookalikes. */
export type LookalikeScope = 'none' | 'media' | 'all';

/** Finds the lookalikes of one template at a time. */
export class LookalikeFinder {
  readonly rows: LookalikeRows;
  private scope: LookalikeScope = 'none';
  /**
   * An entry is one direction between two ends, and its reverse is the entry beside it. Other ends may share it by chance,
   * which only costs time. Its value is its latest model, counted from 1, or one of `DIRECTION`.
   */
  private readonly directions: KeyTable = new KeyTable(
    'the table of conversations',
    'shorten the capture with editcap',
  );
  /** By model. */
  private directionsOfModels: number[] = [];
  /** Where `take` last found no model for a packet that could be one. */
  private vacancy: number = NO_ENTRY;

  constructor(
    slabs: FrameSlabs,
    private readonly holdsIdentifiers: IdentifierTest,
  ) {
    this.rows = new LookalikeRows(slabs);
  }

  begin(scope: LookalikeScope): void {
    this.scope = scope;
    // In this order the entries come back as 0, 1, 2 and so on.
    for (let entry = this.directions.count - 1; entry >= 0; entry--) this.directions.remove(entry);
    if (this.directionsOfModels.length === 0) return;
    this.rows.clear();
    this.directionsOfModels = [];
  }

  /** Sees each packet in order. Its frame begins at `base`. False for one that must become an object, which `offer` is then given. */
  take(packet: IpFrame, base: number, record: CaptureRecord, number: number): boolean {
    this.vacancy = NO_ENTRY;
    const direction = this.scope === 'none' ? NO_ENTRY : this.directionIfPlain(packet, base);
    const value = direction === NO_ENTRY ? DIRECTION.needsAll : this.directions.values[direction];
    if (value === DIRECTION.needsAll || record.seconds >>> 0 !== record.seconds) return false;
    if (
      value === DIRECTION.withoutModel ||
      !this.rows.models.fits(value - 1, packet, base, kindOf(packet), detailOf(packet))
    ) {
      this.vacancy = direction;
      return false;
    }
    this.rows.add(value - 1, packet, base, record, number);
    return true;
  }

  offer(packet: TemplatePacket): void {
    if (this.vacancy === NO_ENTRY) return;
    packet.model = this.rows.models.add(packet, kindOf(packet), detailOf(packet));
    this.directions.values[this.vacancy] = packet.model + 1;
    this.directionsOfModels.push(this.vacancy);
  }

  /** Follows the last packet. Those that were taken before their ends proved to need all go to `take` as objects. */
  finish(take: (packet: TemplatePacket) => void): void {
    const needsAll = (direction: number): boolean => this.directions.values[direction] === DIRECTION.needsAll;
    if (this.directionsOfModels.some(needsAll))
      this.rows.release((model) => needsAll(this.directionsOfModels[model]), take);
  }

  /** Also notes what any other packet shows of a conversation. */
  private directionIfPlain(packet: IpFrame, base: number): number {
    const { frame, ip } = packet;
    if (!showsPorts(packet)) {
      const quoted = findQuoted(packet);
      if (quoted && showsPorts(quoted)) this.keepAll(this.directionOf(quoted));
      return NO_ENTRY;
    }
    if (ip.protocol === PROTOCOL.udp)
      return isPlainMedia(packet, base) && !this.holdsIdentifiers(frame, ip) ? this.directionOf(packet) : NO_ENTRY;
    if (this.scope !== 'all') return NO_ENTRY;
    const direction = this.directionOf(packet);
    const { values } = this.directions;
    const startsAgain = tcpFlags(frame, ip) & TCP_FLAG.syn && (values[direction] > 0 || values[direction ^ 1] > 0);
    if (startsAgain || ip.fragment || this.holdsIdentifiers(frame, ip)) this.keepAll(direction);
    return isPlainSegment(packet) ? direction : NO_ENTRY;
  }

  private keepAll(direction: number): void {
    this.directions.values[direction] = DIRECTION.needsAll;
    this.directions.values[direction ^ 1] = DIRECTION.needsAll;
  }

  private directionOf({ frame, ip }: IpFrame): number {
    const { directions } = this;
    const source = read32(frame, lowSourceAt(ip)) | 0;
    const destination = read32(frame, lowDestinationAt(ip)) | 0;
    const sourcePort = read16(frame, ip.transportStart + PORT.source);
    const destinationPort = read16(frame, ip.transportStart + PORT.destination);
    const known = directions.find(source, destination, sourcePort, destinationPort);
    if (known !== NO_ENTRY) return known;
    const direction = directions.add(source, destination, sourcePort, destinationPort);
    directions.add(destination, source, destinationPort, sourcePort);
    return direction;
  }
}

function showsPorts({ frame, ip }: IpFrame): boolean {
  return (ip.protocol === PROTOCOL.tcp || ip.protocol === PROTOCOL.udp) && holdsHeader(frame, ip, PORTS_LENGTH);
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
function isPlainMedia(packet: IpFrame, base: number): boolean {
  const { frame, ip } = packet;
  const rtp = ip.transportStart + UDP.headerLength;
  const type = frame[rtp + 1] & 0x7f;
  return (
    (frame[rtp] & RTP.mask) === RTP.plain &&
    (type <= RTP.lastStaticType || type >= RTP.firstDynamicType) &&
    isPlain(packet, UDP.headerLength + RTP.headerLength) &&
    statedLength(frame, ip) === ip.end - ip.transportStart &&
    !hasBroadcastMac(frame, base) &&
    findTunnelled(frame, ip) === undefined
  );
}

/** Of a plain packet: its protocol, and above that whether it is UDP without a checksum. */
function kindOf({ frame, ip }: IpFrame): number {
  const lacksChecksum = ip.protocol === PROTOCOL.udp && read16(frame, ip.transportStart + UDP.checksum) === 0;
  return (Number(lacksChecksum) << 8) | ip.protocol;
}

/** Of a plain packet: the length of its TCP header, or its SSRC. */
function detailOf({ frame, ip }: IpFrame): number {
  if (ip.protocol === PROTOCOL.tcp) return tcpHeaderLength(frame, ip.transportStart);
  return read32(frame, ip.transportStart + UDP.headerLength + RTP.ssrc) | 0;
}
