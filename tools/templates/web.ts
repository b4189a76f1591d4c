import { type Figures, filler, fitted } from './filler.js';
import { be16, bytes, type Piece, type TimedFrame } from './packets.js';
import {
  answer,
  ask,
  CLIENT_HOST,
  MODERN_OPTIONS,
  paced,
  serverAt,
  type Turn,
  tcpSession,
  tcpTemplate,
  textMessage,
} from './tcp-session.js';

const HEADERS: readonly string[] = ['Host: www.example.com', 'User-Agent: bp-sim', 'Accept: */*'];

function withBody(lines: readonly string[], length: number): string {
  return textMessage([...lines, 'Content-Type: text/plain', `Content-Length: ${length}`], filler(length));
}

export function download(path: string, length: number): Turn[] {
  return [ask(textMessage([`GET ${path} HTTP/1.1`, ...HEADERS])), answer(withBody(['HTTP/1.1 200 OK'], length))];
}

export function httpGet(figures: Figures): TimedFrame[] {
  return tcpTemplate(80, figures, (length) => download('/report.txt', length));
}

/** It is long enough for a host that reacts to leave slow start. Every second segment is acknowledged. */
export function largeDownload(length: number, seconds: number): TimedFrame[] {
  const planAcks = (segments: number): number[] => Array.from({ length: segments }, (_, index) => (index + 1) % 2);
  return paced(
    tcpSession(CLIENT_HOST, serverAt(80), download('/large.txt', length), planAcks, MODERN_OPTIONS),
    seconds,
  );
}

export function httpPost(figures: Figures): TimedFrame[] {
  return tcpTemplate(80, figures, (length) => [
    ask(withBody(['POST /upload HTTP/1.1', ...HEADERS], length)),
    answer(withBody(['HTTP/1.1 201 Created'], 200)),
  ]);
}

/** In microseconds: what the TRex manual's table of DNS with HTTP shows. */
const BROWSING_GAPS: readonly number[] = [
  11029, 11023, 9, 11077, 13, 11046, 11079, 12, 14, 11028, 11087, 12, 12, 11031, 10, 11074, 13,
];

export function httpBrowsing(figures: Figures): TimedFrame[] {
  // A slow start, so that the direction changes just where those gaps are long.
  const planAcks = (segments: number): number[] =>
    Object.assign(new Array(segments).fill(0), { 2: 1, 5: 1, 8: 2, [segments - 1]: 3 });
  return fitted(figures, (length) =>
    paced(
      tcpSession(CLIENT_HOST, serverAt(80), download('/index.txt', length), planAcks),
      figures.seconds,
      BROWSING_GAPS,
    ),
  );
}

const TLS = {
  changeCipherSpec: 20,
  handshake: 22,
  data: 23,
  version: 0x0303,
  version13: 0x0304,
  suite: 0x1301,
  x25519: 0x001d,
} as const;
const TLS_RECORDS = 8;

function sized(...pieces: Piece[]): Buffer {
  const content = bytes(...pieces);
  return bytes(be16(content.length), content);
}

function record(type: number, content: Piece): Buffer {
  return bytes([type], be16(TLS.version), sized(content));
}

function hello(type: 1 | 2, choices: Buffer, extensions: Readonly<Record<number, Piece>>): Buffer {
  const list = Object.entries(extensions).map(([code, value]) => bytes(be16(Number(code)), sized(value)));
  const [random, sessionId] = [Buffer.alloc(32, type), Buffer.alloc(32, 0x51)];
  return record(
    TLS.handshake,
    bytes([type, 0], sized(be16(TLS.version), random, [32], sessionId, choices, sized(...list))),
  );
}

/** TLS 1.3. All behind the two hellos would be encrypted, so it is filler. */
export function https(figures: Figures): TimedFrame[] {
  const keyShare = bytes(be16(TLS.x25519), sized(Buffer.alloc(32, 9)));
  const clientHello = hello(1, bytes(sized(be16(TLS.suite)), [1, 0]), {
    0: sized([0], sized('www.example.com')),
    10: sized(be16(TLS.x25519)),
    13: sized(be16(0x0403, 0x0804)),
    43: [2, ...be16(TLS.version13)],
    51: sized(keyShare),
  });
  const serverHello = hello(2, bytes(be16(TLS.suite), [0]), { 43: be16(TLS.version13), 51: keyShare });
  const change = record(TLS.changeCipherSpec, [1]);
  const data = (length: number): Buffer => record(TLS.data, filler(length));
  return tcpTemplate(443, figures, (length) => [
    ask(clientHello),
    answer(serverHello, change, data(2400)),
    ask(change, data(53), data(380)),
    answer(...Array.from({ length: TLS_RECORDS }, (_, index) => data(Math.floor((length + index) / TLS_RECORDS)))),
  ]);
}
