// SIP's Call-ID, tags and branches, and what SIP and RTSP say of RTP sources. No length changes.
import { latin1 } from '../../../wire/bytes.js';
import { ACTION, ALPHABET, Field, SCOPE, SUBJECT, saltOf } from '../variation.js';
import { SPI } from './associations.js';
import type { IdKind, KeptIds, Payload } from './places.js';
import { type RtpSources, SSRC } from './rtp.js';
import type { Shift } from './rtp-source.js';

export const SIP_PORT: number = 5060;
const PROTOCOLS: string = 'SIP or RTSP';
const SIP_TOKEN: IdKind = { name: 'SIP identifier' };

const START_LINE: RegExp =
  /^(?:\r\n)*(?:(?:SIP\/2|RTSP\/[12])\.0 \d|[A-Z_]{3,16} (?:sips?:|tel:|urn:|rtsp[su]?:|\* RTSP\/))/;
/** That pattern needs no more. */
const START_LENGTH: number = 32;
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
const LONG_HEX: RegExp = /^(?:[^0-9a-zA-Z]*[0-9a-f]){12,}[^0-9a-zA-Z]*$/;
const MEDIA: RegExp = /^m=\w+ (\d{1,5})\S* (\S+)/gm;
const SDP_SOURCES: RegExp = /^a=ssrc(?::\d+|-group:\S+(?: \d+)+)/gm;
/** RTSP 2.0 may list several in `Transport`, and names one before each set of numbers in `RTP-Info`. */
const RTSP_SOURCES: RegExp = /(?<=;\s?ssrc=)[0-9a-f]{1,8}\b(?:\/[0-9a-f]{1,8}\b)*|(?<=\sssrc=)[0-9a-f]{8}(?=:)/gi;
/** Some servers write an SSRC in decimal, which shows when it has more digits than a hexadecimal one can. */
const DECIMAL_SOURCE: RegExp = /(?<=;\s?ssrc=)\d{9,10}\b/gi;
const RTP_INFO: RegExp = /^rtp-info[ \t]*:.*(?:\r?\n[ \t].*)*/gim;
/** What `RTP-Info` says of one source ends at a comma, or where the next is named. */
const RTP_INFO_PART: RegExp = /(?:\sssrc=([0-9a-f]{8}):|[^,])(?:(?!\sssrc=[0-9a-f]{8}:)[^,])*/gi;

