// SIP's Call-ID, tags and branches, and what SIP and RTSP say of RTP sources. No length changes.
import { latin1 } from '../../../wire/bytes.js';
import { ACTION, ALPHABET, Field, SCOPE, SUBJECT, saltOf } from '../variation.js';
import type { Payload } from './payload.js';
import type { RtpSources } from './rtp.js';
import type { Shift } from './rtp-source.js';

const START_LINE = /^(?:\r\n)*(?:(?:SIP\/2|RTSP\/[12])\.0 \d|[A-Z_]{3,16} (?:sips?:|tel:|urn:|rtsp[su]?:|\* RTSP\/))/;
/** That pattern needs no more. */
const START_LENGTH = 32;
const TOKENS: readonly (readonly [number, RegExp])[] = [
  // The host behind a Call-ID's @ is the plugin's to change. Within a URI the separators are escaped.
  [
    SUBJECT.callId,
    /(^(?:call-id|i|replaces|join|target-dialog|in-reply-to)[ \t]*:[ \t]*|[?&]replaces=|\bcall-id=")([^\s@;,"%&>]+)/gim,
  ],
  [
    SUBJECT.sipTag,
    /((?:(?:;|%3b)[ \t]*(?:to-|from-)?|\b(?:local-|remote-))tag[ \t]*(?:=|%3d)[ \t]*"?)([\w.!*+`'~-]+)/gi,
  ],
  [SUBJECT.branch, /(;[ \t]*branch[ \t]*=[ \t]*(?:z9hG4bK)?)([\w.!*+`'~-]+)/gi],
];
/** A token with this many digits differs enough between flows if it stays hexadecimal. */
const LONG_HEX = /^(?:[^0-9a-zA-Z]*[0-9a-f]){12,}[^0-9a-zA-Z]*$/;
const MEDIA = /^m=\w+ (\d{1,5})\S* (\S+)/gm;
const SDP_SOURCES = /^a=ssrc(?::\d+|-group:\S+(?: \d+)+)/gm;
const TRANSPORT_SOURCE = /(;ssrc=)([0-9a-f]{1,8})\b/gi;
const RTP_INFO = /^rtp-info[ \t]*:.*/gim;

type NumberVisitor = (shift: Shift | undefined, at: number, digits: string, radix: number) => void;

export function isSignalling({ bytes, start, end }: Payload): boolean {
  // Nearly all other payloads fail here, before any text is made.
  let at = start;
  while (at < end && (bytes[at] === 0x0d || bytes[at] === 0x0a)) at++;
  for (const last = at + 3; at < last; at++) if (!(at < end && bytes[at] >= 0x41 && bytes[at] <= 0x5a)) return false;
  return START_LINE.test(latin1(bytes, start, Math.min(end, start + START_LENGTH)));
}

export function noteSignalling({ bytes, start, end }: Payload, sources: RtpSources): void {
  const text = latin1(bytes, start, end);
  for (const [, port, profile] of text.matchAll(MEDIA))
    (profile.includes('SAVP') ? sources.signedPorts : sources.announcedPorts).add(Number(port));
  forEachSsrc(text, (ssrc, _, digits, radix) => {
    sources.of(ssrc).isConfirmed = true;
    sources.of(ssrc).ssrc.confineText(digits, radix);
  });
}

/** `RTP-Info` names no SSRC, so this must wait until all sources are known. */
export function noteRtpInfo({ bytes, start, end }: Payload, sources: RtpSources): void {
  forEachRtpInfo(latin1(bytes, start, end), sources, (shift, _, digits, radix) => shift?.confineText(digits, radix));
}

export function addSignallingFields({ bytes, start, end }: Payload, sources: RtpSources, fields: Field[]): void {
  const text = latin1(bytes, start, end);
  for (const [subject, pattern] of text.includes('SIP/2.0') ? TOKENS : []) {
    for (const { 1: name, 2: token, index } of text.matchAll(pattern)) {
      const field = new Field(ACTION.token, start + index + name.length, token.length, {
        scope: SCOPE.pass,
        salt: saltOf(subject),
      });
      fields.push(field.counting({ low: 0, size: LONG_HEX.test(token) ? 16 : ALPHABET.length, step: 0 }));
    }
  }
  const add: NumberVisitor = (shift, at, digits, radix) => {
    if (shift) fields.push(shift.textAt(start + at, digits, radix));
  };
  forEachSsrc(text, (ssrc, at, digits, radix) => add(sources.varying(ssrc)?.ssrc, at, digits, radix));
  forEachRtpInfo(text, sources, add);
}

function forEachSsrc(text: string, visit: (ssrc: number, at: number, digits: string, radix: number) => void): void {
  for (const { 0: line, index } of text.matchAll(SDP_SOURCES))
    for (const number of line.matchAll(/(?<=[: ])\d{1,10}\b/g))
      if (Number(number[0]) <= 0xffff_ffff) visit(Number(number[0]), index + number.index, number[0], 10);
  for (const { 1: name, 2: digits, index } of text.matchAll(TRANSPORT_SOURCE))
    visit(Number.parseInt(digits, 16), index + name.length, digits, 16);
}

function forEachRtpInfo(text: string, sources: RtpSources, visit: NumberVisitor): void {
  for (const header of text.matchAll(RTP_INFO)) {
    for (const { 0: stream, index } of header[0].matchAll(/[^,]+/g)) {
      const sequence = /(?<=\bseq=)\d{1,5}\b/.exec(stream);
      const clock = /(?<=\brtptime=)\d{1,10}\b/.exec(stream);
      const source = sources.startingAt(sequence ? Number(sequence[0]) : undefined, Number(clock?.[0]));
      if (sequence) visit(source?.sequence, header.index + index + sequence.index, sequence[0], 10);
      if (clock) visit(source?.clock, header.index + index + clock.index, clock[0], 10);
    }
  }
}
