// `vary: ids`: which protocol a packet carries, and so where its identifiers are.
import type { IpFrame } from '../../../dissect/ip-frames.js';
import { capturedEnd } from '../../../wire/ip.js';
import { type IpLayout, PROTOCOL } from '../../../wire/ip-layout.js';
import { SCTP as SCTP_FIELD } from '../../../wire/sctp.js';
import { holdsHeader, payloadStart, readPort, statedLength, transportEnd } from '../../../wire/transport.js';
import { GTP as GTP_FIELD } from '../../../wire/tunnels.js';
import { UDP } from '../../../wire/udp.js';
import type { Draft } from '../../template/template.js';
import type { Parties } from '../headers.js';
import type { Field } from '../variation.js';
import { addSctpChecksum, ESP, ESP_FIELD, EspInUdp, GTP, PFCP, SCTP } from './associations.js';
import { type FieldKind, KeptIds, type Payload, type Places, type Protocol } from './places.js';
import { RtpSources } from './rtp.js';
import { isSignalling, SIP_PORT, Signalling } from './signalling.js';
import { type Message, startsReading, TcpStreams } from './tcp-streams.js';
import { DHCP, DHCPV6, DNS, MULTICAST_DNS } from './transactions.js';

const BY_UDP_PORT: ReadonlyMap<number, Protocol> = new Map([
  [53, DNS],
  [67, DHCP],
  [68, DHCP],
  [137, DNS],
  [546, DHCPV6],
  [547, DHCPV6],
  [2123, GTP],
  [GTP_FIELD.port, GTP],
  [ESP_FIELD.udpPort, ESP],
  [5353, MULTICAST_DNS],
  [5355, DNS],
  [8805, PFCP],
  [SCTP_FIELD.udpPort, SCTP],
]);
const BY_IP_PROTOCOL: ReadonlyMap<number, Protocol> = new Map([
  [ESP_FIELD.protocol, ESP],
  [SCTP_FIELD.protocol, SCTP],
]);

/** These are one template's. It must `note` every packet and `settle` before it can `add` a packet's fields. */
export class Identifiers {
  hasAny = false;
  readonly kept: KeptIds = new KeptIds();
  readonly sources: RtpSources;
  private readonly signalling: Signalling;
  private readonly streams: TcpStreams = new TcpStreams();
  private readonly espInUdp: EspInUdp = new EspInUdp();

  constructor(draft: Draft) {
    this.sources = new RtpSources(draft.packets.length + draft.lookalikes.count === 1, this.kept);
    this.signalling = new Signalling(this.sources, this.kept);
  }

  note(frame: Uint8Array, ip: IpLayout, parties: Parties): void {
    if (ip.protocol === PROTOCOL.tcp) this.streams.note(frame, ip, parties);
    if (this.noteByNumber(frame, ip) || !isUdp(frame, ip)) return;
    const payload = payloadOf(frame, ip);
    const source = readPort(frame, ip, 'source');
    const destination = readPort(frame, ip, 'destination');
    if (isSignalling(payload)) {
      this.signalling.note(payload);
      return;
    }
    this.sources.note(payload, source, destination);
    if (source === SIP_PORT || destination === SIP_PORT) this.signalling.noteUnread(payload);
  }

  /** Notes the protocol that the packet's number or port suggests, and says whether the packet is of it. */
  noteByNumber(frame: Uint8Array, ip: IpLayout): boolean {
    const protocol = suggestedBy(frame, ip);
    if (!protocol) return false;
    const payload = datagramOf(frame, ip);
    const isOfIt = this.isOf(protocol, payload, ip);
    this.survey(protocol, payload, isOfIt);
    return isOfIt;
  }

  settle(): void {
    const messages = this.streams.messages();
    for (const message of messages) {
      if (message.kind === 'dns' || message.kind === 'not dns') this.survey(DNS, message, message.kind === 'dns');
      else if (message.kind === 'signalling') this.signalling.note(message);
      else if (message.kind === 'media') this.sources.note(message);
      else this.signalling.noteUnread(message);
    }
    this.sources.settle();
    this.kept.settle();
    this.signalling.settle();
    for (const message of messages) this.streams.place(message, this.fieldsOf(message));
  }

