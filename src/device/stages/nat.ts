import { hashOf } from '../../base/key-table.js';
import { counted, shortened } from '../../base/wording.js';
import { type AddressRange, addressBlock, forbidOverlaps, rangeText } from '../../config/shapes/addresses.js';
import { flag, parseFlag } from '../../config/shapes/scalars.js';
import { about, type Shape, scalar } from '../../config/shapes/shape.js';
import { timeText } from '../../record/figures.js';
import { read16, read32, write16 } from '../../wire/bytes.js';
import { ICMP } from '../../wire/icmp.js';
import { PROTOCOL } from '../../wire/ip-layout.js';
import { IPV4 } from '../../wire/ipv4.js';
import { adjustChecksum, atOddOffset, patch16, patch32 } from '../../wire/patch.js';
import { findAcknowledgements, TCP, TCP_FLAG, tcpHeaderLength } from '../../wire/tcp.js';
import { checksumAt, hasPseudoHeader, PORT } from '../../wire/transport.js';
import { UDP, UDP_ZERO_CHECKSUM } from '../../wire/udp.js';
import { layoutOf, PROTOCOL_BITS, swapped, TRAIT } from '../core/headers.js';
import { type Packets, NO_OFFSET } from '../core/packets.js';
import { CAUSE, type Stage, type StageContext, type StageFigures, type StageSpec, VERDICT } from '../core/stage.js';
import { oneOrMore, stageShape } from '../file/stage-shape.js';
import { timeSpan } from '../file/units.js';
import { Mappings, slotsOf } from './nat-mappings.js';

/** The least that RFC 4787 allows. */
const DEFAULT_TIMEOUT = 120;

/** Whose TCP sequence numbers are shifted. */
type Randomised = 'none' | 'client' | 'both';

class Nat implements Stage {
  private readonly packets: Packets;
  private readonly mappings: Mappings;
  /** Back packets that were sent to an inner address, and packets that are not IPv4. */
  private unlearnt = 0;
  private untranslated = 0;

  constructor(
    addresses: readonly AddressRange[],
    timeout: number,
    private readonly randomised: Randomised,
    private readonly context: StageContext,
  ) {
    this.packets = context.packets;
    this.mappings = new Mappings(addresses, timeout, context.agenda);
  }

  readonly accept = (packet: number): number => {
    const { packets, mappings } = this;
    const protocol = packets.protocol[packet];
    if (protocol & (TRAIT.notIp | TRAIT.ipv6)) {
      this.untranslated++;
      return VERDICT.pass;
    }
    if (protocol & TRAIT.stray) return CAUSE.stray_fragment;
    // Without ports, only the far address tells mappings apart.
    const needsPeer = (protocol & TRAIT.hasPorts) === 0;
    if ((packets.port[packet] & 1) === 0) {
      const peer = needsPeer ? packets.destination[packet] : 0;
      if (!mappings.forward(packets.source[packet], packets.ports[packet] >>> 16, peer, protocol))
        return CAUSE.no_free_port;
      if (this.randomised !== 'none') this.shiftNumbers(packet, true);
      this.translate(packet, true);
    } else {
      const peer = needsPeer ? packets.source[packet] : 0;
      if (!mappings.back(packets.destination[packet], packets.ports[packet] & 0xffff, peer, protocol)) {
        if (mappings.hides(packets.destination[packet], packets.ports[packet] & 0xffff, peer, protocol))
          this.unlearnt++;
        return CAUSE.no_mapping;
      }
      this.translate(packet, false);
      if (this.randomised !== 'none') this.shiftNumbers(packet, false);
    }
    return VERDICT.pass;
  };

  figures(): StageFigures {
    return this.mappings.figures();
  }

  review(warn: (message: string) => void, learns: boolean): void {
    if (this.unlearnt > 0 && !learns) {
      const what = `the NAT dropped ${counted(this.unlearnt, 'packet')} that servers sent to their clients' own addresses`;
      warn(`${what}; add --learn-mode 1, so that they answer to the translated ones`);
    }
    if (this.untranslated > 0)
      warn(`the NAT translates only IPv4, and passed ${counted(this.untranslated, 'other packet')} unchanged`);
  }

