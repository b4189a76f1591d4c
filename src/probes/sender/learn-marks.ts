import { read16, read32, write16 } from '../../wire/bytes.js';
import { sumOfBytes } from '../../wire/checksum.js';
import { ABSENT, type FrameHeaders } from '../../wire/frame-headers.js';
import { ICMP, quotesPacket } from '../../wire/icmp.js';
import { parseIp } from '../../wire/ip.js';
import { PROTOCOL } from '../../wire/ip-layout.js';
import { IPV4 } from '../../wire/ipv4.js';
import { adjustChecksum, adjustUdpChecksum, patch16, patch32 } from '../../wire/patch.js';
import { TCP } from '../../wire/tcp.js';
import { checksumAt, hasPseudoHeader, holdsHeader, portAt } from '../../wire/transport.js';
import { LEARN, LEARN_BIT, LEARN_MAGIC, LEARN_OPTION } from '../marks.js';
import type { ProbeRules } from '../rules.js';
import { LEARN_MODE } from '../settings.js';
import { adjustTransportChecksum, isTcp, makeRoom, mark, portFieldOf, shiftAcknowledged } from './header-edits.js';
import { ROLE } from './learn-steps.js';
import { FIELD, KEY, type LearningFlows, THREADS_IN_IP_ID } from './learning-flows.js';

/** It is 0 for a packet that has none. */
export function sourcePortOf(frame: FrameHeaders): number {
  const at = portFieldOf(frame, true);
  return at === ABSENT ? 0 : read16(frame.bytes, at);
}

/** It is 0 for anything but TCP. */
export function sequenceOf(frame: FrameHeaders): number {
  return isTcp(frame) ? read32(frame.bytes, frame.transportAt + TCP.sequence) | 0 : 0;
}

/** Writes into the packets of learning flows the id of their flow, and the translation that has been learnt. */
export class LearnMarks {
  constructor(
    private readonly flows: LearningFlows,
    private readonly mode: number,
    private readonly rules: ProbeRules,
  ) {}

  writeFirst(frame: FrameHeaders, flow: number, number: number, thread: number, awaitsSynAck: boolean): void {
    const { flows } = this;
    const { fields } = flows;
    const { bytes, ipAt, transportAt } = frame;
    const client = read32(bytes, ipAt + IPV4.source) | 0;
    const longId = ((number % 2 ** 24) << 8) | thread;
    const usesIpId = this.mode !== LEARN_MODE.option && !isTcp(frame);
    const ipId =
      LEARN_BIT | (usesIpId ? ((number % 512) << 6) | (thread % THREADS_IN_IP_ID) : read16(bytes, ipAt + IPV4.id));
    fields[flow + FIELD.address] = client;
    fields[flow + FIELD.port] = sourcePortOf(frame);
    fields[flow + FIELD.clientSequence] = sequenceOf(frame);
    fields[flow + FIELD.firstId] = ipId;
    flows.awaitFirst(flow, usesIpId ? KEY.ipId : KEY.longId, usesIpId ? ipId : longId);
    if (awaitsSynAck)
      flows.awaitSynAck(flow, client, read32(bytes, ipAt + IPV4.destination) | 0, read32(bytes, transportAt) | 0);

    mark(frame);
    write16(bytes, ipAt + IPV4.id, ipId);
    if (this.mode === LEARN_MODE.option) this.addOption(frame, longId);
    else if (!usesIpId) this.adjust(frame, patch32(bytes, transportAt + TCP.acknowledgement, longId), 0);
  }

