import { addressText } from '../../wire/address-text.js';
import { read16 } from '../../wire/bytes.js';
import { isEcho, isEchoRequest } from '../../wire/icmp.js';
import { addressLength, destinationAt, sourceAt } from '../../wire/ip.js';
import type { IpLayout } from '../../wire/ip-layout.js';
import { isSynAck, readPort } from '../../wire/transport.js';
import type { Conversation, Endpoint } from './template.js';

export interface Sighting {
  /** An index into the conversations. */
  readonly conversation: number;
  readonly fromOpener: boolean;
}

/** Sorts packets into conversations by protocol, addresses and ports, in order of appearance. */
export class ConversationFinder {
  readonly conversations: Conversation[] = [];
  private readonly sightings: Map<string, Sighting> = new Map();

  /** A later fragment shows no ports, so pass its datagram's first fragment if there is one. */
  identify(frame: Uint8Array, ip: IpLayout): Sighting {
    const source = endKey(frame, ip, 'source');
    const destination = endKey(frame, ip, 'destination');
    const key = `${ip.protocol} ${source}${destination}`;
    const known = this.sightings.get(key);
    if (known) return known;

    const fromOpener = !isSynAck(frame, ip);
    const conversation = this.conversations.length;
    this.conversations.push({
      protocol: ip.protocol,
      opener: endpoint(frame, ip, fromOpener ? 'source' : 'destination'),
      responder: endpoint(frame, ip, fromOpener ? 'destination' : 'source'),
      serverOpened: false,
      portIndex: conversation,
      portOwner: 'client',
    });
    const sighting = { conversation, fromOpener };
    this.sightings.set(`${ip.protocol} ${destination}${source}`, { conversation, fromOpener: !fromOpener });
    this.sightings.set(key, sighting);
    return sighting;
  }
}

function addressAt(ip: IpLayout, end: 'source' | 'destination'): number {
  return end === 'source' ? sourceAt(ip) : destinationAt(ip);
}

function endKey(frame: Uint8Array, ip: IpLayout, end: 'source' | 'destination'): string {
  // An echo's identifier belongs to the end that asks, which tells the two apart even on loopback.
  const isAnswerer =
    isEcho(ip.protocol, frame[ip.transportStart]) &&
    isEchoRequest(frame[ip.transportStart]) === (end === 'destination');
  const port = isAnswerer ? -1 : readPort(frame, ip, end);
  const words = [port, Number(port < 0)];
  for (let at = addressAt(ip, end), last = at + addressLength(ip); at < last; at += 2) words.push(read16(frame, at));
  return String.fromCharCode(...words);
}

function endpoint(frame: Uint8Array, ip: IpLayout, end: 'source' | 'destination'): Endpoint {
  return { host: addressText(frame, addressAt(ip, end), addressLength(ip)), port: readPort(frame, ip, end) };
}