  /** Writes the address and port that the mappings gave into the source or the destination. */
  private translate(packet: number, isSource: boolean): void {
    const { packets } = this;
    const { address, port } = this.mappings;
    const { bytes } = packets.frames;
    const ip = packets.frameAt[packet] + packets.ipAt[packet];
    const addressChange = patch32(bytes, ip + (isSource ? IPV4.source : IPV4.destination), address);
    adjustChecksum(bytes, ip + IPV4.checksum, addressChange);
    (isSource ? packets.source : packets.destination)[packet] = address;
    if ((packets.protocol[packet] & TRAIT.hasPorts) === 0) {
      this.adjustOtherChecksum(packet, addressChange);
      return;
    }

    const protocol = packets.protocol[packet] & PROTOCOL_BITS;
    const ports = packets.ports[packet];
    const isEcho = protocol !== PROTOCOL.tcp && protocol !== PROTOCOL.udp;
    if (isEcho) packets.ports[packet] = (port << 16) | port;
    else packets.ports[packet] = isSource ? (port << 16) | (ports & 0xffff) : (ports & ~0xffff) | port;
    if (packets.transportAt[packet] === NO_OFFSET) return;
    const transport = packets.frameAt[packet] + packets.transportAt[packet];
    if (isEcho) {
      adjustChecksum(bytes, transport + ICMP.checksum, patch16(bytes, transport + ICMP.identifier, port));
      return;
    }

    const change = addressChange + patch16(bytes, transport + (isSource ? PORT.source : PORT.destination), port);
    const isUdp = protocol === PROTOCOL.udp;
    const at = transport + (isUdp ? UDP.checksum : TCP.checksum);
    if (at + 2 > packets.frameAt[packet] + packets.captured[packet] || (isUdp && read16(bytes, at) === 0)) return;
    adjustChecksum(bytes, at, change);
    if (isUdp && read16(bytes, at) === 0) write16(bytes, at, UDP_ZERO_CHECKSUM);
  }

  /** Some protocols without ports have a checksum that covers the addresses. */
  private adjustOtherChecksum(packet: number, change: number): void {
    const ip = layoutOf(this.packets, packet);
    const frame = this.packets.frameOf(packet);
    const at = ip && hasPseudoHeader(ip) ? checksumAt(frame, ip) : NO_OFFSET;
    if (at !== NO_OFFSET) adjustChecksum(frame, at, change);
  }

  /** For a packet with its inner addresses, from which each side's shift follows. */
  private shiftNumbers(packet: number, isForward: boolean): void {
    const { packets } = this;
    const transportAt = packets.transportAt[packet];
    const isTcp = (packets.protocol[packet] & PROTOCOL_BITS) === PROTOCOL.tcp;
    if (!isTcp || transportAt === NO_OFFSET || transportAt + TCP.checksum + 2 > packets.captured[packet]) return;
    const source = packets.source[packet];
    const destination = packets.destination[packet];
    const salt = (this.context.seed + this.context.index * 0x0100_0001) | 0;
    const isBoth = this.randomised === 'both';
    const own = isForward || isBoth ? hashOf(source, destination, packets.ports[packet], salt) : 0;
    const peers = !isForward || isBoth ? hashOf(destination, source, swapped(packets.ports[packet]), salt) : 0;

    const { bytes } = packets.frames;
    const base = packets.frameAt[packet];
    const tcp = base + transportAt;
    let change = patch32(bytes, tcp + TCP.sequence, (read32(bytes, tcp + TCP.sequence) + own) | 0);
    if (peers !== 0 && tcpHeaderLength(bytes, tcp) > TCP.headerLength) {
      for (const at of findAcknowledgements(packets.frameOf(packet), transportAt)) {
        const part = patch32(bytes, base + at, (read32(bytes, base + at) - peers) | 0);
        change += (at - transportAt) & 1 ? atOddOffset(part) : part;
      }
    } else if (bytes[tcp + TCP.flags] & TCP_FLAG.ack) {
      change += patch32(bytes, tcp + TCP.acknowledgement, (read32(bytes, tcp + TCP.acknowledgement) - peers) | 0);
    }
    adjustChecksum(bytes, tcp + TCP.checksum, change);
  }
}

function parseRandomised(text: string): Randomised | undefined {
  if (text.toLowerCase() === 'both') return 'both';
  const isOn = parseFlag(text);
  return isOn === undefined ? undefined : isOn ? 'client' : 'none';
}

export function natShape(): Shape<StageSpec> {
  const randomised = scalar('true, false or both', { anyOf: [flag.schema, { enum: ['both'] }] }, parseRandomised);
  const keys = {
    addresses: about('The outer addresses: one, a range, a block, or a list of those', oneOrMore(addressBlock)),
    timeout: about('The silence that ends a mapping. The default is 120s', timeSpan),
    randomize_seq: about("Shifts the clients' TCP sequence numbers, and with both the servers' too", randomised),
  };
  return stageShape(keys, ['addresses'], (section, diagnostics) => {
    const { addresses, timeout = DEFAULT_TIMEOUT, randomize_seq: shifts = 'none' } = section.values;
    if (!addresses) return undefined;
    forbidOverlaps(addresses, () => section.at('addresses'), diagnostics);
    return {
      settings: `to ${shortened(addresses.map(rangeText).join(' '), 60)}, timeout ${timeText(timeout)}`,
      readsFrames: true,
      mayReorder: false,
      start: (context) => new Nat(addresses, timeout, shifts, context),
      table: { entries: slotsOf(addresses), timeout },
    };
  });
}