  /** Only a field that answers the first packet follows the translation, so on a wire nothing changes. */
  writeLater(frame: FrameHeaders, flow: number, role: number): void {
    const { fields } = this.flows;
    const { bytes, ipAt } = frame;
    const isAnswer = (role & ROLE.answer) !== 0;
    if (role & ROLE.sharesFirstId) write16(bytes, ipAt + IPV4.id, fields[flow + FIELD.firstId]);
    if (role & ROLE.synAck) {
      mark(frame);
      fields[flow + FIELD.serverSequence] = sequenceOf(frame);
    }
    let change = 0;
    let addressChange = 0;
    if (isAnswer && follows(fields, flow, FIELD.address, FIELD.learntAddress, read32(bytes, ipAt + IPV4.destination)))
      addressChange = patch32(bytes, ipAt + IPV4.destination, fields[flow + FIELD.learntAddress]);
    if (role & ROLE.firstConversation) {
      const at = isAnswer ? portFieldOf(frame, false) : ABSENT;
      if (at !== ABSENT && follows(fields, flow, FIELD.port, FIELD.learntPort, read16(bytes, at)))
        change = patch16(bytes, at, fields[flow + FIELD.learntPort]);
      const shift = fields[flow + (isAnswer ? FIELD.clientShift : FIELD.serverShift)];
      if (shift !== 0 && isTcp(frame)) change += shiftAcknowledged(frame, shift);
    }
    if (frame.protocol() === PROTOCOL.icmp) change += this.translateQuote(frame, flow, isAnswer);
    if (change + addressChange > 0) this.adjust(frame, change, addressChange);
  }

  /** Makes an ICMP error quote a packet as it left the device, and returns what that adds to the error's sum. */
  private translateQuote(frame: FrameHeaders, flow: number, isAnswer: boolean): number {
    const { fields } = this.flows;
    const { bytes, transportAt } = frame;
    if (!frame.holds(ICMP.headerLength) || !quotesPacket(PROTOCOL.icmp, bytes[transportAt + ICMP.type])) return 0;
    const quote = bytes.subarray(transportAt + ICMP.headerLength, Math.min(frame.end, frame.ipEnd));
    const ip = parseIp(quote, 0, quote.length);
    if (ip?.version !== 4) return 0;
    const before = sumOfBytes(quote, 0, quote.length);
    let change = 0;
    if (isAnswer && follows(fields, flow, FIELD.address, FIELD.learntAddress, read32(quote, IPV4.source))) {
      const addressChange = patch32(quote, IPV4.source, fields[flow + FIELD.learntAddress]);
      adjustChecksum(quote, IPV4.checksum, addressChange);
      if (hasPseudoHeader(ip)) change = addressChange;
    }
    const clientPortAt = portAt(quote, ip, isAnswer ? 'source' : 'destination');
    if (clientPortAt !== ABSENT && read16(quote, clientPortAt) === fields[flow + FIELD.port]) {
      if (isAnswer && follows(fields, flow, FIELD.port, FIELD.learntPort, read16(quote, clientPortAt)))
        change += patch16(quote, clientPortAt, fields[flow + FIELD.learntPort]);
      const shift = fields[flow + (isAnswer ? FIELD.clientShift : FIELD.serverShift)];
      const sequenceAt = ip.transportStart + TCP.sequence;
      if (shift !== 0 && ip.protocol === PROTOCOL.tcp && holdsHeader(quote, ip, TCP.acknowledgement))
        change += patch32(quote, sequenceAt, (read32(quote, sequenceAt) + shift) | 0);
    }
    const at = checksumAt(quote, ip);
    if (change > 0 && at !== ABSENT)
      (ip.protocol === PROTOCOL.udp ? adjustUdpChecksum : adjustChecksum)(quote, at, change);
    const after = sumOfBytes(quote, 0, quote.length);
    return after === before ? 0 : (before ^ 0xffff) + after;
  }

  private addOption(frame: FrameHeaders, longId: number): void {
    makeRoom(frame, LEARN.length, this.rules.consumesPadding);
    const { bytes, optionsAt } = frame;
    bytes[optionsAt] = LEARN_OPTION;
    bytes[optionsAt + 1] = LEARN.length;
    bytes[optionsAt + LEARN.magic] = LEARN_MAGIC;
    // The thread and the flow's number, which is little-endian, lie side by side.
    for (let byte = 0; byte < 4; byte++) bytes[optionsAt + LEARN.thread + byte] = longId >>> (8 * byte);
    bytes[optionsAt + LEARN.length - 1] = 0;
  }

  private adjust(frame: FrameHeaders, change: number, addressChange: number): void {
    if (this.rules.adjustsTcpChecksums || frame.protocol() !== PROTOCOL.tcp)
      adjustTransportChecksum(frame, change, addressChange);
  }
}

/** Whether a packet's `value` is the one that was sent, and the device has changed that. */
function follows(fields: Int32Array, flow: number, sent: number, learnt: number, value: number): boolean {
  return (value | 0) === fields[flow + sent] && fields[flow + learnt] !== fields[flow + sent];
}
