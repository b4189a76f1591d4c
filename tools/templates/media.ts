// RTSP, SIP, their RTP streams, and the video call.
import { type Figures, filler, microseconds, portion } from './filler.js';
import {
  be16,
  be32,
  byteCount,
  bytes,
  CLIENT,
  type Host,
  inTimeOrder,
  SERVER,
  type TimedFrame,
  udpFrame,
} from './packets.js';
import { acksUpTo, answer, ask, CLIENT_HOST, serverAt, type Turn, tcpSession, textMessage } from './tcp-session.js';

/** Ethernet, IPv4 and UDP headers, and then RTP's too. */
const UDP_OVERHEAD = 42;
const RTP_OVERHEAD = UDP_OVERHEAD + 12;
const SIGNALLING_GAP = 11_000;
/** Microseconds that media leaves free at each end of a session. */
const MEDIA_MARGIN = 300_000;

/** Signalling and media, apart, so that the mix without plugins can use each as a template of its own. */
export interface Session {
  readonly signalling: TimedFrame[];
  readonly streams: TimedFrame[][];
}

export function whole({ signalling, streams }: Session): TimedFrame[] {
  return inTimeOrder(signalling, ...streams);
}

interface RtpPlan {
  readonly from: Host;
  readonly to: Host;
  readonly payloadType: number;
  readonly clockRate: number;
  readonly packets: number;
  /** The payload comes in units of `unitBytes`. */
  readonly units: number;
  readonly unitBytes: number;
  /** Microseconds. */
  readonly delay: number;
}

function rtpStream(
  { from, to, payloadType, clockRate, packets, units, unitBytes, delay }: RtpPlan,
  seconds: number,
): TimedFrame[] {
  const span = microseconds(seconds) - 2 * MEDIA_MARGIN;
  return Array.from({ length: packets }, (_, index) => {
    const offset = Math.floor((index * span) / packets);
    const header = bytes(
      [0x80, payloadType],
      be16(1 + index),
      be32(Math.round((offset * clockRate) / 1e6), from.port * 0x1_0001),
    );
    return {
      time: MEDIA_MARGIN + delay + offset,
      frame: udpFrame(from, to, bytes(header, filler(unitBytes * portion(units, packets, index))), 1 + index),
    };
  });
}

/** The first `opening` frames at the start of the session, and the others at its end. */
function aroundMedia(frames: readonly Buffer[], opening: number, seconds: number): TimedFrame[] {
  return frames.map((frame, index) => {
    const time =
      index < opening ? index * SIGNALLING_GAP : microseconds(seconds) - (frames.length - 1 - index) * SIGNALLING_GAP;
    return { time, frame };
  });
}

function description(address: string, lines: readonly string[]): string {
  return `${['v=0', `o=- 1 1 IN IP4 ${address}`, 's=Filler', ...lines].join('\r\n')}\r\n`;
}

function rtspDialogue(): Turn[] {
  const url = `rtsp://${SERVER}/film`;
  const session = 'Session: 12345678';
  const sdp = description(SERVER, [
    ...['c=IN IP4 0.0.0.0', 't=0 0'],
    ...['m=audio 0 RTP/AVP 96', 'a=rtpmap:96 L8/8000', 'a=control:track1'],
    ...['m=video 0 RTP/AVP 97', 'a=rtpmap:97 x-filler/90000', 'a=control:track2'],
  ]);
  let sequence = 0;
  const exchange = (method: string, path: string, asked: string[], answered: string[], body = ''): Turn[] => [
    ask(textMessage([`${method} ${url}${path} RTSP/1.0`, `CSeq: ${++sequence}`, ...asked])),
    answer(textMessage(['RTSP/1.0 200 OK', `CSeq: ${sequence}`, ...answered], body)),
  ];
  const setUp = (track: number, more: string[]): Turn[] => {
    const pair = (port: number): string => `${port + 2 * track}-${port + 2 * track + 1}`;
    const transport = `Transport: RTP/AVP;unicast;client_port=${pair(50_000)}`;
    return exchange(
      'SETUP',
      `/track${track}`,
      [transport, ...more],
      [session, `${transport};server_port=${pair(60_000)}`],
    );
  };
  return [
    ...exchange(
      'DESCRIBE',
      '',
      ['Accept: application/sdp'],
      [`Content-Base: ${url}/`, 'Content-Type: application/sdp', `Content-Length: ${sdp.length}`],
      sdp,
    ),
    ...setUp(1, []),
    ...setUp(2, [session]),
    ...exchange('PLAY', '', [session, 'Range: npt=0-'], [session]),
    ...exchange('TEARDOWN', '', [session], [session]),
  ];
}