/** This matches the escapes of a URI, so as to pass over them, and captures words without the prefix of a branch. */
const WORD: RegExp = /%[0-9a-f]{2}|(?:z9hG4bK)?([\w.!*+`'~-]+)/gi;
/** Other tokens are so plain that they turn up by chance, as a port or a user's name. */
const TELLING_TOKEN: RegExp = /^(?:.{8,}|(?=.*\d)(?=.*[a-z]).{4,})$/i;
/** This captures a decimal or hexadecimal number, and the label that may call it an SSRC or an SPI. */
const NUMBER: RegExp = /((?:ssrc|spi)[\w-]{0,16}[=: "]{1,3})?(?<![0-9a-z])(?:0x)?([0-9a-f]{1,10})(?![0-9a-z])/gi;
/** Without a label, a smaller number turns up by chance, as a port or a length. */
const LEAST_TELLING_NUMBER: number = 2 ** 20;

/** The tokens of a template are found again by their longest words. */
type TokensByWord = Map<string, Set<string>>;
type SsrcVisitor = (ssrc: number, at: number, digits: string, radix: number, provesSource: boolean) => void;
type NumberVisitor = (shift: Shift | undefined, at: number, digits: string, radix: number) => void;

export function isSignalling({ bytes, start, end }: Payload): boolean {
  // Nearly all other payloads fail here, before any text is made.
  let at = start;
  while (at < end && (bytes[at] === 0x0d || bytes[at] === 0x0a)) at++;
  for (const last = at + 3; at < last; at++) if (!(at < end && bytes[at] >= 0x41 && bytes[at] <= 0x5a)) return false;
  return START_LINE.test(latin1(bytes, start, Math.min(end, start + START_LENGTH)));
}

/** These are the messages of SIP and RTSP in one template. */
export class Signalling {
  private readonly messages: string[] = [];
  /** These came on the same ports, and are no such messages, or malformed ones. */
  private readonly unread: Payload[] = [];

  constructor(
    private readonly sources: RtpSources,
    private readonly kept: KeptIds,
  ) {}

  note({ bytes, start, end }: Payload): void {
    const { sources } = this;
    const text = latin1(bytes, start, end);
    this.messages.push(text);
    for (const [, port, profile] of text.matchAll(MEDIA))
      (profile.includes('SAVP') ? sources.signedPorts : sources.announcedPorts).add(Number(port));
    forEachSsrc(text, (ssrc, _, digits, radix, provesSource) => {
      sources.of(ssrc).isConfirmed ||= provesSource;
      sources.of(ssrc).ssrc.confineText(digits, radix);
    });
  }

  noteUnread(payload: Payload): void {
    this.unread.push(payload);
  }

  /** This must wait until all sources are known, since `RTP-Info` need not name an SSRC. */
  settle(): void {
    if (this.messages.length === 0) return;
    const tokens: TokensByWord = new Map();
    const rests = this.messages.map((text) => this.withoutKnownPlaces(text, tokens));
    for (const text of [...rests, ...this.unread.map(({ bytes, start, end }) => latin1(bytes, start, end))]) {
      this.keepTokensIn(text, tokens);
      this.keepNumbersIn(text);
    }
    for (const text of this.messages)
      forEachRtpInfo(text, this.sources, (shift, _, digits, radix) => shift?.confineText(digits, radix));
  }

  add({ bytes, start, end }: Payload, fields: Field[]): void {
    const { sources } = this;
    const text = latin1(bytes, start, end);
    forEachToken(text, (subject, at, token) => {
      if (this.kept.has(SIP_TOKEN, token)) return;
      const field = new Field(ACTION.token, start + at, token.length, { scope: SCOPE.pass, salt: saltOf(subject) });
      fields.push(field.counting({ low: 0, size: LONG_HEX.test(token) ? 16 : ALPHABET.length, step: 0 }));
    });
    const add: NumberVisitor = (shift, at, digits, radix) => {
      if (shift) fields.push(shift.textAt(start + at, digits, radix));
    };
    forEachSsrc(text, (ssrc, at, digits, radix) => add(sources.varying(ssrc)?.ssrc, at, digits, radix));
    forEachRtpInfo(text, sources, add);
  }

  /** Gives the text with spaces in the place of its identifiers, and adds its tokens to `tokens`. */
  private withoutKnownPlaces(text: string, tokens: TokensByWord): string {
    const rest = Buffer.from(text, 'latin1');
    const blank = (_: unknown, at: number, found: string): void => void rest.fill(' ', at, at + found.length);
    forEachSsrc(text, (ssrc, at, digits) => {
      blank(ssrc, at, digits);
      // Digits that were read as hexadecimal may be those of another source in decimal.
      if (!/^\d+$/.test(digits) || Number(digits) === ssrc) return;
      this.kept.keep(SSRC, Number(digits), PROTOCOLS);
      if (this.kept.has(SSRC, Number(digits))) this.kept.keep(SSRC, ssrc, PROTOCOLS);
    });
    forEachRtpInfo(text, this.sources, blank);
    forEachToken(text, (subject, at, token) => {
      blank(subject, at, token);
      const word = longestWordOf(token);
      if (!TELLING_TOKEN.test(token) || word === '') return;
      this.kept.see(SIP_TOKEN, token);
      tokens.set(word, (tokens.get(word) ?? new Set()).add(token));
    });
    return rest.toString('latin1');
  }

  private keepTokensIn(text: string, tokens: TokensByWord): void {
    for (const { 0: whole, 1: word, index } of tokens.size > 0 ? text.matchAll(WORD) : []) {
      const at = index + whole.length - (word ?? '').length;
      for (const token of tokens.get(word) ?? [])
        if (text.startsWith(token, at - token.indexOf(word))) this.kept.keep(SIP_TOKEN, token, PROTOCOLS);
    }
  }

  private keepNumbersIn(text: string): void {
    for (const { 1: label, 2: digits } of text.matchAll(NUMBER)) {
      for (const value of [Number.parseInt(digits, 16), /^\d+$/.test(digits) ? Number(digits) : 0]) {
        if (value < LEAST_TELLING_NUMBER && label === undefined) continue;
        for (const kind of [SSRC, SPI]) this.kept.keep(kind, value, PROTOCOLS);
      }
    }
  }
}

function longestWordOf(token: string): string {
  const words = [...token.matchAll(WORD)].map(([, word = '']) => word);
  return words.reduce((longest, word) => (word.length > longest.length ? word : longest), '');
}

function forEachToken(text: string, visit: (subject: number, at: number, token: string) => void): void {
  for (const [subject, pattern] of text.includes('SIP/2.0') ? TOKENS : [])
    for (const { 1: name, 2: token, index } of text.matchAll(pattern)) visit(subject, index + name.length, token);
}

/** A decimal SSRC of RTSP is against its standard, so it follows a source that is known, and proves none. */
function forEachSsrc(text: string, visit: SsrcVisitor): void {
  // The patterns that look behind are slow, and most messages name no source.
  if (!/ssrc/i.test(text)) return;
  for (const { 0: line, index } of text.matchAll(SDP_SOURCES))
    for (const number of line.matchAll(/(?<=[: ])\d{1,10}\b/g))
      if (Number(number[0]) <= 0xffff_ffff) visit(Number(number[0]), index + number.index, number[0], 10, true);
  for (const { 0: digits, index } of text.matchAll(DECIMAL_SOURCE))
    if (Number(digits) <= 0xffff_ffff) visit(Number(digits), index, digits, 10, false);
  for (const { 0: list, index } of text.matchAll(RTSP_SOURCES))
    for (const number of list.matchAll(/\w+/g))
      visit(Number.parseInt(number[0], 16), index + number.index, number[0], 16, true);
}

function forEachRtpInfo(text: string, sources: RtpSources, visit: NumberVisitor): void {
  for (const header of text.matchAll(RTP_INFO)) {
    for (const { 0: stream, 1: ssrc, index } of header[0].matchAll(RTP_INFO_PART)) {
      const sequence = /(?<=\bseq=)\d{1,5}\b/.exec(stream);
      const clock = /(?<=\brtptime=)\d{1,10}\b/.exec(stream);
      const source = ssrc
        ? sources.sending(Number.parseInt(ssrc, 16))
        : sources.startingAt(sequence ? Number(sequence[0]) : undefined, Number(clock?.[0]));
      if (sequence) visit(source?.sequence, header.index + index + sequence.index, sequence[0], 10);
      if (clock) visit(source?.clock, header.index + index + clock.index, clock[0], 10);
    }
  }
}
