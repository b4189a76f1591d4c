import { fail } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';
import { grouped } from '../base/wording.js';
import { alignedUp, latin1 } from '../wire/bytes.js';
import { LINK_TYPE } from '../wire/link-types.js';
import { decodeErfRecord } from './erf-reader.js';
import { BLOCK, BLOCK_TYPE, INTERFACE, OPTION, PACKET, SECTION, SIMPLE_PACKET } from './pcapng.js';
import type { CaptureFormat, CaptureRecord, Decoder, Input } from './record.js';

const RESOLUTION_IS_BINARY = 0x80;

/** An interface description block: what the packets that name it have in common. */
class PcapngInterface {
  readonly linkType: number;
  /** 0 for none. */
  readonly snapLength: number;
  fcsLength = 0;
  /** From a name such as "port 1", which survives when mergecap renumbers interfaces. Else -1. */
  namedPort = -1;
  private unitsPerSecond = 1e6;
  private offsetSeconds = 0;

  constructor(input: Input, length: number, littleEndian: boolean) {
    const { bytes, view, at } = input;
    this.linkType = view.getUint16(at + INTERFACE.linkType, littleEndian);
    this.snapLength = view.getUint32(at + INTERFACE.snapLength, littleEndian);
    const end = at + length - BLOCK.trailerLength;
    for (let option = at + INTERFACE.options; option + OPTION.headerLength <= end; ) {
      const code = view.getUint16(option, littleEndian);
      const size = view.getUint16(option + 2, littleEndian);
      const value = option + OPTION.headerLength;
      if (code === OPTION.end || value + size > end) break;
      if (code === OPTION.name)
        this.namedPort = Number(/^port (\d{1,3})$/.exec(latin1(bytes, value, value + size))?.[1] ?? -1);
      if (code === OPTION.resolution && size === 1) this.unitsPerSecond = unitsPerSecond(bytes[value]);
      // Writers disagree on whether this counts bits or bytes.
      if (code === OPTION.fcsLength && size === 1) this.fcsLength = bytes[value] < 8 ? bytes[value] : bytes[value] >> 3;
      if (code === OPTION.timeOffset && size === 8) this.offsetSeconds = Number(view.getBigInt64(value, littleEndian));
      option = value + alignedUp(size, 4);
    }
  }

  /** Splits a 64-bit count of this interface's units. */
  setTime(record: CaptureRecord, high: number, low: number): void {
    const units = this.unitsPerSecond;
    let seconds = Math.floor((high * 2 ** 32 + low) / units);
    let rest: number;
    if (units <= 1e9 && seconds < 2 ** 32) {
      // The quotient is off by one at most, so the remainder fits in 32 bits and comes out exactly.
      rest = (low - Math.imul(seconds, units)) | 0;
      const correction = Math.floor(rest / units);
      seconds += correction;
      rest -= correction * units;
    } else {
      const count = (BigInt(high) << 32n) | BigInt(low);
      seconds = Number(count / BigInt(units));
      rest = Number(count % BigInt(units));
    }
    record.resolution = 1e9 / units;
    record.seconds = seconds + this.offsetSeconds;
    record.nanoseconds = units <= 1e9 ? rest * record.resolution : rest / (units / 1e9);
  }
}

function unitsPerSecond(resolution: number): number {
  return resolution & RESOLUTION_IS_BINARY ? 2 ** (resolution & ~RESOLUTION_IS_BINARY) : Number(`1e${resolution}`);
}

const KNOWN_MAJOR_VERSION = 1;

export function looksLikePcapng({ view, end }: Input): boolean {
  return end >= 4 && view.getUint32(BLOCK.type) === BLOCK_TYPE.section;
}

export class PcapngDecoder implements Decoder {
  readonly format: CaptureFormat = 'pcapng';
  private littleEndian = true;
  private interfaces: PcapngInterface[] = [];
  /** The last timestamp. A simple packet block has none, and takes this one. */
  private timeHigh = 0;
  private timeLow = 0;
  private timeSource: PcapngInterface | undefined;

  next(input: Input, record: CaptureRecord): boolean {
    while (input.holds(BLOCK.shortest)) {
      const { view, at } = input;
      const type = view.getUint32(at + BLOCK.type, this.littleEndian);
      if (type === BLOCK_TYPE.section) this.startSection(input);
      const length = view.getUint32(at + BLOCK.length, this.littleEndian);
      if (length < BLOCK.shortest || length % 4 !== 0) {
        input.damaged(`a pcapng block has the length ${length}, expected a multiple of 4 from ${BLOCK.shortest} up`);
      }
      if (!input.holds(length)) break;
      const repeated = view.getUint32(at + length - BLOCK.trailerLength, this.littleEndian);
      if (repeated !== length)
        input.damaged(`a pcapng block starts with the length ${length} and ends with ${repeated}`);

      let isPacket = false;
      if (type === BLOCK_TYPE.packet || type === BLOCK_TYPE.oldPacket)
        isPacket = this.readPacket(input, type, length, record);
      else if (type === BLOCK_TYPE.simplePacket) isPacket = this.readSimplePacket(input, length, record);
      else if (type === BLOCK_TYPE.interface) this.addInterface(input, length);
      else if (type === BLOCK_TYPE.section) this.requireKnownVersion(input, length);
      input.at += length;
      if (isPacket) return true;
    }
    return false;
  }

