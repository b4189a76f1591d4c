import { mediaKind } from '../../dissect/control-reader.js';
import type { Exchange } from '../../dissect/conversations.js';
import { isDhcp } from '../../dissect/dhcp-message.js';
import type { IpFrame } from '../../dissect/ip-frames.js';
import { openingOf } from '../../dissect/roles.js';
import { addressText } from '../../wire/address-text.js';
import { latin1 } from '../../wire/bytes.js';
import { addressLength, capturedEnd, destinationAt, sourceAt } from '../../wire/ip.js';
import { PROTOCOL } from '../../wire/ip-layout.js';
import { payloadStart } from '../../wire/transport.js';
import type { Linker, Part } from './linker.js';

const START_LINE = /^(?:[A-Z_]{3,16} \S+ )?(RTSP(?=\/1\.0)|SIP(?=\/2\.0))/;
const START_LINE_BYTES = 512;
const CONNECTION = /^c=IN IP[46] ([0-9a-f.:]{2,45})/gim;
const ANNOUNCED_PORTS = /(?:(?:client|server)_port=|^m=\w{1,20} |^a=rtcp:)(\d{1,5})(?:-(\d{1,5}))?/gm;

function announcedPorts(text: string): number[] {
  return [...text.matchAll(ANNOUNCED_PORTS)].flatMap(([, low, high]) =>
    Number(low) > 0 ? [Number(low), Number(high ?? Number(low) + 1)] : [],
  );
}

/** For `--plain`: links media to the RTSP or SIP that announced it, and all DHCP. Users' goldens rest on these very rules. */
export class PlainLinker implements Linker {
  readonly linksErrors: boolean = true;
  readonly entersTunnels: boolean = false;
  /** By "host port", and by host alone: the latest part that announced it. */
  private readonly announcers: Map<string, Part> = new Map();
  /** A DHCP request and its answer have no address in common, so all DHCP goes together. */
  private dhcp: Part | undefined = undefined;

  read({ frame, ip }: IpFrame, part: Part): void {
    if (ip.protocol !== PROTOCOL.tcp && ip.protocol !== PROTOCOL.udp) return;
    if (isDhcp({ frame, ip })) {
      part.plugin ??= 'dhcp';
      this.dhcp ??= part;
    }
    const [start, end] = [payloadStart(frame, ip), capturedEnd(frame, ip)];
    const isLetter = start < end && frame[start] >= 0x41 && frame[start] <= 0x7a;
    if (!isLetter) return;
    const protocol =
      part.plugin ?? START_LINE.exec(latin1(frame, start, Math.min(end, start + START_LINE_BYTES)))?.[1].toLowerCase();
    if (protocol !== 'rtsp' && protocol !== 'sip') return;
    part.plugin = protocol;

    const text = latin1(frame, start, end);
    const hosts = [sourceAt(ip), destinationAt(ip)].map((at) => addressText(frame, at, addressLength(ip)));
    const connection = [...text.matchAll(CONNECTION)].at(-1)?.[1];
    for (const port of announcedPorts(text)) {
      for (const host of connection ? [...hosts, connection] : hosts)
        this.announcers.set(`${host} ${port}`, part).set(host, part);
    }
  }

  /** RTP on other ports than were announced, as after NAT, goes by its hosts. */
  ownerOf(exchange: Exchange, packet: IpFrame): Part | undefined {
    if (isDhcp(packet)) return this.dhcp;
    if (exchange.protocol !== PROTOCOL.udp || this.announcers.size === 0) return undefined;
    const conversation = openingOf(exchange);
    const { opener, responder } = conversation;
    const announcer =
      this.announcers.get(`${responder.host} ${responder.port}`) ??
      this.announcers.get(`${opener.host} ${opener.port}`);
    if (announcer || !mediaKind(conversation, packet)) return announcer;
    return this.announcers.get(responder.host) ?? this.announcers.get(opener.host);
  }
}
