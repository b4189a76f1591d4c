// Who opened a conversation, by its handshake or else by its port numbers.
// The tables decide bytes, so a change to them breaks goldens.
import { PROTOCOL } from '../wire/ip-layout.js';
import type { Exchange, HostPort } from './conversations.js';

const FIRST_REGISTERED_PORT = 1024;
const FIRST_EPHEMERAL_PORT = 32768;
/** Clients of NFS and rsh take a port between here and 1023, to show that they are privileged. */
const FIRST_PRIVILEGED_CLIENT_PORT = 512;
const NFS_PORT = 2049;

/** Commonly used registered ports. docs/templates.md lists them for users. */
export const COMMON_PORTS: ReadonlySet<number> = new Set([
  1080, 1099, 1194, 1344, 1352, 1433, 1434, 1494, 1521, 1645, 1646, 1701, 1719, 1720, 1723, 1755, 1812, 1813, 1863,
  1883, 1900, 1935, 1985, 2000, 2049, 2055, 2123, 2152, 2181, 2222, 2375, 2376, 2379, 2404, 2427, 2598, 2727, 2775,
  2944, 3000, 3128, 3260, 3268, 3269, 3306, 3389, 3478, 3544, 3690, 3702, 3784, 3799, 3868, 4222, 4369, 4443, 4500,
  4569, 4739, 4789, 4790, 4840, 5000, 5004, 5005, 5060, 5061, 5222, 5223, 5228, 5246, 5247, 5269, 5349, 5351, 5353,
  5355, 5432, 5671, 5672, 5683, 5684, 5900, 5901, 5938, 5984, 5985, 5986, 6000, 6081, 6343, 6379, 6443, 6514, 6633,
  6653, 6667, 6697, 6881, 7001, 8000, 8008, 8009, 8080, 8081, 8086, 8088, 8333, 8443, 8472, 8554, 8883, 8888, 9000,
  9042, 9090, 9092, 9100, 9200, 9300, 9418, 9443, 10050, 10051, 11211, 20000, 25565, 27017,
]);

/** UDP protocols whose receivers check the source port too. Any two ports of a row make such a pair. */
const FIXED_PORTS: readonly (readonly number[])[] = [
  [67, 68], // DHCP
  [68, 4011], // Its proxy, for booting
  [546, 547], // DHCPv6
  [137, 138], // NetBIOS
  [319, 320], // PTP
  [520], // RIP
  [521], // RIPng
  [654], // AODV
  [698], // OLSR
  [1985], // HSRP
  [2029], // HSRP for IPv6
  [3222], // GLBP
  [5353], // mDNS
  [6696], // Babel
];
const DHCP_SERVER_PORTS: readonly number[] = [67, 547, 4011];

/** Whether `port` is the service port beside `other`. */
export function isServicePort(port: number, other: number): boolean {
  if (port < FIRST_REGISTERED_PORT) return port >= 0 && other >= FIRST_REGISTERED_PORT;
  return other >= FIRST_EPHEMERAL_PORT && COMMON_PORTS.has(port);
}

export function areFixedUdpPorts(one: number, other: number): boolean {
  return FIXED_PORTS.some((ports) => ports.includes(one) && ports.includes(other));
}

/** For two fixed ports. Only DHCP's tell the sides apart. */
function isFixedServerPort(port: number, other: number): boolean {
  return port !== other && DHCP_SERVER_PORTS.includes(port);
}

/** Whether a SYN comes from a service port, as that of FTP's data does from 20, and not from a client's low one. */
export function isServiceCalling(source: number, destination: number): boolean {
  return source < FIRST_PRIVILEGED_CLIENT_PORT && isServicePort(source, destination) && !COMMON_PORTS.has(destination);
}

/** NFS's clients have ports that count as service ports. */
export function isNfsCall(source: number, destination: number): boolean {
  return destination === NFS_PORT && source >= FIRST_PRIVILEGED_CLIENT_PORT && source < FIRST_REGISTERED_PORT;
}

/** Unspecified, broadcast and multicast addresses, as text. */
const NO_HOST = /^(?:0\.0\.0\.0$|::$|255\.255\.255\.255$|2(?:2[4-9]|3\d)\.|ff[0-9a-f]{2}:)/;

export function isHost({ host }: HostPort): boolean {
  return !NO_HOST.test(host);
}

export interface Opening {
  readonly protocol: number;
  readonly opener: HostPort;
  readonly responder: HostPort;
}

/** `serverPort` is a port that the user has named as the server's. */
export function openingOf(exchange: Exchange, serverPort?: number): Opening {
  const { protocol, first, second } = exchange;
  return firstOpened(exchange, serverPort)
    ? { protocol, opener: first, responder: second }
    : { protocol, opener: second, responder: first };
}

/** The one end that has this TCP or UDP port. */
export function endWithPort({ protocol, first, second }: Exchange, port: number | undefined): HostPort | undefined {
  if ((protocol !== PROTOCOL.tcp && protocol !== PROTOCOL.udp) || first.port === second.port) return undefined;
  if (first.port === port) return first;
  return second.port === port ? second : undefined;
}

export function needsBothPorts({ protocol, first, second }: Exchange): boolean {
  return protocol === PROTOCOL.udp && areFixedUdpPorts(first.port, second.port);
}

function firstOpened(exchange: Exchange, serverPort: number | undefined): boolean {
  const { first, second, handshake } = exchange;
  const server = endWithPort(exchange, serverPort);
  if (server) return server === second;
  if (handshake?.shown) return handshake.firstOpened;
  if (isNfsCall(first.port, second.port) || isNfsCall(second.port, first.port)) return second.port === NFS_PORT;
  if (exchange.caller) return exchange.caller === first;
  return !(needsBothPorts(exchange) ? isFixedServerPort : isServicePort)(first.port, second.port);
}