  add(frame: Uint8Array, ip: IpLayout, parties: Parties, fields: Field[]): void {
    const before = fields.length;
    const protocol = suggestedBy(frame, ip);
    if (ip.protocol === PROTOCOL.tcp) {
      this.streams.add(frame, ip, parties, fields);
    } else if (protocol && this.isOf(protocol, datagramOf(frame, ip), ip)) {
      this.addFields(protocol, datagramOf(frame, ip), fields);
    } else if (isUdp(frame, ip)) {
      const payload = payloadOf(frame, ip);
      (isSignalling(payload) ? this.signalling : this.sources).add(payload, fields);
    }
    this.hasAny ||= fields.length > before;
  }

  /** An IP protocol's number is proof, and a port is only a hint. */
  private isOf(protocol: Protocol, payload: Payload, ip: IpLayout): boolean {
    if (ip.protocol !== PROTOCOL.udp) return true;
    return protocol === ESP ? this.espInUdp.isEsp(payload) : protocol.parses(payload);
  }

  private survey(protocol: Protocol, payload: Payload, parses: boolean): void {
    const { kept } = this;
    const { bytes, end } = payload;
    const places: Places = {
      id(kind, at): void {
        if (hasId(payload, kind, at)) kept.see(kind, kind.valueAt(bytes, at));
      },
      unread: (kind, from, to, odds) =>
        kept.suspect(kind, bytes.subarray(from, Math.min(to, end)), odds, protocol.name),
    };
    if (parses) protocol.walk(payload, places);
    else protocol.doubt(payload, places);
  }

  private addFields(protocol: Protocol, payload: Payload, fields: Field[]): void {
    protocol.walk(payload, {
      id: (kind, at) => {
        if (hasId(payload, kind, at) && !this.kept.has(kind, kind.valueAt(payload.bytes, at)))
          fields.push(kind.fieldAt(at));
      },
      unread(): void {},
    });
    if (protocol === SCTP) addSctpChecksum(payload, fields);
  }

  private fieldsOf(message: Message): Field[] {
    const fields: Field[] = [];
    if (message.kind === 'dns') this.addFields(DNS, message, fields);
    if (message.kind === 'signalling') this.signalling.add(message, fields);
    if (message.kind === 'media') this.sources.add(message, fields);
    return fields;
  }
}

/** Whether a TCP or UDP packet shows that its conversation's payload is read as anything but RTP. */
export function holdsIdentifiers(frame: Uint8Array, ip: IpLayout): boolean {
  return ip.protocol === PROTOCOL.tcp ? startsReading(frame, ip) : suggestedBy(frame, ip) !== undefined;
}

/** Whether a segment's payload has no identifiers, or a datagram's is a message of DNS, which has one at its start. */
export function hasPlainPayload({ frame, ip }: IpFrame): boolean {
  if (ip.protocol === PROTOCOL.tcp) return !startsReading(frame, ip);
  return suggestedBy(frame, ip) === DNS && DNS.parses(payloadOf(frame, ip));
}

function hasId({ bytes, end }: Payload, kind: FieldKind, at: number): boolean {
  return at + kind.width <= end && !(kind.keepsZero && kind.valueAt(bytes, at) === 0);
}

function isUdp(frame: Uint8Array, ip: IpLayout): boolean {
  return ip.protocol === PROTOCOL.udp && holdsHeader(frame, ip, UDP.headerLength);
}

/** Of two known ports the lower is the service's. */
function suggestedBy(frame: Uint8Array, ip: IpLayout): Protocol | undefined {
  if (!isUdp(frame, ip)) return BY_IP_PROTOCOL.get(ip.protocol);
  const source = readPort(frame, ip, 'source');
  const destination = readPort(frame, ip, 'destination');
  return BY_UDP_PORT.get(Math.min(source, destination)) ?? BY_UDP_PORT.get(Math.max(source, destination));
}

function payloadOf(frame: Uint8Array, ip: IpLayout): Payload {
  const wireEnd = transportEnd(frame, ip);
  return { bytes: frame, start: payloadStart(frame, ip), end: Math.min(capturedEnd(frame, ip), wireEnd), wireEnd };
}

/** This ends where UDP says, which lies beyond the packet when later fragments are missing. */
function datagramOf(frame: Uint8Array, ip: IpLayout): Payload {
  const payload = payloadOf(frame, ip);
  const statedEnd = ip.transportStart + (statedLength(frame, ip) ?? 0);
  return statedEnd > payload.wireEnd ? { ...payload, wireEnd: statedEnd } : payload;
}
