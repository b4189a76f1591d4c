import { isDhcp } from '../stateful/plugins/dhcp.js';
import { announcedPorts, mediaKind } from '../stateful/plugins/media.js';
import type { IpFrame } from '../stateful/template/ip-frames.js';
import type { Conversation } from '../stateful/template/template.js';
import { addressText } from '../wire/address-text.js';
import { latin1 } from '../wire/bytes.js';
import { addressLength, capturedEnd, destinationAt, sourceAt } from '../wire/ip.js';
import { PROTOCOL } from '../wire/ip-layout.js';
import { payloadStart } from '../wire/transport.js';

const START_LINE = /^(?:[A-Z_]{3,16} \S+ )?(RTSP(?=\/1\.0)|SIP(?=\/2\.0))/;
const START_LINE_BYTES = 512;
const CONNECTION = /^c=IN IP[46] ([0-9a-f.:]{2,45})/gim;

export interface Session {
  /** Set once one of its packets shows that it is signalling. */
  protocol: 'rtsp' | 'sip' | 'dhcp' | undefined;
}

/** Links media conversations to the RTSP or SIP that announced them, in one pass. */
export class SessionFinder<S extends Session> {
  /** By "host port", and by host alone: the latest session that announced it. */
  private readonly announcers: Map<string, S> = new Map();

  /** A DHCP request and its answer have no address in common, so all DHCP goes together. */
  private dhcp: S | undefined = undefined;

  /** Learns from a packet of `session`. */
  read({ frame, ip }: IpFrame, session: S): void {
    if (ip.protocol !== PROTOCOL.tcp && ip.protocol !== PROTOCOL.udp) return;
    if (isDhcp({ frame, ip })) {
      session.protocol ??= 'dhcp';
      this.dhcp ??= session;
    }
    const [start, end] = [payloadStart(frame, ip), capturedEnd(frame, ip)];
    const isLetter = start < end && frame[start] >= 0x41 && frame[start] <= 0x7a;
    if (!isLetter) return;
    const protocol =
      session.protocol ??
      START_LINE.exec(latin1(frame, start, Math.min(end, start + START_LINE_BYTES)))?.[1].toLowerCase();
    if (protocol !== 'rtsp' && protocol !== 'sip') return;
    session.protocol = protocol;

    const text = latin1(frame, start, end);
    const hosts = [sourceAt(ip), destinationAt(ip)].map((at) => addressText(frame, at, addressLength(ip)));
    const connection = [...text.matchAll(CONNECTION)].at(-1)?.[1];
    for (const port of announcedPorts(text)) {
      for (const host of connection ? [...hosts, connection] : hosts)
        this.announcers.set(`${host} ${port}`, session).set(host, session);
    }
  }

  /** The session that a new conversation is the media of. RTP on other ports, as after NAT, goes by its hosts. */
  ownerOf(conversation: Conversation, packet: IpFrame): S | undefined {
    if (isDhcp(packet)) return this.dhcp;
    if (conversation.protocol !== PROTOCOL.udp || this.announcers.size === 0) return undefined;
    const { opener, responder } = conversation;
    const announcer =
      this.announcers.get(`${responder.host} ${responder.port}`) ??
      this.announcers.get(`${opener.host} ${opener.port}`);
    if (announcer || !mediaKind(conversation, packet)) return announcer;
    return this.announcers.get(responder.host) ?? this.announcers.get(opener.host);
  }
}
