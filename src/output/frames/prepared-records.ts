import { sumOf } from '../../base/numbers.js';
import type { CaptureWriter } from '../../capture/writer.js';
import type { TemplatePacket } from '../../template/template.js';
import { alignedUp, read16, viewOf } from '../../wire/bytes.js';
import { TAG_LENGTH } from '../../wire/ethernet.js';
import { destinationAt, sourceAt } from '../../wire/ip.js';
import { PROTOCOL } from '../../wire/ip-layout.js';
import { IPV4 } from '../../wire/ipv4.js';
import { hasPseudoHeader } from '../../wire/transport.js';
import { UDP_ZERO_CHECKSUM } from '../../wire/udp.js';
import { FrameBuilder } from './frame-builder.js';
import type { Traffic } from './traffic.js';

/** A packet's fields in `PreparedRecords.fields`. Offsets count from the start of its record, and 0 means none. */
export const FIELD = {
  /** The record's offset in `words`, in words. */
  start: 0,
  /** In bytes. 0 for a packet that must be built the general way. */
  length: 1,
  clientAt: 2,
  serverAt: 3,
  portAt: 4,
  secondPortAt: 5,
  portIndex: 6,
  ipChecksumAt: 7,
  /** The sum of the header without the flow's share. */
  ipSum: 8,
  checksumAt: 9,
  transportSum: 10,
  /** What a computed checksum of 0 is written as. */
  zeroChecksum: 11,
  /** The physical port and the tag's length that the record was prepared with. */
  port: 12,
  tagLength: 13,
  /** 1 when it is copied in one call, 0 when word by word. */
  isCopiedWhole: 14,
  stride: 15,
} as const;

export const WORD_BYTES = 8;
/** Up to here a loop of loads and stores beats the call into the runtime. */
const LONGEST_WORDWISE = 160;

/** Each ordinary packet as a finished record of the flow whose addresses and port are 0. */
export class PreparedRecords {
  readonly fields: Int32Array;
  /** Doubles are the widest words that JavaScript copies. */
  readonly words: Float64Array;
  /** By packet, for records that are copied in one call. */
  readonly wholes: (Uint8Array | undefined)[];

  constructor(traffic: Traffic, writer: CaptureWriter, isWanted: boolean) {
    const { packets, simulation } = traffic;
    const room = (packet: TemplatePacket): number =>
      isWanted && isOrdinary(packet, traffic)
        ? alignedUp(writer.recordLength(packet.frame.length + TAG_LENGTH), WORD_BYTES)
        : 0;
    const bytes = new Uint8Array(sumOf(packets, room));
    const view = viewOf(bytes);
    const builder = new FrameBuilder(traffic);
    this.words = new Float64Array(bytes.buffer);
    this.fields = new Int32Array(packets.length * FIELD.stride);
    this.wholes = new Array(packets.length).fill(undefined);

    let at = 0;
    for (const [index, packet] of packets.entries()) {
      if (room(packet) === 0) continue;
      builder.select(index, 0, 0, 0, simulation.threads[0]);
      const frameAt = writer.frameOffset + builder.link.tagLength();
      bytes.set(packet.frame, at + frameAt);
      builder.link.write(view, at + writer.frameOffset);
      const captured = packet.frame.length + builder.link.tagLength();
      writer.wrap(view, at, captured, builder.measure());
      this.describe(index, packet, frameAt, builder);
      this.place(index, at, writer.recordLength(captured));
      at += room(packet);
    }
  }

  private describe(index: number, packet: TemplatePacket, frameAt: number, { link }: FrameBuilder): void {
    const { frame, ip, checksum } = packet;
    const set = (field: number, value: number): void => {
      this.fields[index * FIELD.stride + field] = value;
    };
    set(FIELD.clientAt, frameAt + packet.clientAt);
    set(FIELD.serverAt, frameAt + packet.serverAt);
    set(FIELD.portIndex, packet.portIndex);
    set(FIELD.port, link.port);
    set(FIELD.tagLength, link.tagLength());
    if (packet.portAt >= 0) set(FIELD.portAt, frameAt + packet.portAt);
    if (packet.secondPortAt >= 0) set(FIELD.secondPortAt, frameAt + packet.secondPortAt);
    if (ip.version === 4) {
      set(FIELD.ipChecksumAt, frameAt + ip.start + IPV4.checksum);
      set(FIELD.ipSum, read16(frame, ip.start + IPV4.checksum) ^ 0xffff);
    }
    if (checksum) {
      set(FIELD.checksumAt, frameAt + checksum.at);
      set(FIELD.transportSum, read16(frame, checksum.at) ^ 0xffff);
      set(FIELD.zeroChecksum, ip.protocol === PROTOCOL.udp ? UDP_ZERO_CHECKSUM : 0);
    }
  }

  private place(index: number, at: number, length: number): void {
    const start = at / WORD_BYTES;
    this.fields[index * FIELD.stride + FIELD.start] = start;
    this.fields[index * FIELD.stride + FIELD.length] = length;
    let isCopiedWhole = length > LONGEST_WORDWISE;
    // A word that reads as NaN may change its bits on its way through a register.
    for (let word = 0; word * WORD_BYTES < length && !isCopiedWhole; word++)
      isCopiedWhole = Number.isNaN(this.words[start + word]);
    if (!isCopiedWhole) return;
    this.fields[index * FIELD.stride + FIELD.isCopiedWhole] = 1;
    this.wholes[index] = new Uint8Array(this.words.buffer, at, length);
  }
}

/** Whether a flow changes only the packet's two addresses and its port, and each checksum by their sum. */
function isOrdinary({ ip, editor, outer, clientAt, serverAt, checksum }: TemplatePacket, { link }: Traffic): boolean {
  if (editor || outer || clientAt < 0 || serverAt < 0 || (ip.version === 6 && link.flip === 'addresses')) return false;
  return (
    !checksum ||
    (hasPseudoHeader(ip) && ip.pseudoSourceAt === sourceAt(ip) && ip.pseudoDestinationAt === destinationAt(ip))
  );
}
