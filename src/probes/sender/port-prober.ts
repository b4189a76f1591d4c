import { read16, read32, viewOf, write16, write32 } from '../../wire/bytes.js';
import { checksumOf, sumOfBytes } from '../../wire/checksum.js';
import { ETHER_TYPE, ETHERNET, MAC_LENGTH, TAG_LENGTH } from '../../wire/ethernet.js';
import type { FrameHeaders } from '../../wire/frame-headers.js';
import { ECHO, ICMP } from '../../wire/icmp.js';
import { PROTOCOL } from '../../wire/ip-layout.js';
import { DONT_FRAGMENT, IPV4, setIpv4Checksum } from '../../wire/ipv4.js';
import { FIRST_PROBE_NUMBER, MARKED_TTL, PROBE, PROBE_LENGTH, PROBE_MAGIC, SCTP } from '../marks.js';
import type { EchoNumbers } from '../rules.js';
import { PROBE_MODE } from '../settings.js';
import type { ProbeAddresses } from './probe-addresses.js';

export const ECHO_IDENTIFIER = 0xaabb;
export const SCTP_PORTS = { source: 0x8044, destination: 80 } as const;
/** Version 4 with no options, and TOS 3. */
const FIRST_WORD = 0x4503;

export function probeProtocol(mode: number): number {
  return mode === PROBE_MODE.sctp ? SCTP : PROTOCOL.icmp;
}

export function probeLength({ vlan }: ProbeAddresses): number {
  return PROBE_LENGTH + (vlan === undefined ? 0 : TAG_LENGTH);
}

/** The probes of one port. */
export class PortProber {
  sent = 0;
  /** The next probe, once `prepare` has been called. */
  readonly frame: Uint8Array;
  private readonly view: DataView;
  private readonly ipAt: number;
  private readonly replies: boolean;
  /** Under NAT learning, an odd port sends nothing until a probe has arrived. */
  private awaitsAddresses: boolean;

  constructor(
    readonly port: number,
    ends: ProbeAddresses,
    private readonly mode: number,
    learns: boolean,
    private readonly numbers: EchoNumbers,
  ) {
    const isOdd = port % 2 === 1;
    this.frame = new Uint8Array(probeLength(ends));
    this.view = viewOf(this.frame);
    this.ipAt = this.frame.length - PROBE.end - IPV4.headerLength;
    this.replies = isOdd && mode === PROBE_MODE.replies;
    this.awaitsAddresses = isOdd && learns;
    this.writeConstants(ends);
    this.setAddresses(isOdd ? ends.server : ends.client, isOdd ? ends.client : ends.server);
  }

  isReady(): boolean {
    return this.replies ? this.numbers.mayReply() : !this.awaitsAddresses;
  }

  /** `stamp` is in nanoseconds. */
  prepare(stamp: number): void {
    const { frame, view, mode } = this;
    const at = this.ipAt + IPV4.headerLength;
    view.setUint32(at + PROBE.stamp, stamp, true);
    view.setUint32(at + PROBE.stamp + 4, stamp / 2 ** 32, true);
    view.setUint32(at + PROBE.number, FIRST_PROBE_NUMBER + this.sent++, true);
    if (mode === PROBE_MODE.sctp) return;
    view.setUint16(at + ICMP.sequence, mode === PROBE_MODE.unnumbered ? 0 : this.numbers.send());
    view.setUint16(at + ICMP.checksum, 0);
    view.setUint16(at + ICMP.checksum, checksumOf(sumOfBytes(frame, at, frame.length)));
  }

  /** This replaces a probe that is not written, by handing its sequence number straight to the partner. */
  tell(partner: PortProber): void {
    partner.numbers.receive(this.numbers.send() & 0xffff);
  }

  hear({ bytes, ipAt, transportAt }: FrameHeaders): void {
    if (this.awaitsAddresses)
      this.setAddresses(read32(bytes, ipAt + IPV4.destination), read32(bytes, ipAt + IPV4.source));
    this.awaitsAddresses = false;
    this.numbers.receive(read16(bytes, transportAt + ICMP.sequence));
  }

  private setAddresses(source: number, destination: number): void {
    write32(this.frame, this.ipAt + IPV4.source, source);
    write32(this.frame, this.ipAt + IPV4.destination, destination);
    setIpv4Checksum(this.frame, this.ipAt);
  }

  private writeConstants({ destinationMac, sourceMac, vlan }: ProbeAddresses): void {
    const { frame, ipAt, mode } = this;
    const at = ipAt + IPV4.headerLength;
    const link = Buffer.from(frame.buffer);
    link.writeUIntBE(destinationMac % 2 ** 48, ETHERNET.destination, MAC_LENGTH);
    link.writeUIntBE(sourceMac % 2 ** 48, ETHERNET.source, MAC_LENGTH);
    if (vlan !== undefined) write32(frame, ETHERNET.type, (ETHER_TYPE.vlan << 16) | vlan);
    write16(frame, ipAt - 2, ETHER_TYPE.ipv4);
    write16(frame, ipAt, FIRST_WORD);
    write16(frame, ipAt + IPV4.length, frame.length - ipAt);
    write16(frame, ipAt + IPV4.fragment, DONT_FRAGMENT);
    frame[ipAt + IPV4.ttl] = MARKED_TTL;
    frame[ipAt + IPV4.protocol] = probeProtocol(mode);
    if (mode === PROBE_MODE.sctp) {
      write32(frame, at, (SCTP_PORTS.source << 16) | SCTP_PORTS.destination);
    } else {
      frame[at + ICMP.type] = this.replies ? ECHO.reply : ECHO.request;
      write16(frame, at + ICMP.identifier, ECHO_IDENTIFIER);
    }
    frame[at + PROBE.port] = this.port;
    frame.set(PROBE_MAGIC, at + PROBE.magic);
  }
}