/** A film with sound. The streams share the bytes by their numbers of packets. */
export function rtspSession(figures: Figures, audioPackets: number): Session {
  const frames = tcpSession(CLIENT_HOST, serverAt(554), rtspDialogue(), acksUpTo(0)).map((sent) => sent.frame);
  const signalling = aroundMedia(frames, frames.length - 5, figures.seconds);
  const mediaPackets = figures.packets - signalling.length;
  const payload = figures.bytes - byteCount(signalling) - mediaPackets * RTP_OVERHEAD;
  const audioBytes = Math.floor((payload * audioPackets) / mediaPackets);
  const track = (number: number, clockRate: number, packets: number, units: number): TimedFrame[] => {
    const ends = { from: serverAt(60_000 + 2 * number), to: { address: CLIENT, port: 50_000 + 2 * number } };
    return rtpStream(
      { ...ends, payloadType: 95 + number, clockRate, packets, units, unitBytes: 1, delay: 500 * number },
      figures.seconds,
    );
  };
  return {
    signalling,
    streams: [
      track(1, 8000, audioPackets, audioBytes),
      track(2, 90_000, mediaPackets - audioPackets, payload - audioBytes),
    ],
  };
}

const G729 = { payloadType: 18, frameBytes: 10 } as const;
const CALLER: Host = { address: CLIENT, port: 5062 };
const CALLEE: Host = serverAt(5060);

function sipSignalling(subjectLength: number, seconds: number): TimedFrame[] {
  const message = (start: string, sequence: string, branch: number, more: string[] = [], body = ''): string => {
    const via = `Via: SIP/2.0/UDP ${CLIENT}:${CALLER.port};branch=z9hG4bK${branch}`;
    const to = `To: <sip:callee@example.com>${start.startsWith('INVITE') ? '' : ';tag=2'}`;
    const parties = ['From: <sip:caller@example.com>;tag=1', to, `Call-ID: 1@${CLIENT}`, `CSeq: ${sequence}`];
    const hops = start.startsWith('SIP') ? [] : ['Max-Forwards: 70'];
    return textMessage(
      [
        start,
        via,
        ...hops,
        ...parties,
        ...more,
        ...(body ? ['Content-Type: application/sdp'] : []),
        `Content-Length: ${body.length}`,
      ],
      body,
    );
  };
  const offer = (address: string, port: number): string =>
    description(address, [
      `c=IN IP4 ${address}`,
      't=0 0',
      `m=audio ${port} RTP/AVP ${G729.payloadType}`,
      `a=rtpmap:${G729.payloadType} G729/8000`,
    ]);
  const inviteHeaders = [`Contact: <sip:caller@${CLIENT}:${CALLER.port}>`, `Subject: Call${'.'.repeat(subjectLength)}`];
  const messages = [
    message('INVITE sip:callee@example.com SIP/2.0', '1 INVITE', 1, inviteHeaders, offer(CLIENT, 50_000)),
    message('SIP/2.0 100 Trying', '1 INVITE', 1),
    message('SIP/2.0 180 Ringing', '1 INVITE', 1),
    message('SIP/2.0 200 OK', '1 INVITE', 1, [`Contact: <sip:callee@${SERVER}>`], offer(SERVER, 60_000)),
    message(`ACK sip:callee@${SERVER} SIP/2.0`, '1 ACK', 2),
    message(`BYE sip:callee@${SERVER} SIP/2.0`, '2 BYE', 3),
    message('SIP/2.0 200 OK', '2 BYE', 3),
  ];
  const frames = messages.map((text, index) =>
    text.startsWith('SIP') ? udpFrame(CALLEE, CALLER, text, index) : udpFrame(CALLER, CALLEE, text, index),
  );
  return aroundMedia(frames, 5, seconds);
}

/** A call with G.729 both ways. That comes in frames of ten bytes, so the subject makes up the remainder. */
export function sipSession(figures: Figures): Session {
  const shortest = sipSignalling(0, figures.seconds);
  const mediaPackets = figures.packets - shortest.length;
  const payload = figures.bytes - byteCount(shortest) - mediaPackets * RTP_OVERHEAD;
  const ends: Host[] = [{ address: CLIENT, port: 50_000 }, serverAt(60_000)];
  const direction = (side: number): TimedFrame[] => {
    const amounts = {
      packets: portion(mediaPackets, 2, side),
      units: portion(Math.floor(payload / G729.frameBytes), 2, side),
      unitBytes: G729.frameBytes,
    };
    return rtpStream(
      {
        from: ends[side],
        to: ends[1 - side],
        payloadType: G729.payloadType,
        clockRate: 8000,
        delay: side * SIGNALLING_GAP,
        ...amounts,
      },
      figures.seconds,
    );
  };
  return {
    signalling: sipSignalling(payload % G729.frameBytes, figures.seconds),
    streams: [inTimeOrder(direction(0), direction(1))],
  };
}

/** Plain UDP: two packets up for every three down. */
export function videoCall(figures: Figures): TimedFrame[] {
  const { packets } = figures;
  const server = serverAt(16_476);
  const length = figures.bytes - packets * UDP_OVERHEAD;
  return Array.from({ length: packets }, (_, index) => {
    const [from, to] = index % 5 === 0 || index % 5 === 3 ? [CLIENT_HOST, server] : [server, CLIENT_HOST];
    const time = Math.round((index * microseconds(figures.seconds)) / (packets - 1));
    return { time, frame: udpFrame(from, to, filler(portion(length, packets, index)), 1 + index) };
  });
}