  private startSection(input: Input): void {
    const at = input.at + SECTION.byteOrder;
    this.littleEndian = input.view.getUint32(at, true) === SECTION.byteOrderMagic;
    if (input.view.getUint32(at, this.littleEndian) !== SECTION.byteOrderMagic) {
      input.damaged('a pcapng section header lacks its byte-order mark');
    }
    this.interfaces = [];
  }

  /** A new major version may change the meaning of every block. */
  private requireKnownVersion(input: Input, length: number): void {
    requireRoom(input, length, SECTION.sectionLength);
    const [major, minor] = [0, 2].map((at) => input.view.getUint16(input.at + SECTION.major + at, this.littleEndian));
    if (major === KNOWN_MAJOR_VERSION) return;
    const fix = 'save the capture again as pcap or as pcapng 1.0';
    fail('capture', `found pcapng version ${major}.${minor}, expected version ${KNOWN_MAJOR_VERSION}; ${fix}`, {
      file: input.file,
      offset: input.offset + input.at,
    });
  }

  private addInterface(input: Input, length: number): void {
    requireRoom(input, length, INTERFACE.options);
    if (this.interfaces.length === LIMITS.interfaces) {
      input.damaged(`a pcapng section describes more interfaces than the limit of ${grouped(LIMITS.interfaces)}`);
    }
    this.interfaces.push(new PcapngInterface(input, length, this.littleEndian));
  }

  private readPacket(input: Input, type: number, length: number, record: CaptureRecord): boolean {
    const { view, at } = input;
    const { littleEndian } = this;
    requireRoom(input, length, PACKET.frame);
    const index =
      type === BLOCK_TYPE.packet
        ? view.getUint32(at + PACKET.interface, littleEndian)
        : view.getUint16(at + PACKET.interface, littleEndian);
    const captured = view.getUint32(at + PACKET.capturedLength, littleEndian);
    requireRoom(input, length, PACKET.frame + captured);
    this.timeHigh = view.getUint32(at + PACKET.timeHigh, littleEndian);
    this.timeLow = view.getUint32(at + PACKET.timeLow, littleEndian);
    this.timeSource = this.interfaceAt(input, index);
    record.start = at + PACKET.frame;
    record.capturedLength = captured;
    record.wireLength = Math.max(captured, view.getUint32(at + PACKET.wireLength, littleEndian));
    return this.complete(input, index, record);
  }

  private readSimplePacket(input: Input, length: number, record: CaptureRecord): boolean {
    requireRoom(input, length, SIMPLE_PACKET.frame);
    const room = length - SIMPLE_PACKET.frame - BLOCK.trailerLength;
    record.start = input.at + SIMPLE_PACKET.frame;
    record.wireLength = input.view.getUint32(input.at + SIMPLE_PACKET.wireLength, this.littleEndian);
    record.capturedLength = Math.min(record.wireLength, room, this.interfaceAt(input, 0).snapLength || room);
    return this.complete(input, 0, record);
  }

  private interfaceAt(input: Input, index: number): PcapngInterface {
    if (index < this.interfaces.length) return this.interfaces[index];
    return input.damaged(
      `a packet names interface ${index}, but only ${this.interfaces.length} are described before it`,
    );
  }

  private complete(input: Input, index: number, record: CaptureRecord): boolean {
    const source = this.interfaces[index];
    if (source.linkType === LINK_TYPE.erf) return decodeErfRecord(input, record.start, record.capturedLength, record);
    (this.timeSource ?? source).setTime(record, this.timeHigh, this.timeLow);
    record.linkType = source.linkType;
    record.fcsLength = source.fcsLength;
    // One unnamed interface is what a conversion from pcap leaves. It says nothing about ports.
    record.port = source.namedPort >= 0 || this.interfaces.length === 1 ? source.namedPort : index;
    return true;
  }
}

function requireRoom(input: Input, length: number, contentEnd: number): void {
  const needed = contentEnd + BLOCK.trailerLength;
  if (needed > length) input.damaged(`a pcapng block of ${length} bytes is too short for its content of ${needed}`);
}
