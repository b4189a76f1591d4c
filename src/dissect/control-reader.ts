// For whoever reads a capture once, packet by packet, and must know which conversations belong together.

import { addressText } from '../wire/address-text.js';
import { latin1, read16 } from '../wire/bytes.js';
import { addressLength, capturedEnd, destinationAt, sourceAt } from '../wire/ip.js';
import { PROTOCOL } from '../wire/ip-layout.js';
import { payloadStart, readPort } from '../wire/transport.js';
import { type AnnouncedEnd, dataPortsIn, endsInDescription, transportsIn } from './announcements.js';
import type { IpFrame } from './ip-frames.js';
import type { Opening } from './roles.js';

/** The plugins whose conversations announce others. */
export type ControlProtocol = 'ftp' | 'tftp' | 'rtsp' | 'sip';

/** A later conversation with this protocol, and this address and port at one of its ends, is an announced one. */
export interface ExpectedEnd {
  readonly protocol: number;
  readonly host: string;
  readonly port: number;
}

const START_LINE = /^(?:[A-Z_]{3,16} \S+ )?(RTSP(?=\/1\.0)|SIP(?=\/2\.0))/;
/** Mail has the same greeting and login, so on another port only these show FTP. */
const FTP_LINE = /^(?:(?:PASV|EPSV(?: \w+)?)\r?\n|PORT \d+,|EPRT \S\d|22[79] .*\()/i;
/** The first two bytes of such lines, with the bit of small letters set. */
const FTP_INITIALS: readonly number[] = ['pa', 'po', 'ep', '22'].map((text) => Buffer.from(text).readUInt16BE());
const SMALL_LETTERS: number = 0x2020;
/** From A up to the underscore. */
const CAPITALS = { first: 0x41, last: 0x5f } as const;
const FTP_PORT = 21;
const START_LINE_BYTES = 512;
const LONGEST_CARRIED = 8192;

/** To read or to write: the operation, the file's name and the mode, by RFC 1350. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: the operation is a binary number
const TFTP_REQUEST = /^\0[\x01\x02][^\0]+\0(?:netascii|octet|mail)\0/i;

export function isTftpRequest({ frame, ip }: IpFrame): boolean {
  const start = payloadStart(frame, ip);
  return (
    ip.protocol === PROTOCOL.udp &&
    frame[start] === 0 &&
    TFTP_REQUEST.test(latin1(frame, start, capturedEnd(frame, ip)))
  );
}

const RTP = { version: 2, shortestPacket: 8 } as const;
const RTCP_TYPES = { first: 200, last: 207 } as const;
/** DNS and other well-known services are below this, and may begin like RTP by chance. */
export const LOWEST_MEDIA_PORT = 1024;

/** What the first payload of a UDP conversation says that it is. */
export function mediaKind(
  { protocol, opener, responder }: Opening,
  { frame, ip }: IpFrame,
): 'rtp' | 'rtcp' | undefined {
  if (protocol !== PROTOCOL.udp || Math.min(opener.port, responder.port) < LOWEST_MEDIA_PORT) return undefined;
  const payload = frame.subarray(payloadStart(frame, ip), capturedEnd(frame, ip));
  if (payload.length < RTP.shortestPacket || payload[0] >> 6 !== RTP.version) return undefined;
  return payload[1] >= RTCP_TYPES.first && payload[1] <= RTCP_TYPES.last ? 'rtcp' : 'rtp';
}

/** The protocol of the control connection that this packet shows its conversation to be, if it does. */
export function controlProtocolOf(packet: IpFrame): ControlProtocol | undefined {
  const { frame, ip } = packet;
  if (ip.protocol !== PROTOCOL.tcp && ip.protocol !== PROTOCOL.udp) return undefined;
  const start = payloadStart(frame, ip);
  const end = capturedEnd(frame, ip);
  if (start === end || frame[start] > 0x7a || ip.fragment?.offset) return undefined;
  if (frame[start] < 0x30) return isTftpRequest(packet) ? 'tftp' : undefined;
  const text = mayBeginLine(frame, start) ? latin1(frame, start, Math.min(end, start + START_LINE_BYTES)) : '';
  const version = START_LINE.exec(text)?.[1];
  if (version) return version === 'SIP' ? 'sip' : 'rtsp';
  const hasFtpPort = readPort(frame, ip, 'source') === FTP_PORT || readPort(frame, ip, 'destination') === FTP_PORT;
  return ip.protocol === PROTOCOL.tcp && (hasFtpPort || FTP_LINE.test(text)) ? 'ftp' : undefined;
}

/** Nearly all other payloads fail here, before any text is made for `START_LINE` and `FTP_LINE`. */
function mayBeginLine(frame: Uint8Array, start: number): boolean {
  const isCapital = (at: number): boolean => frame[at] >= CAPITALS.first && frame[at] <= CAPITALS.last;
  return (
    (isCapital(start) && isCapital(start + 1) && isCapital(start + 2)) ||
    FTP_INITIALS.includes(read16(frame, start) | SMALL_LETTERS)
  );
}

/** Reads one control connection. An announcement may span TCP segments that come in order. */
export class ControlReader {
  /** By the sender's address and port: what came before the next segment, of the same line or description. */
  private readonly carried: Map<string, string> = new Map();

  constructor(readonly protocol: ControlProtocol) {}

  /** Each end comes with the address that the text names and, since NAT may hide that, with the packet's own. */
  read(packet: IpFrame): ExpectedEnd[] {
    const { frame, ip } = packet;
    const [sender, receiver] = [sourceAt(ip), destinationAt(ip)].map((at) => addressText(frame, at, addressLength(ip)));
    const port = readPort(frame, ip, 'source');
    if (this.protocol === 'tftp') return isTftpRequest(packet) ? [{ protocol: ip.protocol, host: sender, port }] : [];
    const text = this.wholeLines(packet, `${sender} ${port}`);
    if (this.protocol === 'ftp') return expected(dataPortsIn(text), [sender]);
    // An RTSP answer repeats the client's ports.
    return [...expected(endsInDescription(text), [sender]), ...expected(transportsIn(text).flat(), [sender, receiver])];
  }

  private wholeLines({ frame, ip }: IpFrame, sender: string): string {
    const payload = latin1(frame, payloadStart(frame, ip), capturedEnd(frame, ip));
    if (ip.protocol !== PROTOCOL.tcp || payload === '') return payload;
    const text = (this.carried.get(sender) ?? '') + payload;
    const end = text.lastIndexOf('\n') + 1;
    // A description has no empty line, and its media lines need the address that stands before them.
    const description = this.protocol === 'ftp' ? -1 : text.lastIndexOf('\nv=0');
    const isOpen = description >= 0 && !/\n\r?\n/.test(text.slice(description));
    this.carried.set(sender, text.slice(isOpen ? description : end).slice(-LONGEST_CARRIED));
    return text.slice(0, end);
  }
}

function expected(ends: readonly AnnouncedEnd[], packetHosts: readonly string[]): ExpectedEnd[] {
  return ends.flatMap(({ protocol, host, port, controlPort = port }) => {
    const ports = new Set(protocol === PROTOCOL.udp ? [port, controlPort] : [port]);
    const hosts = new Set(host === undefined ? packetHosts : [host, ...packetHosts]);
    return [...hosts].flatMap((each) => [...ports].map((number) => ({ protocol, host: each, port: number })));
  });
}
