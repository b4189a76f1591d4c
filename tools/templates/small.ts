// The short templates: DNS, plain UDP, DHCP, a tunnel and FTP.
import { filler } from './filler.js';
import {
  addressBytes,
  be16,
  be32,
  bytes,
  CLIENT,
  type Host,
  inTimeOrder,
  macOf,
  SERVER,
  type TimedFrame,
  udpFrame,
} from './packets.js';
import { answer, ask, CLIENT_HOST, paced, type SentFrame, serverAt, tcpSession } from './tcp-session.js';
import { download } from './web.js';

/** Ethernet, IPv4 and UDP headers, and the FCS. */
const UDP_OVERHEAD = 46;

/** A query for a.example.com and its answer, `gap` microseconds apart. */
export function dns(gap: number, client: string = CLIENT, server: string = SERVER): TimedFrame[] {
  const [asker, resolver] = [
    { address: client, port: CLIENT_HOST.port },
    { address: server, port: 53 },
  ];
  const question = bytes('\x01a\x07example\x03com\0', be16(1, 1));
  const record = bytes(be16(0xc00c, 1, 1), be32(300), be16(4), addressBytes('203.0.113.80'));
  return [
    { time: 0, frame: udpFrame(asker, resolver, bytes(be16(0x1234, 0x0100, 1, 0, 0, 0), question)) },
    { time: gap, frame: udpFrame(resolver, asker, bytes(be16(0x1234, 0x8180, 1, 1, 0, 0), question, record)) },
  ];
}

/** Datagrams to the discard port, a millisecond apart. `size` counts the FCS. */
export function discardedUdp(size: number, packets = 1): TimedFrame[] {
  return Array.from({ length: packets }, (_, index) => {
    return { time: 1000 * index, frame: udpFrame(CLIENT_HOST, serverAt(9), filler(size - UDP_OVERHEAD), 1 + index) };
  });
}

/** A request and its acknowledgement. */
export function dhcp(): TimedFrame[] {
  const message = (operation: number, offered: string, options: Buffer): Buffer => {
    const addresses = bytes(be32(0), addressBytes(offered), be32(0, 0), macOf(CLIENT));
    const content = bytes(
      [operation, 1, 6, 0],
      be32(0x1234_5678, 0),
      addresses,
      Buffer.alloc(202),
      be32(0x6382_5363),
      options,
      [255],
    );
    return bytes(content, Buffer.alloc(300 - content.length));
  };
  const request = message(1, '0.0.0.0', bytes([53, 1, 3], [55, 1, 1]));
  const acknowledgement = message(2, CLIENT, bytes([53, 1, 5], [51, 4], be32(3600), [1, 4, 255, 255, 255, 0]));
  return [
    { time: 0, frame: udpFrame({ address: '0.0.0.0', port: 68 }, { address: '255.255.255.255', port: 67 }, request) },
    { time: 2000, frame: udpFrame(serverAt(67), { address: CLIENT, port: 68 }, acknowledgement) },
  ];
}

/** HTTP within VXLAN. The inner IP header is at byte 64. */
export function vxlanHttp(): TimedFrame[] {
  const wrap = ({ fromClient, frame }: SentFrame, index: number): SentFrame => {
    const [from, to] = fromClient ? ['203.0.113.1', '203.0.113.129'] : ['203.0.113.129', '203.0.113.1'];
    return {
      fromClient,
      frame: udpFrame(
        { address: from, port: 50_000 },
        { address: to, port: 4789 },
        bytes(be32(0x0800_0000, 42 << 8), frame),
        index,
      ),
    };
  };
  return paced(tcpSession(CLIENT_HOST, serverAt(80), download('/small.txt', 500)).map(wrap), 0.06);
}

/** Two connections: the client's request, and a call back that the server opens. */
export function callBack(): TimedFrame[] {
  const listener: Host = { address: CLIENT, port: 8080 };
  const first = paced(tcpSession(CLIENT_HOST, serverAt(80), download('/subscribe', 40)), 0.06);
  const second = paced(
    tcpSession(serverAt(50_000), listener, [
      ask('POST /event HTTP/1.1\r\nHost: client.example.com\r\nContent-Length: 0\r\n\r\n'),
      answer('HTTP/1.1 204 No Content\r\n\r\n'),
    ]),
    0.06,
  );
  return inTimeOrder(
    first,
    second.map(({ time, frame }) => ({ time: time + 100_000, frame })),
  );
}

/** G.711 sends 160 samples every 20 ms. The value 0xff is silence. */
const VOICE = { gap: 20_000, samples: 160, silence: 0xff, version: 0x80 } as const;

/** The RTP of a call, both ways. */
export function voiceCall(seconds: number): TimedFrame[] {
  const hosts = [
    { address: CLIENT, port: 49_170 },
    { address: SERVER, port: 30_000 },
  ];
  return Array.from({ length: (2 * seconds * 1e6) / VOICE.gap }, (_, index) => {
    const [side, count] = [index % 2, index >> 1];
    const header = bytes([VOICE.version, 0], be16(count), be32(count * VOICE.samples, 0x1000_0000 * (side + 1)));
    const payload = bytes(header, Buffer.alloc(VOICE.samples, VOICE.silence));
    return { time: (index * VOICE.gap) / 2, frame: udpFrame(hosts[side], hosts[1 - side], payload, count) };
  });
}
