import { read32 } from '../../wire/bytes.js';
import { addressLength, destinationAt, sourceAt } from '../../wire/ip.js';
import type { IpLayout } from '../../wire/ip-layout.js';
import { readPort } from '../../wire/transport.js';
import type { Host, TemplatePacket } from '../template/template.js';
import type { Parties } from './headers.js';
import { scramble } from './variation.js';

function numberOf({ side, index }: Host): number {
  return 2 * index + Number(side === 'server');
}

/** For a packet that is rewritten, in the frame of `carrier`: itself, or the error that quotes it. */
export function partiesOf({ fromClient, conversation, hosts }: TemplatePacket, carrier: TemplatePacket): Parties {
  const client = hosts ? numberOf(hosts.client) : 0;
  const server = hosts ? numberOf(hosts.server) : 1;
  return {
    conversation: conversation - carrier.conversation,
    sender: Number(!fromClient),
    receiver: Number(fromClient),
    source: fromClient ? client : server,
    destination: fromClient ? server : client,
    key: conversation,
  };
}

/** For a header that keeps its captured addresses: around the rewritten one, or within it. */
export function capturedParties(frame: Uint8Array, ip: IpLayout): Parties {
  const hostAt = (start: number): number => {
    let hash = 0;
    for (let at = start; at < start + addressLength(ip); at += 4) hash = scramble(hash + read32(frame, at));
    return hash;
  };
  const [source, destination] = [hostAt(sourceAt(ip)), hostAt(destinationAt(ip))];
  const from = scramble(source + readPort(frame, ip, 'source'));
  const to = scramble(destination + readPort(frame, ip, 'destination'));
  return {
    conversation: undefined,
    sender: scramble(from) ^ to,
    receiver: scramble(to) ^ from,
    source,
    destination,
    key: (from >>> 0) + (to >>> 0),
  };
}
