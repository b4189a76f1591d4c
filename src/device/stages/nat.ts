import { hashOf } from '../../base/key-table.js';
import { counted, shortened } from '../../base/wording.js';
import { type AddressRange, addressBlock, forbidOverlaps, rangeText } from '../../config/shapes/addresses.js';
import { flag, parseFlag } from '../../config/shapes/scalars.js';
import { about, type Shape, scalar } from '../../config/shapes/shape.js';
import { timeText } from '../../record/figures.js';
import { read32 } from '../../wire/bytes.js';
import { sumOfBytes } from '../../wire/checksum.js';
import { ICMP } from '../../wire/icmp.js';
import { PROTOCOL } from '../../wire/ip-layout.js';
import { IPV4 } from '../../wire/ipv4.js';
import { adjustChecksum, adjustUdpChecksum, patch16, patch32, shiftAcknowledgements } from '../../wire/patch.js';
import { TCP } from '../../wire/tcp.js';
import { checksumAt, hasPseudoHeader, PORT, swappedPorts } from '../../wire/transport.js';
import { UDP } from '../../wire/udp.js';
import { layoutOf, PROTOCOL_BITS, TRAIT } from '../core/headers.js';
import { FLAG, NO_OFFSET, type Packets } from '../core/packets.js';
import {
  CAUSE,
  type Stage,
  type StageContext,
  type StageFigures,
  type StageSpec,
  type Tell,
  VERDICT,
} from '../core/stage.js';
import { oneOrMore, stageShape } from '../file/stage-shape.js';
import { timeSpan } from '../file/units.js';
import { Mappings, slotsOf } from './nat-mappings.js';
import { FragmentGate, withQuote } from './related.js';

/** This is the fewest seconds that RFC 4787 allows. */
const DEFAULT_TIMEOUT = 120;

/** Whose TCP sequence numbers are shifted. */
type Randomised = 'none' | 'client' | 'both';

class Nat implements Stage {
  private readonly packets: Packets;
  private readonly mappings: Mappings;
  private readonly gate: FragmentGate;
  /** These count the back packets that were sent to an inner address, and the packets that are not IPv4. */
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
    this.gate = new FragmentGate('the NAT', context, this.judge);
  }

  readonly accept = (packet: number): number => {
    const { packets } = this;
    if (packets.protocol[packet] & (TRAIT.notIp | TRAIT.ipv6)) {
      this.untranslated++;
      return VERDICT.pass;
    }
    return packets.flags[packet] & FLAG.fragment ? this.gate.accept(packet) : this.judge(packet);
  };

  figures(): StageFigures {
    return this.mappings.figures();
  }

  review(tell: Tell, learns: boolean): void {
    if (this.unlearnt > 0 && !learns) {
      const what = `the NAT dropped ${counted(this.unlearnt, 'packet')} that servers sent to their clients' own addresses`;
      tell('warning', `${what}; add --learn-mode 1 or --react, so that they answer to the translated ones`);
    }
    if (this.untranslated > 0)
      tell(
        'warning',
        `the NAT translates only IPv4, and passed ${counted(this.untranslated, 'other packet')} unchanged`,
      );
  }

  private readonly judge = (packet: number): number => {
    const { packets, mappings } = this;
    const protocol = packets.protocol[packet];
    // Without ports, only the far address tells mappings apart.
    const needsPeer = (protocol & TRAIT.hasPorts) === 0;
    if (needsPeer && this.translateError(packet)) return VERDICT.pass;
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

  /** Translates an ICMP error by the mapping of the packet that it quotes (RFC 5508). It gives false if there is none. */
  private translateError(error: number): boolean {
    const { packets } = this;
    return withQuote(packets, error, (quote) => {
      const frame = packets.frameOf(quote);
      const before = sumOfBytes(frame, packets.ipAt[quote], frame.length);
      if (!this.restoreQuote(quote)) return false;
      const change = (before ^ 0xffff) + sumOfBytes(frame, packets.ipAt[quote], frame.length);
      adjustChecksum(frame, packets.transportAt[error] + ICMP.checksum, change);
      this.translate(error, (packets.port[error] & 1) === 0);
      return true;
    });
  }

  /** Undoes what the NAT did to a quoted packet, so that its sender knows it again. */
  private restoreQuote(quote: number): boolean {
    const { packets, mappings } = this;
    const wentForward = (packets.port[quote] & 1) === 0;
    const protocol = packets.protocol[quote];
    const [own, far] = wentForward ? [packets.source, packets.destination] : [packets.destination, packets.source];
    const port = wentForward ? packets.ports[quote] >>> 16 : packets.ports[quote] & 0xffff;
    if (!mappings.peek(wentForward, own[quote], port, protocol & TRAIT.hasPorts ? 0 : far[quote], protocol))
      return false;
    if (wentForward) this.translate(quote, true);
    if (this.randomised !== 'none') this.shiftNumbers(quote, wentForward, true);
    if (!wentForward) this.translate(quote, false);
    return true;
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
    if (at + 2 > packets.frameAt[packet] + packets.captured[packet]) return;
    if (isUdp) adjustUdpChecksum(bytes, at, change);
    else adjustChecksum(bytes, at, change);
  }

  /** Some protocols without ports have a checksum that covers the addresses. */
  private adjustOtherChecksum(packet: number, change: number): void {
    const ip = layoutOf(this.packets, packet);
    const frame = this.packets.frameOf(packet);
    const at = ip && hasPseudoHeader(ip) ? checksumAt(frame, ip) : NO_OFFSET;
    if (at !== NO_OFFSET) adjustChecksum(frame, at, change);
  }

  /** The packet must have its inner addresses, from which each side's shift follows. A quote is shifted back. */
  private shiftNumbers(packet: number, isForward: boolean, isQuote: boolean = false): void {
    const { packets } = this;
    const transportAt = packets.transportAt[packet];
    const isTcp = (packets.protocol[packet] & PROTOCOL_BITS) === PROTOCOL.tcp;
    if (!isTcp || transportAt === NO_OFFSET) return;
    const hasChecksum = transportAt + TCP.checksum + 2 <= packets.captured[packet];
    // A quote may end right behind the sequence number, by which the sender checks it.
    if (!hasChecksum && !(isQuote && transportAt + TCP.acknowledgement <= packets.captured[packet])) return;
    const source = packets.source[packet];
    const destination = packets.destination[packet];
    const salt = (this.context.seed + this.context.index * 0x0100_0001) | 0;
    const isBoth = this.randomised === 'both';
    const own = isForward || isBoth ? hashOf(source, destination, packets.ports[packet], salt) : 0;
    const peers = !isForward || isBoth ? hashOf(destination, source, swappedPorts(packets.ports[packet]), salt) : 0;

    const { bytes } = packets.frames;
    const base = packets.frameAt[packet];
    const tcp = base + transportAt;
    const sign = isQuote ? -1 : 1;
    const change = patch32(bytes, tcp + TCP.sequence, (read32(bytes, tcp + TCP.sequence) + sign * own) | 0);
    if (!hasChecksum) return;
    const more = peers === 0 ? 0 : shiftAcknowledgements(bytes, tcp, base + packets.captured[packet], -sign * peers);
    adjustChecksum(bytes, tcp + TCP.checksum, change + more);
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
