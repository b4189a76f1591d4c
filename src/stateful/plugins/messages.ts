// HTTP, RTSP and SIP frame their messages in the same way.
import { PROTOCOL } from '../../wire/ip-layout.js';
import { payloadStart } from '../../wire/transport.js';
import { runsOf, type Stream } from './streams.js';

export interface Message {
  readonly stream: Stream;
  /** Of the start line, in the stream. */
  readonly offset: number;
  /** The start line and the headers, with the empty line behind them. */
  readonly head: string;
  readonly body: string;
  /** The digits of Content-Length, as offsets in `head`. */
  readonly lengthField: { readonly start: number; readonly end: number; readonly value: number } | undefined;
}

/** `version` is the token in each start line, such as "RTSP/". */
export function messagesOf(stream: Stream, version: string): Message[] {
  const messages: Message[] = [];
  const { frame, ip } = stream.segments[0].packet;
  const isDatagram = ip.protocol === PROTOCOL.udp;
  // Most datagrams are RTP, whose first byte is no text.
  if (isDatagram && frame[payloadStart(frame, ip)] > 0x7f) return messages;
  for (const { offset, text } of runsOf(stream)) {
    for (let at = 0, token = text.indexOf(version); token >= 0; token = text.indexOf(version, at)) {
      const start = at + text.slice(at, token).lastIndexOf('\n') + 1;
      const blankLine = /\r?\n\r?\n/g;
      blankLine.lastIndex = token;
      const headEnd = blankLine.test(text) ? blankLine.lastIndex : text.length;
      const head = text.slice(start, headEnd);
      const lengthField = findLengthField(head);
      // Over UDP the length may be left out, and the body is the rest of the datagram.
      const impliedLength = isDatagram ? text.length : 0;
      at = Math.min(text.length, headEnd + (lengthField?.value ?? impliedLength));
      messages.push({ stream, offset: offset + start, head, body: text.slice(headEnd, at), lengthField });
    }
  }
  return messages;
}

function findLengthField(head: string): Message['lengthField'] {
  const match = /^((?:content-length|l)[ \t]*:[ \t]*)(\d{1,9})(?!\d)/im.exec(head);
  if (!match) return undefined;
  return { start: match.index + match[1].length, end: match.index + match[0].length, value: Number(match[2]) };
}
