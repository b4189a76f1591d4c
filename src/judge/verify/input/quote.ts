import { viewOf } from '../../../wire/bytes.js';
import { addressLength, parseIp, sourceAt } from '../../../wire/ip.js';
import { PROTOCOL } from '../../../wire/ip-layout.js';
import { IPV4 } from '../../../wire/ipv4.js';
import { TCP } from '../../../wire/tcp.js';
import { checksumAt, portAt } from '../../../wire/transport.js';
import { Scanner } from './hash.js';

/** The hash of the packet that an ICMP error quotes, without what NAT translates in it. */
export function hashQuote(view: DataView, start: number, end: number): number {
  const quote = new Uint8Array(view.buffer.slice(view.byteOffset + start, view.byteOffset + end));
  const ip = parseIp(quote, 0, quote.length);
  if (ip) {
    const words = [portAt(quote, ip, 'source'), portAt(quote, ip, 'destination'), checksumAt(quote, ip)];
    if (ip.version === 4) words.push(IPV4.checksum);
    for (const at of words) if (at >= 0) quote.fill(0, at, at + 2);
    quote.fill(0, sourceAt(ip), sourceAt(ip) + 2 * addressLength(ip));
    if (ip.protocol === PROTOCOL.tcp) quote.fill(0, ip.transportStart, ip.transportStart + TCP.dataOffset);
  }
  return new Scanner().scan(viewOf(quote), 0, quote.length);
}
