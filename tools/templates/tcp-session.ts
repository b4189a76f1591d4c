import { sumOf } from '../../src/base/numbers.js';
import { TCP_FLAG } from '../../src/wire/tcp.js';
import { type Figures, fitted, microseconds, portion } from './filler.js';
import { be16, bytes, CLIENT, type Host, type Piece, SERVER, type TimedFrame, tcpFrame } from './packets.js';

const MSS = 1460;
const MSS_OPTION: readonly number[] = [2, 4, ...be16(MSS)];
/** The MSS, a window scale of 8 and SACK, in the order that Windows has them. */
export const MODERN_OPTIONS: readonly number[] = [...MSS_OPTION, 1, 3, 3, 8, 1, 1, 4, 2];
/** Three to open and three to close. */
const CONTROL_PACKETS = 6;
/** Microseconds between packets that go the same way. */
const BURST_GAP = 12;

/** What one side says before the other answers. */
export interface Turn {
  readonly fromClient: boolean;
  readonly data: Buffer;
}

export interface SentFrame {
  readonly fromClient: boolean;
  readonly frame: Buffer;
}

export function ask(...pieces: Piece[]): Turn {
  return { fromClient: true, data: bytes(...pieces) };
}

export function answer(...pieces: Piece[]): Turn {
  return { fromClient: false, data: bytes(...pieces) };
}

/** Given the number of data segments, how many bare acknowledgements follow each. */
export type AckPlan = (segments: number) => number[];

/** Spreads as many acknowledgements as it takes to reach this many packets. */
export function acksUpTo(packets: number): AckPlan {
  return (segments: number): number[] =>
    Array.from({ length: segments }, (_, index) =>
      portion(Math.max(0, packets - CONTROL_PACKETS - segments), segments, index),
    );
}

/** A whole connection. The opener plays the client. */
export function tcpSession(
  opener: Host,
  responder: Host,
  turns: readonly Turn[],
  planAcks: AckPlan = acksUpTo(0),
  synOptions: readonly number[] = MSS_OPTION,
): SentFrame[] {
  const sent: SentFrame[] = [];
  // By side: the responder is 0 and the opener is 1.
  const next = [0x5000_0000, 0x1000_0000];
  const ids = [0x2000, 0x1000];
  const send = (
    fromClient: boolean,
    flags: number,
    payload: Buffer = Buffer.alloc(0),
    acknowledged = next[Number(!fromClient)],
  ): void => {
    const side = Number(fromClient);
    const header = {
      sequence: next[side],
      acknowledgement: flags & TCP_FLAG.ack ? acknowledged : 0,
      flags,
      options: flags & TCP_FLAG.syn ? synOptions : [],
    };
    sent.push({
      fromClient,
      frame: tcpFrame(fromClient ? opener : responder, fromClient ? responder : opener, header, payload, ids[side]++),
    });
    next[side] += payload.length + (flags & (TCP_FLAG.syn | TCP_FLAG.fin) ? 1 : 0);
  };

  send(true, TCP_FLAG.syn);
  send(false, TCP_FLAG.syn | TCP_FLAG.ack);
  send(true, TCP_FLAG.ack);
  const acks = planAcks(sumOf(turns, ({ data }) => Math.ceil(data.length / MSS)));
  for (const { fromClient, data } of turns) {
    let unacknowledged: number[] = [];
    for (let at = 0; at < data.length; at += MSS) {
      send(fromClient, TCP_FLAG.ack | (at + MSS >= data.length ? TCP_FLAG.push : 0), data.subarray(at, at + MSS));
      unacknowledged.push(next[Number(fromClient)]);
      const count = acks.shift() ?? 0;
      for (let ack = 1; ack <= count; ack++)
        send(
          !fromClient,
          TCP_FLAG.ack,
          undefined,
          unacknowledged[Math.ceil((ack * unacknowledged.length) / count) - 1],
        );
      if (count > 0) unacknowledged = [];
    }
  }
  send(true, TCP_FLAG.fin | TCP_FLAG.ack);
  send(false, TCP_FLAG.fin | TCP_FLAG.ack);
  send(true, TCP_FLAG.ack);
  return sent;
}

/** Spreads frames over `seconds`: after `firstGaps` (in microseconds), the time goes where the direction changes. */
export function paced(sent: readonly SentFrame[], seconds: number, firstGaps: readonly number[] = []): TimedFrame[] {
  const fixedGaps = sent
    .slice(1)
    .map(
      ({ fromClient }, index) => firstGaps.at(index) ?? (fromClient === sent[index].fromClient ? BURST_GAP : undefined),
    );
  const spare = microseconds(seconds) - sumOf(fixedGaps, (gap) => gap ?? 0);
  const turns = fixedGaps.filter((gap) => gap === undefined).length;
  let [time, turn] = [0, 0];
  return sent.map(({ frame }, index) => {
    if (index > 0) time += fixedGaps[index - 1] ?? portion(spare, turns, turn++);
    return { time, frame };
  });
}

export const CLIENT_HOST: Host = { address: CLIENT, port: 49_152 };

export function serverAt(port: number): Host {
  return { address: SERVER, port };
}

/** One connection to `port` that meets the figures. `dialogue` is given the filler to use. */
export function tcpTemplate(port: number, figures: Figures, dialogue: (fillerBytes: number) => Turn[]): TimedFrame[] {
  return fitted(figures, (fillerBytes) =>
    paced(tcpSession(CLIENT_HOST, serverAt(port), dialogue(fillerBytes), acksUpTo(figures.packets)), figures.seconds),
  );
}

/** `count` questions and answers, which share the filler. */
export function rounds(
  count: number,
  fillerBytes: number,
  round: (index: number, fillerBytes: number) => Turn[],
): Turn[] {
  return Array.from({ length: count }, (_, index) => round(index, portion(fillerBytes, count, index))).flat();
}

/** Lines that end in CRLF, an empty line, and a body. */
export function textMessage(lines: readonly string[], body = ''): string {
  return `${lines.join('\r\n')}\r\n\r\n${body}`;
}
