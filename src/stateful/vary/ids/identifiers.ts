// `vary: ids`: which protocol a packet carries, and so where its identifiers are.
import { capturedEnd } from '../../../wire/ip.js';
import { type IpLayout, PROTOCOL } from '../../../wire/ip-layout.js';
import { SCTP } from '../../../wire/sctp.js';
import { holdsHeader, payloadStart, readPort, transportEnd } from '../../../wire/transport.js';
import { GTP } from '../../../wire/tunnels.js';
import { UDP } from '../../../wire/udp.js';
import type { Draft } from '../../template/template.js';
import type { Parties } from '../headers.js';
import type { Field } from '../variation.js';
import { addEspFields, addGtpFields, addPfcpFields, addSctpFields, ESP } from './associations.js';
import type { Payload } from './payload.js';
import { RtpSources } from './rtp.js';
import { addSignallingFields, isSignalling, noteRtpInfo, noteSignalling } from './signalling.js';
import { startsReading, TcpStreams } from './tcp-streams.js';
import { addDhcpFields, addDhcpv6Fields, addDnsFields, addMulticastDnsFields } from './transactions.js';

type Finder = (payload: Payload, fields: Field[]) => void;

const BY_UDP_PORT: ReadonlyMap<number, Finder> = new Map([
  [53, addDnsFields],
  [67, addDhcpFields],
  [68, addDhcpFields],
  [137, addDnsFields],
  [546, addDhcpv6Fields],
  [547, addDhcpv6Fields],
  [2123, addGtpFields],
  [GTP.port, addGtpFields],
  [ESP.udpPort, addEspFields],
  [5353, addMulticastDnsFields],
  [5355, addDnsFields],
  [8805, addPfcpFields],
  [SCTP.udpPort, addSctpFields],
]);

/** Of one template. It must `note` every packet and `settle` before it can `add` a packet's fields. */
export class Identifiers {
  hasAny = false;
  private readonly sources: RtpSources;
  private readonly streams: TcpStreams = new TcpStreams();
  /** The datagrams of SIP and RTSP. */
  private readonly signalling: Payload[] = [];

  constructor(draft: Draft) {
    this.sources = new RtpSources(draft.packets.length + draft.lookalikes.count === 1);
  }

  note(frame: Uint8Array, ip: IpLayout, parties: Parties): void {
    if (ip.protocol === PROTOCOL.tcp) this.streams.note(frame, ip, parties);
    if (ip.protocol !== PROTOCOL.udp || !holdsHeader(frame, ip, UDP.headerLength) || finderFor(frame, ip)) return;
    const payload = payloadOf(frame, ip);
    if (isSignalling(payload)) this.signalling.push(payload);
    else this.sources.note(payload, readPort(frame, ip, 'source'), readPort(frame, ip, 'destination'));
  }

  settle(): void {
    for (const payload of this.signalling) noteSignalling(payload, this.sources);
    this.streams.settle(this.sources);
    for (const payload of this.signalling) noteRtpInfo(payload, this.sources);
  }

  add(frame: Uint8Array, ip: IpLayout, parties: Parties, fields: Field[]): void {
    const before = fields.length;
    if (ip.protocol === PROTOCOL.tcp) this.streams.add(frame, ip, parties, fields);
    else if (ip.protocol === SCTP.protocol) addSctpFields(payloadOf(frame, ip), fields);
    else if (ip.protocol === ESP.protocol) addEspFields(payloadOf(frame, ip), fields);
    else if (ip.protocol === PROTOCOL.udp && holdsHeader(frame, ip, UDP.headerLength)) {
      const payload = payloadOf(frame, ip);
      const finder = finderFor(frame, ip);
      if (finder) finder(payload, fields);
      else if (isSignalling(payload)) addSignallingFields(payload, this.sources, fields);
      else this.sources.add(payload, fields);
    }
    this.hasAny ||= fields.length > before;
  }
}

/** Whether a TCP or UDP packet shows that its conversation's payload is read as anything but RTP. */
export function holdsIdentifiers(frame: Uint8Array, ip: IpLayout): boolean {
  return ip.protocol === PROTOCOL.tcp ? startsReading(frame, ip) : finderFor(frame, ip) !== undefined;
}

/** Of two known ports the lower is the service's. */
function finderFor(frame: Uint8Array, ip: IpLayout): Finder | undefined {
  const source = readPort(frame, ip, 'source');
  const destination = readPort(frame, ip, 'destination');
  return BY_UDP_PORT.get(Math.min(source, destination)) ?? BY_UDP_PORT.get(Math.max(source, destination));
}

function payloadOf(frame: Uint8Array, ip: IpLayout): Payload {
  const wireEnd = transportEnd(frame, ip);
  return { bytes: frame, start: payloadStart(frame, ip), end: Math.min(capturedEnd(frame, ip), wireEnd), wireEnd };
}
