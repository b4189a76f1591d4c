import { MIB } from '../../base/limits.js';
import { sumOf } from '../../base/numbers.js';
import type { Envelope } from '../../traffic/envelope.js';
import { COPY_STEP, RecordMemory } from '../../traffic/record-copy.js';
import { alignedUp, read16 } from '../../wire/bytes.js';
import { TAG_LENGTH } from '../../wire/ethernet.js';
import { destinationAt, sourceAt } from '../../wire/ip.js';
import { PROTOCOL } from '../../wire/ip-layout.js';
import { IPV4 } from '../../wire/ipv4.js';
import { hasPseudoHeader } from '../../wire/transport.js';
import { UDP_ZERO_CHECKSUM } from '../../wire/udp.js';
import type { PacketEditor, PacketLayout, SealedPacket } from '../template/template.js';
import type { Variation } from '../vary/variation.js';
import { FrameBuilder } from './frame-builder.js';
import type { LinkLayer, LinkSettings } from './link-layer.js';
import type { PreparedProfile } from './prepared-profile.js';

/** Where a flow's values go in a record. Offsets count from its start, and 0 means none. Most packets share one. */
export class Patches {
  readonly clientAt: number;
  readonly serverAt: number;
  readonly portAt: number;
  readonly secondPortAt: number;
  readonly portIndex: number;
  readonly ipChecksumAt: number;
  readonly checksumAt: number;
  /** What a computed transport checksum of 0 is written as. */
  readonly zeroChecksum: number;
  /** The tag's length that the record was prepared with. */
  readonly tagLength: number;

  constructor(
    { clientAt, serverAt, portAt, secondPortAt, portIndex, ip, checksum }: SealedPacket,
    frameAt: number,
    link: LinkLayer,
  ) {
    this.clientAt = frameAt + clientAt;
    this.serverAt = frameAt + serverAt;
    this.portAt = portAt < 0 ? 0 : frameAt + portAt;
    this.secondPortAt = secondPortAt < 0 ? 0 : frameAt + secondPortAt;
    this.portIndex = portIndex;
    this.ipChecksumAt = ip.version === 4 ? frameAt + ip.start + IPV4.checksum : 0;
    this.checksumAt = checksum ? frameAt + checksum.at : 0;
    this.zeroChecksum = ip.protocol === PROTOCOL.udp ? UDP_ZERO_CHECKSUM : 0;
    this.tagLength = link.tagLength();
  }

  equals(other: Patches): boolean {
    const { clientAt, serverAt, portAt, secondPortAt, portIndex, ipChecksumAt, checksumAt, zeroChecksum, tagLength } =
      other;
    const isSameAddresses =
      clientAt === this.clientAt && serverAt === this.serverAt && ipChecksumAt === this.ipChecksumAt;
    const isSamePorts = portAt === this.portAt && secondPortAt === this.secondPortAt && portIndex === this.portIndex;
    const isSameChecksum = checksumAt === this.checksumAt && zeroChecksum === this.zeroChecksum;
    return isSameAddresses && isSamePorts && isSameChecksum && tagLength === this.tagLength;
  }
}

/** An ordinary packet as a finished record of the flow whose addresses and port are 0. */
export interface PreparedRecord {
  /** An index into the shared words. */
  readonly firstWord: number;
  readonly length: number;
  /** The same memory, for a record that is copied in one call. */
  readonly whole: Uint8Array | undefined;
  /** The sums that the two checksums cover, without the flow's share. */
  readonly ipSum: number;
  readonly transportSum: number;
  readonly patches: Patches;
  /** One that can `patch`. */
  readonly editor: PacketEditor | undefined;
  readonly variation: Variation | undefined;
  readonly conversation: number;
}

export interface PreparedRecords {
  readonly memory: RecordMemory;
  /** By packet. Missing for one that must be built the general way. */
  readonly records: readonly (PreparedRecord | undefined)[];
}

/** Records are a second copy of the frames for each envelope, so larger templates go without. */
const MOST_BYTES: number = 32 * MIB;

export function prepareRecords(prepared: PreparedProfile, envelope: Envelope): PreparedRecords {
  const store = prepared.packets;
  const count = store.hasFewPackets && store.bytes <= MOST_BYTES ? store.count : 0;
  const packets = Array.from({ length: count }, (_, index) => store.at(index));
  const room = (packet: SealedPacket): number =>
    isOrdinary(packet, prepared) ? alignedUp(envelope.recordLength(packet.frame.length + TAG_LENGTH), COPY_STEP) : 0;
  const memory = new RecordMemory(sumOf(packets, room));
  const { bytes, view } = memory;
  const builder = new FrameBuilder(prepared);
  const { link } = builder;
  const lastPatches: Patches[] = [];
  let end = 0;
  const records = packets.map((packet, index) => {
    const at = end;
    end += room(packet);
    if (end === at) return undefined;
    const { frame, ip, checksum } = packet;
    builder.select(index, 0, 0, 0, prepared.simulation.threads[0]);
    const frameAt = link.place(frame, bytes, view, at + envelope.frameOffset) - at;
    const captured = frame.length + link.tagLength();
    envelope.wrap(view, at, captured, builder.measure());

    const patches = new Patches(packet, frameAt, link);
    if (!lastPatches[link.port]?.equals(patches)) lastPatches[link.port] = patches;
    const length = envelope.recordLength(captured);
    return {
      firstWord: at >> 3,
      length,
      whole: memory.wholeOf(at, length),
      ipSum: read16(frame, ip.start + IPV4.checksum) ^ 0xffff,
      transportSum: checksum ? read16(frame, checksum.at) ^ 0xffff : 0,
      patches: lastPatches[link.port],
      editor: packet.editor,
      variation: packet.variation,
      conversation: packet.conversation,
    };
  });
  return { memory, records };
}

/** Whether a flow changes only the packet's two addresses, its port, what an editor patches and what varies, and each checksum by their sum. */
function isOrdinary(packet: SealedPacket, { link }: PreparedProfile): boolean {
  const { editor, variation, quote } = packet;
  if ((editor && !editor.patch) || (editor?.changesPayload && variation) || quote) return false;
  return hasOrdinaryLayout(packet, link);
}

export function hasOrdinaryLayout(
  { ip, outer, clientAt, serverAt, checksum }: PacketLayout,
  link: LinkSettings,
): boolean {
  if (outer || checksum?.lacksPort || clientAt < 0 || serverAt < 0) return false;
  if (ip.version === 6 && link.flip === 'addresses') return false;
  return (
    !checksum ||
    (hasPseudoHeader(ip) && ip.pseudoSourceAt === sourceAt(ip) && ip.pseudoDestinationAt === destinationAt(ip))
  );
}
